"""Answers a test where it reads the outcome of a check, and notes what must hold for that answer to be right."""

from __future__ import annotations

import collections
import enum
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass

from trilift.capture.frames import Location, Unsupported, here, users_frames
from trilift.capture.run import SymbolicRun
from trilift.capture.symbolic import arithmetic
from trilift.domain import Json
from trilift.expressions import Expr, real_constant, symbols_of
from trilift.selftest import probes
from trilift.selftest.comparisons import (
    IS_RELATIVE,
    SPECIAL,
    Margin,
    Pair,
    accepted_by,
    asks_for_some,
    averages_errors,
    compares_with_itself,
    in_each_element,
    is_averaged,
    is_averaged_in,
    is_flags,
    margin_of,
    pair_behind,
)
from trilift.selftest.probes import Event, Sequel
from trilift.selftest.steps import Steps, Value, written
from trilift.selftest.verdict import Test

_LEAST_ERROR, _GREATEST_ERROR = 1e-12, 1e12
_HALVINGS = 10
_AT_ONCE = (Event.LAUNCH, Event.DECISION)


class Force(enum.Enum):
    """What it means to the test if a claim is false. Each claim must be proved, since the run has relied on it."""

    ASSERTED = "it fails"
    HOPED = "it fails, but it may ask only for what a random draw nearly always gives, as `y.abs().sum() > 0` does"
    SHOWN = "a script prints another number"
    UNUSED = "it passes all the same, with another number"
    DEFIED = "it passes all the same, though the comparison has failed"


@dataclass(frozen=True)
class Claim:
    """That two tensors are equal. They, and the measure of `Margin`, are three outputs of the run in a row."""

    where: Location
    force: Force
    operands: frozenset[str]
    """The identities of the two."""
    is_on_kernel: bool
    is_between_kernels: bool = False
    is_upper: bool = True
    limit: float | None = None
    meeting: Location | None = None
    """Where they are subtracted or compared. None for a condition on one tensor, such as `(y >= 0).all()`."""
    sure_failure: str | None = None
    """If the test fails at once with the nearest other answer: the lines that its exception passes through."""
    accepted: frozenset[str] = frozenset(SPECIAL)
    """The special values that may be in a cell of both sides."""
    is_statistic: bool = False
    """Whether the test judges a sum over cells. An input whose cells are all usual may fail it, and yet no draw."""
    is_of_sums: bool = False
    """Whether an expected cell is made of sums. The same holds then of an approximation within the kernel."""
    is_relative: bool = False
    """Whether an error is divided by a scale that may be 0."""
    is_idle: bool = False
    """Whether it compares a value with itself."""


@dataclass(frozen=True)
class _Finding:
    """What the probes have shown about one read."""

    answer: float
    force: Force
    limit: float | None = None
    sure_failure: str | None = None


class _InProbe(BaseException):
    """Leaves the search for a probe's run, with the answer that it is to try."""

    def __init__(self, answer: float) -> None:
        self.answer = answer


def _tried(answer: float, *stops: Event) -> Sequel:
    sequel = probes.split(*stops)
    if sequel is None:
        raise _InProbe(answer)
    return sequel


class Claims:
    """Those of one symbolic run."""

    def __init__(self, run: SymbolicRun, test: Test, known: dict[Hashable, _Finding | None], measures: bool) -> None:
        """`known` is shared by the runs of a test. With `measures`, tolerances in its Python are looked for."""
        self.outputs: list[Json] = []
        self._run = run
        self._test = test
        self._known = known
        self._measures = measures
        self._steps = Steps(run.recording.buffers, run.recording.steps)
        self._answers: dict[str, float] = {}
        self._visits: collections.Counter[Hashable] = collections.Counter()

    def is_comparison(self, view: Json) -> bool:
        return pair_behind(self._steps, self._steps.now(view)) is not None

    def answer(self, view: Json, is_size: bool = False) -> bool | int | float | None:
        """What the test reads if its checks hold. None if this is no check, but a value like any other."""
        read = self._steps.now(view)
        dtype = self._steps.dtype(read)
        kind: Callable[[float], float] = bool if dtype == "bool" else int if dtype[0] in "iu" else float
        identity = self._steps.identity(read)
        try:
            # The same element gives the same answer. pytest reads one again to explain why an `assert` has failed.
            is_repeated = identity in self._answers and not self._run.trail.scopes
            answer = self._answers[identity] if is_repeated else self._answer(read, kind, is_size)
        except _InProbe as probe:
            answer = probe.answer
        if answer is None:
            return None
        self._answers[identity] = answer
        self._run.trail.decisions.append(real_constant(float(answer)) if kind is float else int(answer))
        return kind(answer)

    def _answer(self, read: Value, kind: Callable[[float], float], is_size: bool) -> float | None:
        steps = self._steps
        pair = pair_behind(steps, read)
        is_direct = bool(pair and isinstance(pair.expected, Value) and steps.is_from_kernel(pair.actual))
        if kind is bool:
            probes.note(Event.DECISION)
        if pair and is_direct:
            probes.note(Event.COMPARISON)
            if probes.is_probing():
                return pair.answer
        elif kind is not bool and (pair is None or probes.is_probing()):
            return pair.answer if pair else None
        if self._run.trail.scopes:
            if is_direct:
                raise Unsupported("a comparison in a loop whose length is a symbol")
            return None

        site = tuple((frame.f_code, frame.f_lasti) for frame in users_frames())
        self._visits[site] += 1
        symbols = self._run.trail.domain.symbols
        path = [
            each for each in self._run.trail.guards if any(symbols[s]["kind"] != "choice" for s in symbols_of(each))
        ]
        key = site, self._visits[site], pair and pair.answer, *path
        if key not in self._known:
            if pair and is_direct:
                self._known[key] = self._of_truth(pair) if kind is bool else self._of_number(pair, kind, is_size)
            else:
                self._known[key] = self._if_asserted(pair, kind) if pair and kind is not bool else self._of_condition()
        if (finding := self._known[key]) is None:
            return None
        if pair and pair.answer == finding.answer:
            self._claim_equal(read, pair, finding)
        else:
            self._claim_condition(read, finding)
        return finding.answer

    def _of_truth(self, pair: Pair) -> _Finding:
        sequel = _tried(not pair.answer)
        if sequel.limit:
            raise Unsupported(f"a comparison after whose failure the test cannot be followed: {sequel.limit}")
        if sequel.fails:
            return _Finding(pair.answer, Force.ASSERTED, sure_failure=sequel.failure if sequel.is_immediate else None)
        return _Finding(pair.answer, Force.ASSERTED if self._is_shown(pair.answer, not pair.answer) else Force.DEFIED)

    def _of_number(self, pair: Pair, kind: Callable[[float], float], is_size: bool) -> _Finding:
        # The positions of the mismatches are mostly for a message, and their count is then read again.
        stops = [Event.COMPARISON] if is_size else []
        if finding := self._if_asserted(pair, kind, *stops, is_direct=True):
            return finding
        return _Finding(pair.answer, Force.SHOWN if self._is_shown(pair.answer, pair.answer + 1) else Force.UNUSED)

    def _if_asserted(
        self, pair: Pair, kind: Callable[[float], float], *stops: Event, is_direct: bool = False
    ) -> _Finding | None:
        """An error grows from 0. Any other number, such as a share of matches, falls towards 0."""
        stops = stops if is_direct else _AT_ONCE
        sign, far = (1, _GREATEST_ERROR) if pair.answer == 0 else (-1, pair.answer)
        if not is_direct and _tried(pair.answer, *stops).fails:
            return None
        if kind is int and (sequel := _tried(pair.answer + sign, *stops)).fails:
            failure = sequel.failure if sequel.is_immediate else None
            return _Finding(pair.answer, Force.ASSERTED, pair.answer + sign / 2, failure)
        if Event.COMPARISON in stops or not _tried(pair.answer + sign * far, *stops).fails:
            return None
        near = 1 if kind is int else _LEAST_ERROR
        for _ in range(_HALVINGS if self._measures and far > 0 else 0):
            middle = math.sqrt(near * far)
            near, far = (near, middle) if _tried(pair.answer + sign * middle, *stops).fails else (middle, far)
        return _Finding(pair.answer, Force.ASSERTED, pair.answer + sign * far if self._measures else None)

    def _of_condition(self) -> _Finding | None:
        """A branch on data is a check if exactly one of its sides fails at once."""
        on_false, on_true = (_tried(truth, *_AT_ONCE) for truth in (False, True))
        if on_false.fails == on_true.fails:
            return None
        return _Finding(on_false.fails, Force.ASSERTED, sure_failure=on_false.failure or on_true.failure)

    def _is_shown(self, answer: float, other: float) -> bool:
        if not self._test.reports_in_print:
            return False
        # Most scripts print at once, and some only in a summary.
        for stops in ((Event.LAUNCH, Event.COMPARISON), ()):
            first, second = (_tried(each, *stops) for each in (answer, other))
            if not first.fails and first.printed != second.printed:
                return True
        return False

    def _claim_equal(self, read: Value, pair: Pair, finding: _Finding) -> None:
        steps = self._steps
        if arithmetic.product(pair.shape) == 0:
            return
        other = pair.expected if isinstance(pair.expected, Value) else None
        is_on_kernel = steps.is_from_kernel(pair.actual)
        # Against a constant it is a property, such as a variance near 1, and without a kernel a check of the inputs.
        is_hope = not is_on_kernel or (steps.is_drawn(pair.actual) and not (other and steps.is_drawn(other)))
        margin = margin_of(steps, read, pair, finding.limit)
        averaged = averages_errors(steps, pair, margin)
        # Nor does it ask for equality if some cells would do, or a share of them.
        is_hope |= asks_for_some(steps, read, pair) or any(is_flags(steps, each) for each in averaged)
        for index in pair.relative:
            steps.steps[index][IS_RELATIVE] = True
        operands = frozenset([steps.identity(pair.actual), steps.identity(other) if other else repr(pair.expected)])
        claim = Claim(
            self._where(),
            Force.HOPED if is_hope and finding.force is Force.ASSERTED else finding.force,
            operands=operands,
            is_on_kernel=is_on_kernel,
            is_between_kernels=bool(other and steps.is_from_kernel(other)),
            is_upper=margin.is_upper,
            limit=margin.limit,
            meeting=pair.meeting,
            sure_failure=finding.sure_failure,
            accepted=accepted_by(steps, pair, margin),
            is_relative=bool(pair.relative),
            is_statistic=bool(averaged) or is_averaged_in(steps, pair.actual, [self._test.file, pair.meeting.file]),
            is_of_sums=bool(other and is_averaged(steps, other)),
            is_idle=bool(other and steps.is_from_kernel(other) and steps.are_copies(pair.actual, other))
            or len(operands) == 1,
        )
        expected = pair.expected.view if isinstance(pair.expected, Value) else pair.expected
        dtype = "f32" if pair.dtype in ("f16", "bf16") else pair.dtype  # The test says what rounding it allows.
        self._add(claim, pair.actual, expected, dtype, pair.shape, margin)

    def _claim_condition(self, read: Value, finding: _Finding) -> None:
        steps = self._steps
        flags, truth = in_each_element(steps, read, bool(finding.answer))
        if arithmetic.product(flags.view["shape"]) == 0:
            return
        operands = frozenset([steps.identity(flags), repr(truth)])
        claim = Claim(
            self._where(),
            Force.HOPED,
            operands,
            steps.is_from_kernel(flags),
            sure_failure=finding.sure_failure,
            is_idle=compares_with_itself(steps, flags),
        )
        self._add(claim, flags, truth, "bool", flags.view["shape"], Margin(flags, not truth, 0.5))

    def _add(
        self, claim: Claim, actual: Value, expected: Json | float, dtype: str, shape: list[Expr], margin: Margin
    ) -> None:
        steps, recording, where = self._steps, self._run.recording, claim.where
        views = [steps.snapshot(each, dtype, shape, where) for each in (actual.view, expected)]
        views.append(steps.snapshot(margin.measure.view, "f64", margin.measure.view["shape"], where))
        recording.written += map(written, recording.steps[len(recording.written) :])
        self.outputs += [{"view": view, "claim": claim} for view in views]

    def _where(self) -> Location:
        """The line in the test's own function, if the check is made from there, as it is through a helper."""
        frames = [frame for frame in users_frames() if frame.f_code.co_filename == self._test.file]
        return Location(self._test.file, frames[-1].f_lineno) if frames else here()
