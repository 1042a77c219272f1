"""The results of an ATen call: tensors on the meta device, with the shapes, strides and dtypes of eager PyTorch."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import torch
from torch._dispatch.python import enable_python_dispatcher
from torch.utils._pytree import tree_map_only

from trilift.capture.frames import Unsupported
from trilift.capture.pytorch import layout, strides
from trilift.capture.pytorch.layout import Sizes
from trilift.capture.pytorch.operators import (
    aten,
    aten_name,
    map_tensors,
    named_arguments,
    packets,
    tensors_in,
    written_by,
    written_parameters,
)
from trilift.capture.pytorch.rehearsal import rehearse
from trilift.capture.pytorch.shapes import SHAPES, TYPED_SHAPES
from trilift.capture.symbolic.node import SYMBOLIC, value_of

__all__ = [
    "META",
    "allocate",
    "concrete_result",
    "is_allocation",
    "named_arguments",
    "symbolic_result",
    "tensors_in",
    "written_by",
]

META = torch.device("meta")

_EMPTY = packets("empty empty_like empty_strided empty_permuted new_empty new_empty_strided")
_CREATING = _EMPTY | packets("""
    zeros ones full new_zeros new_ones new_full zeros_like ones_like full_like rand_like randn_like clone _to_copy
""")
_FILLING = packets("copy_ fill_ zero_")
_SMALL = 1 << 12


def is_allocation(func: Any) -> bool:
    return func.overloadpacket in _EMPTY and not func._schema.is_mutable


def allocate(shape: Sizes, strides: Sizes, dtype: torch.dtype) -> torch.Tensor:
    return torch.empty_strided(shape, strides, dtype=dtype, device=META)


def symbolic_result(func: Any, args: Sequence[Any], kwargs: dict[str, Any], keep_layout: bool) -> Any:
    """A result is row-major where no rule gives its strides, and always without `keep_layout`, which spares guards."""
    named = named_arguments(func, args, kwargs)
    result = _plain_result(func, named, args, kwargs)
    if not keep_layout or func._schema.is_mutable:
        return result

    def laid_out(tensor: torch.Tensor) -> torch.Tensor:
        found = strides.requested_strides(func, named, tensor.shape)
        found = found or strides.by_rule(strides.rule_for(func), named, tensor.shape, is_known=True)
        return tensor if found is None else allocate(tensor.shape, found, tensor.dtype)

    return map_tensors(laid_out, result)


def _plain_result(func: Any, named: dict[str, Any], args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
    is_pointwise = torch.Tag.pointwise in func.tags and len(func._schema.returns) == 1
    if not func._schema.is_mutable:
        if func.overloadpacket in _CREATING:
            return _created(func, named, args, kwargs)
        if is_pointwise:
            shape = layout.broadcast([tensor.shape for tensor in tensors_in(named)])
            return allocate(shape, layout.contiguous_strides(shape), _dtypes(func, args, kwargs)[0])
    elif func.overloadpacket in _FILLING or (is_pointwise and written_parameters(func) == ["self"]):
        _dtypes(func, args, kwargs)
        shape = layout.broadcast([tensor.shape for tensor in tensors_in(named)])
        if len(shape) != args[0].dim() or any(a != b for a, b in zip(shape, args[0].shape, strict=True)):
            raise RuntimeError("the result does not have the shape of the tensor that it is written to")
        return args[0]
    return _computed(func, named, args, kwargs)


def _created(func: Any, named: dict[str, Any], args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
    source = named.get("self")
    shape = named["size"] if "size" in named else named["self"].shape
    if any(size < 0 for size in shape):
        raise RuntimeError("a tensor cannot have a negative size")
    if kwargs.get("layout") not in (None, torch.strided):
        raise Unsupported(f"a tensor of layout {kwargs['layout']}")
    dtype = kwargs.get("dtype") or (source.dtype if source is not None else torch.get_default_dtype())
    if func.overloadpacket is aten.full and not kwargs.get("dtype"):
        dtype = torch.full((), value_of(args[1]), device="cpu").dtype
    return allocate(shape, strides.requested_strides(func, named, shape) or layout.contiguous_strides(shape), dtype)


def _computed(func: Any, named: dict[str, Any], args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
    name = aten_name(func)
    if any(parameter.is_out for parameter in func._schema.arguments):
        return _from_shape_function(func, args, kwargs)
    if name in TYPED_SHAPES:
        typed = TYPED_SHAPES[name](named)
    elif name in SHAPES:
        if name in ("index", "index_put") and not _has_only_integer_indices(args[1]):
            return _from_shape_function(func, args, kwargs)
        dtypes, shape = _dtypes(func, args, kwargs), SHAPES[name](named)
        if shape is None:
            return _from_shape_function(func, args, kwargs)
        typed = [(shape, dtype) for dtype in dtypes]
    else:
        return _from_shape_function(func, args, kwargs)
    if func._schema.is_mutable:
        return args[0]
    tensors = [part and allocate(part[0], layout.contiguous_strides(part[0]), part[1]) for part in typed]
    return tensors[0] if len(tensors) == 1 else tuple(tensors)


def _dtypes(func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> list[torch.dtype]:
    """Asks PyTorch, with tensors of one element. It raises if it refuses these dtypes, ranks or axes."""
    return _sketched_dtypes(func, _sketch(args), _sketch(list(kwargs.items())))


def _sketch(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return list, tuple(map(_sketch, value))
    if isinstance(value, torch.Tensor):
        return value.dtype, value.dim()
    if isinstance(value, SYMBOLIC):
        return _sketch(type(value_of(value))(1))
    return type(value), torch.device("cpu") if isinstance(value, torch.device) else value


def _example(sketch: Any, divisor: bool) -> Any:
    kind, detail = sketch
    if isinstance(kind, torch.dtype):
        return torch.full([1] * detail, int(divisor), dtype=kind, device="cpu")
    return [_example(part, divisor) for part in detail] if kind is list else detail


@functools.lru_cache(maxsize=4096)
def _sketched_dtypes(func: Any, args: Any, kwargs: Any) -> list[torch.dtype]:
    # An element of 1 is a safe divisor, and one of 0 a safe index.
    divisor = torch.Tag.pointwise in func.tags
    if func.overloadpacket in (aten._softmax, aten._log_softmax) and _example(args, divisor)[2]:
        return [torch.float32]  # Only CUDA has `half_to_float`.
    try:
        result = func(*_example(args, divisor), **dict(_example(kwargs, divisor)))
    except NotImplementedError:
        raise Unsupported(f"{func} on these dtypes") from None
    return [tensor.dtype for tensor in tensors_in(result)]


def _from_shape_function(func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
    """PyTorch's own shape function, on row-major copies: it would branch on strides that change nothing."""
    if torch.Tag.dynamic_output_shape in func.tags and not (
        func.overloadpacket is aten.index and _has_only_integer_indices(args[1])
    ):
        raise Unsupported(f"{func}, whose result's shape depends on data")
    set_apart_if_empty(tensors_in((args, kwargs)))
    originals = {}

    def row_major(tensor: torch.Tensor) -> torch.Tensor:
        copy = allocate(tensor.shape, layout.contiguous_strides(tensor.shape), tensor.dtype)
        originals[id(copy)] = tensor
        return copy

    args, kwargs = map_tensors(row_major, (args, kwargs))
    args, kwargs = tree_map_only(torch.SymFloat, value_of, (args, kwargs))
    try:
        with enable_python_dispatcher():
            result = func(*args, **kwargs)
    except NotImplementedError:
        raise Unsupported(f"the operator {func}") from None

    def fresh(tensor: torch.Tensor) -> torch.Tensor:
        original = originals.get(id(tensor))
        if original is None or not func._schema.is_mutable:
            return allocate(tensor.shape, layout.contiguous_strides(tensor.shape), tensor.dtype)
        if not layout.same(tensor.shape, original.shape):
            raise Unsupported(f"{func} resizing the tensor that it writes")
        return original

    return map_tensors(fresh, result)


def set_apart_if_empty(operands: list[torch.Tensor]) -> None:
    """Kernels refuse empty operands that shape functions accept. In a regime of its own, the CPU sees such a call."""
    for operand in operands:
        bool(operand.numel() == 0)


def _has_only_integer_indices(indices: Sequence[Any]) -> bool:
    return all(index.dtype not in (torch.bool, torch.uint8) for index in tensors_in(indices))


def concrete_result(func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
    """What eager PyTorch gives. Small calls run on the CPU, as a check on the rules here."""
    tensors = tensors_in((args, kwargs))
    limit = _SMALL**2 if func.overloadpacket is aten.empty_like else _SMALL
    sizes = [max(tensor.numel(), layout.storage_size(tensor.shape, tensor.stride())) for tensor in tensors]
    sizes += [abs(amount) ** 2 for amount in named_arguments(func, args, kwargs).get("pad", ())]
    is_small = tensors and max(sizes) <= limit and not _takes_sizes(func)
    if is_small and not func._schema.is_mutable:
        try:
            real_args, real_kwargs = map_tensors(functools.partial(_on_cpu, filled=limit == _SMALL), (args, kwargs))
            real_kwargs |= {"device": torch.device("cpu")} if "device" in kwargs else {}
            result = func(*real_args, **real_kwargs)
            return map_tensors(lambda real: allocate(real.shape, real.stride(), real.dtype), result)
        except (RuntimeError, IndexError):
            pass  # The zeros may be at fault, or the CPU may lack the dtype.
    is_our_product = func is aten.bmm.default and args[0].dim() > 3
    if is_small and not is_our_product and isinstance(error := rehearse(func, args, kwargs), Exception):
        raise error
    return symbolic_result(func, args, kwargs, keep_layout=True)


@functools.cache
def _takes_sizes(func: Any) -> bool:
    return any(parameter.name in ("size", "input_sizes", "repeats") for parameter in func._schema.arguments)


def _on_cpu(value: torch.Tensor, filled: bool) -> torch.Tensor:
    size = layout.storage_size(value.shape, value.stride())
    storage = (torch.zeros if filled else torch.empty)(size, dtype=value.dtype, device="cpu")
    return storage.as_strided(value.shape, value.stride())
