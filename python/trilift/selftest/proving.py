"""From a test's regimes to its verdict. It runs in a process that has the stand-ins of symbolic runs."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field

from trilift.capture.cover import walk
from trilift.capture.frames import Location
from trilift.capture.points import Points
from trilift.capture.regime import Regime
from trilift.deadline import Deadline
from trilift.domain import Json
from trilift.engine import Engine
from trilift.errors import TimeLimitError, UsageError
from trilift.expressions import holds, symbols_of
from trilift.job import Options
from trilift.selftest import machine
from trilift.selftest.body import Body, Failure, summary_of, trace_of
from trilift.selftest.claims import Claim, Force
from trilift.selftest.parameters import with_free_parameters
from trilift.selftest.questions import Stated, capture_of, claims_in, equalities, fails_the_test, within_tolerance
from trilift.selftest.verdict import Verdict

# The engine is told to stop a little early, so that it can still report what it has.
_ENGINE_SHARE = 0.9
_OF_VALUES = ("wrong-value", "nan")
_WORST_FIRST = ("refuted", "failed", "skipped", "unsupported", "no-kernel", "unknown", "tested", "proved")
_COUNTED = (Force.ASSERTED, Force.HOPED, Force.SHOWN)

NEEDS_MASKED_ZERO = "it needs a masked load without `other` to give 0, which the option masked-zero assumes"

Runs = dict[int, Json]


class _UnmeasuredError(Exception):
    """Values differ, and the tolerance is in the test's Python."""


@dataclass
class Proof:
    verdict: Verdict
    captures: list[Json] = field(default_factory=list)
    """What the engine was asked to prove."""
    meetings: list[str] = field(default_factory=list)
    """The lines at which the compared values meet."""
    conditions: list[str] = field(default_factory=list)
    """The domain's, on sizes."""


def proof_of(body: Body, options: Options, deadline: Deadline) -> Proof:
    try:
        return _Prover(body, options, deadline).proof()
    except _UnmeasuredError:
        body.measure_tolerances()
        return _Prover(body, options, deadline).proof()


class _Prover:
    def __init__(self, body: Body, options: Options, deadline: Deadline) -> None:
        self._body = body
        self._options = options
        self._deadline = deadline
        with Engine(deadline) as engine:
            body.points = Points(body.domain, engine)
            self._regimes = walk(body, body.points, deadline)
        self._proof = Proof(Verdict("unknown", ""))

    def proof(self) -> Proof:
        paths: dict[str, Runs] = collections.defaultdict(dict)
        verdicts = []
        for position, regime in enumerate(self._regimes):
            if regime.run is not None:
                paths[repr(list(map(_outline, claims_in(regime.run["outputs"]))))][position] = regime.run
            elif verdict := self._of_stopped(regime):
                verdicts.append(verdict)
        if not any(verdict.is_failure for verdict in verdicts):
            verdicts += map(self._of_path, paths.values())
        verdict = min(verdicts or [Verdict("unknown", "it fails at every size")], key=_rank)
        if verdict.kind == "proved" and self._body.generators.has_foreign_draws and self._body.has_tables:
            verdict = Verdict("tested", "it is proved only for one draw of Python's or NumPy's random numbers")
        return dataclasses.replace(self._proof, verdict=verdict)

    # Runs that do not pass.

    def _of_stopped(self, regime: Regime) -> Verdict | None:
        body, reason = self._body, str(regime.reason)
        is_on_data = any(
            body.domain.symbols[name]["kind"] == "data" for each in regime.guard for name in symbols_of(each)
        )
        if body.skips and len(self._regimes) == 1:
            return Verdict("skipped", body.skips[0])
        if regime.status != "raises":
            return Verdict(regime.status, reason)
        if is_on_data:
            return Verdict("unknown", f"it fails for some values that it reads from tensors, which may occur: {reason}")
        if body.symbols:
            return None  # Sizes at which a call fails loudly leave the domain.
        if regime.may_be_our_error:
            return Verdict("unsupported", f"an error that a GPU may not raise: {reason}")
        failures = [each for each in body.failures if holds(regime.guard, each.run.trail.point)]
        if doubt := next(filter(None, map(_doubt_about, failures)), None if failures else reason):
            return Verdict("unknown", doubt)
        return Verdict("failed", summary_of(failures[0].error), failure=body.test.describe_failure(failures[0].error))

    # Runs that pass, if their claims hold.

    def _of_path(self, runs: Runs) -> Verdict:
        """Of the regimes that make the same checks."""
        first = next(iter(runs.values()))
        claims = [each.claim for each in claims_in(first["outputs"])]
        counted = [each for each in claims if each.force in _COUNTED and each.is_on_kernel and len(each.operands) > 1]
        somewhere = "" if len(runs) == len(self._regimes) else "for some inputs, "
        if not any(step["kind"] == "launch" for run in runs.values() for step in run["steps"]):
            return Verdict("no-kernel", f"{somewhere}it launches no Triton kernel")
        self._proof.meetings += [str(each.meeting) for each in claims if each.meeting]
        verdict = self._with_parameters(runs) if counted else self._checked(runs, allow=("no-kernel",))[0]
        if verdict.is_failure:
            return verdict
        backed = {each.operands for each in counted}
        if idle := [each for each in claims if each.force is Force.DEFIED and each.operands not in backed]:
            return Verdict("unknown", f"it passes even if the comparison at {idle[0].where} fails")
        if not counted:
            return Verdict("unknown", f"{somewhere}no comparison of a kernel's result can fail it")
        if verdict.kind == "proved":
            domain = "" if self._body.symbols else " at the test's sizes"
            verdict.reason = f"{_counted(len(counted))} for all values{domain}"
        return verdict

    def _with_parameters(self, runs: Runs) -> Verdict:
        freed = {position: with_free_parameters(run, self._body.inputs) for position, run in runs.items()}
        first = next(iter(freed.values()))
        if not first.names:
            return self._checked(runs)[0]
        general, culprit = self._checked({position: each.run for position, each in freed.items()}, share=0.5)
        if general.kind == "proved":
            return general
        own, _ = self._checked(runs)
        if general.is_failure and not own.is_failure and culprit is not None and first.is_tied[culprit]:
            return general
        if own.kind == "proved":
            own.assumptions.insert(0, f"these parameters keep their initial values: {', '.join(first.names)}")
            own.caveat = f"with the initial {', '.join(first.names)} only"
            own.caveat += "; others give a difference" if general.is_failure else ""
        return own

    def _checked(self, runs: Runs, allow: Sequence[str] = (), share: float = 1) -> tuple[Verdict, int | None]:
        """Also the position of a comparison of two tensors that is refuted."""
        capture = capture_of(self._body, self._regimes, runs, equalities)
        report, text = self._asked(capture, allow, share)
        if report["verdict"] != "refuted":
            self._proof.captures.append(capture)
            self._proof.conditions += report.get("domain", {}).get("conditions", [])
            kind = "tested" if report["verdict"] == "bounded" else report["verdict"]
            assumptions = report.get("assumptions", [])
            return Verdict(kind, report["reason"] or "", assumptions=assumptions, is_open=kind == "unknown"), None
        findings = [each for each in report["findings"] if each["kind"] != "no-kernel"]
        if not findings:
            return Verdict("no-kernel", "no Triton kernel contributes to what it compares"), None
        if unsafe := [each for each in findings if each["kind"] not in _OF_VALUES]:
            excuse = unsafe[0]["kind"] == "uninitialised" and self._with_masked_zero(runs, allow, share)
            return excuse or _refuted(unsafe[0], report, text, None), None
        return self._of_difference(runs, capture, report, text, share)

    def _with_masked_zero(self, runs: Runs, allow: Sequence[str], share: float) -> Verdict | None:
        """Triton leaves a masked load without `other` undefined, but a test that needs it to be 0 passes on a GPU."""
        options = self._options
        if options.masked_zero:
            return None
        self._options = dataclasses.replace(options, masked_zero=True)
        verdict, _ = self._checked(runs, allow, share)
        self._options = options
        if verdict.is_failure:
            return None
        outcome = "it is proved" if verdict.kind == "proved" else f"still, {verdict.reason}"
        return Verdict("unknown", f"{NEEDS_MASKED_ZERO}; then {outcome}")

    def _of_difference(
        self, runs: Runs, capture: Json, report: Json, text: str, share: float
    ) -> tuple[Verdict, int | None]:
        """Two values differ. The test fails only if it would not accept that."""
        run = next(iter(runs.values()))
        claims = list(claims_in(run["outputs"]))

        def culprit(report: Json) -> tuple[Json, Stated, list[object]]:
            finding = next(each for each in report["findings"] if each["kind"] in _OF_VALUES)
            difference = finding.get("difference") or {}
            stated = next((each for each in claims if each.name == difference.get("output")), claims[0])
            return finding, stated, [difference.get(side) for side in ("kernel", "reference")]

        finding, stated, numbers = culprit(report)
        differs = f"at {stated.claim.where}, {finding['message']}"
        if len(self._body.inputs.related.intersection(each["name"] for each in capture["arguments"])) > 1:
            return Verdict("unknown", f"{differs}, unless draws that follow the same seed are related"), None
        asserted = [each.claim for each in claims if each.claim.force is Force.ASSERTED]
        if any(claim.limit is None for claim in asserted):
            raise _UnmeasuredError
        if not fails_the_test(run, stated, *numbers):
            return self._beyond_tolerance(runs, share, asserted) or (_tolerated(stated.claim, differs), None)
        return _refuted(finding, report, text, stated.claim.where), _position(claims, stated)

    def _beyond_tolerance(self, runs: Runs, share: float, asserted: list[Claim]) -> tuple[Verdict, int | None] | None:
        """None if a search has found no input that fails the test."""
        if not asserted:
            return None
        capture = capture_of(self._body, self._regimes, runs, within_tolerance)
        report, text = self._asked(capture, ["no-kernel"], share, is_brief=True)
        claims = list(claims_in(next(iter(runs.values()))["outputs"]))
        for finding in report["findings"]:
            output = (finding.get("difference") or {}).get("output")
            if stated := next((each for each in claims if each.name == output), None):
                # The formulas that follow are those of the test's own comparison.
                text = text.partition("\n  kernel ")[0]
                return _refuted(finding, report, text, stated.claim.where), _position(claims, stated)
        if report["verdict"] in ("proved", "bounded") or "time" not in str(report["reason"]):
            return None
        return Verdict("unknown", f"values differ, perhaps within the test's tolerance: {report['reason']}"), None

    def _asked(self, capture: Json, allow: Sequence[str], share: float, is_brief: bool = False) -> tuple[Json, str]:
        settings = {key: value for key, value in dataclasses.asdict(self._options).items() if value is not None} | {
            "timeout": self._deadline.remaining() * share * _ENGINE_SHARE,
            "allow": [*self._options.allow, *allow],
            "hints": not is_brief,
        }
        try:
            with Engine(self._deadline) as engine:
                answer = engine.ask(
                    {"command": "check", "capture": capture, "options": settings}, "looking for a proof"
                )
        except (TimeLimitError, UsageError) as limit:
            return {"verdict": "unknown", "reason": str(limit), "findings": []}, ""
        return answer["report"], answer["text"]


def _rank(verdict: Verdict) -> int:
    return _WORST_FIRST.index(verdict.kind)


def _outline(stated: Stated) -> object:
    return stated.claim.where, stated.claim.force, stated.claim.is_on_kernel, len(stated.actual["shape"])


def _position(claims: list[Stated], stated: Stated) -> int | None:
    return claims.index(stated) if stated.claim.meeting else None


def _tolerated(claim: Claim, differs: str) -> Verdict:
    if claim.force is Force.HOPED:
        return Verdict("unknown", f"the check at {claim.where} fails for some inputs, which may be rare")
    excuse = "that is within the test's tolerance" if claim.force is Force.ASSERTED else "the test does not forbid that"
    return Verdict("tested", f"{differs}, but {excuse}")


def _counted(count: int) -> str:
    return "1 comparison holds" if count == 1 else f"{count} comparisons hold"


def _refuted(finding: Json, report: Json, text: str, where: Location | None) -> Verdict:
    where = where or Location(finding["file"] or "", finding["line"] or 0)
    reason = f"{finding['kind']}: {finding['message']}"
    return Verdict("refuted", reason, text.rstrip("\n"), where.file or None, where.line or None, report["findings"])


def _doubt_about(failure: Failure) -> str | None:
    """Why a run that raises may not mean that the test fails on a GPU."""
    error = summary_of(failure.error)
    if machine.TIMED in failure.run.notes:
        return f"it fails, perhaps because nothing is timed: {error}"
    if not (failure.is_first or hasattr(failure.error, "trilift_reason")):
        return f"it fails when it is run again, or in another configuration: {error}"
    for stated in claims_in(failure.outputs):
        if stated.claim.sure_failure in (None, trace_of(failure.error)):
            return f"it fails if the values at {stated.claim.where} agree, and only agreement is proved: {error}"
    if failure.run.launches and str(failure.error).startswith("DID NOT RAISE"):
        return f"it expects an error, which a launch may raise on a GPU: {error}"
    return None
