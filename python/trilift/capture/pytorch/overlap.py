"""Writes that meet their own operands in memory. The capture reads a step as simultaneous, and PyTorch does not.

Each test here is sufficient only. It leaves a guard, so a write is harmless at every size of its regime.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import torch

from trilift.capture.frames import Unsupported
from trilift.capture.outline import storage_of
from trilift.capture.pytorch import layout
from trilift.capture.symbolic.node import value_of

Axes: TypeAlias = list[tuple[Any, Any]]
"""Sizes and strides."""


def require_harmless(what: object, written: torch.Tensor, others: Sequence[torch.Tensor], elementwise: bool) -> None:
    if not _is_one_to_one(written):
        raise Unsupported(f"{what} on a tensor whose elements may share memory")
    for other in others:
        if storage_of(other) == storage_of(written) and not _holds(_ways_to_be_harmless(written, other, elementwise)):
            raise Unsupported(f"{what} writing to memory that overlaps its own operand; clone the operand")


def _holds(alternatives: Iterator[Any]) -> bool:
    """Whether one holds. The guard takes in all that do here, so that the regime is as wide as it can be."""
    conditions = []
    for condition in alternatives:
        if layout.surely(condition):
            return True
        conditions.append(condition)
    return bool(functools.reduce(operator.or_, [c for c in conditions if value_of(c)] or conditions, False))


def _axes(tensor: torch.Tensor) -> Axes:
    return [axis for axis in zip(tensor.shape, tensor.stride(), strict=True) if not layout.surely(axis[0] == 1)]


def _span(axes: Axes) -> Any:
    return 1 + sum((size - 1) * stride for size, stride in axes)


def _is_one_to_one(tensor: torch.Tensor) -> bool:
    """Each axis steps over all the faster ones."""
    if layout.is_surely_dense(tensor.shape, tensor.stride()):
        return True
    axes = sorted(_axes(tensor)[::-1], key=lambda axis: value_of(axis[1]))
    nested = layout.every([(size <= 1) | (stride >= _span(axes[:k])) for k, (size, stride) in enumerate(axes)])
    return _holds(iter([nested, tensor.numel() == 0]))


def _ways_to_be_harmless(a: torch.Tensor, b: torch.Tensor, elementwise: bool) -> Iterator[Any]:
    distance = b.storage_offset() - a.storage_offset()
    if elementwise and a.dim() == b.dim():
        pairs = zip((*a.shape, *a.stride()), (*b.shape, *b.stride()), strict=True)
        yield layout.every([distance == 0, *(mine == theirs for mine, theirs in pairs)])
    yield from _ways_to_be_apart(_axes(a), _axes(b), distance)
    yield a.numel() == 0
    yield b.numel() == 0


def _ways_to_be_apart(a: Axes, b: Axes, distance: Any) -> Iterator[Any]:
    """Conditions under which two views share no element, when the second starts `distance` after the first.

    One may end before the other starts. Or they are apart modulo a stride: in `y[:, :h]` and `y[:, h:]`, the rows
    add multiples of the row stride only, and what remains of each view lies within one row.
    """
    yield distance >= _span(a)
    yield -distance >= _span(b)
    for _, period in a:
        if value_of(period) <= 0:
            continue
        rests = [[axis for axis in axes if not _is_multiple(axis[1], period)] for axes in (a, b)]
        for (first, second), gap in ((rests, distance), (rests[::-1], -distance)):
            shift = gap % period if isinstance(period, int) else gap - value_of(gap) // value_of(period) * period
            within = (shift >= 0) & (_span(first) <= period) & (shift + _span(second) <= period)
            if value_of(within):
                yield from (within & apart for apart in _ways_to_be_apart(first, second, shift))


def _is_multiple(stride: Any, period: Any) -> bool:
    return layout.surely(stride == period) or layout.surely(stride % period == 0)
