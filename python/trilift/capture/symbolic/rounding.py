"""Where a symbolic float becomes an integer or decides a branch. The result is Python's, rounding errors and all:
it is restated in integers where that is exact, and the sizes are pinned where it is not."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from trilift.capture.symbolic import arithmetic
from trilift.capture.symbolic.ratios import LARGEST, MISSED_POWERS, Accuracy, Ratio, ratio_of, stays_in_range
from trilift.expressions import Expr, symbols_of

if TYPE_CHECKING:
    from trilift.capture.symbolic.node import Node

_INEXACT = "it is computed in floats, whose rounding may matter"


def rounded(op: str, number: Node) -> Node:
    """`floor`, `ceil` or `trunc`."""
    value: int = getattr(math, op)(number.hint)
    if number.constant is not None:
        return number.wrap_int(value)
    match number.tree:
        case str() | ("neg", str()):
            return number.derived((op, number.tree), value)
        case ("sqrt", ("real", inner)) if _is_small(number, inner):
            return number.derived(("ceil" if op == "ceil" else "floor", number.tree), value)
        case ("log2", ("real", inner)) if _is_exact_logarithm(number, inner):
            n = number.integer_for(inner)
            return number.wrap_int(n.sub(n.wrap_int(1)).bit_length() if op == "ceil" else n.bit_length() - 1)
    if ratio := _checked(number):
        top, bottom = number.integer_for(ratio.top), number.integer_for(ratio.bottom)
        if ratio.accuracy != Accuracy.NEAR or top.mod(bottom).bool_():
            rounds_up = op == "ceil" or (op == "trunc" and top.lt(top.wrap_int(0)).bool_())
            return (top.add(bottom).sub(top.wrap_int(1)) if rounds_up else top).floordiv(bottom)
    number.pin(_INEXACT)
    return number.wrap_int(value)


def compared(op: str, a: Node, b: Node, value: bool) -> Node:
    """A comparison with a float on either side. `value` is Python's answer at the run's point."""
    as_reals = (op, a.real(), b.real())
    names = symbols_of(as_reals)
    if not names:
        return a.wrap_bool(value)
    if any(a.trail.domain.symbols[name]["sort"] == "real" for name in names):
        return a.derived(as_reals, value, b)  # A branch on a real argument is a matter of values.
    if (condition := _in_integers(op, a, b)) is not None:
        return a.derived(condition, value, b)
    for side in (a, b):
        side.sym_float().pin(_INEXACT)
    return a.wrap_bool(value)


def classified(test: Callable[[float], bool], number: Node) -> Node:
    """`isinf` and its kin. A real argument is finite, but a double that is computed from sizes may overflow."""
    if _may_leave_the_range(number):
        number.pin(_INEXACT)
    return number.wrap_bool(test(number.hint))


def is_positive(number: Node) -> bool:
    return arithmetic.is_positive(number.tree, number.trail.ranges) and not _may_leave_the_range(number)


def _may_leave_the_range(number: Node) -> bool:
    sorts = {number.trail.domain.symbols[name]["sort"] for name in symbols_of(number.tree)}
    return "real" not in sorts and not stays_in_range(number.tree)


def _in_integers(op: str, a: Node, b: Node) -> Expr | None:
    trail = a.trail
    for side, other, order in ((a, b, 1), (b, a, -1)):
        match side.real(), _checked(other):
            case ("sqrt", ("real", inner)), Ratio(top, bottom, Accuracy.EXACT) if _is_small(side, inner):
                squares = [arithmetic.product([inner, bottom, bottom]), arithmetic.multiply(top, top)]
                if side.integer_for(top).ge(side.wrap_int(0)).bool_() and _is_small(side, squares[0]):
                    return trail.compare(op, *squares[::order])
            case ("log2", ("real", inner)), Ratio(int() as power, 1) if 0 <= power < LARGEST.bit_length():
                if _is_exact_logarithm(side, inner):
                    return trail.compare(op, *[inner, 1 << power][::order])
    left, right = _checked(a), _checked(b)
    if not (left and right):
        return None
    crossed = arithmetic.multiply(left.top, right.bottom), arithmetic.multiply(right.top, left.bottom)
    if not all(_is_small(a, product) for product in crossed):
        return None
    is_whole = any(each.accuracy == Accuracy.EXACT and each.bottom == 1 for each in (left, right))
    ties_are_exact = max(left.accuracy, right.accuracy) <= (
        Accuracy.EXACT_IF_WHOLE if is_whole else Accuracy.ROUNDED_ONCE
    )
    if ties_are_exact or 0 in crossed or a.integer_for(crossed[0]).ne(a.integer_for(crossed[1])).bool_():
        return trail.compare(op, *crossed)
    return None


def _is_small(near: Node, expr: Expr) -> bool:
    number = near.integer_for(expr)
    return number.lt(near.wrap_int(LARGEST)).bool_() and number.gt(near.wrap_int(-LARGEST)).bool_()


def _checked(number: Node) -> Ratio | None:
    """The number as a ratio with a positive denominator, under the guards that its accuracy needs."""
    ratio = ratio_of(number.real())
    if ratio is None or not all(_is_small(number, part) for part in ratio.parts):
        return None
    if number.integer_for(ratio.bottom).gt(number.wrap_int(0)).bool_():
        return ratio
    return Ratio(arithmetic.multiply(-1, ratio.top), arithmetic.multiply(-1, ratio.bottom), ratio.accuracy)


def _is_exact_logarithm(logarithm: Node, inner: Expr) -> bool:
    """Whether it is whole at the powers of two, and only there."""
    n, missed = logarithm.integer_for(inner), MISSED_POWERS if logarithm.is_quotient_of_logs else []
    return _is_small(logarithm, inner) and all(n.ne(n.wrap_int(power)).bool_() for power in missed)
