"""PyTorch functions whose C++ needs plain numbers, written again in operators that take symbolic ones.

Each takes the function that it stands in for, and then that function's arguments.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import torch
import torch.nn.functional as F
from torch._prims.context import torch_to_refs_map

from trilift.capture.frames import Unsupported
from trilift.capture.pytorch import layout, products
from trilift.capture.pytorch.operators import members, tensors_in
from trilift.capture.pytorch.results import META
from trilift.capture.pytorch.strides import Rule, is_row_major, like_row_major_operands, row_major
from trilift.capture.run import Run, SymbolicRun


def _one_hot(_: Any, tensor: torch.Tensor, num_classes: Any = -1) -> Any:
    if not isinstance(num_classes, torch.SymInt) and num_classes == -1:
        raise Unsupported("one_hot without num_classes, whose result's shape depends on data")
    # Selecting from a range refuses an index that is out of range, as PyTorch does.
    classes = torch.arange(num_classes, device=META)
    return (torch.embedding(classes[:, None], tensor) == classes).long()


def _checked_group_norm(
    func: Any, input: torch.Tensor, num_groups: Any, weight: Any = None, bias: Any = None, eps: Any = 1e-5
) -> torch.Tensor:
    if input.numel() == num_groups:
        raise ValueError("a batch needs more than one value in each group")
    return _group_norm(func, input, num_groups, weight, bias, eps)


def _group_norm(
    _: Any,
    input: torch.Tensor,
    num_groups: Any,
    weight: Any = None,
    bias: Any = None,
    eps: Any = 1e-5,
    cudnn_enabled: bool = True,
) -> torch.Tensor:
    if any(part is not None and tuple(part.shape) != (input.shape[1],) for part in (weight, bias)):
        raise RuntimeError("the weight and the bias need one element for each channel")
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


def _linspace(
    func: Any, start: Any, end: Any, steps: Any, dtype: Any = None, device: Any = None, requires_grad: bool = False
) -> Any:
    if steps < 0 or (dtype is not None and not dtype.is_floating_point):
        raise Unsupported("linspace of integers, or with a negative number of steps")
    step = (end - start) / (steps - 1) if steps > 1 else 0.0
    values = start + torch.arange(steps, device=META) * step
    return values.to(dtype or torch.get_default_dtype()).requires_grad_(requires_grad)


def _max_pool1d(_: Any, *args: Any, return_indices: bool = False, **kwargs: Any) -> Any:
    both = F.max_pool1d_with_indices(*args, **kwargs)
    return both if return_indices else both[0]


def _interpolate(
    _: Any,
    input: torch.Tensor,
    size: Any,
    scale_factor: Any,
    mode: str,
    align_corners: Any,
    recompute_scale_factor: Any,
    antialias: bool,
) -> Any:
    """Nearest neighbours at a whole factor repeat each element, whether or not the factor is recomputed."""
    factors = scale_factor if isinstance(scale_factor, list | tuple) else [scale_factor] * (input.dim() - 2)
    is_nearest = mode in ("nearest", "nearest-exact") and align_corners is None and not antialias
    if size is not None or not is_nearest or any(factor != int(factor) for factor in factors):
        raise Unsupported("interpolate, other than to nearest neighbours by a whole scale_factor")
    for axis, factor in zip(range(2, input.dim()), factors, strict=True):
        input = input.repeat_interleave(int(factor), axis)
    return input


def _itself(func: Any, *args: Any, **kwargs: Any) -> Any:
    return func(*args, **kwargs)


@dataclass(frozen=True)
class Composite:
    function: Callable[..., Any]
    layout: Rule | None = None
    """It says when the results are row-major. Elsewhere their layout is unknown."""
    replaces: bool = True
    """False where the function itself runs, but takes another way on CUDA."""
    applies: Callable[[Run, Sequence[Any]], bool] = lambda *_: True
    has_first_gradient: Callable[[list[torch.Tensor]], bool] = lambda _: False
    """Whether, for these operands, the gradient of the first is laid out as PyTorch's is. No other is known to be."""


def _is_first_attempt_at_product(run: Run, args: Sequence[Any]) -> bool:
    """An exact run takes PyTorch's own way, whose layout is known. One operand alone may give a view."""
    return isinstance(run, SymbolicRun) and not run.trail.exact and len(tensors_in(args)) > 1


def _are_plain_factors(operands: list[torch.Tensor]) -> bool:
    return is_row_major(operands[0]) and operands[0].dim() >= operands[1].dim() == 2


def _has_batch(_: Run, args: Sequence[Any]) -> bool:
    return len(args) == 2 and all(isinstance(arg, torch.Tensor) for arg in args) and max(a.dim() for a in args) > 2


def _has_symbolic_steps(_: Run, args: Sequence[Any]) -> bool:
    return len(args) < 3 or isinstance(args[2], torch.SymInt)


def _each(functions: Iterable[Any], composite: Composite) -> dict[Any, Composite]:
    return dict.fromkeys(functions, composite)


def _with_method(name: str) -> list[Any]:
    return [getattr(torch, name), getattr(torch.Tensor, name)]


_PLAIN = like_row_major_operands

COMPOSITES: dict[Any, Composite] = {
    F.one_hot: Composite(_one_hot, row_major),
    F.group_norm: Composite(_checked_group_norm, _PLAIN),
    torch.group_norm: Composite(_group_norm, _PLAIN),
    **_each(_with_method("take_along_dim"), Composite(_take_along_dim, row_major)),
    **_each(_with_method("kron"), Composite(_kron, _PLAIN)),
    torch.linspace: Composite(_linspace, row_major, applies=_has_symbolic_steps),
    **_each((F.max_pool1d, torch.max_pool1d), Composite(_max_pool1d, _PLAIN)),
    F.interpolate: Composite(_interpolate, _PLAIN),
    **_each(
        (*_with_method("matmul"), torch.linalg.matmul),
        Composite(products.matmul, row_major, applies=_has_batch, has_first_gradient=_are_plain_factors),
    ),
    F.linear: Composite(products.linear, row_major, has_first_gradient=_are_plain_factors),
    torch.einsum: Composite(products.einsum, applies=_is_first_attempt_at_product),
    # CUDA's fused kernels put the heads last but one, and the CPU's do not.
    F.scaled_dot_product_attention: Composite(products.attention),
    **_each((F.rms_norm, torch.rms_norm), Composite(_itself, _PLAIN, replaces=False)),
    **_each(members(torch, "lstm gru rnn_tanh rnn_relu"), Composite(_itself, replaces=False)),
}


def in_python(func: Any) -> Composite:
    """PyTorch's own Python version of a function whose C++ needs plain sizes."""
    version = torch_to_refs_map().get(func)
    if version is None:
        raise Unsupported(f"the operator {getattr(func, '__name__', func)} on symbolic sizes")
    return Composite(lambda _, *args, **kwargs: version(*args, **kwargs))
