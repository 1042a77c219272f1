"""Every call of PyTorch's Python interface passes through here: tensors on the meta device pose as CUDA tensors."""

from __future__ import annotations

import functools
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any

import torch
import torch._refs.nn.functional
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves, tree_map

from trilift.capture.frames import Unsupported, is_users
from trilift.capture.pytorch import layout, products
from trilift.capture.pytorch.composites import COMPOSITES
from trilift.capture.pytorch.results import META
from trilift.capture.run import Run, SymbolicRun
from trilift.capture.symbolic.node import SYMBOLIC, value_of
from trilift.capture.symbolic.shadows import plain_type

CUDA = torch.device("cuda", 0)

_ANSWERS = {"device": CUDA, "is_cuda": True, "is_cpu": False, "is_meta": False}
_ALIGNMENT = 1 << 40
_SEES_LAYOUT = {"stride", "is_contiguous", "storage_offset", "data_ptr", "untyped_storage"}
_WRITES = re.compile(
    r"__setitem__|__i(add|sub|mul|truediv|floordiv|div|mod|pow|and|or|xor|[lr]shift)__|.*[^_]_(\.\w+)?"
)
_NEEDS_VALUES = {"numpy", "__array__", "__dlpack__"}
# These hand a float to an ATen operator unchanged, and do not branch on it.
_PASSES_FLOATS = {
    "layer_norm",
    "native_layer_norm",
    "rms_norm",
    "batch_norm",
    "instance_norm",
    "logit",
    "smooth_l1_loss",
    "huber_loss",
}


class NeedsPlainSizesError(RuntimeError):
    """An operator that is written in C++ cannot take symbolic sizes."""


def _is_device(value: Any) -> bool:
    return isinstance(value, torch.device) or (isinstance(value, str) and value.partition(":")[0] in ("cuda", "cpu"))


def _relocated(name: str, args: Sequence[Any], kwargs: dict[str, Any], device: torch.device) -> tuple[Any, Any]:
    if kwargs.get("device") is not None:
        kwargs = {**kwargs, "device": device}
    if kwargs.get("pin_memory"):
        kwargs = {**kwargs, "pin_memory": False}
    if name == "to" and len(args) > 1 and (_is_device(args[1]) or type(args[1]) is int):
        args = (args[0], device, *args[2:])
    return args, kwargs


class Importing(TorchFunctionMode):
    """While the user's module is imported, tensors meant for the GPU are made on the CPU."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name = getattr(func, "__name__", "")
        if name == "cuda":
            return args[0]
        if name == "__get__" and func.__self__.__name__ in _ANSWERS and _asked_by_user():
            return _ANSWERS[func.__self__.__name__]
        kwargs = kwargs or {}
        if name != "device" and str(kwargs.get("device")) != "meta":
            args, kwargs = _relocated(name, args, kwargs, torch.device("cpu"))
        return func(*args, **kwargs)


def _asked_by_user() -> bool:
    return is_users(sys._getframe(2).f_code.co_filename)


class Functions(TorchFunctionMode):
    def __init__(self, run: Run) -> None:
        super().__init__()
        self._run = run

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name, kwargs = getattr(func, "__name__", ""), kwargs or {}
        if name == "__get__":
            attribute = getattr(func.__self__, "__name__", "")
            if attribute == "nbytes":
                return args[0].numel() * args[0].element_size()
            return _ANSWERS[attribute] if attribute in _ANSWERS and _asked_by_user() else func(*args)
        if name == "device":
            return func(*args, **kwargs)
        if name in _NEEDS_VALUES:
            raise Unsupported(f"Tensor.{name}(), which needs the tensor's values")
        if isinstance(self._run, SymbolicRun):
            # Whether an earlier call made a view or a copy starts to matter once something is written.
            writes = _WRITES.fullmatch(name) or kwargs.get("inplace") or kwargs.get("out") is not None
            self._run.sees_layout |= name in _SEES_LAYOUT or bool(writes and self._run.trail.guessed_layout)
        args, kwargs = _relocated(name, args, kwargs, META)
        args, kwargs = tuple(map(plain_type, args)), {key: plain_type(value) for key, value in kwargs.items()}
        if kwargs.get("out") is not None:
            return self._into(kwargs["out"], self.__torch_function__(func, types, args, kwargs | {"out": None}))
        kwargs = {key: value for key, value in kwargs.items() if key != "out"}
        if name in _STAND_INS:
            result = _STAND_INS[name](func, *args, **kwargs)
        elif name == "einsum" and isinstance(self._run, SymbolicRun) and not self._run.trail.exact:
            result = products.einsum(func, *args)
        elif name in _PASSES_FLOATS and isinstance(self._run, SymbolicRun):
            result = func(*tree_map(self._token, args), **tree_map(self._token, kwargs))
        else:
            result = _called(func, name, args, kwargs)
        if isinstance(result, torch.Tensor) or name == "__setitem__" or _holds_tensors(result):
            self._run.outline.note(name, (args, kwargs, result))
        return result

    def _into(self, out: Any, result: Any) -> Any:
        if not isinstance(out, torch.Tensor):
            return tuple(self._into(*pair) for pair in zip(out, result, strict=True))
        _resize(None, out, result.shape)
        if not torch.can_cast(result.dtype, out.dtype):
            # Some operators raise here, and others, such as `sum`, compute in the type of `out`.
            raise Unsupported(f"a result of {result.dtype} with an `out` of {out.dtype}")
        return out.copy_(result)

    def _token(self, value: Any) -> Any:
        """A float of the same sign as a symbolic one, which no program would write."""
        if not isinstance(value, torch.SymFloat):
            return value
        assert isinstance(self._run, SymbolicRun)
        sign = 1 if value > 0 else -1 if value < 0 else 0
        # It has 24 bits, because some operators round it to float32 on the way.
        token = sign * (0xECB1A7 - 2 * len(self._run.tokens)) / 2**27
        if token:
            self._run.tokens[token] = value
        return token


def _called(func: Any, name: str, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
    try:
        return func(*args, **kwargs)
    except NeedsPlainSizesError:
        in_python = getattr(torch._refs, name, None) or getattr(torch._refs.nn.functional, name, None)
        if in_python is None:
            raise Unsupported(f"the operator {name} on symbolic sizes") from None
        return in_python(*args, **kwargs)


def _holds_tensors(result: Any) -> bool:
    return isinstance(result, tuple | list) and len(result) > 0 and isinstance(result[0], torch.Tensor)


def _literal(data: Any, dtype: torch.dtype | None = None) -> torch.Tensor:
    """`torch.tensor`, which drops its data on the meta device and pins symbolic numbers on any other."""
    if isinstance(data, torch.Tensor):
        return data.detach().to(dtype or data.dtype, copy=True)
    data = _plain(data)
    leaves = tree_leaves(data)
    if not any(isinstance(leaf, (torch.Tensor, *SYMBOLIC)) for leaf in leaves):
        return torch.tensor(data, dtype=dtype, device="cpu")
    if dtype is None:
        dtype = functools.reduce(torch.promote_types, map(_dtype_of, leaves))
    if isinstance(data, list):
        return torch.stack([_literal(item, dtype) for item in data])
    return torch.full((), data, dtype=dtype, device=META)


def _dtype_of(value: Any) -> torch.dtype:
    if isinstance(value, torch.Tensor):
        return value.dtype
    return {bool: torch.bool, int: torch.int64}.get(type(value_of(value)), torch.get_default_dtype())


def _plain(data: Any) -> Any:
    return [_plain(item) for item in data] if isinstance(data, list | tuple) else data


def _tensor(_: Any, data: Any, dtype: Any = None, requires_grad: bool = False, **_placement: Any) -> torch.Tensor:
    return _literal(data, dtype).requires_grad_(requires_grad)


def _as_tensor(_: Any, data: Any, dtype: Any = None, device: Any = None) -> torch.Tensor:
    return data.to(dtype or data.dtype) if isinstance(data, torch.Tensor) else _literal(data, dtype)


def _new_tensor(func: Any, like: torch.Tensor, data: Any, dtype: Any = None, **rest: Any) -> torch.Tensor:
    return _tensor(func, data, dtype or like.dtype, **rest)


def _indexed(func: Any, tensor: torch.Tensor, index: Any, *value: Any) -> Any:
    def explicit(part: Any) -> Any:
        is_list = isinstance(part, list) and all(isinstance(leaf, int | torch.SymInt) for leaf in tree_leaves(part))
        return _literal(part) if is_list and part else part

    if value and not isinstance(value[0], torch.Tensor):
        value = (_literal(value[0], tensor.dtype),)
    return func(tensor, tuple(map(explicit, index)) if isinstance(index, tuple) else explicit(index), *value)


def _is_contiguous(func: Any, tensor: torch.Tensor, memory_format: Any = torch.contiguous_format) -> bool:
    """One branch, where PyTorch takes two for each axis."""
    if memory_format != torch.contiguous_format:
        return bool(func(tensor, memory_format=memory_format))
    return layout.decide(layout.is_contiguous(tensor.shape, tensor.stride()))


def _contiguous(_: Any, tensor: torch.Tensor, memory_format: Any = torch.contiguous_format) -> torch.Tensor:
    is_ready = _is_contiguous(torch.Tensor.is_contiguous, tensor, memory_format)
    return tensor if is_ready else tensor.clone(memory_format=memory_format)


def _tolist(func: Any, tensor: torch.Tensor) -> Any:
    return tensor.item() if tensor.dim() == 0 else [_tolist(func, row) for row in tensor.unbind()]


def _data_ptr(_: Any, tensor: torch.Tensor) -> Any:
    """Storages lie far apart, and each is aligned as CUDA's allocator aligns it."""
    assert Run.current
    storage = ("storage", tensor.untyped_storage()._cdata)
    number, _ = Run.current.choices.setdefault(storage, (len(Run.current.choices) + 1, tensor))
    return number * _ALIGNMENT + tensor.storage_offset() * tensor.element_size()


def _resize(_: Any, tensor: torch.Tensor, *size: Any) -> torch.Tensor:
    shape = tuple(size[0]) if len(size) == 1 and isinstance(size[0], list | tuple) else size
    if tuple(tensor.shape) != shape:
        if tensor.untyped_storage().nbytes() != 0:
            raise Unsupported("resizing a tensor that has elements")
        tensor.data = tensor.new_empty(shape)
    return tensor


def _assert(_: Any, condition: torch.Tensor, message: str = "a device-side assertion fails") -> None:
    if not condition.item():
        raise RuntimeError(message)


def _text(_: Any, tensor: torch.Tensor, *_format: Any, **_contents: Any) -> str:
    return f"tensor(..., size={tuple(map(value_of, tensor.shape))}, dtype={tensor.dtype})"


_STAND_INS: dict[str, Callable[..., Any]] = {
    **COMPOSITES,
    "tensor": _tensor,
    "as_tensor": _as_tensor,
    "new_tensor": _new_tensor,
    "__getitem__": _indexed,
    "__setitem__": _indexed,
    "is_contiguous": _is_contiguous,
    "contiguous": _contiguous,
    "tolist": _tolist,
    "resize_": _resize,
    "resize_as_": lambda func, tensor, other: _resize(func, tensor, other.shape),
    "_assert_async": _assert,
    "data_ptr": _data_ptr,
    "scaled_dot_product_attention": products.attention,
    "matmul": products.matmul,
    "__matmul__": products.matmul,
    "linear": products.linear,
    "__repr__": _text,
    "__format__": _text,
    "__bool__": lambda _, tensor: bool(tensor.item()),
    "is_nonzero": lambda _, tensor: bool(tensor.item()),
    "cuda": lambda _, tensor, *args, **kwargs: tensor,
    "pin_memory": lambda _, tensor, *args, **kwargs: tensor,
    "get_device": lambda _, tensor: 0,
}
