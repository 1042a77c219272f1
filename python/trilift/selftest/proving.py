"""From a test's regimes to its verdict. It runs in a process that has the stand-ins of symbolic runs."""

from __future__ import annotations

import collections
import dataclasses
from dataclasses import dataclass

from trilift.capture.cover import walk
from trilift.capture.points import Points
from trilift.capture.regime import Regime
from trilift.deadline import Deadline
from trilift.domain import Json
from trilift.engine import Engine
from trilift.expressions import holds
from trilift.job import Options
from trilift.selftest import machine
from trilift.selftest.body import Body, Failure, summary_of, trace_of
from trilift.selftest.branches import data_in, failing_sides
from trilift.selftest.checking import Check, Checked, UnmeasuredError
from trilift.selftest.claims import Claim, Force
from trilift.selftest.combinations import without_families
from trilift.selftest.parameters import with_free_parameters
from trilift.selftest.questions import claims_in, outline_of
from trilift.selftest.steps import words_in
from trilift.selftest.unchecked import unchecked_in
from trilift.selftest.verdict import Verdict

_WORST_FIRST = ("refuted", "failed", "skipped", "unsupported", "no-kernel", "unknown", "tested", "proved")
_COUNTED = (Force.ASSERTED, Force.HOPED, Force.SHOWN)


@dataclass(frozen=True)
class Proof:
    verdict: Verdict
    captures: list[Json]
    """What the engine was asked to prove."""
    meetings: list[str]
    """The lines at which the compared values meet."""
    conditions: list[str]
    """The domain's, on sizes."""


def proof_of(body: Body, options: Options, deadline: Deadline) -> Proof:
    try:
        return _proof(body, options, deadline)
    except UnmeasuredError:
        body.measure_tolerances()
        return _proof(body, options, deadline)


def _proof(body: Body, options: Options, deadline: Deadline) -> Proof:
    with Engine(deadline) as engine:
        body.points = Points(body.domain, engine)
        regimes = list(without_families(walk(body, body.points, deadline), body.points))
        failing = (
            [] if body.symbols or not any(_fails_on_data(body, each) for each in regimes) else list(failing_sides(body))
        )
    regimes = [each for each in regimes if not (failing and _fails_on_data(body, each))]
    paths: dict[str, dict[int, Json]] = collections.defaultdict(dict)
    results = []
    for position, regime in enumerate(regimes):
        if regime.run is not None:
            paths[outline_of(regime.run["outputs"])][position] = regime.run
        elif body.skips and len(regimes) == 1:
            results.append(Checked(Verdict("skipped", body.skips[0])))
        elif verdict := _of_stopped(body, regime):
            results.append(Checked(verdict))
    stopped = len(results)
    if not any(each.verdict.is_failure for each in results):
        sides = {len(regimes) + position: each.run for position, each in enumerate(failing) if each.run}
        branches = [stated.claim for run in sides.values() for stated in claims_in(run["outputs"])]
        check = Check(body, [*regimes, *failing], {}, options, deadline)
        results += (_of_path(dataclasses.replace(check, runs=runs), branches, len(paths)) for runs in paths.values())
        for position, run in sides.items():
            if all(each.verdict.kind == "proved" for each in results):
                results.append(_without_kernel(dataclasses.replace(check, runs={position: run})))
    verdicts = [each.verdict for each in results] or [Verdict("unknown", "it fails at every size")]
    verdict = min(verdicts, key=lambda each: _WORST_FIRST.index(each.kind))
    if verdict.kind == "proved" and body.test.reports_in_print:
        if body.setbacks:
            verdict = Verdict("unknown", f"it goes on after a failure: {body.setbacks[0]}")
        elif gap := unchecked_in([each for each in regimes if each.run], failing, body.branched):
            verdict = Verdict("unknown", f"its comparisons hold, but {gap}")
    if verdict.kind == "proved" and (place := body.foreign.first()):
        verdict = Verdict("tested", f"it is proved only for one value of the random numbers that Python gets {place}")
    if verdict.kind == "proved" and body.has_tables and not body.inputs.domain.arguments:
        verdict = Verdict("tested", "it is proved only for the numbers that it gives: no tensor is drawn by PyTorch")
    claims = [each.claim for regime in regimes if regime.run for each in claims_in(regime.run["outputs"])]
    captures = [each.capture for each in results if each.capture]
    return Proof(
        verdict,
        captures if len(captures) == len(results) - stopped else [],
        list({str(claim.meeting) for claim in claims if claim.meeting}),
        [condition for each in results for condition in each.conditions],
    )


def _fails_on_data(body: Body, regime: Regime) -> bool:
    return regime.status == "raises" and any(data_in(body, condition) for condition in regime.guard)


def _without_kernel(check: Check) -> Checked:
    """For claims to which no kernel need contribute."""
    options = dataclasses.replace(check.options, allow=(*check.options.allow, "no-kernel"))
    return dataclasses.replace(check, options=options).result()


def _of_stopped(body: Body, regime: Regime) -> Verdict | None:
    """Of a regime in which the test does not pass."""
    reason = str(regime.reason)
    if regime.status != "raises":
        return Verdict(regime.status, reason)
    if _fails_on_data(body, regime):
        return Verdict("unknown", f"it fails for some values that it reads from tensors, which may occur: {reason}")
    if body.symbols:
        return None  # Sizes at which a call fails loudly leave the domain.
    if regime.may_be_our_error:
        return Verdict("unsupported", f"an error that a GPU may not raise: {reason}")
    failures = [each for each in body.failures if holds(regime.guard, each.run.trail.point)]
    if doubt := next(filter(None, map(_doubt_about, failures)), None if failures else reason):
        return Verdict("unknown", doubt)
    return Verdict("failed", summary_of(failures[0].error), failure=body.test.describe_failure(failures[0].error))


def _doubt_about(failure: Failure) -> str | None:
    """Why a run that raises may not mean that the test fails on a GPU."""
    error = summary_of(failure.error)
    for note in failure.run.notes.keys() & {machine.TIMED, machine.STARTED}:
        return f"it fails, perhaps because {note}: {error}"
    if not (failure.is_first or hasattr(failure.error, "trilift_reason")):
        return f"it fails when it is run again, or in another configuration: {error}"
    for stated in claims_in(failure.outputs):
        if stated.claim.sure_failure in (None, trace_of(failure.error)):
            return f"it fails if the values at {stated.claim.where} agree, and only agreement is proved: {error}"
    if failure.run.launches and str(failure.error).startswith("DID NOT RAISE"):
        return f"it expects an error, which a launch may raise on a GPU: {error}"
    return None


def _of_path(check: Check, branches: list[Claim], paths: int) -> Checked:
    """Of regimes in which the test passes. `branches` has the claims of the sides on which it fails."""
    runs = list(check.runs.values())
    claims = [each.claim for each in claims_in(runs[0]["outputs"])]
    counted = [each for each in claims if each.force in _COUNTED and each.is_on_kernel and not each.is_idle]
    somewhere = "for some inputs, " if paths > 1 else ""
    if not any(step["kind"] == "launch" for run in runs for step in run["steps"]):
        return Checked(Verdict("no-kernel", f"{somewhere}it launches no Triton kernel"))
    checked = _with_parameters(check) if counted else _without_kernel(check)
    judged = [words_in(check.regimes[position].guard) for position in check.runs]
    passed = [each for each in branches if each.is_on_kernel and all(each.operands <= names for names in judged)]
    counted += {each.where: each for each in passed}.values()
    if checked.verdict.is_failure:
        return checked
    backed = {each.operands for each in counted}
    if idle := [each for each in claims if each.force is Force.DEFIED and each.operands not in backed]:
        return Checked(Verdict("unknown", f"it passes even if the comparison at {idle[0].where} fails"))
    if not counted:
        return Checked(Verdict("unknown", f"{somewhere}no comparison of a kernel's result can fail it"))
    if checked.verdict.kind == "proved":
        holding = "1 comparison holds" if len(counted) == 1 else f"{len(counted)} comparisons hold"
        checked.verdict.reason = f"{holding} for all values at the test's sizes"
        if own := [each.where for each in claims if each.is_idle and each.is_on_kernel]:
            caveats = (checked.verdict.caveat, f"though the one at {own[0]} is of a value with itself")
            checked.verdict.caveat = ", ".join(filter(None, caveats))
    return checked


def _with_parameters(check: Check) -> Checked:
    """First for all values of the modules' parameters, and failing that for those that they start with."""
    freed = {position: with_free_parameters(run, check.body.inputs) for position, run in check.runs.items()}
    first = next(iter(freed.values()))
    general = None
    if first.names:
        general = dataclasses.replace(check, runs={key: each.run for key, each in freed.items()}, share=0.5).result()
        if general.verdict.kind == "proved":
            return _keeping(general, first.kept)
    own = _keeping(check.result(), [*first.names, *first.kept])
    if general and not own.verdict.is_failure and general.culprit is not None and first.is_tied[general.culprit]:
        return general
    if general and general.verdict.is_failure and own.verdict.caveat:
        own.verdict.caveat += "; others give a difference"
    return own


def _keeping(checked: Checked, parameters: list[str]) -> Checked:
    if parameters and checked.verdict.kind == "proved":
        names = ", ".join(dict.fromkeys(parameters))
        checked.verdict.caveat = f"with the initial {names} only"
        checked.verdict.assumptions.insert(0, f"these parameters keep their initial values: {names}")
    return checked
