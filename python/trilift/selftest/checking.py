"""Has the engine check a test's claims, and decides whether a difference that it finds fails the test."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from trilift.capture.frames import Location
from trilift.capture.regime import Regime
from trilift.deadline import Deadline
from trilift.domain import Json
from trilift.engine import Engine
from trilift.errors import TimeLimitError, UsageError
from trilift.job import Options
from trilift.selftest.body import Body
from trilift.selftest.claims import Force
from trilift.selftest.questions import (
    Sides,
    Stated,
    capture_of,
    claims_in,
    equalities,
    expecting_nan,
    fails_the_test,
    within_tolerance,
)
from trilift.selftest.steps import Steps
from trilift.selftest.verdict import Verdict

NEEDS_MASKED_ZERO = "it needs a masked load without `other` to give 0, which the option masked-zero assumes"

# The engine is told to stop a little early, so that it can still report what it has.
_ENGINE_SHARE = 0.9
_OF_VALUES = ("wrong-value", "nan")
_UNTRIED = "no run on numbers could be compared with the proof"
_EXCUSED = "cells where the reference is NaN"


class UnmeasuredError(Exception):
    """Values differ, and the tolerance is in the test's Python."""


@dataclass(frozen=True)
class Checked:
    verdict: Verdict
    capture: Json | None = None
    """For a real run to be compared with."""
    conditions: Sequence[str] = ()
    """The domain's, on sizes."""
    culprit: int | None = None
    """The position of the claim that is refuted."""


@dataclass(frozen=True)
class _Answer:
    capture: Json
    report: Json
    text: str

    @property
    def difference(self) -> Json | None:
        """The finding of one."""
        return next((each for each in self.report["findings"] if each["kind"] in _OF_VALUES), None)

    @property
    def is_late(self) -> bool:
        return "time limit" in str(self.report["reason"])

    def refuted(self, finding: Json, where: Location | None = None) -> Verdict:
        where = where or Location(finding["file"] or "", finding["line"] or 0)
        reason, text = f"{finding['kind']}: {finding['message']}", self.text.rstrip("\n")
        return Verdict("refuted", reason, text, where.file or None, where.line or None, self.report["findings"])


@dataclass(frozen=True)
class Check:
    """Of those regimes in which the test passes with the same claims."""

    body: Body
    regimes: Sequence[Regime]
    runs: dict[int, Json]
    """By the regime's position."""
    options: Options
    deadline: Deadline
    share: float = 1
    """Of the time that is left."""

    def result(self) -> Checked:
        answer = self._asked(equalities)
        report = answer.report
        if report["verdict"] != "refuted":
            kind = "tested" if report["verdict"] == "bounded" else report["verdict"]
            verdict = Verdict(kind, report["reason"] or "", assumptions=report["assumptions"])
            verdict.is_open, verdict.excuses_nan = kind == "unknown", _EXCUSED in answer.text
            if kind == "proved" and verdict.excuses_nan and _UNTRIED in report["notes"] and self._is_always_nan():
                return Checked(Verdict("unknown", "the expected values are NaN for all inputs, and so show nothing"))
            return Checked(verdict, answer.capture, report["domain"]["conditions"])
        if unsafe := [each for each in report["findings"] if each["kind"] not in (*_OF_VALUES, "no-kernel")]:
            excuse = unsafe[0]["kind"] == "uninitialised" and self._with_masked_zero()
            return Checked(excuse or answer.refuted(unsafe[0]))
        if answer.difference:
            return self._of_difference(answer, answer.difference)
        return Checked(Verdict("no-kernel", "no Triton kernel contributes to what it compares"))

    @property
    def _claims(self) -> list[Stated]:
        return list(claims_in(next(iter(self.runs.values()))["outputs"]))

    def _is_always_nan(self) -> bool:
        return self._asked(expecting_nan).report["verdict"] in ("proved", "bounded")

    def _with_masked_zero(self) -> Verdict | None:
        """Triton leaves a masked load without `other` undefined, but a test that needs it to be 0 passes on a GPU."""
        if self.options.masked_zero:
            return None
        verdict = (
            dataclasses.replace(self, options=dataclasses.replace(self.options, masked_zero=True)).result().verdict
        )
        outcome = "it is proved" if verdict.kind == "proved" else f"still, {verdict.reason}"
        return None if verdict.is_failure else Verdict("unknown", f"{NEEDS_MASKED_ZERO}; then {outcome}")

    def _culprit(self, finding: Json) -> Stated | None:
        output = (finding.get("difference") or {}).get("output")
        return next((each for each in self._claims if output in (each.name, each.mirrored_name)), None)

    def _of_difference(self, answer: _Answer, finding: Json) -> Checked:
        """Two values differ. The test fails only if it would not accept that."""
        stated = self._culprit(finding) or self._claims[0]
        differs = f"at {stated.claim.where}, {finding['message']}"
        if len(self.body.inputs.related.intersection(each["name"] for each in answer.capture["arguments"])) > 1:
            return Checked(Verdict("unknown", f"{differs}, unless draws that follow the same seed are related"))
        asserted = [each for each in self._claims if each.claim.force is Force.ASSERTED]
        if any(each.claim.limit is None for each in asserted):
            raise UnmeasuredError
        failing: _Answer | None = answer
        if not fails_the_test(next(iter(self.runs.values())), stated, finding.get("difference") or {}):
            failing = self._asked(within_tolerance) if asserted else None
        if failing and failing.difference:
            return self._of_failure(failing, failing.difference, asserted[0])
        if failing and failing.is_late:
            return Checked(Verdict("unknown", f"{differs}, which the test may accept: {failing.report['reason']}"))
        if stated.claim.force is Force.HOPED:
            doubt = answer.refuted(finding, stated.claim.where)
            doubt.kind, doubt.is_open = "unknown", True
            doubt.reason = f"the check at {stated.claim.where} fails for some inputs, which may be rare"
            return Checked(doubt, answer.capture)
        is_asserted = stated.claim.force is Force.ASSERTED
        excuse = "that is within the test's tolerance" if is_asserted else "the test does not forbid that"
        return Checked(Verdict("tested", f"{differs}, but {excuse}"))

    def _of_failure(self, answer: _Answer, finding: Json, likeliest: Stated) -> Checked:
        """An approximation, such as a series or a quantiser, is meant only for values that its test can draw.

        So where `randn` cannot give the counterexample, an operator that is a little off for values that it can give
        is let pass. One that is exact for those has a fault that the draws miss.
        """
        stated = self._culprit(finding) or likeliest
        if not self.body.inputs.can_draw(finding.get("inputs") or finding.get("input_patterns") or {}):
            position = self._claims.index(stated)
            usual = self._asked(lambda steps, claims: equalities(steps, [claims[position]]), usual_only=True)
            if usual.difference:
                beyond = self._asked(within_tolerance, usual_only=True)
                if not beyond.difference:
                    differs = f"at {stated.claim.where}, {usual.difference['message']}"
                    return Checked(
                        Verdict("tested", f"{differs}, but the test accepts that for values that it can draw")
                    )
                answer, finding = beyond, beyond.difference
                stated = self._culprit(finding) or stated
        return Checked(answer.refuted(finding, stated.claim.where), culprit=self._claims.index(stated))

    def _asked(self, sides: Callable[[Steps, Sequence[Stated]], Sides], usual_only: bool = False) -> _Answer:
        capture = capture_of(self.body, self.regimes, self.runs, sides, usual_only)
        is_main = sides is equalities and not usual_only
        settings = {key: value for key, value in dataclasses.asdict(self.options).items() if value is not None} | {
            "timeout": self.deadline.remaining() * self.share * _ENGINE_SHARE,
            "allow": [*self.options.allow, *([] if is_main else ["no-kernel"])],
            "hints": is_main,
        }
        try:
            with Engine(self.deadline) as engine:
                answer = engine.ask(
                    {"command": "check", "capture": capture, "options": settings}, "looking for a proof"
                )
        except (TimeLimitError, UsageError) as limit:
            reason = str(limit).removesuffix("; see --timeout")
            report = {"verdict": "unknown", "reason": reason, "findings": [], "assumptions": []}
            return _Answer(capture, report | {"domain": {"conditions": []}}, "")
        # Beyond the main question, the formulas would be those of the test's own comparison.
        text = answer["text"] if is_main else answer["text"].partition("\n  kernel ")[0]
        return _Answer(capture, answer["report"], text)
