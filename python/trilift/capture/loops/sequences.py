"""Sequences of symbolic length that go straight to a `for`: ranges, and `zip` and its kin of other sequences."""

from __future__ import annotations

import ast
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from types import FrameType
from typing import Any

import torch

from trilift.capture.frames import Unsupported, is_users
from trilift.capture.loops import uses, variables
from trilift.capture.loops.body import Body, SymbolicBody
from trilift.capture.loops.plans import Occasion
from trilift.capture.pytorch.subscripts import as_number
from trilift.capture.run import Run, SymbolicRun
from trilift.capture.symbolic import source
from trilift.capture.symbolic.bits import settled
from trilift.capture.symbolic.node import expr_of, value_of
from trilift.capture.symbolic.shadows import Shadow, plain_range

MOST_UNROLLED = 32
"""A loop that cannot be longer has a regime for each count, where no invariant is needed."""


@dataclass(frozen=True)
class Items:
    count: Any
    """Below 1 if there is none."""
    at: Callable[[Any], Any]


def is_long(run: SymbolicRun, count: Any) -> bool:
    """Whether it would take too many regimes to fix the count, or none could."""
    expr, trail = expr_of(count), run.trail
    return not isinstance(expr, int) and (
        trail.varies(expr) or trail.settled(trail.compare("<=", expr, MOST_UNROLLED)) is not True
    )


class Lazy:
    """A `for` may pass over it once. For any other use it is what the real call gives."""

    def __init__(
        self, run: Run, items: Callable[[], Items], plain: Callable[[], Any], is_iterator: bool = False
    ) -> None:
        self._run = run
        self.items = items
        self.plain = plain
        self.is_iterator = is_iterator

    def __iter__(self) -> Iterator[Any]:
        run, frame = self._run, sys._getframe(1)
        plain: Callable[[], Iterable[Any]] = self.plain
        if frame.f_code is torch.Tensor.__iter__.__code__ and frame.f_back:
            frame = frame.f_back
        if variables.instruction_of(frame).opname != "GET_ITER" or (statement := source.loop_in(frame)) is None:
            return iter(plain())
        occasion, items = run.loops.visit(frame), self.items()
        if isinstance(run, SymbolicRun) and is_long(run, items.count):
            if (refusal := run.loops.plans[occasion].refusal) is None:
                run.loops.looped.add(occasion)
            elif items.count >= 1:
                cause = f"a loop cannot be captured once, because {refusal}"
                run.trail.pin(expr_of(items.count), value_of(items.count), cause)
        return self._once(occasion, statement, items) if occasion in run.loops.looped else iter(plain())

    def _once(self, occasion: Occasion, statement: ast.AST, items: Items) -> Iterator[Any]:
        first, last = self._run.loops.plans[occasion].peeled
        if first and items.count >= 1:
            yield items.at(0)
        if (count := items.count - first - last) >= 1:
            kind = SymbolicBody if isinstance(self._run, SymbolicRun) else Body
            body = kind(self._run, sys._getframe(1), statement, occasion, count)
            yield items.at(body.begin() + first)
            body.end()
        if last and count >= 0:
            yield items.at(items.count - 1)


def offered(frame: FrameType, is_wanted: Callable[[], bool], lazy: Callable[[], Any], plain: Callable[[], Any]) -> Any:
    """The result of the call that the frame is making. A concrete run chooses as the symbolic one did."""
    run = Run.current
    if run is None or not is_users(frame.f_code.co_filename):
        return plain()
    occasion = run.loops.visit(frame)
    if isinstance(run, SymbolicRun) and is_wanted():
        run.loops.lazy.add(occasion)
    return lazy() if occasion in run.loops.lazy else plain()


def feeds_a_loop(frame: FrameType) -> bool:
    node = source.expression_in(frame)
    return node is not None and uses.is_looped_over(frame, node, is_adapter)


def is_adapter(function: Any) -> bool:
    return any(function is adapter for adapter in (_Enumerate, _Reversed, _Zip))


def rows_of(tensor: torch.Tensor, dim: int = 0, chunk: Any = None) -> Items:
    with torch._C.DisableTorchFunction():
        rows = torch.ops.aten.alias.default(tensor)  # The body may change the shape of the tensor itself.
    if chunk is None:
        return Items(rows.shape[dim], lambda index: rows.select(dim, index))
    before = (slice(None),) * (dim % rows.dim())
    return Items((rows.shape[dim] + chunk - 1) // chunk, lambda k: rows[*before, k * chunk : (k + 1) * chunk])


def _built_in(is_symbolic: bool, items: Callable[[], Items], plain: Callable[[], Any], is_iterator: bool = True) -> Any:
    frame, run = sys._getframe(2), Run.current
    if run is None:
        return plain()
    return offered(
        frame, lambda: is_symbolic and feeds_a_loop(frame), lambda: Lazy(run, items, plain, is_iterator), plain
    )


def _is_sequence(value: Any) -> bool:
    return isinstance(value, Lazy) or (isinstance(value, torch.Tensor) and value.dim() > 0)


def _is_symbolic(value: Any) -> bool:
    return isinstance(value, Lazy) or (_is_sequence(value) and isinstance(value.shape[0], torch.SymInt))


def _items_of(value: Any) -> Items:
    return value.items() if isinstance(value, Lazy) else rows_of(value)


def _plain(value: Any) -> Any:
    return value.plain() if isinstance(value, Lazy) else value


def _as_tensor(items: Items, like: torch.Tensor | None = None) -> Any:
    positions = torch.arange(items.count) if like is None else like.new_empty(items.count, dtype=torch.int64)
    return items.at(positions if like is None else torch.arange(items.count, out=positions))


class _Range(metaclass=Shadow):
    plain = range

    def __new__(cls, *args: Any) -> Any:
        numbers = list(map(as_number, args))

        def items() -> Items:
            start, stop, step = map(settled, (0, *numbers, 1) if len(numbers) == 1 else (*numbers, 1)[:3])
            count = (stop - start + step - 1) // step if step > 0 else (start - stop - step - 1) // -step
            return Items(count, lambda index: start + index * step)

        is_valid = 1 <= len(args) <= 3 and all(isinstance(number, int | torch.SymInt) for number in numbers)
        is_symbolic = is_valid and any(isinstance(number, torch.SymInt) for number in numbers)
        is_symbolic = is_symbolic and (len(args) < 3 or bool(settled(numbers[2]) != 0))
        frame = sys._getframe(1)
        node = source.expression_in(frame) if is_valid and Run.current else None
        if node is not None and (place := uses.tensor_made_of(frame, node)) is not None:
            # A tensor of nothing has a float type, so an empty range stays as it is.
            return offered(
                frame,
                lambda: is_symbolic and bool(items().count >= 1),
                lambda: _as_tensor(items(), **place),
                lambda: plain_range(*numbers),
            )
        return _built_in(is_symbolic, items, lambda: plain_range(*numbers), is_iterator=False)


class _Reversed(metaclass=Shadow):
    plain = reversed

    def __new__(cls, sequence: Any, /) -> Any:
        def items() -> Items:
            inner = sequence.items()
            return Items(inner.count, lambda index: inner.at(inner.count - 1 - index))

        # An iterator cannot be reversed, and a tensor's reverse is a copy.
        is_symbolic = isinstance(sequence, Lazy) and not sequence.is_iterator
        return _built_in(is_symbolic, items, lambda: reversed(_plain(sequence)))


class _Enumerate(metaclass=Shadow):
    plain = enumerate

    def __new__(cls, iterable: Any, start: Any = 0) -> Any:
        def items() -> Items:
            inner = _items_of(iterable)
            return Items(inner.count, lambda index: (start + index, inner.at(index)))

        return _built_in(
            _is_symbolic(iterable) and type(start) is int, items, lambda: enumerate(_plain(iterable), start)
        )


class _Zip(metaclass=Shadow):
    plain = zip

    def __new__(cls, *iterables: Any, strict: bool = False) -> Any:
        def items() -> Items:
            inner = list(map(_items_of, iterables))
            count = inner[0].count
            for other in inner[1:]:
                if strict and other.count != count:
                    raise Unsupported("zip(strict=True) of sequences whose lengths differ")
                count = count if count <= other.count else other.count
            return Items(count, lambda index: tuple(each.at(index) for each in inner))

        is_symbolic = all(map(_is_sequence, iterables)) and any(map(_is_symbolic, iterables))
        return _built_in(is_symbolic, items, lambda: zip(*map(_plain, iterables), strict=strict))


SHADOWS = {"range": _Range, "reversed": _Reversed, "enumerate": _Enumerate, "zip": _Zip}
