"""A test's verdict. Each stage is a fork of this process, so a crash or a hang ends only that stage."""

from __future__ import annotations

import dataclasses
import functools
import math
import os
import random
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any

from trilift.cache import cache_folder
from trilift.capture.kernel.obtaining import use_cache
from trilift.capture.patches import device, eager, installing
from trilift.capture.subject.examples import size_names
from trilift.deadline import Deadline
from trilift.domain import Json
from trilift.errors import InternalError, TriliftError
from trilift.expressions import show, symbols_of
from trilift.isolation import isolated, silence
from trilift.job import DEFAULT_MAX_ELEMENTS
from trilift.memory import cap_memory
from trilift.selftest import machine, sizes
from trilift.selftest.body import Body
from trilift.selftest.checking import RARELY
from trilift.selftest.proving import proof_of
from trilift.selftest.real_run import Gap, is_affordable, real_run
from trilift.selftest.verdict import Request, Test, Verdict

# A stage gets this much longer than its own limit, to say what it was doing.
_GRACE = 2


@dataclass(frozen=True)
class Streams:
    """Files for what the test prints in its first run."""

    out: IO[bytes]
    err: IO[bytes]


def judged(make_test: Callable[[], Test], request: Request, streams: Streams) -> Verdict:
    """`make_test` is called in each fork. `machine.install` must have run."""
    timeout = request.options.timeout
    try:
        proof = _forked(functools.partial(_at_own_sizes, make_test, request, streams), timeout)
    except TriliftError as error:
        return _stopped(error)
    verdict = _audited(Verdict(**proof["verdict"]), proof, make_test, timeout)
    if request.all_sizes and verdict.kind in ("proved", "tested"):
        try:
            general = Verdict(**_forked(functools.partial(_at_all_sizes, make_test, request), timeout))
        except TriliftError as error:
            general = _stopped(error)
        verdict.all_sizes = {"kind": general.kind, "reason": general.reason, "details": general.details}
    return verdict


def _stopped(error: TriliftError) -> Verdict:
    reason = str(error).replace("; see --timeout", "")
    return Verdict("unknown", f"internal error: {reason}" if isinstance(error, InternalError) else reason)


def _forked(stage: Callable[[Deadline, str], Any], timeout: float) -> Any:
    state = random.getstate()

    def task(scratch: str) -> Any:
        cap_memory(os.getpid())
        random.setstate(state)  # A fork seeds it anew.
        machine.keep_warnings_for_the_test()
        # Text that goes to the process's own streams is known not to be read back.
        sys.stdout, sys.stderr = (open(number, "w", 1, errors="backslashreplace", closefd=False) for number in (1, 2))  # noqa: SIM115
        silence()
        return stage(Deadline(timeout), scratch)

    outer = Deadline(timeout + _GRACE)
    outer.seconds = timeout
    return isolated(task, outer, "running the test")


def _install(scratch: str) -> device.Device:
    use_cache(cache_folder(None, is_off=False), scratch)
    return installing.install(scratch)


def _at_own_sizes(
    make_test: Callable[[], Test], request: Request, streams: Streams, deadline: Deadline, scratch: str
) -> Json:
    os.dup2(streams.out.fileno(), 1)
    os.dup2(streams.err.fileno(), 2)
    test = make_test()
    stand_in = _install(scratch)
    body = Body(test)
    proof = proof_of(body, request.options, deadline)
    if body.foreign.has_made_inputs and proof.verdict.kind in ("failed", "unsupported", "unknown"):
        # The test may need plain numbers. With those it can still be refuted.
        body = Body(test)
        body.foreign.makes_inputs = False
        proof = proof_of(body, request.options, deadline)
    if proof.verdict.kind == "proved" and (place := body.leftovers.take_over(request.left)):
        later = proof_of(Body(test), request.options, deadline).verdict
        if later.kind != "proved":
            reason = f"it is proved alone, but not with what an earlier test leaves in {place}: {later.reason}"
            proof = dataclasses.replace(proof, verdict=Verdict("unknown", reason))
    if proof.verdict.kind == "proved" and (place := body.leftovers.missed(request.left)):
        reason = f"it is proved alone, but would find what an earlier test leaves in {place}"
        proof = dataclasses.replace(proof, verdict=Verdict("tested", reason))
    proof.verdict.left = body.leftovers.values
    if proof.verdict.kind == "proved":
        proof.verdict.assumptions += [*eager.notes, *([device.NOTE] if stand_in.consulted else [])]
    proof.verdict.extras = test.extras()
    is_audited = proof.verdict.kind in ("proved", "unknown", "refuted") and is_affordable(proof.captures, proof.verdict)
    return vars(proof) | {"verdict": vars(proof.verdict), "captures": proof.captures if is_audited else []}


def _audited(verdict: Verdict, proof: Json, make_test: Callable[[], Test], timeout: float) -> Verdict:
    """A real run can take a proof away. Where the engine could not decide, it shows whether the test passes."""
    is_proved = verdict.kind == "proved"
    if not proof["captures"] or not (is_proved or verdict.is_open or verdict.meeting):
        verdict.assumptions += ["the test is too large for a real run to audit its capture"] if is_proved else []
        return verdict
    # A failure must not be one of rounding, and a pass must be within the test's own tolerance.
    meetings = proof["meetings"] if is_proved or verdict.findings else []

    def run_on(seed: int) -> Json:
        try:
            return dict(
                _forked(lambda deadline, _: real_run(make_test(), proof["captures"], meetings, seed, deadline), timeout)
            )
        except TriliftError as error:
            return {"passes": False, "failure": _stopped(error).reason}

    def gap_in(run: Json) -> int | None:
        return run["gaps"].get(verdict.meeting) if run["passes"] else None

    run, where = run_on(0), f"{verdict.file}:{verdict.line}"
    if (gap := gap_in(run)) in (Gap.LAST_BITS, Gap.ROUNDING):
        gap = max(gap or 0, gap_in(run_on(1)) or 0)  # Errors may cancel in one draw.
    if verdict.is_failure:
        # An approximation's errors may add up on some input, and cancel on any draw.
        return dataclasses.replace(verdict, kind="tested", reason=RARELY.format(where)) if gap == Gap.WIDE else verdict
    if verdict.findings and repr((verdict.file, verdict.line)) in run.get("assertion", ""):
        return dataclasses.replace(verdict, kind="refuted", reason=f"the check at {where} fails")
    if gap == Gap.LAST_BITS:
        return dataclasses.replace(verdict, kind="refuted", reason=f"the check at {where} fails where no draw goes")
    if run["failure"]:
        reason = "it holds over the reals" if is_proved else verdict.reason
        return dataclasses.replace(verdict, kind="unknown", reason=f"{reason}; but a real run fails: {run['failure']}")
    return dataclasses.replace(verdict, kind="tested") if run["passes"] and not is_proved else verdict


def _at_all_sizes(make_test: Callable[[], Test], request: Request, deadline: Deadline, scratch: str) -> Json:
    test = make_test()
    _install(scratch)
    own = Body(test)
    own.call_symbolic({}, exact=True)
    shapes = [argument["shape"] for argument in own.inputs.domain.arguments]
    symbols = size_names(shapes, [argument["name"] for argument in own.inputs.domain.arguments])
    limit = max([DEFAULT_MAX_ELEMENTS, *map(math.prod, shapes)])
    sizes.rewrite(own.inputs.drawers)
    fixed: list[int] = []
    while pinned := _pinned(Body(test, symbols, limit)):
        fixed += pinned
        symbols = {size: name for size, name in symbols.items() if size not in pinned}
    if not symbols:
        return vars(Verdict("unknown", f"the test fixes its sizes{f' {fixed}' if fixed else ''}"))
    body = Body(test, symbols, limit)
    for shape in shapes:
        if names := [symbols[size] for size in shape if size in symbols]:
            elements = ("*", *names, math.prod(size for size in shape if size not in symbols))
            body.domain.assume(f"{show(elements)} <= {limit}")
    proof = proof_of(body, request.options, deadline)
    verdict = proof.verdict
    named = ", ".join(f"{name}={size}" for size, name in symbols.items())
    if verdict.kind == "proved":
        conditions = "".join(f", where {condition}" for condition in dict.fromkeys(proof.conditions))
        verdict.reason = f"for all {', '.join(symbols.values())}{conditions}"
        verdict.reason += ", wherever the reference is a number" if verdict.excuses_nan else ""
    elif verdict.findings:
        verdict.reason += f", at {', '.join(f'{name}={size}' for name, size in verdict.findings[0]['sizes'].items())}"
    verdict.reason += f" (the test has {named}{''.join(f'; {size} stays fixed' for size in fixed)})"
    return vars(verdict)


def _pinned(body: Body) -> list[int]:
    """The sizes that a run at the test's own needs as plain numbers, or equal to what they are."""
    point = {name: size for size, name in body.symbols.items()}
    trail = body.call_symbolic(dict(point), exact=True).trail()
    equated = [each for each in trail.guards if isinstance(each, tuple) and each[0] == "==" and each[1] in point]
    names = {name for each in [*(pin.expr for pin in trail.pins), *equated] for name in symbols_of(each)}
    return [size for name, size in point.items() if name in names]
