"""Symbolic integers among a tensor's subscripts. PyTorch's own indexing refuses some, and pins others."""

from __future__ import annotations

from typing import Any

import torch

from trilift.capture.frames import genuine

_INTEGERS = (torch.int8, torch.int16, torch.int32, torch.int64, torch.uint8)


def as_number(value: Any) -> Any:
    """A tensor that Python would read as an integer, as `range` and slices do, read as a symbolic one."""
    is_number = isinstance(value, torch.Tensor) and value.dim() == 0 and value.dtype in _INTEGERS
    return value.item() if is_number else value


def _is_mask(part: Any) -> bool:
    return isinstance(part, torch.Tensor) and part.dtype in (torch.bool, torch.uint8)


def _axes_taken(part: Any) -> int:
    if _is_mask(part):
        return int(part.dim())
    return 0 if part is None or part is ... or isinstance(part, bool) else 1


def without_symbols(tensor: torch.Tensor, parts: tuple[Any, ...]) -> tuple[torch.Tensor, tuple[Any, ...]]:
    """A view, and subscripts that give of it what `parts` give of the tensor."""
    spare = tensor.dim() - sum(map(_axes_taken, parts))
    if spare < 0 or sum(part is ... for part in parts) > 1:
        return tensor, parts
    axis, rest = 0, []
    for given in parts:
        # A tensor of one integer and no axes selects, as that integer does.
        part = given if _is_mask(given) else as_number(given)
        if part is not given and axis < tensor.dim() and not -tensor.shape[axis] <= part < tensor.shape[axis]:
            raise genuine(IndexError(f"an index that was read from a tensor is out of range for dimension {axis}"))
        if isinstance(part, torch.SymInt):
            tensor = tensor.select(axis, part)
            continue
        if isinstance(part, slice):
            start, stop, step = map(as_number, (part.start, part.stop, part.step))
            if any(isinstance(bound, torch.SymInt) for bound in (start, stop, step)):
                tensor = torch.ops.aten.slice.Tensor(tensor, axis, start, stop, 1 if step is None else step)
                start = stop = step = None
            rest.append(slice(start, stop, step))
        else:
            rest.append(part)
        axis += spare if part is ... else _axes_taken(part)
    return tensor, tuple(rest)
