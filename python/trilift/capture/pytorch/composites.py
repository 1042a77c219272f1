"""PyTorch functions whose C++ needs plain numbers, written again in operators that take symbolic ones.

Each takes the function that it stands in for, and then that function's arguments.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import torch
import torch.nn.functional as F

from trilift.capture.frames import Unsupported
from trilift.capture.pytorch import layout
from trilift.capture.pytorch.results import META


def _one_hot(_: Any, tensor: torch.Tensor, num_classes: Any = -1) -> Any:
    if not isinstance(num_classes, torch.SymInt) and num_classes == -1:
        raise Unsupported("one_hot without num_classes, whose result's shape depends on data")
    # Selecting from a range refuses an index that is out of range, as PyTorch does.
    classes = torch.arange(num_classes, device=META)
    return (torch.embedding(classes[:, None], tensor) == classes).long()


def _with_real_as_tensor(func: Any, *args: Any, **kwargs: Any) -> Any:
    """The derivatives of these operators branch on a plain number, but not on a tensor."""
    if len(args) > 1 and isinstance(args[-1], torch.SymFloat) and getattr(args[0], "requires_grad", False):
        args = (*args[:-1], torch.full((), args[-1], dtype=args[0].dtype, device=META))  # type: ignore[call-overload]
    return func(*args, **kwargs)


def _group_norm(
    _: Any, input: torch.Tensor, num_groups: Any, weight: Any = None, bias: Any = None, eps: Any = 1e-5, *_cudnn: Any
) -> torch.Tensor:
    if input.numel() == num_groups:
        raise ValueError("a batch needs more than one value in each group")
    grouped = torch.unflatten(input, 1, (num_groups, -1))
    variance, mean = torch.var_mean(grouped, list(range(2, grouped.dim())), correction=0, keepdim=True)
    result: torch.Tensor = ((grouped - mean) / (variance + eps).sqrt()).flatten(1, 2)
    per_channel = (slice(None), *[None] * (input.dim() - 2))
    result = result if weight is None else result * weight[per_channel]
    return (result if bias is None else result + bias[per_channel]).to(input.dtype)


def _take_along_dim(_: Any, input: torch.Tensor, indices: torch.Tensor, dim: int | None = None) -> torch.Tensor:
    if dim is None:
        return input.flatten().gather(0, indices.flatten())
    axis = dim % input.dim()
    others = layout.broadcast([[*tensor.shape[:axis], *tensor.shape[axis + 1 :]] for tensor in (input, indices)])
    shape = [*others[:axis], -1, *others[axis:]]
    return input.expand(shape).gather(axis, indices.expand(shape) % input.shape[axis])


def _kron(_: Any, input: torch.Tensor, other: torch.Tensor) -> torch.Tensor:
    rank = max(input.dim(), other.dim())
    a, b = (tensor[(None,) * (rank - tensor.dim())] for tensor in (input, other))
    blocks = a[(slice(None), None) * rank] * b[(None, slice(None)) * rank]
    return blocks.reshape([m * n for m, n in zip(a.shape, b.shape, strict=True)])


def _linspace(func: Any, start: Any, end: Any, steps: Any, **options: Any) -> Any:
    if not isinstance(steps, torch.SymInt):
        return func(start, end, steps, **options)
    step = (end - start) / (steps - 1) if steps > 1 else 0.0
    values = start + torch.arange(steps, device=META) * step  # type: ignore[call-overload]
    return values.to(options.get("dtype") or torch.get_default_dtype())


def _max_pool1d(_: Any, *args: Any, return_indices: bool = False, **kwargs: Any) -> Any:
    return F.max_pool1d_with_indices(*args, **kwargs)[0]


def _interpolate(_: Any, input: torch.Tensor, size: Any, scale_factor: Any, mode: str, **_options: Any) -> Any:
    """Nearest neighbours at a whole factor repeat each element."""
    factors = scale_factor if isinstance(scale_factor, list | tuple) else [scale_factor] * (input.dim() - 2)
    if size is not None or not mode.startswith("nearest") or any(factor != int(factor) for factor in factors):
        raise Unsupported("interpolate, other than to nearest neighbours by a whole scale_factor")
    for axis, factor in zip(range(2, input.dim()), factors, strict=True):
        input = input.repeat_interleave(int(factor), axis)
    return input


COMPOSITES: dict[str, Callable[..., Any]] = {
    "one_hot": _one_hot,
    "group_norm": _group_norm,
    "take_along_dim": _take_along_dim,
    "kron": _kron,
    "linspace": _linspace,
    "max_pool1d": _max_pool1d,
    "interpolate": _interpolate,
    **dict.fromkeys(("pow", "__pow__", "lerp"), _with_real_as_tensor),
}
