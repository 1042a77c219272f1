"""Symbolic numbers: the nodes behind `torch.SymInt`, `SymFloat` and `SymBool`.

A node carries an expression of the capture format, and its value at the trail's point. PyTorch's own nodes use SymPy
and a ShapeEnv, which are slower by an order of magnitude, and which rewrite expressions as guards accumulate.
"""

from __future__ import annotations

import functools
import math
import operator
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import torch
from torch.fx.experimental.sym_node import SymNode

from trilift.capture.frames import Unsupported
from trilift.capture.pytorch import layout
from trilift.capture.symbolic import arithmetic, rounding
from trilift.capture.symbolic.trail import Trail
from trilift.expressions import Expr, evaluate, real_constant, show, symbols_of

SYMBOLIC = (torch.SymInt, torch.SymFloat, torch.SymBool)
_WRAPPERS: dict[type, Any] = dict(zip((int, float, bool), SYMBOLIC, strict=True))
_MAX_EXPONENT = 16
# PyTorch asks for a subclass, but only ever pairs our nodes with each other.
_SymNode: Any = SymNode


_Binary: TypeAlias = Callable[["Node", "Node"], "Node"]


def expr_of(number: Any) -> Expr:
    if type(number) is int:
        return number
    if isinstance(number, SYMBOLIC):
        node = node_of(number)
        return node.integer() if node.pytype is int else node.tree
    return real_constant(number) if isinstance(number, float) else number


def value_of(number: Any) -> Any:
    return node_of(number).hint if isinstance(number, SYMBOLIC) else number


def node_of(number: Any) -> Node:
    node: Node = number.node
    return node


def number_for(trail: Trail, expr: Expr, pytype: type = int) -> Any:
    return Node(trail, expr, pytype(evaluate(expr, trail.point))).wrapped()


def _integer_operation(combine: Callable[[Expr, Expr], Expr], op: str, compute: Callable[[Any, Any], Any]) -> _Binary:
    def method(self: Node, other: Node) -> Node:
        value = compute(self.hint, other.hint)
        a, b = self._operand(), other._operand()
        if isinstance(value, float) and a.is_int() and b.is_int():
            return method(a, b).sym_float()
        if isinstance(value, float):
            return self.derived((op, self.real(), other.real()), value, other)
        return self.derived(combine(self.integer(), other.integer()), value, other)

    return method


def _comparison(op: str, compute: Callable[[Any, Any], bool]) -> _Binary:
    def method(self: Node, other: Node) -> Node:
        value = compute(self.hint, other.hint)
        if any(isinstance(node.constant, float) and not math.isfinite(node.constant) for node in (self, other)):
            return self.wrap_bool(value)
        a, b = self._operand(), other._operand()
        for node, bound in ((self, other), (other, self)):
            is_floor = bound.constant is not None and bound.hint <= 0
            if is_floor and node.is_float() and rounding.is_positive(node):
                return self.wrap_bool(value)
        if a.is_float() or b.is_float():
            return rounding.compared(op, self, other, value)
        return self.derived(self.trail.compare(op, a.integer(), b.integer()), value, other)

    return method


def _function(name: str) -> Callable[[Node], Node]:
    def method(self: Node) -> Node:
        least = self.ge if name == "sqrt" else self.gt
        if name != "exp":
            least(self.wrap_int(0)).bool_()
        return self.derived((name, self.real()), getattr(math, name)(self.hint))

    return method


def _layout_test(test: Callable[[Sequence[Any], Sequence[Any]], Any]) -> Any:
    def method(self: Node, sizes: list[Node], strides: list[Node]) -> Node:
        answer = test([size.wrapped() for size in sizes], [stride.wrapped() for stride in strides])
        return self.wrap_bool(layout.decide(answer))

    return method


class Node(_SymNode):  # type: ignore[misc]
    """Arithmetic folds to a constant node where it can, and PyTorch unwraps those into plain numbers."""

    def __init__(self, trail: Trail, tree: Expr, value: Any) -> None:
        self.trail = trail
        self.tree = tree
        self.pytype: type = type(value)
        self._hint = value
        self.constant: Any = (
            value if isinstance(tree, int) or (isinstance(tree, tuple) and tree[0] == "float") else None
        )
        self.fx_node = None
        self.shifted: tuple[Node, int] | None = None
        """`(n, k)` when this number was computed as `n >> k`."""
        self.is_quotient_of_logs = False
        """Whether this `log2` was computed as `log(n) / log(2)`, which is less accurate."""

    def derived(self, tree: Expr, value: Any, other: Node | None = None) -> Node:
        unknown = [node for node in (self, other) if node is not None and node.constant is None]
        if not unknown:
            return self.wrap_int(value)
        if unknown[0].trail is not unknown[-1].trail:
            raise Unsupported("a size kept from an earlier call")
        return Node(unknown[0].trail, tree, value)

    def integer_for(self, expr: Expr) -> Node:
        """Another number of the same run."""
        return Node(self.trail, expr, evaluate(expr, self.trail.point))

    def wrapped(self) -> Any:
        if self.constant is not None:
            return self.constant
        return _WRAPPERS[self.pytype](self)

    def integer(self) -> Expr:
        if self.pytype is bool:
            return int(self.hint) if self.constant is not None else ("if", self.tree, 1, 0)
        return self.tree

    def real(self) -> Expr:
        if self.is_float():
            return self.tree
        return real_constant(float(self.hint)) if self.constant is not None else ("real", self.integer())

    # What PyTorch asks of any node.

    @property
    def hint(self) -> Any:
        return self._hint

    @property
    def expr(self) -> Any:
        import sympy  # type: ignore[import-untyped]

        return sympy.Symbol(show(self.tree)) if self.constant is None else sympy.sympify(self.constant)

    @property
    def shape_env(self) -> Any:
        return _Environment

    def wrap_int(self, num: Any) -> Node:
        return Node(self.trail, expr_of(num), num)

    wrap_float = wrap_bool = wrap_int

    def clone(self) -> Node:
        return self

    def maybe_as_int(self) -> int | None:
        return self.constant if self.pytype is int else None

    def _graph_repr(self) -> Any:
        return show(self.tree)

    str = __str__ = __repr__ = _graph_repr

    # Decisions.

    def bool_(self, *_: object) -> bool:
        if not self.is_bool():
            return self.ne(self.wrap_int(0)).bool_()
        return self.trail.branch(self.tree, self.hint)

    guard_bool = expect_true = guard_size_oblivious = bool_

    def guard_layout(self) -> bool:
        if self.trail.keep_layout:
            return self.trail.case(self.tree, self.hint)
        self.trail.guessed_layout = True
        return False

    def guard_or_false(self, *_: object) -> bool:
        return self.trail.short_cut(self.tree, self.hint, False)

    def guard_or_true(self, *_: object) -> bool:
        return self.trail.short_cut(self.tree, self.hint, True)

    def statically_known_true(self, *_: object) -> bool:
        return self.constant is True

    def int_(self, *_: object) -> int:
        if not self.is_int():
            return int(self.bool_()) if self.is_bool() else self.trunc().int_()
        self.pin("Python needs it as a plain integer")
        return int(self.hint)

    guard_int = int_

    def guard_float(self, *_: object) -> float:
        self.pin("Python needs it as a plain float")
        return float(self.hint)

    def pin(self, cause: Any) -> None:
        if self.is_float():
            for name in symbols_of(self.tree):
                if self.trail.domain.symbols[name]["sort"] == "real":
                    raise Unsupported(f"the real number {name} cannot stay symbolic: {cause}; pass a literal instead")
                self.trail.pin(name, int(self.trail.point[name]), cause)
        else:
            self.trail.pin(self.tree, self.hint, cause)

    def bit_length(self) -> int:
        """The one bit length of every number that passes this guard."""
        magnitude = self if self.ge(self.wrap_int(0)).bool_() else self.neg()
        bits: int = magnitude.hint.bit_length()
        self.trail.guard(self.trail.compare(">=", magnitude.integer(), (1 << bits) >> 1))
        self.trail.guard(self.trail.compare("<=", magnitude.integer(), (1 << bits) - 1))
        self.trail.ceilings.append((magnitude.integer(), (1 << bits) - 1))
        return bits

    # Arithmetic.

    add = _integer_operation(arithmetic.add, "+", operator.add)
    sub = _integer_operation(arithmetic.subtract, "-", operator.sub)
    mul = _integer_operation(arithmetic.multiply, "*", operator.mul)
    eq = _comparison("==", operator.eq)
    ne = _comparison("!=", operator.ne)
    lt = _comparison("<", operator.lt)
    le = _comparison("<=", operator.le)
    gt = _comparison(">", operator.gt)
    ge = _comparison(">=", operator.ge)
    sym_sqrt = _function("sqrt")
    sym_exp = _function("exp")
    sym_log = _function("log")
    sym_log2 = _function("log2")

    def neg(self) -> Node:
        return self.derived(("neg", self.tree), -self.hint) if self.is_float() else self.wrap_int(-1).mul(self)

    def pos(self) -> Node:
        return self

    def abs(self) -> Node:
        return self.sym_max(self.neg())

    def sym_sum(self, args: Sequence[Node]) -> Node:
        return functools.reduce(Node.add, args)

    def sym_float(self) -> Node:
        return self.derived(self.real(), float(self.hint))

    def truediv(self, other: Node) -> Node:
        if not other.bool_() and sys._getframe(1).f_globals["__name__"] not in (__name__, SymNode.__module__):
            # The caller is PyTorch's C++, where dividing by zero does not raise.
            sign = 1 if self.gt(other).bool_() else -1 if self.lt(other).bool_() else 0
            return self.wrap_float(sign * math.inf)
        if isinstance(self.tree, tuple) and self.tree[0] == "log" and other.constant == math.log(2):
            logarithm = self.derived(("log2", self.tree[1]), self.hint / other.hint)
            logarithm.is_quotient_of_logs = True
            return logarithm
        return self.derived(("/", self.real(), other.real()), self.hint / other.hint, other)

    float_truediv = int_truediv = truediv

    def floordiv(self, other: Node) -> Node:
        if self.is_float() or other.is_float():
            return self.truediv(other).floor().sym_float()
        other.bool_()
        value = self.hint // other.hint
        return self.derived(arithmetic.floor_divide(self.integer(), other.integer()), value, other)

    int_floordiv = floordiv

    def mod(self, other: Node) -> Node:
        if self.is_float() or other.is_float():
            return self.sub(self.floordiv(other).mul(other))
        other.bool_()
        value = self.hint % other.hint
        return self.derived(arithmetic.modulo(self.integer(), other.integer()), value, other)

    def pow_by_natural(self, other: Node) -> Node:
        exponent = other.int_()
        if self.constant is not None or exponent > _MAX_EXPONENT:
            return self.wrap_int(self.int_() ** exponent)
        return functools.reduce(Node.mul, [self] * exponent, self.wrap_int(1))

    def pow(self, other: Node) -> Node:
        exponent = other.constant
        if exponent is not None and exponent < 0:
            return self.wrap_float(1.0).truediv(self.pow(other.neg()))
        if exponent == 0.5:
            return self.sym_sqrt()
        if exponent is not None and exponent in range(_MAX_EXPONENT + 1):
            return self.pow_by_natural(self.wrap_int(int(exponent))).sym_float()
        if not self.gt(self.wrap_int(0)).bool_():
            return self.wrap_float(self.guard_float() ** other.guard_float())
        return self.derived(("**", self.real(), other.real()), float(self.hint) ** other.hint, other)

    float_pow = pow

    def sym_min(self, other: Node) -> Node:
        return self._extremum("min", self.le(other), self.ge(other), other)

    def sym_max(self, other: Node) -> Node:
        return self._extremum("max", self.ge(other), self.le(other), other)

    def _extremum(self, op: Any, keep: Node, replace: Node, other: Node) -> Node:
        if keep.constant or replace.constant:
            return self if keep.constant else other
        value = self.hint if keep.hint else other.hint
        if self.is_float() or other.is_float():
            return self.derived((op, self.real(), other.real()), float(value), other)
        return self.derived((op, self.integer(), other.integer()), value, other)

    def floor(self) -> Node:
        return self._rounded("floor")

    def ceil(self) -> Node:
        return self._rounded("ceil")

    def trunc(self) -> Node:
        return self._rounded("trunc")

    sym_int = trunc

    def _operand(self, tree: Expr | None = None) -> Node:
        """A real operand (or this number), as an integer if it is one."""
        if tree is None:
            return self._operand(self.tree) if self.is_float() else self
        value = evaluate(tree, self.trail.point)
        match tree:
            case ("real", inner):
                return Node(self.trail, inner, evaluate(inner, self.trail.point))
            case ("float", _) if value.is_integer() and abs(value) < 2**53:
                return self.wrap_int(int(value))
        return Node(self.trail, tree, float(value))

    def _rounded(self, op: Any) -> Node:
        return rounding.rounded(op, self) if self.is_float() else self

    def round(self, ndigits: int | None = None) -> Node:
        if ndigits is None and (whole := self._operand()).is_int():
            return whole
        return self.wrap_float(round(self.guard_float(), ndigits))

    def is_integer(self) -> Node:
        return self.eq(self.floor())

    # Logic.

    def and_(self, other: Node) -> Node:
        return self.derived(arithmetic.conjunction([self.tree, other.tree]), self.hint and other.hint, other)

    def or_(self, other: Node) -> Node:
        return self.derived(arithmetic.disjunction([self.tree, other.tree]), self.hint or other.hint, other)

    sym_and = and_
    sym_or = or_

    def sym_not(self) -> Node:
        return self.derived(arithmetic.negation(self.tree), not self.hint)

    def sym_ite(self, then_val: Node, else_val: Node) -> Node:
        return then_val if self.bool_() else else_val

    is_contiguous = _layout_test(layout.is_contiguous)
    is_non_overlapping_and_dense = _layout_test(layout.is_dense)
    is_channels_last_contiguous_2d = _layout_test(functools.partial(layout.is_channels_last, rank=4))
    is_channels_last_contiguous_3d = _layout_test(functools.partial(layout.is_channels_last, rank=5))
    is_channels_last_strides_2d = is_channels_last_strides_3d = _layout_test(layout.suggests_channels_last)


class _Environment:
    """The part of a ShapeEnv that PyTorch's Python shape functions use."""

    @staticmethod
    def evaluate_sym_node(node: Node, size_oblivious: bool = False, fallback_value: bool | None = None) -> Any:
        if fallback_value is None:
            return node.bool_() if node.is_bool() else node.guard_float() if node.is_float() else node.int_()
        return node.trail.short_cut(node.tree, node.hint, fallback_value)

    @staticmethod
    def _maybe_evaluate_static(expr: Any, **_: object) -> Any:
        return None if expr.free_symbols else expr

    @staticmethod
    def is_unbacked_symint(_: object) -> bool:
        return False

    @staticmethod
    def bound_sympy(_: object) -> Any:
        from torch.utils._sympy.value_ranges import ValueRanges

        return ValueRanges.unknown()
