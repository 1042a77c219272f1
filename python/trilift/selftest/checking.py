"""Has the engine check a test's claims, and decides whether a difference that it finds fails the test."""

from __future__ import annotations

import dataclasses
import functools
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
    fails_the_test,
    within_tolerance,
)
from trilift.selftest.special_values import all_zero, assumes_a_scale, may_fail_where_equal, no_harmful_special_values
from trilift.selftest.steps import Steps
from trilift.selftest.verdict import Verdict

NEEDS_MASKED_ZERO = "it needs a masked load without `other` to give 0, which the option masked-zero assumes"

# The engine is told to stop a little early, so that it can still report what it has.
_ENGINE_SHARE = 0.9
_OF_VALUES = ("wrong-value", "nan")
_EXCUSED = "cells where the reference is NaN"
RARELY = "the check at {} fails for some inputs, which may be rare"
_NO_SPECIAL_VALUES = (
    "no divisor is exactly 0 where that has probability 0, nor is the norm of many cells under a relative error",
    "the reference is NaN or infinite for no normal draw more than 7 standard deviations out",
)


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


def _doubted(refutation: Verdict, reason: str, answer: _Answer) -> Checked:
    """It stands only if a real run bears it out."""
    return Checked(dataclasses.replace(refutation, kind="unknown", reason=reason, is_open=True), answer.capture)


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
            verdict.is_open = kind == "unknown"
            if kind == "proved":
                verdict = self._with_special_values(verdict, _EXCUSED in answer.text)
            return Checked(verdict, answer.capture, report["domain"]["conditions"])
        checked = self._of_findings(answer)
        # Only this question has every launch, as a real run has.
        checked = dataclasses.replace(checked, capture=checked.capture and answer.capture)
        used = {each["name"] for each in answer.capture["arguments"]}
        if checked.verdict.is_failure and (read := sorted(used & self.body.inputs.disclosed)):
            reason = f"{checked.verdict.reason}, but what was read from {read[0]} at import may not fit that input"
            return _doubted(checked.verdict, reason, answer)
        return checked

    def _of_findings(self, answer: _Answer) -> Checked:
        report = answer.report
        if unsafe := [each for each in report["findings"] if each["kind"] not in (*_OF_VALUES, "no-kernel")]:
            excuse = unsafe[0]["kind"] == "uninitialised" and self._with_masked_zero()
            return Checked(excuse or answer.refuted(unsafe[0]))
        if answer.difference:
            return self._of_difference(answer, answer.difference)
        return Checked(Verdict("no-kernel", "no Triton kernel contributes to what it compares"))

    @property
    def _claims(self) -> list[Stated]:
        return list(claims_in(next(iter(self.runs.values()))["outputs"]))

    def _with_special_values(self, proof: Verdict, excuses_cells: bool) -> Verdict:
        """The engine passes over cells where the reference is NaN, and takes two infinities to be equal."""
        if self.body.symbols:
            proof.excuses_nan = excuses_cells
            return proof
        if not (excuses_cells or any(may_fail_where_equal(run, self._claims) for run in self.runs.values())):
            return proof
        question = functools.partial(no_harmful_special_values, self.body.inputs.continuous())
        answer = self._asked(question, usual_only=True)
        if answer.report["verdict"] == "proved" and _EXCUSED not in answer.text and self._has_scales():
            kept = [each for each in proof.assumptions if _EXCUSED not in each]
            return dataclasses.replace(proof, assumptions=[*kept, *_NO_SPECIAL_VALUES])
        doubt = "some inputs give" if answer.difference else "it is not ruled out that some inputs give"
        reason = f"the values agree where they are numbers, but {doubt} a NaN or an infinity that may fail the test"
        return Verdict("unknown", reason, is_open=True)

    def _has_scales(self) -> bool:
        """Where it is assumed that the norm of the expected values is not 0, some input must show that."""
        if not any(assumes_a_scale(run, self.body.inputs.continuous()) for run in self.runs.values()):
            return True
        relative = (position for position, each in enumerate(self._claims) if each.claim.is_relative)
        return all(self._asked(functools.partial(all_zero, each), usual_only=True).difference for each in relative)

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
            return _doubted(answer.refuted(finding, stated.claim.where), RARELY.format(stated.claim.where), answer)
        is_asserted = stated.claim.force is Force.ASSERTED
        excuse = "that is within the test's tolerance" if is_asserted else "the test does not forbid that"
        return Checked(Verdict("tested", f"{differs}, but {excuse}"))

    def _of_failure(self, answer: _Answer, finding: Json, likeliest: Stated) -> Checked:
        """An approximation, such as a series or a quantiser, is meant only for values that its test can draw.

        So where `randn` cannot give the counterexample, an operator that is a little off for values that it can give
        is let pass. One that is exact for those has a fault that the draws miss.
        """
        stated = self._culprit(finding) or likeliest
        is_usual = self.body.inputs.can_draw(finding.get("inputs") or finding.get("input_patterns") or {})
        if not is_usual:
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
            is_usual = bool(usual.difference)
        refutation = answer.refuted(finding, stated.claim.where)
        if is_usual and (stated.claim.is_statistic or stated.claim.is_of_sums):
            refutation.meeting = str(stated.claim.meeting)
        if is_usual and stated.claim.is_statistic:
            return _doubted(refutation, RARELY.format(stated.claim.where), answer)
        return Checked(refutation, answer.capture if refutation.meeting else None, culprit=self._claims.index(stated))

    def _asked(self, sides: Callable[[Steps, Sequence[Stated]], Sides], usual_only: bool = False) -> _Answer:
        is_main = sides is equalities and not usual_only
        capture = capture_of(self.body, self.regimes, self.runs, sides, usual_only, launches=is_main)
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
