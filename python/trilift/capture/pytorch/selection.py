"""Operators whose results' shapes depend on data, in terms of two questions that a run can answer with a symbol."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import torch

from trilift.capture.frames import Unsupported
from trilift.capture.pytorch.operators import aten, packets
from trilift.capture.pytorch.results import META

_READS = packets("index _unsafe_index")
_WRITES = packets("index_put index_put_ _index_put_impl_ _unsafe_index_put")
_MASKS = (torch.bool, torch.uint8)


class Counter(Protocol):
    def count(self, number: torch.Tensor) -> Any:
        """The value of an integer that cannot be negative."""

    def kept(self, mask: torch.Tensor) -> torch.Tensor:
        """The row-major positions of the elements that are not zero. It must not be written or returned."""

    def sees_layout(self) -> bool:
        """Whether the strides of an empty tensor may matter."""


def _coordinates(counter: Counter, mask: torch.Tensor) -> list[torch.Tensor]:
    rest, found = counter.kept(mask), []
    for size in reversed(mask.shape[1:]):
        found.append(rest % size)
        rest = rest.div(size, rounding_mode="floor")
    return [rest, *reversed(found)]


def _nonzero(counter: Counter, tensor: torch.Tensor) -> torch.Tensor:
    """Column-major, on the CPU and on CUDA."""
    columns = _coordinates(counter, tensor)
    count = columns[0].shape[0]
    pitch = 1 if counter.sees_layout() and count == 0 else count
    result = torch.empty_strided([count, tensor.dim()], [1, pitch], dtype=torch.int64, device=META)
    for axis in range(tensor.dim()):
        result.select(1, axis).copy_(columns[axis])
    return result


def _require_all(holds: torch.Tensor) -> None:
    """The call raises otherwise, as it does for an index that is out of range. That takes no branch."""
    torch.zeros(1, device=META).index_select(0, (~holds).any().long().view(1))


def _repeat_interleave(counter: Counter, repeats: torch.Tensor, output_size: Any = None) -> torch.Tensor:
    if repeats.dim() != 1 or repeats.dtype not in (torch.int32, torch.int64):
        raise RuntimeError("the repeats must be a vector of 32-bit or 64-bit integers")
    _require_all(repeats >= 0)
    if output_size is None:
        output_size = counter.count(repeats.sum().clamp(min=0))
    else:
        _require_all(repeats.sum() == output_size)
    return torch.searchsorted(repeats.cumsum(0), torch.arange(output_size, device=META), right=True).to(repeats.dtype)


def _bincount(counter: Counter, tensor: torch.Tensor, weights: Any = None, minlength: Any = 0) -> torch.Tensor:
    if tensor.dim() != 1 or minlength < 0:
        raise RuntimeError("bincount needs a vector, and a length that is not negative")
    if tensor.shape[0] == 0:
        return torch.zeros(minlength, dtype=torch.int64, device=META)
    if (
        tensor.is_floating_point()
        or tensor.dtype == torch.bool
        or (weights is not None and weights.shape != tensor.shape)
    ):
        raise RuntimeError("bincount needs integers, and one weight for each")
    bins = tensor.long()
    if weights is None:
        weights = torch.ones_like(bins)
    elif weights.dtype != torch.float32:
        weights = weights.double()
    size = 1 + counter.count(bins.max().clamp(min=0).clamp(min=minlength - 1))
    return torch.zeros([size], dtype=weights.dtype, device=META).index_add(0, bins, weights)


RULES: dict[Any, Callable[..., torch.Tensor]] = {
    aten.nonzero.default: _nonzero,
    aten.repeat_interleave.Tensor: _repeat_interleave,
    aten.bincount.default: _bincount,
}


def selects_by_mask(func: Any, args: Sequence[Any]) -> bool:
    """Whether it is a subscript with a mask. `x[..., mask] = number` is not, since it needs no count."""
    if func.overloadpacket not in _READS and func.overloadpacket not in _WRITES:
        return False
    given = [index for index in args[1] if index is not None]
    is_last = len(given) == 1 and given[0] is args[1][-1] and given[0].dtype == torch.bool
    is_fill = func.overloadpacket in _WRITES and is_last and args[2].dim() == 0
    return not is_fill and any(index.dtype in _MASKS for index in given)


def without_masks(counter: Counter, tensor: torch.Tensor, indices: Sequence[Any]) -> list[Any]:
    """The subscripts with each mask replaced by the coordinates of what it keeps, as PyTorch does it."""
    result: list[Any] = []
    for index in indices:
        if index is None or index.dtype not in _MASKS:
            result.append(index)
            continue
        if index.dim() == 0:
            raise Unsupported("a subscript with a mask of rank 0")
        if tuple(index.shape) != tuple(tensor.shape[len(result) : len(result) + index.dim()]):
            raise IndexError("the mask does not have the shape of the axes that it selects from")
        result += _coordinates(counter, index)
    return result
