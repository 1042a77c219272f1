"""What the steps of a comparison give, if the values that it compares are known to be equal, or are given.

A comparison is known by what it computes. In `((a - b).abs() > atol + rtol * b.abs()).sum()`, equal and finite `a` and
`b` make the left side 0 and the right side 0 or more, so each element is False, and the sum is 0.
"""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from trilift.capture.symbolic import arithmetic
from trilift.domain import Json
from trilift.expressions import as_expr, evaluate, symbols_of
from trilift.selftest.steps import WIDE_FLOATS, Steps, Value, operator_of


@dataclass(frozen=True, eq=False)
class Bounds:
    """Of every element. Either none of them is NaN, or both bounds are, and so is each element."""

    low: float
    high: float

    @property
    def only(self) -> float | None:
        return self.low if self.low == self.high else None


def exactly(number: float) -> Bounds:
    return Bounds(number, number)


SAME = Bounds(-sys.float_info.max, sys.float_info.max)
"""This very object stands for either of two tensors that are equal and finite."""
_EITHER = Bounds(0, 1)

FILLS: dict[str, str | int] = {
    **dict.fromkeys(("zeros", "zeros_like", "new_zeros", "zero"), 0),
    **dict.fromkeys(("ones", "ones_like", "new_ones"), 1),
    **dict.fromkeys(("full", "full_like", "new_full"), "fill_value"),
    "fill": "value",
    "scalar_tensor": "s",
}
"""The operators that fill a tensor with one number: that number, or the parameter that gives it."""


def _hull(*numbers: float) -> Bounds | None:
    return None if any(map(math.isnan, numbers)) else Bounds(min(numbers), max(numbers))


def _truth(a: Bounds | None) -> bool | None:
    if a is None:
        return None
    return False if a.only == 0 else True if a.low > 0 or a.high < 0 else None


def _flag(truth: bool | None) -> Bounds:
    return _EITHER if truth is None else exactly(truth)


def _not(a: Bounds | None) -> Bounds:
    return _flag(None if (truth := _truth(a)) is None else not truth)


def _or(a: Bounds | None, b: Bounds | None) -> Bounds:
    truths = {_truth(a), _truth(b)}
    return _flag(True if True in truths else None if None in truths else False)


def _and(a: Bounds | None, b: Bounds | None) -> Bounds:
    return _not(_or(_not(a), _not(b)))


def _xor(a: Bounds | None, b: Bounds | None) -> Bounds:
    return _flag(None if None in (_truth(a), _truth(b)) else _truth(a) != _truth(b))


def _product(a: Bounds, b: Bounds) -> Bounds | None:
    return _hull(*(x * y for x, y in itertools.product((a.low, a.high), (b.low, b.high))))


def _sum(a: Bounds, b: Bounds) -> Bounds | None:
    return _hull(a.low + b.low, a.high + b.high)


def _difference(a: Bounds, b: Bounds) -> Bounds | None:
    return exactly(0) if a is b is SAME else _hull(a.low - b.high, a.high - b.low)


def _magnitude(a: Bounds) -> Bounds:
    return Bounds(max(a.low, -a.high, 0), max(-a.low, a.high))


def _less(a: Bounds, b: Bounds) -> Bounds:
    return _flag(True if a.high < b.low else False if a is b is SAME or a.low >= b.high else None)


def _equal(a: Bounds, b: Bounds) -> Bounds:
    return _and(_not(_less(a, b)), _not(_less(b, a)))


def _root(a: Bounds) -> Bounds | None:
    return Bounds(math.sqrt(a.low), math.sqrt(a.high)) if a.low >= 0 else None


def _power(a: Bounds, exponent: Bounds) -> Bounds | None:
    return _product(_magnitude(a), _magnitude(a)) if exponent.only == 2 else _root(a) if exponent.only == 0.5 else None


def _quotient(a: Bounds | None, b: Bounds | None) -> Bounds | None:
    """That the scale of an error of 0 is a number, and not 0, is a claim of its own."""
    if a and a.only == 0 and not (b and b.only == 0):
        return exactly(0)
    return _product(a, Bounds(1 / b.high, 1 / b.low)) if a and b and b.low > 0 else None


def _chosen(condition: Bounds | None, a: Bounds | None, b: Bounds | None) -> Bounds | None:
    if (truth := _truth(condition)) is not None:
        return a if truth else b
    return a and b and _hull(a.low, a.high, b.low, b.high)


def _is_among(*special: float) -> Callable[[Bounds], Bounds]:
    return lambda a: _flag(True if a.only in special else None if a.low in special or a.high in special else False)


def _greater(a: Bounds, b: Bounds) -> Bounds:
    return Bounds(max(a.low, b.low), max(a.high, b.high))


def _lesser(a: Bounds, b: Bounds) -> Bounds:
    return Bounds(min(a.low, b.low), min(a.high, b.high))


_Rule = tuple[str, Callable[..., Bounds | None]]
# The operands of each, and its rule. These need bounds for every operand.
_STRICT: dict[str, _Rule] = {
    "add": ("self other", _sum),
    "sub": ("self other", _difference),
    "rsub": ("other self", _difference),
    "mul": ("self other", _product),
    "neg": ("self", lambda a: Bounds(-a.high, -a.low)),
    "abs": ("self", _magnitude),
    "sqrt": ("self", _root),
    "pow": ("self exponent", _power),
    "maximum": ("self other", _greater),
    "minimum": ("self other", _lesser),
    "clamp_min": ("self min", _greater),
    "lt": ("self other", _less),
    "gt": ("other self", _less),
    "ge": ("self other", lambda a, b: _not(_less(a, b))),
    "le": ("other self", lambda a, b: _not(_less(a, b))),
    "eq": ("self other", _equal),
    "ne": ("self other", lambda a, b: _not(_equal(a, b))),
    "isnan": ("self", _is_among()),
    "isinf": ("self", _is_among(math.inf, -math.inf)),
    "isposinf": ("self", _is_among(math.inf)),
    "isneginf": ("self", _is_among(-math.inf)),
}
_LOGIC: dict[str, _Rule] = {
    "not": ("self", _not),
    "and": ("self other", _and),
    "or": ("self other", _or),
    "xor": ("self other", _xor),
}
_LENIENT: dict[str, _Rule] = {
    **{f"logical_{name}": rule for name, rule in _LOGIC.items()},
    **dict.fromkeys(("clone", "_to_copy"), ("self", lambda a: a)),
    "copy": ("src", lambda a: a),
    "div": ("self other", _quotient),
    "where": ("condition self other", _chosen),
    "masked_fill": ("mask value self", _chosen),
}
_WITH_NAN = {
    **dict.fromkeys(("add", "sub", "rsub", "mul", "div", "neg", "abs", "sqrt"), math.nan),
    **dict.fromkeys(("lt", "gt", "le", "ge", "eq", "isinf", "isposinf", "isneginf"), False),
    **dict.fromkeys(("ne", "isnan"), True),
}
"""What these give if an operand is NaN."""
_ON_BOOLEANS = {f"bitwise_{name}": rule for name, rule in _LOGIC.items()} | {"mul": _LOGIC["and"], "add": _LOGIC["or"]}
_REDUCTIONS = {"all", "any", "sum", "nonzero", "mean", "max", "amax", "min", "amin", "linalg_vector_norm"}


def is_understood(step: Json) -> bool:
    return any(operator_of(step) in table for table in (_STRICT, _LENIENT, _ON_BOOLEANS, _REDUCTIONS, ["clamp"]))


def number_in(step: Json, name: str) -> float | None:
    given = step["arguments"].get(name)
    if not given or "value" not in given or symbols_of(as_expr(given["value"])):
        return None
    number: float = evaluate(as_expr(given["value"]), {})
    return None if math.isnan(number) else number


class Evaluation:
    def __init__(
        self,
        steps: Steps,
        given: dict[str, Bounds],
        of_one_cell: bool = False,
        ranges: Mapping[str, Bounds] | None = None,
    ) -> None:
        """`given` is by `Steps.identity`. With `of_one_cell`, it speaks of one element, and so does the result.
        `ranges` has those of some arguments."""
        self._steps = steps
        self._given = given
        self._ranges = ranges or {}
        self._of_one_cell = of_one_cell
        self._known: dict[tuple[int, int], Bounds | None] = {}
        self.relative: list[int] = []
        """The divisions that were taken to give 0, though their divisors may be 0 or NaN."""

    def __call__(self, value: Value) -> Bounds | None:
        if given := self._given.get(self._steps.identity(value)):
            return given
        if drawn := self._ranges.get(self._steps.buffers[value.buffer]["argument"]):
            return drawn  # Nothing writes an argument: the test gets a copy.
        index, dtype = self._steps.maker(value), self._steps.dtype(value)
        if index is None or (self._of_one_cell and self._steps.result(index).view != value.view):
            return _EITHER if dtype == "bool" else None
        if (index, value.buffer) not in self._known:
            self._known[index, value.buffer] = _cast(self._computed(index, value), dtype)
        return self._known[index, value.buffer]

    def _operand(self, index: int, name: str) -> Bounds | None:
        if tensor := self._steps.operand(index, name):
            return self(tensor)
        number = number_in(self._steps.steps[index], name)
        return None if number is None else exactly(number)

    def _computed(self, index: int, value: Value) -> Bounds | None:
        step = self._steps.steps[index]
        op, arguments = operator_of(step), step["arguments"]
        if op in FILLS:
            return self._operand(index, fill) if isinstance(fill := FILLS[op], str) else exactly(fill)
        if op in _REDUCTIONS:
            # The other result of `max(dim)` and of `nonzero` holds positions.
            is_values = step["results"][op == "nonzero"]["buffer"] == value.buffer and "other" not in arguments
            return self._reduced(index, op) if is_values and not self._of_one_cell else None
        if arguments.get("rounding_mode") or (arguments.get("alpha") and number_in(step, "alpha") != 1):
            return None
        op = "clamp_min" if op == "clamp" and not arguments["max"] else op
        lenient = (_ON_BOOLEANS.get(op) if self._steps.dtype(value) == "bool" else None) or _LENIENT.get(op)
        if (rule := lenient or _STRICT.get(op)) is None:
            return None
        operands = [self._operand(index, name) for name in rule[0].split()]
        if any(each and math.isnan(each.low) for each in operands) and (op == "div" or not lenient):
            return exactly(_WITH_NAN[op]) if op in _WITH_NAN else None
        result = rule[1](*operands) if lenient or all(operands) else None
        if op == "div" and result and _truth(operands[1]) is not True:
            self.relative.append(index)
        is_exact = all(each and each.only is not None for each in operands)
        # Such as `inf - inf` and `0 * inf`.
        return exactly(math.nan) if result is None and is_exact and op in ("add", "sub", "rsub", "mul") else result

    def _reduced(self, index: int, op: str) -> Bounds | None:
        operand = self._steps.operand(index, "self")
        if operand is None or (a := self(operand)) is None:
            return None
        if (op, _truth(a)) in (("all", True), ("any", False), ("sum", False), ("nonzero", False)):
            return exactly(op == "all")
        # The rest is wrong for a tensor without elements.
        count, results = (arithmetic.product(each.view["shape"]) for each in (operand, self._steps.result(index)))
        if count == 0 or op == "nonzero":
            return None
        if op in ("all", "any"):
            return _flag(_truth(a))
        if op == "sum" and isinstance(count, int) and isinstance(results, int):
            return _product(a, exactly(count // results))
        if op == "sum":
            return Bounds(0, math.inf) if a.low >= 0 else None
        if op == "linalg_vector_norm":
            order = number_in(self._steps.steps[index], "ord")
            return Bounds(0, 0 if a.only == 0 else math.inf) if order is not None and order > 0 else None
        return Bounds(a.low, a.high)


def _cast(a: Bounds | None, dtype: str) -> Any:
    """The result is never `SAME`, which says which element is where."""
    if dtype == "bool":
        return _flag(_truth(a))
    if a is None or dtype in WIDE_FLOATS:
        return a and Bounds(a.low, a.high)
    if dtype in ("i32", "i64") and all(abs(each) < 2**31 and each % 1 == 0 for each in (a.low, a.high)):
        return Bounds(a.low, a.high)
    if a.only is not None:
        return a if a.only in (0, 1) or (dtype == "i64" and a.only % 1 == 0) else None
    return Bounds(0, math.inf) if a.low >= 0 else None
