"""Which values are zero only with probability 0, as the norm of a row from `randn` is. Floats are real numbers here.

A cell is *spread* by a draw if, whatever the other draws are, it takes no single value with a chance above 0. So
`x + y` is spread by `x`, and `x - x`, `x.relu()` and `x - x.max()` are not known to be.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from trilift.domain import Json
from trilift.selftest.bounds import number_in
from trilift.selftest.steps import WIDE_FLOATS, Steps, Value, cell_count, operator_of

# Each of these takes a value only at countably many points, if its other operands are numbers that are not 0.
_NOWHERE_FLAT = set(
    "neg abs reciprocal sqrt rsqrt pow exp exp2 expm1 log log2 log1p tanh sigmoid silu gelu erf sin cos".split()  # noqa: SIM905
)
_NEVER_NEGATIVE = {"abs", "sqrt", "rsqrt", "exp", "exp2", "sigmoid"}
_KEEPS_NONZERO = {"neg", "reciprocal", "pow", *_NEVER_NEGATIVE}
_COPIES = {"clone": "self", "_to_copy": "self", "copy": "src"}


@dataclass(frozen=True)
class _Law:
    """What holds of each cell, with probability 1, unless it is NaN."""

    spread: frozenset[str] = frozenset()
    """The draws that spread it."""
    apart: frozenset[str] = frozenset()
    """Those among them of which no two cells use the same element. Given the other draws, the cells are independent."""
    has_no_zero: bool = False
    has_no_negative: bool = False

    @property
    def is_nonzero(self) -> bool:
        """Nor is it infinite then."""
        return self.has_no_zero or bool(self.spread)


class Chance:
    def __init__(self, steps: Steps, continuous: Collection[str]) -> None:
        """`continuous` names the arguments whose elements are independent, and have a density."""
        self._steps = steps
        self._continuous = continuous
        self._known: dict[int, _Law] = {}

    def is_never_zero(self, value: Value) -> bool:
        try:
            return self._law(value).is_nonzero
        except RecursionError:
            return False

    def _law(self, value: Value | None) -> _Law:
        steps = self._steps
        if value is None or steps.dtype(value) not in WIDE_FLOATS:
            return _Law()
        name, index = steps.buffers[value.buffer]["argument"], steps.maker(value)
        if name in self._continuous and steps.last_write(value) is None:
            law = _Law(frozenset([name]), frozenset([name]))
        elif index is None or steps.result(index).buffer != value.buffer:
            return _Law()
        else:
            law = self._known[index] = self._known.get(index) or self._made(index)
        if steps.dtype(value) in ("f16", "bf16"):
            # These have so few values that two of them are often equal.
            return _Law(has_no_zero=law.is_nonzero, has_no_negative=law.has_no_negative)
        return law if _has_distinct_cells(value.view) else replace(law, apart=frozenset())

    def _operand(self, index: int, name: str) -> _Law:
        """Of an elementwise step."""
        steps = self._steps
        if tensor := steps.operand(index, name):
            is_broadcast = cell_count(tensor.view) != cell_count(steps.result(index).view)
            return replace(self._law(tensor), apart=frozenset()) if is_broadcast else self._law(tensor)
        number = number_in(steps.steps[index], name)
        if number is None or math.isinf(number):
            return _Law()
        return _Law(has_no_zero=number != 0, has_no_negative=number >= 0)

    def _made(self, index: int) -> _Law:
        step = self._steps.steps[index]
        op, arguments = operator_of(step), step["arguments"]
        if arguments.get("rounding_mode") or (arguments.get("alpha") and number_in(step, "alpha") != 1):
            return _Law()
        if op in _COPIES:
            return self._operand(index, _COPIES[op])
        if op in _NOWHERE_FLAT and (op != "pow" or number_in(step, "exponent") in (-2, -1, -0.5, 0.5, 1, 2, 3, 4)):
            a = self._operand(index, "self")
            is_even = op == "pow" and number_in(step, "exponent") in (2, 4)
            return _Law(a.spread, a.apart, op in _KEEPS_NONZERO and a.is_nonzero, is_even or op in _NEVER_NEGATIVE)
        if op in ("add", "sub", "rsub", "mul", "div"):
            return self._combined(index, op)
        return self._reduced(index, op)

    def _combined(self, index: int, op: str) -> _Law:
        steps = self._steps
        a, b = (self._operand(index, name) for name in ("self", "other"))
        first, second = (steps.operand(index, name) for name in ("self", "other"))
        if op == "mul" and first and second and steps.identity(first) == steps.identity(second):
            return replace(a, has_no_negative=True)
        if op == "sub" and first and second and self._is_mean_of(second, first):
            return _Law(self._law(first).apart)
        if op == "add" and number_in(steps.steps[index], "other") == 0:
            return a
        if not (a.is_nonzero and b.is_nonzero):
            return _Law()  # A factor of 0, or a term that is infinite, would wipe the other operand out.
        kept_a, kept_b = a.spread - self._draws_in(second), b.spread - self._draws_in(first)
        has_no_negative = a.has_no_negative and b.has_no_negative and op in ("add", "mul", "div")
        has_no_zero = has_no_negative or op in ("mul", "div")
        return _Law(kept_a | kept_b, (a.apart & kept_a) | (b.apart & kept_b), has_no_zero, has_no_negative)

    def _is_mean_of(self, mean: Value, value: Value) -> bool:
        """Of two cells or more, so that a cell less the mean still depends on another cell."""
        steps, index = self._steps, self._steps.maker(mean)
        if index is None or operator_of(steps.steps[index]) != "mean" or self._group(index) < 2:
            return False
        cells = steps.operand(index, "self")
        return cells is not None and steps.identity(cells) == steps.identity(value)

    def _reduced(self, index: int, op: str) -> _Law:
        step, cells = self._steps.steps[index], self._steps.operand(index, "self")
        a = self._law(cells)
        if cells is None or self._group(index) < 1:
            return _Law()
        if op in ("sum", "mean"):
            return _Law(a.apart, a.apart, a.is_nonzero and a.has_no_negative, a.has_no_negative)
        if op in ("amax", "amin", "max", "min") and "other" not in step["arguments"]:
            return a  # It is one of the cells.
        if op == "linalg_vector_norm" and (number_in(step, "ord") or 0) > 0:
            return _Law(has_no_zero=a.is_nonzero, has_no_negative=True)
        correction = number_in(step, "correction")
        if op in ("var", "std", "var_mean", "std_mean") and self._group(index) > 1 >= (correction or 0):
            return _Law(has_no_zero=bool(a.apart), has_no_negative=True)
        return _Law()

    def _group(self, index: int) -> int:
        """How many cells a reduction takes for each of its results."""
        cells, results = self._steps.operand(index, "self"), cell_count(self._steps.result(index).view)
        return cell_count(cells.view) // results if cells and results else 0

    def _draws_in(self, value: Value | None) -> set[str]:
        return self._steps.draws_in(value) if value else set()


def _has_distinct_cells(view: Json) -> bool:
    if not all(isinstance(each, int) for each in (*view["shape"], *view["strides"])):
        return False
    span = 0
    for stride, size in sorted(zip(view["strides"], view["shape"], strict=True)):
        if size > 1 and stride <= span:
            return False
        span += stride * (size - 1)
    return True
