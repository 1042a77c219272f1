"""Bit operations on symbolic integers. Expressions have none, so the usual idioms become arithmetic and guards, and
anything else pins its operands."""

from __future__ import annotations

from trilift.capture import arithmetic
from trilift.capture.symbols import Node
from trilift.expressions import Expr


class _Opaque(Node):
    """A function of `source` that has no expression: using it pins the source."""

    def __init__(self, source: Node, value: int) -> None:
        super().__init__(source.trail, ("bits", source.tree), value)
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


class _Positive(_Opaque):
    def eq(self, other: Node) -> Node:
        return self.wrap_bool(False) if other.constant == 0 else Node.eq(self, other)

    def ne(self, other: Node) -> Node:
        return self.eq(other).sym_not()


def shift_left(number: Node, count: Node) -> Node:
    return number.mul(number.wrap_int(1 << count.int_()))


def shift_right(number: Node, count: Node) -> Node:
    places = count.int_()
    if isinstance(number, _Opaque):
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
            width += other.shifted[1]
            if width >= base.hint.bit_length():
                return a.wrap_int((1 << base.bit_length()) - 1)
            return _Smeared(base, width, a.hint | b.hint)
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
    return a.wrap_int(a.int_() & b.int_())


def bitwise_xor(a: Node, b: Node) -> Node:
    return a.wrap_int(a.int_() ^ b.int_())


def is_power_of_two(n: Node) -> bool:
    powers = (n.trail.compare("==", n.integer(), 1 << bits) for bits in range(64))
    return n.trail.branch(arithmetic.disjunction(powers), n.hint > 0 and n.hint & (n.hint - 1) == 0)
