"""PyTorch's view operators, on sizes that may be symbolic."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import torch

from trilift.capture.frames import Unsupported
from trilift.capture.pytorch import layout
from trilift.capture.pytorch.layout import Sizes
from trilift.capture.pytorch.operators import aten_name
from trilift.capture.symbolic.choices import chosen, larger, smaller


class Geometry(NamedTuple):
    shape: list[Any]
    strides: list[Any]
    offset: Any

    @staticmethod
    def of(tensor: torch.Tensor) -> Geometry:
        return Geometry(list(tensor.shape), list(tensor.stride()), tensor.storage_offset())

    def axis(self, dim: int, extra: int = 0) -> int:
        rank = max(len(self.shape) + extra, 1)
        if not -rank <= dim < rank:
            raise IndexError(f"dimension {dim} is out of range")
        return dim % rank

    def keeping(self, axes: Sequence[int]) -> Geometry:
        return Geometry([self.shape[axis] for axis in axes], [self.strides[axis] for axis in axes], self.offset)

    def without(self, axes: Sequence[int]) -> Geometry:
        return self.keeping([axis for axis in range(len(self.shape)) if axis not in axes])

    def narrowed(self, axis: int, start: Any, length: Any, step: Any = 1) -> Geometry:
        shape, strides = list(self.shape), list(self.strides)
        shape[axis], strides[axis] = length, strides[axis] * step
        return Geometry(shape, strides, self.offset + start * self.strides[axis])


def _alias(base: Geometry) -> Geometry:
    return base


def _as_strided(base: Geometry, size: Sizes, stride: Sizes, storage_offset: Any = None) -> Geometry:
    offset = base.offset if storage_offset is None else storage_offset
    if len(size) != len(stride) or any(number < 0 for number in (*size, *stride, offset)):
        raise RuntimeError("as_strided needs as many strides as sizes, and none negative")
    return Geometry(list(size), list(stride), offset)


def _view(base: Geometry, size: Sizes) -> Geometry:
    shape, count = list(size), math.prod(base.shape)
    free = [axis for axis, extent in enumerate(shape) if extent == -1]
    if len(free) == 1 and (known := -math.prod(shape)) > 0:
        shape[free[0]] = count // known
    if any(extent < 0 for extent in shape) or math.prod(shape) != count:
        raise RuntimeError("the shape is invalid for the input")
    strides = layout.reshaped_strides(base.shape, base.strides, shape)
    if strides is None:
        raise RuntimeError("the view is not compatible with the input's sizes and strides")
    return Geometry(shape, strides, base.offset)


def _expand(base: Geometry, size: Sizes, implicit: bool = False) -> Geometry:
    extra = len(size) - len(base.shape)
    if extra < 0:
        raise RuntimeError("expand needs a size for each dimension")
    shape, strides = list(size), [0] * extra + base.strides
    for axis in range(len(shape) - 1, -1, -1):
        own = base.shape[axis - extra] if axis >= extra else 1
        if axis >= extra and shape[axis] == -1:
            shape[axis] = own
        elif layout.surely(own == 1) and not layout.if_exact(shape[axis] == 1):
            strides[axis] = 0
        elif own != shape[axis]:
            if own != 1:
                raise RuntimeError("only a dimension of size 1 can be expanded")
            strides[axis] = 0
        elif axis < extra and base.shape:
            strides[axis] = shape[axis + 1] * strides[axis + 1]
    if any(extent < 0 for extent in shape):
        raise RuntimeError("expand needs sizes that are not negative")
    return Geometry(shape, strides, base.offset)


def _permute(base: Geometry, dims: Sequence[int]) -> Geometry:
    axes = [base.axis(dim) for dim in dims]
    if sorted(axes) != list(range(len(base.shape))):
        raise RuntimeError("permute needs each dimension once")
    return base.keeping(axes)


def _transpose(base: Geometry, dim0: int, dim1: int) -> Geometry:
    swap = {base.axis(dim0): base.axis(dim1), base.axis(dim1): base.axis(dim0)}
    return base.keeping([swap.get(axis, axis) for axis in range(len(base.shape))])


def _t(base: Geometry) -> Geometry:
    if len(base.shape) > 2:
        raise RuntimeError("t() needs at most two dimensions")
    return _transpose(base, 0, -1)


def _squeeze(base: Geometry, dim: int | Sequence[int] | None = None) -> Geometry:
    dims = range(len(base.shape)) if dim is None else [dim] if isinstance(dim, int) else dim
    return base.without([axis for axis in map(base.axis, dims) if base.shape and base.shape[axis] == 1])


def _unsqueeze(base: Geometry, dim: int) -> Geometry:
    axis = base.axis(dim, extra=1)
    shape, strides = list(base.shape), list(base.strides)
    strides.insert(axis, shape[axis] * strides[axis] if axis < len(shape) else 1)
    shape.insert(axis, 1)
    return Geometry(shape, strides, base.offset)


def _select(base: Geometry, dim: int, index: Any) -> Geometry:
    axis = base.axis(dim)
    if not base.shape or not -base.shape[axis] <= index < base.shape[axis]:
        raise IndexError("the index is out of range")
    return base.narrowed(axis, index + base.shape[axis] if index < 0 else index, 1).without([axis])


def _slice(base: Geometry, dim: int = 0, start: Any = None, end: Any = None, step: Any = 1) -> Geometry:
    axis = base.axis(dim)
    if not base.shape or step <= 0:
        raise IndexError("a slice needs a dimension and a positive step")
    size = base.shape[axis]

    def clamped(index: Any, least: Any) -> Any:
        return smaller(larger(chosen(index < 0, index + size, index), least), size)

    start = 0 if start is None else clamped(start, 0)
    end = size if end is None or layout.surely(end == 2**63 - 1) else clamped(end, start)
    return base.narrowed(axis, start, (end - start + step - 1) // step, step)


def _split_with_sizes(base: Geometry, split_sizes: Sizes, dim: int = 0) -> list[Geometry]:
    axis = base.axis(dim)
    if any(size < 0 for size in split_sizes) or sum(split_sizes) != base.shape[axis]:
        raise RuntimeError("the split sizes do not add up to the dimension")
    return [base.narrowed(axis, sum(split_sizes[:part]), size) for part, size in enumerate(split_sizes)]


def _split(base: Geometry, split_size: Any, dim: int = 0) -> list[Geometry]:
    size = base.shape[base.axis(dim)]
    if size == 0:
        return [base]
    if split_size <= 0:
        raise RuntimeError("the split size must be positive")
    sizes = []
    while size > split_size:
        sizes.append(split_size)
        size = size - split_size
    return _split_with_sizes(base, [*sizes, size], dim)


def _unbind(base: Geometry, dim: int = 0) -> list[Geometry]:
    return [_select(base, dim, index) for index in range(base.shape[base.axis(dim)])]


def _diagonal(base: Geometry, offset: int = 0, dim1: int = 0, dim2: int = 1) -> Geometry:
    rows, columns = base.axis(dim1), base.axis(dim2)
    if rows == columns:
        raise RuntimeError("a diagonal needs two different dimensions")
    down, right = max(-offset, 0), max(offset, 0)
    length = max(min(base.shape[rows] - down, base.shape[columns] - right), 0)
    start = down * base.strides[rows] + right * base.strides[columns] if length > 0 else 0
    rest = base.without([rows, columns])
    return Geometry(
        [*rest.shape, length], [*rest.strides, base.strides[rows] + base.strides[columns]], base.offset + start
    )


def _unfold(base: Geometry, dimension: int, size: int, step: int) -> Geometry:
    axis = base.axis(dimension)
    if not base.shape or size > base.shape[axis] or step <= 0:
        raise RuntimeError("the window does not fit the dimension")
    windows = base.narrowed(axis, 0, (base.shape[axis] - size) // step + 1, step)
    return Geometry([*windows.shape, size], [*windows.strides, base.strides[axis]], base.offset)


_RULES: dict[str, Callable[..., Geometry | list[Geometry]]] = {
    "alias": _alias,
    "detach": _alias,
    "lift_fresh": _alias,
    "as_strided": _as_strided,
    "_reshape_alias": _as_strided,
    "view": _view,
    "_unsafe_view": _view,
    "expand": _expand,
    "permute": _permute,
    "transpose": _transpose,
    "t": _t,
    "squeeze": _squeeze,
    "unsqueeze": _unsqueeze,
    "select": _select,
    "slice": _slice,
    "split": _split,
    "unsafe_split": _split,
    "split_with_sizes": _split_with_sizes,
    "unsafe_split_with_sizes": _split_with_sizes,
    "unbind": _unbind,
    "diagonal": _diagonal,
    "unfold": _unfold,
}


def _reinterpreted(base: torch.Tensor, dtype: torch.dtype) -> torch.Tensor:
    shape, strides, offset = Geometry.of(base)
    old, new = base.element_size(), dtype.itemsize
    if old != new:
        if not shape or strides[-1] != 1:
            raise RuntimeError("a view as a dtype of another size needs a last dimension of stride 1")
        if new > old and any(count * old % new != 0 for count in (shape[-1], offset, *strides[:-1])):
            raise RuntimeError("a view as a larger dtype needs sizes, strides and an offset that it divides")
        shape[-1], offset, *strides = (count * old // new for count in (shape[-1], offset, *strides[:-1]))
        strides.append(1)
    # PyTorch's own operator would fix the sizes, so it only changes the type of a tensor without elements.
    retyped = torch.ops.aten.view.dtype(with_geometry(base, Geometry([0], [1], 0)), dtype)
    return with_geometry(retyped, Geometry(shape, strides, offset))


def is_view(func: Any) -> bool:
    return func.namespace == "aten" and (
        func.is_view or torch.Tag.inplace_view in func.tags or aten_name(func) in _RULES
    )


def apply_view(func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
    """The result of a view operator, or of one that changes a tensor's geometry in place."""
    base, *rest = args
    in_place = torch.Tag.inplace_view in func.tags
    rule = _RULES.get(aten_name(func) or "")
    if func is torch.ops.aten.view.dtype:
        return _reinterpreted(base, rest[0])
    if rule is None:
        raise Unsupported(f"the view operator {func}")
    result = rule(Geometry.of(base), *rest, **kwargs)
    if isinstance(result, list):
        return [with_geometry(base, geometry) for geometry in result]
    if rule is _as_strided:
        needed = layout.storage_size(result.shape, result.strides)
        if needed > 0 and (needed + result.offset) * base.element_size() > base.untyped_storage().nbytes():
            raise RuntimeError("the view is out of bounds for its storage")
    return torch.ops.aten.as_strided_.default(base, *result) if in_place else with_geometry(base, result)


def on_new_storage(view: torch.Tensor) -> torch.Tensor:
    """A tensor that lies in its storage as this one does in its own."""
    count = view.untyped_storage().nbytes() // view.element_size()
    return with_geometry(torch.empty_strided([count], [1], dtype=view.dtype, device=view.device), Geometry.of(view))


def with_geometry(base: torch.Tensor, geometry: Geometry) -> torch.Tensor:
    return torch.ops.aten.as_strided.default(base, *geometry)  # type: ignore[no-any-return]
