"""The strides that eager PyTorch gives a result. Sizes may be symbolic: each `if` on them leaves a guard."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

Sizes: TypeAlias = Sequence[Any]


def surely(condition: Any) -> bool:
    """Whether a condition holds at every size. Such a condition has already folded to a plain boolean."""
    return condition is True


def decide(layout_test: Any) -> bool:
    return layout_test if isinstance(layout_test, bool) else bool(layout_test.node.guard_layout())


def if_exact(condition: Any) -> bool:
    """False with no guard, unless the run is the exact one that follows a failed audit."""
    return condition if isinstance(condition, bool) else bool(condition.node.trail.exact and condition)


def same(a: Sizes, b: Sizes) -> bool:
    return len(a) == len(b) and all(surely(x == y) for x, y in zip(a, b, strict=True))


def every(conditions: Sequence[Any]) -> Any:
    return functools.reduce(operator.and_, conditions, True)


def contiguous_strides(shape: Sizes) -> list[Any]:
    return strides_in_order(shape, range(len(shape) - 1, -1, -1))


def strides_in_order(shape: Sizes, fastest_first: Sequence[int]) -> list[Any]:
    strides: list[Any] = [0] * len(shape)
    stride = 1
    for axis in fastest_first:
        strides[axis] = stride
        if axis != fastest_first[-1] and shape[axis] >= 1:
            stride = stride * shape[axis]
    return strides


def channels_last_order(rank: int) -> list[int]:
    return [1, *range(rank - 1, 1, -1), 0]


def storage_size(shape: Sizes, strides: Sizes) -> Any:
    span = 1 + sum((size - 1) * stride for size, stride in zip(shape, strides, strict=True))
    # Where that is the number of elements, it is right for an empty tensor too, and takes no branch.
    return span if surely(span == math.prod(shape)) or not any(size == 0 for size in shape) else 0


def _is_packed(shape: Sizes, strides: Sizes, fastest_first: Sequence[int]) -> Any:
    conditions, expected = [], 1
    for axis in fastest_first:
        conditions.append((strides[axis] == expected) | (shape[axis] == 1))
        expected = expected * shape[axis]
    return every(conditions)


def is_contiguous(shape: Sizes, strides: Sizes) -> Any:
    """One condition, with no guard."""
    return _is_packed(shape, strides, range(len(shape) - 1, -1, -1)) | (math.prod(shape) == 0)


def is_channels_last(shape: Sizes, strides: Sizes, rank: int) -> Any:
    # A tensor that is row-major as well behaves alike under either answer, but for the strides of axes of size 1.
    if len(shape) != rank or same(strides, contiguous_strides(shape)):
        return False
    return _is_packed(shape, strides, channels_last_order(rank))


def suggests_channels_last(shape: Sizes, strides: Sizes) -> Any:
    """PyTorch's guess from the order of the strides, which allows gaps. One condition, with no guard."""
    if len(shape) not in (4, 5) or same(strides, contiguous_strides(shape)):
        return False
    conditions, least = [strides[1] != 0], 0
    for axis in channels_last_order(len(shape)):
        conditions += [shape[axis] != 0, strides[axis] >= least, axis != 0 or least != strides[1]]
        least = strides[axis] * shape[axis]
    return every(conditions)


def is_surely_dense(shape: Sizes, strides: Sizes) -> bool:
    pending = [axis for axis, size in enumerate(shape) if not surely(size == 1)]
    expected = 1
    while pending:
        axis = next((axis for axis in pending if surely(strides[axis] == expected)), None)
        if axis is None:
            return False
        pending.remove(axis)
        expected = expected * shape[axis]
    return True


def is_dense(shape: Sizes, strides: Sizes) -> Any:
    """Whether the elements fill a block of memory, each once. One condition, with no guard.

    They do when some axis has stride 1, and each axis but the slowest is followed by one whose stride is its span.
    """
    if is_surely_dense(shape, strides):
        return True

    def packed(pending: frozenset[int], expected: Any) -> Any:
        cases = []
        for axis in sorted(pending, reverse=True):
            if (fits := strides[axis] == expected) is not False:
                cases.append(fits & packed(pending - {axis}, expected * shape[axis]))
        return functools.reduce(operator.or_, [*cases, every([shape[axis] == 1 for axis in sorted(pending)])])

    return packed(frozenset(range(len(shape))), 1) | (math.prod(shape) == 0)


def _fastest_first(shape: Sizes, operands: Sequence[Sizes]) -> list[int]:
    """PyTorch's stable insertion sort of the axes, in which a stride of 0 has no say."""

    def order(a: int, b: int) -> int:
        for strides in operands:
            if strides[a] == 0 or strides[b] == 0:
                continue
            if strides[a] < strides[b]:
                return -1
            if (strides[a] > strides[b]) | (shape[a] > shape[b]):
                return 1
        return 0

    axes = list(range(len(shape) - 1, -1, -1))
    for start in range(1, len(axes)):
        moving = start
        for earlier in range(start - 1, -1, -1):
            verdict = order(axes[earlier], axes[moving])
            if verdict < 0:
                break
            if verdict > 0:
                axes[earlier], axes[moving], moving = axes[moving], axes[earlier], earlier
    return axes


def _ordered_as(shape: Sizes, operands: Sequence[Sizes]) -> list[Any]:
    """Dense strides, in the order of the operands' strides."""
    return strides_in_order(shape, _fastest_first(shape, operands))


def preserved_strides(shape: Sizes, strides: Sizes) -> list[Any]:
    """The strides of `empty_like` and `clone`."""
    if decide(is_dense(shape, strides)):
        return list(strides)
    return _ordered_as(shape, [strides])


def elementwise_strides(shape: Sizes, operands: Sequence[tuple[Sizes, Sizes]]) -> list[Any]:
    """The strides of an elementwise result, given each operand's shape and strides."""
    if all(same(strides, contiguous_strides(own)) for own, strides in operands):
        return contiguous_strides(shape)
    whole = all(same(own, shape) for own, _ in operands)
    if whole and decide(every([is_contiguous(*operand) for operand in operands])):
        return contiguous_strides(shape)
    if whole and len(shape) == 4 and decide(every([_is_packed(*each, channels_last_order(4)) for each in operands])):
        return strides_in_order(shape, channels_last_order(4))
    first = operands[0][1]
    if whole and all(same(strides, first) for _, strides in operands) and decide(is_dense(shape, first)):
        return list(first)
    return _ordered_as(shape, [expanded_strides(*operand, shape) for operand in operands])


def expanded_strides(shape: Sizes, strides: Sizes, target: Sizes) -> list[Any]:
    extra = len(target) - len(shape)
    return [0] * extra + [
        stride if size == wanted else 0 for size, stride, wanted in zip(shape, strides, target[extra:], strict=True)
    ]


def broadcast(shapes: Sequence[Sizes]) -> list[Any]:
    result: list[Any] = [1] * max(map(len, shapes), default=0)
    for shape in shapes:
        for axis, size in enumerate(shape, len(result) - len(shape)):
            if surely(size == 1) or (not surely(result[axis] == 1) and result[axis] == size):
                continue
            if result[axis] == 1:
                result[axis] = size
            elif size != 1:
                raise RuntimeError("the shapes do not broadcast")
    return result


def only_splits(shape: Sizes, target: Sizes) -> bool:
    """Whether each axis surely becomes some axes of its own. Then there is a view in any layout."""
    parts = list(target)
    for size in shape:
        product = 1
        while not surely(product == size):
            if not parts:
                return False
            product = product * parts.pop(0)
    return True


def reshaped_strides(shape: Sizes, strides: Sizes, target: Sizes) -> list[Any] | None:
    """The strides of a view with another shape, if there is one."""
    if same(strides, contiguous_strides(shape)):
        return contiguous_strides(target)
    if same(shape, target) and not any(_is_known(size == 1) for size in shape):
        return list(strides)
    if math.prod(shape) == 0:
        return contiguous_strides(target)
    return _regrouped(shape, strides, target, _is_known) or _regrouped(shape, strides, target, bool)


def _is_known(condition: Any) -> bool:
    """False, with no guard, where the trail allows a short cut."""
    return condition if isinstance(condition, bool) else bool(condition.node.guard_or_false())


def _regrouped(shape: Sizes, strides: Sizes, target: Sizes, is_true: Callable[[Any], bool]) -> list[Any] | None:
    """Splits the axes into runs that are evenly spaced in memory, and deals the new axes out among the runs."""
    result: list[Any] = [0] * len(target)
    free = len(target) - 1
    base, old_span, new_span = strides[-1], 1, 1
    for axis in range(len(shape) - 1, -1, -1):
        old_span = old_span * shape[axis]
        if axis == 0 or not (is_true(shape[axis - 1] == 1) or is_true(strides[axis - 1] == old_span * base)):
            while free >= 0 and (is_true(target[free] == 1) or _falls_short(new_span, old_span, is_true)):
                result[free] = new_span * base
                new_span = new_span * target[free]
                free -= 1
            if new_span != old_span:
                return None
            if axis > 0:
                base, old_span, new_span = strides[axis - 1], 1, 1
    return result if free < 0 else None


def _falls_short(part: Any, whole: Any, is_true: Callable[[Any], bool]) -> bool:
    if surely(whole % part == 0):
        return not is_true(whole // part == 1)
    return bool(part < whole)
