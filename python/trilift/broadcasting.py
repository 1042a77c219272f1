"""Turns a condition on whole tensors into relations: statements about the elements at each position of a shape.

Subscripts and broadcasting are PyTorch's. A mask keeps the axes that it covers, and says which positions count.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from trilift.conditions import has_operator
from trilift.errors import UsageError
from trilift.expressions import Expr, evaluate, is_condition, show, subexpressions

Position = Sequence[Expr]
Cells = Callable[[Position], Expr]

_SAMPLES = 48
_REAL_OPERATORS = ("float", "/", "sqrt")


@dataclass(frozen=True)
class _Tensor:
    shape: tuple[Expr, ...]
    at: Cells
    kept: Cells | None = None
    """The positions that a mask has left."""

    @property
    def axes(self) -> list[Expr]:
        return [("axis", number) for number in range(len(self.shape))]

    def relation(self, key: str) -> dict[str, Any]:
        return {"shape": list(self.shape), "kept": self.kept(self.axes) if self.kept else True, key: self.at(self.axes)}


class Broadcaster:
    def __init__(self, symbols: Mapping[str, Any], tensors: Mapping[str, Any]) -> None:
        self._symbols = symbols
        self._tensors = tensors
        self._in_range: list[dict[str, Any]] = []
        generator = random.Random(0)
        spreads = (2, 5, 40, 100_000)
        self._points = [
            {name: generator.randint(1, generator.choice(spreads)) for name in symbols} for _ in range(_SAMPLES)
        ]

    def relations(self, condition: Expr) -> list[dict[str, Any]]:
        """That each subscript is in range, since PyTorch would raise otherwise, and then the condition itself."""
        self._in_range = []
        if isinstance(condition, tuple) and condition[0] == "distinct":
            operand = self._value(condition[1])
            if not operand.shape:
                raise UsageError("distinct() takes a tensor, and its argument is one number")
            own = operand.relation("distinct")
        else:
            own = self._value(condition).relation("condition")
        return [*self._in_range, own]

    def _value(self, expr: Expr) -> _Tensor:
        if not isinstance(expr, tuple) or expr[0] == "float":
            return _Tensor((), lambda _: expr)
        op, *operands = expr
        if op == "every":
            return _Tensor(tuple(self._tensors[operands[0]]["shape"]), lambda at: ("at", expr, *at))
        if op == "arange":
            return _Tensor((self._size(operands[0], "the argument of arange()"),), lambda at: at[0])
        if op == "index":
            return self._indexed(self._value(operands[0]), operands[1:])
        if op in ("distinct", "all"):
            raise UsageError(f"{op}() speaks of a whole tensor, so it can only stand alone or be joined by `and`")
        values = [self._value(operand) for operand in operands]
        if op == "sum":
            return self._total(values[0])
        if op == "long":
            if not self._is_integer(values[0]):
                raise UsageError("long() is only for integer tensors")
            return values[0]
        shape = self._broadcast(values)
        return _Tensor(shape, lambda at: (op, *(self._read(value, at) for value in values)), self._shared_mask(values))

    def _total(self, value: _Tensor) -> _Tensor:
        lanes = [("lane", number) for number in range(len(value.shape))]
        summand = ("if", value.kept(lanes), value.at(lanes), 0) if value.kept else value.at(lanes)
        if not (is_condition(value.at(lanes)) or self._is_integer(value)):
            raise UsageError("sum() is only for integers, since a sum of floats depends on its order")
        if any(has_operator(part, "sum") for part in subexpressions(summand)):
            raise UsageError("a sum() cannot hold another")
        return _Tensor((), lambda _: ("sum", summand, *value.shape))

    def _is_integer(self, value: _Tensor) -> bool:
        def is_real(part: Expr) -> bool:
            if isinstance(part, str):
                return bool(self._symbols[part]["sort"] == "real")
            if isinstance(part, tuple) and part[0] == "every":
                return "f" in self._tensors[part[1]]["dtype"]
            return has_operator(part, *_REAL_OPERATORS) or (has_operator(part, "**") and _is_negative_power(part))

        return not any(map(is_real, subexpressions(value.at(value.axes))))

    def _size(self, expr: Expr, role: str) -> Expr:
        value = self._value(expr)
        if value.shape or any(has_operator(part, "at") for part in subexpressions(value.at([]))):
            raise UsageError(f"{role} must be made of sizes, and cannot depend on a tensor's values")
        if is_condition(expr) or not self._is_integer(value):
            raise UsageError(f"{role} must be an integer")
        return value.at([])

    def _same(self, a: Expr, b: Expr) -> bool:
        """Whether two extents are one function of the sizes. They are small expressions, so samples tell."""
        try:
            return all(max(evaluate(a, point), 0) == max(evaluate(b, point), 0) for point in self._points)
        except ArithmeticError:
            return a == b

    def _broadcast(self, values: Sequence[_Tensor]) -> tuple[Expr, ...]:
        shape: list[Expr] = [1] * max(len(value.shape) for value in values)
        for value in values:
            for axis, extent in enumerate(value.shape, len(shape) - len(value.shape)):
                if self._same(shape[axis], 1):
                    shape[axis] = extent
                elif not self._same(extent, 1) and not self._same(extent, shape[axis]):
                    shapes = " and ".join(_shape_text(each.shape) for each in values if each.shape)
                    raise UsageError(f"the shapes {shapes} do not broadcast at every size")
        return tuple(shape)

    def _read(self, value: _Tensor, at: Position) -> Expr:
        """The element that broadcasting puts at a position of a larger shape."""
        own = at[len(at) - len(value.shape) :]
        return value.at([0 if self._same(extent, 1) else i for extent, i in zip(value.shape, own, strict=True)])

    def _shared_mask(self, values: Sequence[_Tensor]) -> Cells | None:
        tensors = [value for value in values if value.shape]
        masks = {value.kept and (len(value.shape), value.kept(value.axes)) for value in tensors}
        if len(masks) > 1:
            raise UsageError("a filtered tensor can only meet numbers, and tensors with the same filter")
        return tensors[0].kept if tensors else None

    def _indexed(self, base: _Tensor, subscripts: Sequence[Any]) -> _Tensor:
        if base.kept:
            raise UsageError("a filtered tensor takes no further subscript")
        if any(map(is_condition, subscripts)):
            return self._filtered(base, subscripts)
        # For each axis of the base, its index at a position of the result's own axes and of the block, which is what
        # the index tensors broadcast to.
        indices: list[Callable[[Position, Position], Expr]] = []
        shape: list[Expr] = []
        lookups: list[_Tensor] = []
        places: set[int] = set()
        for subscript in self._padded(subscripts, len(base.shape)):
            if subscript == ("new",):
                shape.append(1)
                continue
            extent = base.shape[len(indices)]
            if has_operator(subscript, "slice"):
                start, length = self._span(subscript, extent)
                indices.append(_stepping(len(shape), start, subscript[3]))
                shape.append(length)
                continue
            lookup = self._lookup(subscript, extent)
            indices.append(self._looking_up(lookup))
            if lookup.shape:
                lookups.append(lookup)
                places.add(len(shape))
        block = self._broadcast(lookups) if lookups else ()
        # The block takes the index tensors' place if they are adjacent, and otherwise comes first.
        first = min(places) if len(places) == 1 else 0
        last = first + len(block)

        def at(position: Position) -> Expr:
            return base.at([index([*position[:first], *position[last:]], position[first:last]) for index in indices])

        mask = self._shared_mask(lookups)
        kept = None if mask is None else lambda position: mask(position[first:last])
        return _Tensor((*shape[:first], *block, *shape[first:]), at, kept)

    def _looking_up(self, lookup: _Tensor) -> Callable[[Position, Position], Expr]:
        return lambda _, block: self._read(lookup, block)

    def _filtered(self, base: _Tensor, subscripts: Sequence[Any]) -> _Tensor:
        if len(subscripts) > 1:
            raise UsageError("a filter must be the only subscript")
        mask = self._value(subscripts[0])
        rank = len(mask.shape)
        if mask.kept or not 0 < rank <= len(base.shape) or not all(map(self._same, mask.shape, base.shape)):
            shapes = f"{_shape_text(mask.shape)}, and the tensor {_shape_text(base.shape)}"
            raise UsageError(f"a filter must have the shape of its tensor's first axes: it has {shapes}")
        return _Tensor(base.shape, base.at, lambda at: mask.at(at[:rank]))

    @staticmethod
    def _padded(subscripts: Sequence[Any], rank: int) -> list[Any]:
        """With a whole slice for each axis that has no subscript."""
        given = sum(subscript not in (("new",), ("rest",)) for subscript in subscripts)
        if given > rank:
            raise UsageError(f"it has {given} subscripts for {rank} axes" if rank else "a number takes no subscript")
        if subscripts.count(("rest",)) > 1:
            raise UsageError("a subscript may have only one `...`")
        place = subscripts.index(("rest",)) if ("rest",) in subscripts else len(subscripts)
        return [*subscripts[:place], *[("slice", None, None, 1)] * (rank - given), *subscripts[place + 1 :]]

    def _span(self, subscript: Any, extent: Expr) -> tuple[Expr, Expr]:
        """A slice's first index and its length. A length below 0 counts as 0."""
        _, start, stop, step = subscript
        first: Expr = 0
        if start is not None:
            start = self._size(start, "a slice's bound")
            first = _by_sign(start, ("max", ("+", extent, start), 0), start)
        end = extent
        if stop is not None:
            stop = self._size(stop, "a slice's bound")
            end = _by_sign(stop, _plus(extent, stop), ("min", stop, extent))
        length = _plus(end, -first) if isinstance(first, int) else ("-", end, first)
        return first, length if step == 1 else ("//", _plus(length, step - 1), step)

    def _lookup(self, subscript: Expr, extent: Expr) -> _Tensor:
        """An integer or an index tensor, counted from the end where it is negative."""
        index = self._value(subscript)
        if not self._is_integer(index):
            raise UsageError("a subscript must be an integer, a slice, an integer tensor or a filter")

        def fits(at: Position) -> Expr:
            return ("and", ("<=", ("neg", extent), index.at(at)), ("<", index.at(at), extent))

        self._in_range.append(_Tensor(index.shape, fits, index.kept).relation("condition"))
        return _Tensor(
            index.shape, lambda at: _by_sign(index.at(at), ("+", index.at(at), extent), index.at(at)), index.kept
        )


def _is_negative_power(power: Any) -> bool:
    return bool(power[2] < 0)


def _stepping(axis: int, start: Expr, step: int) -> Callable[[Position, Position], Expr]:
    return lambda own, _: ("+", start, ("*", step, own[axis]))


def _by_sign(number: Expr, negative: Expr, otherwise: Expr) -> Expr:
    if isinstance(number, int):
        return negative if number < 0 else otherwise
    return ("if", ("<", number, 0), negative, otherwise)


def _plus(a: Expr, b: Expr) -> Expr:
    """Keeps extents readable in messages: `B + 1` less 1 is `B`."""
    if not isinstance(b, int):
        return ("+", a, b)
    if isinstance(a, int):
        return a + b
    if isinstance(a, tuple) and a[0] == "+" and len(a) == 3 and isinstance(a[2], int):
        return _plus(a[1], a[2] + b)
    return a if b == 0 else ("+", a, b) if b > 0 else ("-", a, -b)


def _shape_text(shape: Sequence[Expr]) -> str:
    return f"[{', '.join(map(show, shape))}]"
