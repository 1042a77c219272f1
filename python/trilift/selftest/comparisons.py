"""Finds, behind a number that a test reads, the two values that it compares."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import torch

from trilift.capture.frames import Location
from trilift.capture.recording import DTYPES, dtype_name
from trilift.expressions import Expr
from trilift.selftest.bounds import SAME, Bounds, Evaluation, exactly, is_understood, number_in
from trilift.selftest.steps import WIDE_FLOATS, Steps, Value, is_float, operator_of

_MEETINGS = ("sub", "rsub", "eq", "ne")
_MOST_STEPS = 64
_AVERAGES = (
    "sum",
    "mean",
    "linalg_vector_norm",
    "var",
    "std",
    "var_mean",
    "std_mean",
    "dot",
    "mv",
    "mm",
    "bmm",
    "addmm",
)
SPECIAL = {"isnan": math.nan, "isposinf": math.inf, "isneginf": -math.inf}
"""The floats that are no real numbers, each under the operator that finds it."""
IS_RELATIVE = "is_relative"
"""The key that marks a step among `Pair.relative`."""


@dataclass(frozen=True)
class Pair:
    """If `actual` equals `expected` and is finite, in each element of `shape`, the test reads `answer`."""

    actual: Value
    expected: Value | float
    shape: list[Expr]
    dtype: str
    answer: float
    meeting: Location
    relative: list[int]
    """The steps that divide an error by a scale. The answer also needs each scale to be a number other than 0."""


@dataclass(frozen=True)
class Margin:
    """The comparison fails if an element of `measure` lies beyond a limit."""

    measure: Value
    is_upper: bool
    limit: float | None
    """None if it is in the test's Python, and has not been looked for."""


def pair_behind(steps: Steps, read: Value) -> Pair | None:
    for index in _meetings(steps, read):
        step, actual = steps.steps[index], steps.operand(index, "self")
        expected = steps.operand(index, "other") or number_in(step, "other")
        if actual is None or expected is None:
            continue
        tensors = [each for each in (actual, expected) if isinstance(each, Value)]
        if actual == expected:
            continue  # `y != y` is a test for NaN, which the equality of `y` with itself would excuse.
        given = dict.fromkeys(map(steps.identity, tensors), SAME if isinstance(expected, Value) else exactly(expected))
        evaluation = Evaluation(steps, given)
        bounds, dtype = evaluation(read), _common_type(steps, actual, expected)
        if bounds and bounds.only is not None and dtype and all(map(steps.is_current, tensors)):
            if isinstance(expected, Value) and not steps.is_from_kernel(actual) and steps.is_from_kernel(expected):
                actual, expected = expected, actual
            where = Location(step["file"], step["line"])
            return Pair(actual, expected, step["results"][0]["shape"], dtype, bounds.only, where, evaluation.relative)
    return None


def _meetings(steps: Steps, read: Value) -> list[int]:
    """The steps that may set the two values side by side, the likeliest first. Each is only a guess."""

    def rank(index: int) -> tuple[int, int]:
        first, second = (steps.operand(index, name) for name in ("self", "other"))
        # In `(a != b).sum() == 0`, the pair is `a` and `b`. In `(y - 1).abs().max() == 0`, it is `y` and 1.
        return (1, index) if second is None else (2 if first == second else 0, -index)

    return sorted((k for k in _leading_to(steps, read) if operator_of(steps.steps[k]) in _MEETINGS), key=rank)


def _leading_to(steps: Steps, read: Value) -> Iterator[int]:
    pending, seen = [read], set[int]()
    while pending and len(seen) < _MOST_STEPS:
        index = steps.maker(pending.pop(0))
        if index is not None and index not in seen and is_understood(steps.steps[index]):
            seen.add(index)
            pending += filter(None, (steps.operand(index, name) for name in steps.steps[index]["arguments"]))
            yield index


def _common_type(steps: Steps, actual: Value, expected: Value | float) -> str | None:
    """One that holds both values as they are."""
    own = steps.dtype(actual)
    if not isinstance(expected, Value):
        return own if own in WIDE_FLOATS else "f64" if isinstance(expected, float) else "i64"
    types = {own, steps.dtype(expected)}
    if len(types) == 1 or types <= {*WIDE_FLOATS}:
        return own
    if any(name.startswith("f8") for name in types):
        return None
    return dtype_name(torch.promote_types(*(DTYPES[name] for name in types)))


def in_each_element(steps: Steps, value: Value, truth: bool) -> tuple[Value, bool]:
    """A tensor and a truth value that all its elements have exactly if the value has `truth`.

    `(~x.isnan().any())` is True exactly if each element of `x.isnan()` is False.
    """
    index = steps.maker(steps.original(value))
    operand = None if index is None else steps.operand(index, "self")
    if index is None or operand is None or not steps.is_current(operand):
        return value, truth
    op = operator_of(steps.steps[index])
    is_whole = _count(steps.result(index)) == _count(value) and 0 not in value.view["strides"]
    if is_whole and (op, truth) in (("all", True), ("any", False)):
        return in_each_element(steps, operand, truth)
    if is_whole and (op == "logical_not" or (op == "bitwise_not" and steps.dtype(operand) == "bool")):
        return in_each_element(steps, operand, not truth)
    return value, truth


def asks_for_some(steps: Steps, read: Value, pair: Pair) -> bool:
    """Whether one equal element would do, as in `(a == b).any()`."""
    index = steps.maker(steps.original(in_each_element(steps, read, bool(pair.answer))[0]))
    return index is not None and operator_of(steps.steps[index]) in ("any", "all")


def _count(value: Value) -> list[Expr]:
    return [size for size in value.view["shape"] if size != 1]


def margin_of(steps: Steps, read: Value, pair: Pair, limit: float | None) -> Margin:
    """`limit` is that of a number which the test's Python judges.

    The measure has an element for each that is compared, where it can. The engine computes one element of a large
    tensor, and could not compute a maximum of them all.
    """
    margin = Margin(read, pair.answer == 0, limit)
    if steps.dtype(read) == "bool":
        flags, truth = in_each_element(steps, read, bool(pair.answer))
        margin = Margin(flags, not truth, 0.5) if steps.dtype(flags) == "bool" else Margin(read, margin.is_upper, 0.5)
        margin = _of_threshold(steps, flags, truth) or margin
    for finer in (_before_reduction(steps, margin), margin):
        index = steps.maker(finer.measure)
        # A measure that was flattened is taken as it was made.
        for measure in [finer.measure, *([] if index is None else [steps.result(index)])]:
            is_cellwise = measure.view["shape"] == pair.shape and measure.buffer == finer.measure.buffer
            if is_cellwise and steps.is_current(measure):
                return Margin(measure, finer.is_upper, finer.limit)
    return Margin(read, pair.answer == 0, 0.5 if steps.dtype(read) == "bool" else limit)


def accepted_by(steps: Steps, pair: Pair, margin: Margin) -> frozenset[str]:
    """The keys of `SPECIAL` for which a cell that both sides have counts as one with equal numbers does."""
    if not isinstance(pair.expected, Value) or not is_float(steps.dtype(pair.expected)):
        return frozenset(SPECIAL)
    sides = [steps.identity(each) for each in (pair.actual, pair.expected)]

    def measured(both: Bounds) -> float | None:
        bounds = Evaluation(steps, dict.fromkeys(sides, both), of_one_cell=True)(margin.measure)
        return bounds.only if bounds else None

    usual = measured(SAME)
    return frozenset(
        name for name, number in SPECIAL.items() if usual is not None and measured(exactly(number)) == usual
    )


def averages_errors(steps: Steps, pair: Pair, margin: Margin) -> list[Value]:
    """What the measure sums up, if it lets some cells make up for others."""
    sums = (index for index in _leading_to(steps, margin.measure) if operator_of(steps.steps[index]) in _AVERAGES)
    cells = filter(None, (steps.operand(index, "self") for index in sums))
    return [] if margin.measure.view["shape"] == pair.shape else list(cells)


def is_flags(steps: Steps, value: Value) -> bool:
    """Whether it is made of truth values, or of a cast of them."""
    index = steps.maker(value)
    if index is not None and operator_of(steps.steps[index]) == "_to_copy":
        value = steps.operand(index, "self") or value
    return steps.dtype(value) == "bool"


def is_averaged_in(steps: Steps, value: Value, files: Collection[str]) -> bool:
    """Whether PyTorch sums up a kernel's results on the way to the value, at a line of these files."""
    later = itertools.takewhile(
        lambda step: step["kind"] != "launch", map(steps.steps.__getitem__, steps.needed([value]))
    )
    return any(operator_of(step) in _AVERAGES and step["file"] in files for step in later)


def is_averaged(steps: Steps, value: Value) -> bool:
    return any(operator_of(steps.steps[index]) in _AVERAGES for index in steps.needed([value]))


def compares_with_itself(steps: Steps, flags: Value) -> bool:
    """As `assert_close(y, y)` and `torch.equal(y, y)` do, while `y.isfinite()` only has `y == y` within it."""
    meetings = (k for k in _meetings(steps, flags) if operator_of(steps.steps[k]) == "sub" or k == steps.maker(flags))
    return any(steps.operand(index, "self") == steps.operand(index, "other") for index in meetings)


def _of_threshold(steps: Steps, flag: Value, truth: bool) -> Margin | None:
    """For `error.max() < 1e-3`."""
    index = steps.maker(steps.original(flag))
    if index is None or _count(flag):
        return None
    error, limit = steps.operand(index, "self"), number_in(steps.steps[index], "other")
    is_upper = operator_of(steps.steps[index]) in (("lt", "le", "eq") if truth else ("gt", "ge", "ne"))
    return Margin(error, True, limit) if error and limit is not None and is_upper else None


def _before_reduction(steps: Steps, margin: Margin) -> Margin:
    """One element beyond the limit takes a maximum beyond it, and one mismatch takes a count beyond 0."""
    index = steps.maker(steps.original(margin.measure))
    elements = None if index is None else steps.operand(index, "self")
    if index is None or elements is None or not margin.is_upper or _count(margin.measure):
        return margin
    op = operator_of(steps.steps[index])
    counts = op in ("sum", "nonzero") and steps.dtype(elements) == "bool" and (margin.limit or 0) < 1
    return Margin(elements, True, margin.limit) if op in ("max", "amax") or counts else margin
