"""Captures programs, and compares what the engine makes of each call with what it really does.

The audit is left out, so that it cannot hide a fault of capture. This patches PyTorch, so it needs its own process.
"""

import contextlib
import itertools
import math
from pathlib import Path

from trilift import processors
from trilift.capture import session
from trilift.capture.loops import sequences
from trilift.capture.patches.preparing import prepare
from trilift.capture.subject import loading, plan
from trilift.deadline import Deadline
from trilift.engine import Engine
from trilift.errors import UsageError
from trilift.expressions import evaluate
from trilift.job import Subject
from wrapper_fuzzer.oracle import incoming_gradient

SECONDS = 3600
_REFUSALS = ("unsupported", "unknown")


def judge(observed, scratch):
    """For each program, the verdict on each call: `agreed`, `raised`, `undefined`, `refused` or `disagreed`."""
    prepare(scratch)
    processors.confine(1)
    # There is no reference to protect from patches, and listing PyTorch's functions takes as long as a capture.
    plan.Bindings = lambda *_owners: loading.Bindings()
    # The sizes here are small, so each loop would otherwise have a regime for each count.
    sequences.MOST_UNROLLED = 0
    with Engine(Deadline(SECONDS)) as engine:
        session.Engine = lambda _deadline: contextlib.nullcontext(engine)
        for program, outcomes in observed:
            path = Path(scratch) / f"program_{program.seed}.py"
            path.write_text(program.source)
            subject = Subject(f"{path}:op", tuple(program.specs), assume=tuple(program.assume), no_cache=True)
            try:
                capture, _leads = session._symbolic(plan.plan_for(subject), subject, Deadline(SECONDS), scratch)
            except UsageError as error:
                status = "raises" if " raises at every size" in str(error) else "unsupported"
                yield [_verdict([{"status": status, "reason": str(error)}], outcome) for outcome in outcomes]
                continue
            calls = zip(program.calls, outcomes, strict=True)
            yield [_verdict(_answers(engine, capture, call), outcome) for call, outcome in calls]


def _answers(engine, capture, call):
    """One for each way in which the tuners may choose."""
    # A doubt about later calls lies over the whole domain, beside the regimes that say what a first call does.
    yield from (regime for regime in capture["regimes"] if regime["status"] in _REFUSALS and not regime["guard"])
    inputs = {name: call[name]["storage"] for name in "xw"}
    for argument in capture["arguments"][2:]:
        inputs[argument["name"]] = incoming_gradient(
            math.prod(evaluate(_tuples(n), call["point"]) for n in argument["shape"])
        )
    choices = {symbol["name"]: range(symbol["count"]) for symbol in capture["symbols"] if symbol["kind"] == "choice"}
    for values in itertools.product(*choices.values()):
        point = call["point"] | dict(zip(choices, values, strict=True))
        yield engine.ask({"command": "run", "capture": capture, "point": point, "inputs": inputs}, "running a capture")


def _tuples(expr):
    return tuple(map(_tuples, expr)) if isinstance(expr, list) else expr


def _verdict(answers, real):
    if real["status"] == "undefined":
        return "undefined", None
    refusal = difference = None
    for answer in answers:
        if answer["status"] in _REFUSALS:
            refusal = answer["reason"]
        elif (difference := _difference(answer, real)) is None:
            return "agreed" if real["status"] == "ok" else "raised", None
    return ("refused", refusal) if refusal else ("disagreed", difference)


def _difference(answer, real):
    if answer["status"] != real["status"]:
        captured, really = (each.get("reason", "a result") for each in (answer, real))
        return f"the capture gives {captured}, and PyTorch {really}"
    if len(answer.get("outputs", [])) != len(real.get("outputs", [])):
        return "the number of outputs differs"
    for position, (got, want) in enumerate(zip(answer.get("outputs", []), real.get("outputs", []), strict=True)):
        # PyTorch rounds to 24 bits, and a sum's error grows with its largest term.
        tolerance = 1e-3 + 1e-4 * max(map(abs, want["values"]), default=0)
        pairs = zip(got["values"], want["values"], strict=False)
        if got["shape"] != want["shape"] or not all(_is_close(a, b, tolerance) for a, b in pairs):
            captured, really = (f"{each['shape']} {each['values']}" for each in (got, want))
            return f"output {position} is {captured} in the capture, but {really}"
    return None


def _is_close(got, want, tolerance):
    return got is not None and abs(float(got) - want) <= tolerance
