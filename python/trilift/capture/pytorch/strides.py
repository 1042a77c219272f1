"""The layout of each operator's results. An operator without a rule has none that anything may rely on.

A rule holds on the CPU, where the tests run it against PyTorch, and on CUDA. Where the two differ it gives None.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import torch

from trilift.capture.pytorch import layout
from trilift.capture.pytorch.layout import Sizes
from trilift.capture.pytorch.operators import aten, packets, tensors_in

Named: TypeAlias = dict[str, Any]
Rule: TypeAlias = Callable[[Named, Sizes], Sizes | None]


def row_major(_: Named, shape: Sizes) -> Sizes:
    return layout.contiguous_strides(shape)


def like_row_major_operands(named: Named, shape: Sizes) -> Sizes | None:
    """For operators that follow their operands' layout in ways that depend on the device."""
    operands = tensors_in(named)
    is_plain = all(layout.decide(layout.is_contiguous(operand.shape, operand.stride())) for operand in operands)
    return _unless_channels_last(named, shape) if is_plain else None


def _looks_channels_last(tensor: torch.Tensor) -> bool:
    return layout.decide(layout.suggests_channels_last(tensor.shape, tensor.stride()))


def _unless_channels_last(named: Named, shape: Sizes) -> Sizes | None:
    """Whether a channels-last operand gives such a result depends on the device, the dtype and cuDNN."""
    return None if any(map(_looks_channels_last, tensors_in(named))) else layout.contiguous_strides(shape)


def _convolution(named: Named, shape: Sizes) -> Sizes | None:
    """One spatial axis is first made into two, of a contiguous input. The result may then look channels-last."""
    if named["weight"].dim() > 3:
        return _unless_channels_last(named, shape)
    looks: Any = False
    for tensor in (tensor for tensor in tensors_in(named) if tensor.dim() == 3 and not is_row_major(tensor)):
        (batch, channels, length), (first, second, last) = tensor.shape, tensor.stride()
        lifted = layout.suggests_channels_last([batch, channels, 1, length], [first, second, length * last, last])
        looks |= lifted & (tensor is not named["input"] or layout.is_contiguous(tensor.shape, tensor.stride()))
    # With one channel, the two layouts are the same.
    return None if layout.decide(looks & (len(shape) > 1 and shape[1] != 1)) else layout.contiguous_strides(shape)


def _convolution_backward(named: Named, shape: Sizes) -> Sizes | None:
    """`torch.nn.grad` gives one expanded element for the operand whose values are not needed. That has no say."""
    laid_out = {"operands": [tensor for tensor in tensors_in(named) if not _is_one_element(tensor)]}
    return like_row_major_operands(laid_out, shape) and _convolution(named, shape)


def _is_one_element(tensor: torch.Tensor) -> bool:
    steps = zip(tensor.shape, tensor.stride(), strict=True)
    return all(layout.surely(stride == 0) or layout.surely(size == 1) for size, stride in steps)


def _roll(named: Named, shape: Sizes) -> Sizes | None:
    """CUDA's result is always row-major. The CPU concatenates two slices."""
    return like_row_major_operands(named, shape) if len(shape) in (4, 5) else layout.contiguous_strides(shape)


def _suggested(tensors: Sequence[torch.Tensor], shape: Sizes) -> Sizes:
    if all(map(_looks_channels_last, tensors)):
        return layout.strides_in_order(shape, layout.channels_last_order(len(shape)))
    return layout.contiguous_strides(shape)


def _pad(named: Named, shape: Sizes) -> Sizes:
    """Padding that adds nothing is a copy of a slice."""
    source, adds = named["self"], False
    for amount in named["pad"]:
        adds = adds | (amount > 0)
    return _suggested([source], shape) if adds else layout.preserved_strides(shape, source.stride())


def _stack(named: Named, shape: Sizes) -> Sizes | None:
    return layout.contiguous_strides(shape) if len(shape) < 4 else like_row_major_operands(named, shape)


def _index(named: Named, shape: Sizes) -> Sizes | None:
    """Row-major for a row-major operand or a slice of one. CUDA reorders indices of several axes."""
    source, indices = named["self"], tensors_in(named["indices"])
    if any(index.dtype != torch.int64 or (index.dim() > 1 and not is_row_major(index)) for index in indices):
        return like_row_major_operands(named, shape)
    spans = [size * stride for size, stride in zip(source.shape, source.stride(), strict=True)]
    descends = layout.every([stride >= span for stride, span in zip(source.stride(), spans[1:], strict=False)])
    return layout.contiguous_strides(shape) if layout.decide(descends & (source.stride(-1) > 0)) else None


def _preserved(name: str) -> Rule:
    def rule(named: Named, shape: Sizes) -> Sizes | None:
        source = named[name]
        return layout.preserved_strides(shape, source.stride()) if tuple(source.shape) == tuple(shape) else None

    return rule


def _elementwise(named: Named, shape: Sizes, backwards: bool = False, wraps_numbers: bool = False) -> Sizes | None:
    """PyTorch's iterator. Earlier operands have more say, and some operators make a tensor of a number."""
    tensors = tensors_in(named)[:: -1 if backwards else 1]
    has_number = wraps_numbers and len(tensors) == 1
    numbers: list[tuple[Sizes, Sizes]] = [((), ())] if has_number else []
    strides = layout.elementwise_strides(shape, [(each.shape, each.stride()) for each in tensors] + numbers)
    # The CPU first copies an operand of another dtype, and a copy has no stride of 0. CUDA converts as it reads.
    values = [each for each in tensors if each.dim() and each is not named.get("condition")]
    if len({each.dtype for each in values}) > 1 and any(map(_may_overlap, values)):
        return None
    return strides


def _may_overlap(tensor: torch.Tensor) -> bool:
    steps = zip(tensor.shape, tensor.stride(), strict=True)
    return any(layout.decide((stride == 0) & (size > 1)) for size, stride in steps)


_UNARY = packets("""
    abs acos acosh asin asinh atan atanh bitwise_not ceil celu cos cosh elu erf erfc exp exp2 expm1 floor frac gelu
    hardshrink hardsigmoid hardswish isinf isnan isneginf isposinf leaky_relu log log10 log1p log2 logical_not logit
    neg reciprocal relu round rsqrt sgn sigmoid sign signbit silu sin sinc sinh softplus softshrink sqrt tan tanh trunc
    mish threshold
""")
_BINARY = packets("""
    add sub mul div floor_divide remainder fmod atan2 copysign fmax fmin maximum minimum hypot logaddexp logaddexp2
    heaviside eq ne lt le gt ge logical_and logical_or logical_xor bitwise_and bitwise_or bitwise_xor
    bitwise_left_shift bitwise_right_shift xlogy special_xlog1py
""")
_OTHER_ELEMENTWISE = packets("""
    addcdiv addcmul clamp clamp_max clamp_min lerp pow where elu_backward gelu_backward hardshrink_backward
    hardsigmoid_backward hardswish_backward hardtanh_backward logit_backward mish_backward sigmoid_backward
    silu_backward softplus_backward softshrink_backward tanh_backward
""")
_ROW_MAJOR = packets("""
    empty zeros ones full new_empty new_zeros new_ones new_full scalar_tensor arange linspace eye repeat tril triu
    sum nansum prod mean amax amin max min aminmax argmax argmin var var_mean std std_mean any all logsumexp
    linalg_vector_norm cumsum cumprod cummax cummin logcumsumexp mm bmm mv dot addmm addmv baddbmm addbmm
    gather index_select embedding embedding_dense_backward scatter scatter_add scatter_reduce index_copy index_add
    masked_fill _softmax _log_softmax _softmax_backward_data _log_softmax_backward_data native_layer_norm
    native_layer_norm_backward nll_loss_forward nll_loss2d_forward nll_loss_backward slice_backward select_backward
    diag_embed diagonal_backward count_nonzero topk searchsorted bucketize
""")
_LIKE_ROW_MAJOR_OPERANDS = packets("""
    avg_pool2d avg_pool3d max_pool2d_with_indices max_pool3d_with_indices avg_pool2d_backward
    reflection_pad1d reflection_pad2d replication_pad1d replication_pad2d native_batch_norm
    native_batch_norm_backward nll_loss2d_backward log_sigmoid_forward log_sigmoid_backward glu mse_loss
    mse_loss_backward smooth_l1_loss huber_loss binary_cross_entropy_with_logits _prelu_kernel
    _adaptive_avg_pool2d _adaptive_avg_pool3d adaptive_max_pool2d pixel_shuffle pixel_unshuffle
""")
_PRESERVING = packets("""
    empty_like zeros_like ones_like full_like clone _to_copy flip hardtanh nan_to_num index_put index_fill sort
""")

RULES: dict[Any, Rule] = {
    **dict.fromkeys(_ROW_MAJOR, row_major),
    **dict.fromkeys(_LIKE_ROW_MAJOR_OPERANDS, like_row_major_operands),
    **dict.fromkeys(_PRESERVING, _preserved("self")),
    **dict.fromkeys(_UNARY | _OTHER_ELEMENTWISE, _elementwise),
    **dict.fromkeys(_BINARY, functools.partial(_elementwise, wraps_numbers=True)),
    **dict.fromkeys(packets("threshold_backward leaky_relu_backward"), functools.partial(_elementwise, backwards=True)),
    aten.rsub: functools.partial(_elementwise, backwards=True, wraps_numbers=True),
    aten.pow.Scalar: row_major,
    aten.convolution: _convolution,
    aten.convolution_backward: _convolution_backward,
    aten.index: _index,
    aten.roll: _roll,
    aten.cat: lambda named, shape: _suggested(named["tensors"], shape),
    aten.stack: _stack,
    aten.constant_pad_nd: _pad,
}


def rule_for(func: Any) -> Rule | None:
    return RULES.get(func) or RULES.get(func.overloadpacket)


def requested_strides(func: Any, named: Named, shape: Sizes) -> Sizes | None:
    """The strides of a result for which the caller names a layout."""
    if func.overloadpacket in (aten.empty_strided, aten.new_empty_strided):
        return list(named["stride"])
    if func.overloadpacket is aten.empty_permuted:
        return layout.strides_in_order(shape, named["physical_layout"][::-1])
    memory_format = named.get("memory_format")
    if memory_format in (torch.channels_last, torch.channels_last_3d):
        if len(shape) != (4 if memory_format == torch.channels_last else 5):
            raise RuntimeError("the memory format is for tensors of another rank")
        return layout.strides_in_order(shape, layout.channels_last_order(len(shape)))
    return layout.contiguous_strides(shape) if memory_format == torch.contiguous_format else None


def by_rule(rule: Rule | None, named: Named, shape: Sizes, is_known: bool, may_guard: bool = True) -> Sizes | None:
    """A result's strides, or None. `is_known` says whether the operands' own are."""
    if rule is row_major or not shape:
        return layout.contiguous_strides(shape)
    if rule is not None and is_known and may_guard:
        strides = rule(named, shape)
    else:
        is_plain = is_known and all(map(is_row_major, tensors_in(named)))
        strides = layout.contiguous_strides(shape) if rule is not None and is_plain else None
    # Each operator with a rule gives a dense result, and a vector is dense in one way only.
    return [1] if strides is None and rule is not None and len(shape) == 1 else strides


def is_row_major(tensor: torch.Tensor) -> bool:
    """At every size, and even along axes of size 1."""
    return layout.same(tensor.stride(), layout.contiguous_strides(tensor.shape))
