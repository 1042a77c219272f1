"""Which ATen operators the engine lowers itself, and how the others are reduced to those."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch._C import DispatchKey
from torch._decomp import decomposition_table

from trilift.capture.pytorch.operators import aten_name

aten = torch.ops.aten

# One paragraph for each table in src/program/aten.
_LOWERED = """
    add sub rsub mul div floor_divide remainder fmod pow neg abs reciprocal sign sgn floor ceil trunc round maximum
    minimum fmax fmin clamp clamp_min clamp_max eq ne lt le gt ge isnan isinf isposinf isneginf logical_not
    logical_and logical_or logical_xor bitwise_not bitwise_and bitwise_or bitwise_xor bitwise_left_shift
    bitwise_right_shift where masked_fill signbit

    exp exp2 log log2 sqrt rsqrt sin cos tan asin acos atan sinh cosh tanh sigmoid erf erfc expm1 log1p log10 atanh
    acosh logaddexp xlogy special_xlog1py relu threshold threshold_backward leaky_relu leaky_relu_backward hardtanh
    hardtanh_backward silu silu_backward sigmoid_backward tanh_backward mish gelu gelu_backward softplus
    softplus_backward elu elu_backward

    zeros zeros_like new_zeros zero ones ones_like new_ones full full_like new_full fill scalar_tensor copy clone
    _to_copy arange linspace eye cat tril triu flip roll repeat constant_pad_nd reflection_pad1d reflection_pad2d
    replication_pad1d replication_pad2d slice_scatter slice_backward select_scatter select_backward view_copy

    sum prod mean amax amin max min aminmax argmax argmin var var_mean std std_mean any all logsumexp
    linalg_vector_norm cumsum cumprod cummax cummin logcumsumexp

    mm bmm mv dot addmm addmv baddbmm

    convolution convolution_backward avg_pool2d_backward avg_pool2d avg_pool3d max_pool2d_with_indices
    max_pool3d_with_indices

    gather index_select embedding embedding_dense_backward index _unsafe_index scatter scatter_add scatter_reduce
    index_copy index_add index_put _index_put_impl _unsafe_index_put

    sort topk nonzero searchsorted bucketize

    _softmax _safe_softmax _log_softmax _softmax_backward_data _log_softmax_backward_data native_layer_norm
    native_layer_norm_backward nll_loss_forward nll_loss2d_forward nll_loss_backward nll_loss2d_backward
"""


class _Kept:
    """Every overload of a lowered operator and of its in-place form. The engine refuses one that it cannot read."""

    names = frozenset(_LOWERED.split())

    def __contains__(self, func: Any) -> bool:
        return aten_name(func) in self.names and func not in _OWN and func.overloadpacket is not aten.view_copy


KEPT = _Kept()


def _log_sigmoid(x: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    return x.sigmoid().log(), x.new_empty(0)


def _shrink_backward(gradient: torch.Tensor, x: torch.Tensor, width: Any) -> torch.Tensor:
    return gradient.masked_fill((x >= -width) & (x <= width), 0)


def _angle(y: torch.Tensor, x: torch.Tensor) -> torch.Tensor:
    side = torch.where(y.signbit(), -math.pi, math.pi).to(torch.result_type(y, 1.0))
    # The quotient would be NaN for two infinities, and for two zeros.
    is_diagonal_or_origin = (y.isinf() & x.isinf()) | ((y == 0) & (x == 0))
    return torch.where(is_diagonal_or_origin, y.sign() * x.sign(), y / x).atan() + side * x.signbit()


def _sum_of_products(x: torch.Tensor, a: torch.Tensor, b: torch.Tensor, beta: Any = 1, alpha: Any = 1) -> Any:
    total = alpha * torch.bmm(a, b).sum(0)
    return total if beta == 0 else beta * x + total


def _stack(tensors: Sequence[torch.Tensor], dim: int = 0) -> torch.Tensor:
    return torch.cat([tensor.unsqueeze(dim) for tensor in tensors], dim)


def _kth_value(x: torch.Tensor, k: Any, dim: int = -1, keepdim: bool = False) -> tuple[torch.Tensor, ...]:
    if k < 1 or k > (x.shape[dim] if x.dim() else 1):
        raise RuntimeError("k is out of range")
    picked = [part.narrow(dim, k - 1, 1) if x.dim() else part for part in x.sort(dim)]
    return tuple(part if keepdim else part.squeeze(dim) for part in picked)


def _batch_norm(
    x: torch.Tensor, weight: Any, bias: Any, mean: Any, variance: Any, training: bool, momentum: Any, eps: Any
) -> Any:
    """PyTorch's own corrects the variance by a Python float, whose rounding would pin the number of samples."""
    rule = decomposition_table[aten.native_batch_norm.default]
    results = rule(x, weight, bias, mean, None if training else variance, training, momentum, eps)
    if training and variance is not None:
        unbiased = x.to(results[1].dtype).var([0, *range(2, x.dim())], correction=1)
        variance.copy_(momentum * unbiased + (1 - momentum) * variance)
    return results


def with_statistics_by_row(gradient: Any, x: Any, row: Any, mean: Any, rstd: Any, *rest: Any) -> tuple[Any, ...]:
    """The operands of a layer norm's gradient. PyTorch takes a statistic for each row in any shape, and the engine
    broadcasts them."""
    shape = (*x.shape[: x.dim() - len(row)], *[1] * len(row))
    mean, rstd = (
        each if each.dim() == x.dim() and each.shape == shape else each.reshape(shape) for each in (mean, rstd)
    )
    return gradient, x, row, mean, rstd, *rest


# Where PyTorch has no decomposition, or one that pins a size or a parameter, or that guards against rounding.
_OWN: dict[Any, Callable[..., Any]] = {
    aten.log_sigmoid_forward.default: _log_sigmoid,
    aten.log_sigmoid_backward.default: lambda gradient, x, _: gradient * (-x).sigmoid(),
    aten.hardshrink_backward.default: _shrink_backward,
    aten.softshrink_backward.default: _shrink_backward,
    aten.native_batch_norm.default: _batch_norm,
    aten.stack.default: _stack,
    aten.kthvalue.default: _kth_value,
    aten.__lshift__.Scalar: torch.bitwise_left_shift,
    aten.__lshift__.Tensor: torch.bitwise_left_shift,
    aten.__rshift__.Tensor: torch.bitwise_right_shift,
    aten.__rshift__.Scalar: torch.bitwise_right_shift,
    aten.asinh.default: lambda x: x.sign() * (x.abs() + (x * x + 1).sqrt()).log(),
    aten.atan2.default: _angle,
    aten.addbmm.default: _sum_of_products,
    aten.round.decimals: lambda x, decimals: (x * 10**decimals).round() / 10**decimals,
    aten.hypot.default: lambda x, y: (x * x + y * y).sqrt().masked_fill(x.isinf() | y.isinf(), math.inf),
}


@functools.cache
def is_composite(func: Any) -> bool:
    """Whether PyTorch defines it by other operators. Such a call arrives only from within a decomposition."""
    name, has_kernel = func.name(), torch._C._dispatch_has_kernel_for_dispatch_key
    if not torch._C._dispatch_has_kernel(name):
        return False
    return has_kernel(name, DispatchKey.CompositeImplicitAutograd) and not has_kernel(name, DispatchKey.CPU)


_active: set[Any] = set()


def _rule(func: Any) -> Callable[..., Any] | None:
    if func.namespace == "prims":
        return getattr(func, "impl_aten", None)
    return _OWN.get(func) or decomposition_table.get(func)


def decompose(func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
    """The call's result, computed by other operators, or `NotImplemented`."""
    rule = _rule(func)
    # An operator with no decomposition comes back as its own primitive. A random one keeps its name for the message.
    if rule is None or func in _active or torch.Tag.nondeterministic_seeded in func.tags:
        return NotImplemented
    _active.add(func)
    try:
        return rule(*args, **kwargs)
    finally:
        _active.remove(func)
