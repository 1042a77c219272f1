"""Bit operations on symbolic integers. Expressions have none, so the usual idioms become arithmetic and guards, and
anything else pins its operands."""

from __future__ import annotations

import itertools
import math
from typing import Any

import torch

from trilift.capture.symbolic import arithmetic
from trilift.capture.symbolic.node import Node
from trilift.expressions import Expr

_MOST_BITS = 62
_LARGEST_FACTORED = 1 << 20
# Keeps two functions of one source from passing for the same expression.
_serial = itertools.count()


class _Opaque(Node):
    """A function of `source` that has no expression: using it pins the source."""

    def __init__(self, source: Node, value: int) -> None:
        super().__init__(source.trail, ("bits", source.tree, next(_serial)), value)
        self.source = source

    def integer(self) -> Expr:
        return self.int_()

    def pin(self, cause: str) -> None:
        self.source.pin("its bits are combined")


class _Smeared(_Opaque):
    """`source | source >> 1 | ... | source >> (width - 1)`."""

    def __init__(self, source: Node, width: int, value: int) -> None:
        super().__init__(source, value)
        self.width = width

    def _is_full(self) -> bool:
        """Whether every bit below the highest is set."""
        limit = self.wrap_int(1 << min(self.width, _MOST_BITS))
        return self.source.ge(self.wrap_int(0)).bool_() and self.source.lt(limit).bool_()

    def pin(self, cause: str) -> None:
        if self._is_full():
            self.source.bit_length()
        else:
            super().pin(cause)

    def add(self, other: Node) -> Node:
        if _is_plain(other) and not self.trail.exact and self._is_full():
            return _Power(self.source, other.hint - 1)
        return Node.add(self, other)


class _Positive(_Opaque):
    def eq(self, other: Node) -> Node:
        return self.wrap_bool(False) if other.constant == 0 else Node.eq(self, other)

    def ne(self, other: Node) -> Node:
        return self.eq(other).sym_not()


class _Power(_Opaque):
    """`2 ** source.bit_length() + offset`. Comparing it with a constant only bounds the source, so that
    `min(1024, next_power_of_2(n))` has one regime above 512 and not twenty. Any other use fixes the bit length."""

    def __init__(self, source: Node, offset: int) -> None:
        super().__init__(source, (1 << source.hint.bit_length()) + offset)
        self.tree = ("power", source.tree, offset)
        self.offset = offset

    def pin(self, cause: str) -> None:
        self.source.bit_length()

    def add(self, other: Node) -> Node:
        return _Power(self.source, self.offset + other.hint) if _is_plain(other) else Node.add(self, other)

    def le(self, other: Node) -> Node:
        if not _is_plain(other):
            return Node.le(self, other)
        most = other.hint - self.offset
        return self.source.lt(self.wrap_int(1 << (most.bit_length() - 1) if most > 0 else 0))

    def lt(self, other: Node) -> Node:
        return self.le(self.wrap_int(other.hint - 1)) if _is_plain(other) else Node.lt(self, other)

    def gt(self, other: Node) -> Node:
        return self.le(other).sym_not()

    def ge(self, other: Node) -> Node:
        return self.lt(other).sym_not()


def _is_plain(number: Node) -> bool:
    return type(number.constant) is int


def settled(value: Any) -> Any:
    """A plain integer in place of one that was rounded to a power of two."""
    return int(value) if isinstance(value, torch.SymInt) and isinstance(value.node, _Power) else value


def shift_left(number: Node, count: Node) -> Node:
    return number.mul(number.wrap_int(1 << count.int_()))


def shift_right(number: Node, count: Node) -> Node:
    places = count.int_()
    if isinstance(number, _Opaque) and not isinstance(number, _Power):
        result: Node = _Opaque(number.source, number.hint >> places)
    else:
        result = number.floordiv(number.wrap_int(1 << places))
    result.shifted = number, places
    return result


def bitwise_or(a: Node, b: Node) -> Node:
    """`n |= n >> 1; n |= n >> 2; ...` rounds up to a power of two, and depends on the bit length alone."""
    for plain, other in ((a, b), (b, a)):
        base, width = (plain.source, plain.width) if isinstance(plain, _Smeared) else (plain, 1)
        if other.shifted and other.shifted[0] is plain and other.shifted[1] <= width and base.hint >= 0:
            return _Smeared(base, width + other.shifted[1], a.hint | b.hint)
    return a.wrap_int(a.int_() | b.int_())


def bitwise_and(a: Node, b: Node) -> Node:
    number, mask = (b, a) if a.constant is not None else (a, b)
    if mask.constant is not None:
        if mask.hint >= 0 and mask.hint & (mask.hint + 1) == 0:
            return number.mod(a.wrap_int(mask.hint + 1))
        if mask.hint < 0 and ~mask.hint & -mask.hint == 0:
            return number.sub(number.mod(a.wrap_int(-mask.hint)))
    elif (step := a.sub(b).constant) in (1, -1):
        # n & (n - 1), the test for a power of two.
        n = a if step == 1 else b
        if n.gt(a.wrap_int(0)).bool_():
            return a.wrap_int(0) if is_power_of_two(n) else _Positive(n, a.hint & b.hint)
    elif a.add(b).constant == 0 and a.bool_():
        # n & -n, the largest power of two that divides n.
        lowest = a.hint & b.hint
        a.mod(a.wrap_int(2 * lowest)).eq(a.wrap_int(lowest)).bool_()
        return a.wrap_int(lowest)
    return a.wrap_int(a.int_() & b.int_())


def bitwise_xor(a: Node, b: Node) -> Node:
    return a.wrap_int(a.int_() ^ b.int_())


def is_power_of_two(n: Node) -> bool:
    powers = (n.trail.compare("==", n.integer(), 1 << bits) for bits in range(64))
    return n.trail.branch(arithmetic.disjunction(powers), n.hint > 0 and n.hint & (n.hint - 1) == 0)


def common_divisor(*numbers: Node) -> Node:
    """`math.gcd`. With a constant among the numbers, it depends only on which of its prime powers divide the rest."""
    bound = math.gcd(*(number.hint for number in numbers if number.constant is not None))
    if not 0 < bound <= _LARGEST_FACTORED:
        return numbers[0].wrap_int(math.gcd(*(number.int_() for number in numbers)))
    common, prime = 1, 2
    while bound > 1:
        divides = True
        while bound % prime == 0:
            bound //= prime
            divides = divides and not any(n.mod(n.wrap_int(common * prime)).bool_() for n in numbers)
            common *= prime if divides else 1
        prime += 1
    return numbers[0].wrap_int(common)
