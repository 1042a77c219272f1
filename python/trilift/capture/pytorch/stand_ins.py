"""Functions of PyTorch's that need a tensor's data, its address or plain sizes, and what takes their place.

Each stand-in takes the function that it stands in for, and then that function's arguments.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch.utils._pytree import tree_leaves

from trilift.capture.frames import Unsupported, genuine
from trilift.capture.pytorch import devices, layout
from trilift.capture.pytorch.operators import aten, members
from trilift.capture.pytorch.results import META
from trilift.capture.pytorch.subscripts import without_symbols
from trilift.capture.run import Choice, Run
from trilift.capture.symbolic.node import SYMBOLIC, value_of
from trilift.capture.symbolic.text import ends_in_a_message

_ALIGNMENT = 1 << 40
_DATA_PTR: Any = torch.UntypedStorage.data_ptr
_SEQUENCES = (list, tuple, range, np.ndarray)
# PyTorch reads a shorter list of sequences, slices or tensors as a tuple of subscripts.
_LONGEST_SUBSCRIPTS = 32


def _run() -> Run:
    assert Run.current
    return Run.current


def _literal(data: Any, dtype: torch.dtype | None = None) -> torch.Tensor:
    """`torch.tensor`, which drops its data on the meta device and pins symbolic numbers on any other."""
    data = _plain(data)
    leaves = tree_leaves(data)
    if not any(isinstance(leaf, (torch.Tensor, *SYMBOLIC)) for leaf in leaves):
        return torch.tensor(data, dtype=dtype, device="cpu")
    if dtype is None:
        dtype = functools.reduce(torch.promote_types, map(_dtype_of, leaves))
    if isinstance(data, list):
        return torch.stack([_literal(item, dtype) for item in data])
    if isinstance(data, torch.Tensor):
        return torch.empty((), dtype=dtype, device=META).copy_(data.detach().reshape(()))
    return torch.full((), data, dtype=dtype, device=META)


def _dtype_of(value: Any) -> torch.dtype:
    if isinstance(value, torch.Tensor):
        return value.dtype
    return {bool: torch.bool, int: torch.int64}.get(type(value_of(value)), torch.get_default_dtype())


def _plain(data: Any) -> Any:
    return [_plain(item) for item in data] if isinstance(data, list | tuple) else data


def _destination() -> torch.device:
    call = _run().call
    return devices.CUDA if call and call.place is devices.Place.GPU else devices.CPU


def _tensor(
    _: Any, data: Any, dtype: Any = None, device: Any = None, requires_grad: bool = False, pin_memory: bool = False
) -> torch.Tensor:
    """The device and the pinning are in the call's place already."""
    if isinstance(data, torch.Tensor):
        return devices.moved(data.detach(), _destination(), dtype, copy=True).requires_grad_(requires_grad)
    call = _run().call
    if call and device is None and not pin_memory:
        call.place = devices.Place.HOST  # Even if the list holds tensors of the GPU.
    return _literal(data, dtype).requires_grad_(requires_grad)


def _as_tensor(func: Any, data: Any, dtype: Any = None, device: Any = None) -> torch.Tensor:
    if isinstance(data, torch.Tensor):
        return devices.moved(data, _destination(), dtype)
    if isinstance(data, np.ndarray) and _destination() == devices.CPU:
        return func(data, dtype=dtype, device="cpu")  # type: ignore[no-any-return]
    return _tensor(func, data, dtype, device)


def _asarray(func: Any, obj: Any, dtype: Any = None, device: Any = None) -> torch.Tensor:
    if isinstance(obj, torch.Tensor) and obj.requires_grad:
        raise Unsupported("torch.asarray of a tensor with a gradient")
    return _as_tensor(func, obj, dtype, device)


def _new_tensor(
    func: Any, like: torch.Tensor, data: Any, dtype: Any = None, device: Any = None, requires_grad: bool = False
) -> torch.Tensor:
    return _tensor(func, data, dtype or like.dtype, META, requires_grad)


def _new(func: Any, like: torch.Tensor, *args: Any) -> Any:
    has_data = len(args) == 1 and isinstance(args[0], _SEQUENCES) and not isinstance(args[0], torch.Size)
    return _literal(args[0], like.dtype) if has_data else func(like, *args)


def _indexed(func: Any, tensor: torch.Tensor, index: Any, *value: Any) -> Any:
    """PyTorch would put a sequence of indices, or a number, on the tensor's device, where it has no data."""

    def explicit(part: Any) -> Any:
        if not isinstance(part, _SEQUENCES):
            return part
        indices = _literal(part)
        return indices if indices.dtype in (torch.bool, torch.uint8) else indices.long()

    nested = (*_SEQUENCES, torch.Tensor, slice, type(None), type(...))
    if isinstance(index, list) and len(index) < _LONGEST_SUBSCRIPTS and any(isinstance(p, nested) for p in index):
        index = tuple(index)
    if value and isinstance(value[0], (int, float, np.generic, *SYMBOLIC)):
        value = (_literal(value[0], tensor.dtype),)
    if value and _is_plain_scatter(tensor, index, value[0]):
        tensor.index_put_((index,), value[0])
        return None
    parts = tuple(map(explicit, index if isinstance(index, tuple) else (index,)))
    view, rest = without_symbols(tensor, parts)
    return func(view, rest if isinstance(index, tuple) or not rest else rest[0], *value)


def _is_plain_scatter(tensor: torch.Tensor, index: Any, value: Any) -> bool:
    """PyTorch would branch on whether the value's first size is 1, which matters only if it has an axis too many."""
    if not all(
        isinstance(each, torch.Tensor) and each.dim() and devices.is_on_gpu(each) for each in (tensor, index, value)
    ):
        return False
    rank = tensor.dim() + (1 - index.dim() if index.dtype in (torch.bool, torch.uint8) else index.dim() - 1)
    return bool(value.dim() <= rank and value.dtype == tensor.dtype)


def _is_packed(tensor: torch.Tensor, memory_format: Any) -> bool:
    """One branch, where PyTorch takes two for each axis."""
    if memory_format != torch.contiguous_format:
        return bool(tensor.is_contiguous(memory_format=memory_format))
    return layout.decide(layout.is_contiguous(tensor.shape, tensor.stride()))


def _is_contiguous(_: Any, tensor: torch.Tensor, memory_format: Any = torch.contiguous_format) -> bool:
    _run().doubts.look(tensor, "is_contiguous()")
    return _is_packed(tensor, memory_format)


def _contiguous(_: Any, tensor: torch.Tensor, memory_format: Any = torch.contiguous_format) -> torch.Tensor:
    run = _run()
    assert run.call
    is_ready = _is_packed(tensor, memory_format) if run.doubts.is_blind or run.doubts.is_known(tensor) else False
    if run.doubts.is_known(tensor) and is_ready:
        return tensor
    if is_ready:
        run.call.choice = Choice.MAY_COPY
        return aten.alias.default(tensor)  # type: ignore[no-any-return]
    run.call.choice = Choice.NONE
    result = tensor.clone(memory_format=memory_format)
    if not run.doubts.is_known(tensor):
        run.doubts.twin(tensor, result)
    return result


def _with_real_as_tensor(func: Any, *args: Any, **kwargs: Any) -> Any:
    """The derivatives of these operators branch on a plain number, but not on a tensor."""
    if len(args) > 1 and isinstance(args[-1], torch.SymFloat) and getattr(args[0], "requires_grad", False):
        args = (*args[:-1], torch.full((), args[-1], dtype=args[0].dtype, device=META))  # type: ignore[call-overload]
    return func(*args, **kwargs)


def _under_mask(tensor: torch.Tensor, mask: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    if mask.dtype != torch.bool:
        raise RuntimeError("the mask must hold booleans")
    shape = layout.broadcast([tensor.shape, mask.shape])
    return tensor.expand(shape), mask.expand(shape)


def _masked_select(_: Any, input: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
    """PyTorch's own gradient needs plain sizes."""
    tensor, mask = _under_mask(input, mask)
    return tensor[mask] if mask.dim() else tensor[None][mask[None]]


def _masked_scatter_in_place(_: Any, tensor: torch.Tensor, mask: torch.Tensor, source: torch.Tensor) -> torch.Tensor:
    places = _under_mask(tensor, mask)[1].expand(tensor.shape).nonzero(as_tuple=True)
    return tensor.index_put_(places, source.reshape(-1).index_select(0, torch.arange(places[0].shape[0], device=META)))


def _masked_scatter(func: Any, input: torch.Tensor, mask: torch.Tensor, source: torch.Tensor) -> torch.Tensor:
    copy = _under_mask(input, mask)[0].clone(memory_format=torch.contiguous_format)
    return _masked_scatter_in_place(func, copy, mask, source)


def _tolist(func: Any, tensor: torch.Tensor) -> Any:
    return tensor.item() if tensor.dim() == 0 else [_tolist(func, row) for row in tensor.unbind()]


def address_of(storage: torch.UntypedStorage) -> int:
    """Storages lie far apart, and each is aligned as CUDA's allocator aligns it."""
    if Run.current is None:
        return int(_DATA_PTR(storage))
    if storage.nbytes() == 0:
        return 0
    choices = _run().choices
    number: int = choices.setdefault(("storage", storage._cdata), (len(choices) + 1, storage))[0]
    return number * _ALIGNMENT


def _data_ptr(_: Any, tensor: torch.Tensor) -> Any:
    _run().doubts.look(tensor, "data_ptr()")
    if tensor.numel() == 0:
        return 0
    return address_of(tensor.untyped_storage()) + tensor.storage_offset() * tensor.element_size()


def resize(_: Any, tensor: torch.Tensor, *size: Any) -> torch.Tensor:
    shape = tuple(size[0]) if len(size) == 1 and isinstance(size[0], list | tuple) else size
    if tuple(tensor.shape) != shape:
        if tensor.untyped_storage().nbytes() != 0 or tensor._base is not None or not tensor.is_meta:
            raise Unsupported("resizing a tensor that has elements, or that outlives the call")
        place = devices.place_of(tensor)
        tensor.data = tensor.new_empty(shape)
        devices.put(tensor, place)
    return tensor


def _assert(_: Any, condition: torch.Tensor, message: str = "a device-side assertion fails") -> None:
    if not condition.item():
        raise genuine(RuntimeError(message))


def _truth(_: Any, tensor: torch.Tensor) -> bool:
    return bool(tensor.item())


def _text(_: Any, tensor: torch.Tensor, *_format: Any, tensor_contents: Any = None) -> str:
    if not ends_in_a_message():
        raise Unsupported("a tensor's text, which needs its values, anywhere but in a message")
    return f"tensor(..., size={tuple(map(value_of, tensor.shape))}, dtype={tensor.dtype})"


STAND_INS: dict[Any, Callable[..., Any]] = {
    torch.tensor: _tensor,
    torch.as_tensor: _as_tensor,
    torch.asarray: _asarray,
    torch.Tensor.new_tensor: _new_tensor,
    torch.Tensor.new: _new,
    torch.Tensor.__getitem__: _indexed,
    torch.Tensor.__setitem__: _indexed,
    torch.Tensor.is_contiguous: _is_contiguous,
    **dict.fromkeys((torch.Tensor.contiguous, aten.contiguous, aten.contiguous.default), _contiguous),
    **dict.fromkeys(members(torch, "pow lerp") | members(torch.Tensor, "pow __pow__ lerp"), _with_real_as_tensor),
    **dict.fromkeys((torch.masked_select, torch.Tensor.masked_select), _masked_select),
    **dict.fromkeys((torch.masked_scatter, torch.Tensor.masked_scatter), _masked_scatter),
    torch.Tensor.masked_scatter_: _masked_scatter_in_place,
    torch.Tensor.tolist: _tolist,
    torch.Tensor.resize_: resize,
    torch.Tensor.resize_as_: lambda func, tensor, other: resize(func, tensor, other.shape),
    torch._assert_async: _assert,
    torch.Tensor.data_ptr: _data_ptr,
    **dict.fromkeys((torch.Tensor.__repr__, torch.Tensor.__format__), _text),
    **dict.fromkeys((torch.Tensor.__bool__, torch.Tensor.is_nonzero, torch.is_nonzero), _truth),
}
