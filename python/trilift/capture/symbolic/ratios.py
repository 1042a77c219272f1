"""Python's float arithmetic on sizes, as ratios of integers, with how far its rounding can be ignored.

A float that is only a value is read as a real. One that is rounded to an integer or decides a branch is not:
`int(90 * 0.7)` is 62, and `90 * 7 // 10` is 63.
"""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass
from fractions import Fraction

from trilift.capture.symbolic.arithmetic import add, multiply
from trilift.expressions import Expr, subexpressions

LARGEST = 2**48
"""Below this, integers are exact in doubles, and a few roundings move a ratio by less than its gap to another."""
_LARGEST_DENOMINATOR = 10**6


class Accuracy(enum.IntEnum):
    EXACT = 0
    ROUNDED_ONCE = 1
    """The double that is nearest to the ratio, so equal ratios give equal doubles."""
    EXACT_IF_WHOLE = 2
    """Within a few roundings, and exact where the ratio is an integer."""
    NEAR = 3
    """Within a few roundings."""


@dataclass(frozen=True)
class Ratio:
    top: Expr
    bottom: Expr
    accuracy: Accuracy
    parts: tuple[Expr, ...] = ()
    """The accuracy holds where each of these integers is below `LARGEST` in magnitude."""


def ratio_of(tree: Expr) -> Ratio | None:
    """None if the expression is no ratio, or if it adds rounded numbers, whose errors a cancellation would magnify."""
    match tree:
        case ("real", inner):
            return Ratio(inner, 1, Accuracy.EXACT, (inner,))
        case ("float", float() as value):
            return _literal(value)
        case ("neg", inner):
            return ratio_of(("*", ("float", -1.0), inner))
        case ("-", left, right):
            return ratio_of(("+", left, ("neg", right)))
        case ("+" | "*" | "/" as op, left, right) if (a := ratio_of(left)) and (b := ratio_of(right)):
            return _combined(op, a, b)
    return None


def stays_in_range(tree: Expr) -> bool:
    """Whether it has nothing that takes a size out of the range of doubles, as `exp(-n)` and `0.5 ** n` do."""
    for part in subexpressions(tree):
        match part:
            case ("exp", _):
                return False
            case ("**", _, exponent) if exponent[0] != "float" or abs(exponent[1]) > 4:
                return False
            case ("float", value) | (int() as value) if not (value == 0 or 1e-40 < abs(float(value)) < 1e40):
                return False
    return True


def _literal(value: float) -> Ratio | None:
    fraction = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    if float(fraction) != value or abs(fraction.numerator) >= LARGEST:
        return None
    accuracy = Accuracy.EXACT if fraction == value else Accuracy.ROUNDED_ONCE
    return Ratio(fraction.numerator, fraction.denominator, accuracy)


def _combined(op: str, a: Ratio, b: Ratio) -> Ratio | None:
    are_exact = a.accuracy == b.accuracy == Accuracy.EXACT
    if op == "+":
        if not are_exact:
            return None
        top, bottom = add(multiply(a.top, b.bottom), multiply(b.top, a.bottom)), multiply(a.bottom, b.bottom)
        accuracy = Accuracy.EXACT
    elif op == "*":
        top, bottom = multiply(a.top, b.top), multiply(a.bottom, b.bottom)
        is_safe = _scales_safely(a, b) or _scales_safely(b, a)
        accuracy = Accuracy.EXACT if are_exact else Accuracy.EXACT_IF_WHOLE if is_safe else Accuracy.NEAR
    else:
        top, bottom = multiply(a.top, b.bottom), multiply(a.bottom, b.top)
        shifts = isinstance(b.top, int) and b.top > 0 and b.top & (b.top - 1) == 0
        accuracy = Accuracy.NEAR if not are_exact else Accuracy.EXACT if shifts else Accuracy.ROUNDED_ONCE
    parts = (*a.parts, *b.parts, top, bottom)
    return Ratio(top, bottom, accuracy, tuple(dict.fromkeys(parts)))


def _scales_safely(number: Ratio, factor: Ratio) -> bool:
    """Whether the factor's own error, as in 0.1 and not in 0.7, is too small to move a product off an integer."""
    if number.accuracy != Accuracy.EXACT or factor.accuracy != Accuracy.ROUNDED_ONCE:
        return False
    if not (isinstance(factor.top, int) and isinstance(factor.bottom, int)):
        return False
    ideal = Fraction(factor.top, factor.bottom)
    return abs(Fraction(float(ideal)) - ideal) <= abs(ideal) / 2**54


MISSED_POWERS = [2**power for power in range(LARGEST.bit_length()) if math.log(2**power) / math.log(2) != power]
"""The powers of two whose `log(n) / log(2)` is not whole."""
