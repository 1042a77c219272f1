"""Each PyTorch operator that computes on floats, by name, for `test_special_values.py`. A row of `x` is one case."""

import math

import torch
import torch.nn.functional as F

aten = torch.ops.aten

_UNARY = """
    neg abs reciprocal sign sgn floor ceil trunc round frac signbit isnan isinf isposinf isneginf isfinite logical_not
    exp exp2 expm1 log log2 log10 log1p sqrt rsqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh sigmoid
    erf erfc logit square nan_to_num
"""
_ACTIVATIONS = """
    relu relu6 leaky_relu hardtanh elu selu celu silu mish softplus softsign logsigmoid softshrink hardshrink
    hardsigmoid hardswish tanhshrink
"""
_BINARY = """
    add sub mul div floor_divide remainder fmod pow maximum minimum fmax fmin eq ne lt le gt ge logical_and logical_or
    logical_xor logaddexp xlogy atan2 hypot copysign clamp_min clamp_max
"""


def _of_first(function, *args, **kwargs):
    return lambda a, _: function(a, *args, **kwargs)


ON_PAIRS = {
    **{name: _of_first(getattr(torch, name)) for name in _UNARY.split()},
    **{name: _of_first(getattr(F, name)) for name in _ACTIVATIONS.split()},
    **{name: getattr(torch, name) for name in _BINARY.split()},
    **{f"pow by {power}": _of_first(torch.pow, power) for power in (0, 1, 2, 3, -1, -2, 0.5, -0.5, 1.5)},
    **{
        f"{name} by {by}": _of_first(getattr(torch, name), by)
        for name in ("fmod", "remainder", "floor_divide")
        for by in (2, -math.inf)
    },
    **{f"div with {mode}": lambda a, b, mode=mode: a.div(b, rounding_mode=mode) for mode in ("floor", "trunc")},
    "gelu": _of_first(F.gelu),
    "gelu with tanh": _of_first(F.gelu, approximate="tanh"),
    "threshold": _of_first(F.threshold, 0.5, 2.0),
    "xlog1py": torch.special.xlog1py,
    "add with alpha 0": lambda a, b: a.add(b, alpha=0),
    "clamp": lambda a, b: a.clamp(b, torch.ones_like(b)),
    "where": lambda a, b: torch.where(a > b, a, b),
    "masked_fill": lambda a, b: a.masked_fill(b < 0, -math.inf),
    "threshold_backward": lambda g, a: aten.threshold_backward(g, a, 0),
    "leaky_relu_backward": lambda g, a: aten.leaky_relu_backward(g, a, 0.25, False),
    "hardtanh_backward": lambda g, a: aten.hardtanh_backward(g, a, -1, 1),
    "elu_backward": lambda g, a: aten.elu_backward(g, 1, 1, 1, False, a),
    "softplus_backward": lambda g, a: aten.softplus_backward(g, a, 1, 20),
    "silu_backward": aten.silu_backward,
    "sigmoid_backward": aten.sigmoid_backward,
    "tanh_backward": aten.tanh_backward,
}

_ALONG = """
    sum prod mean amax amin argmax argmin var std any all logsumexp cumsum cumprod logcumsumexp softmax log_softmax
"""


def _columns(x):
    """The three elements of each row, as batches of matrices of one element."""
    return (x[:, k, None, None] for k in range(3))


ON_LINES = {
    **{name: lambda x, name=name: getattr(x, name)(1) for name in _ALONG.split()},
    **{
        f"{name}[{k}]": lambda x, name=name, k=k: getattr(x, name)(1)[k]
        for name in ("max", "min", "cummax", "cummin")
        for k in (0, 1)
    },
    **{f"norm {p}": lambda x, p=p: torch.linalg.vector_norm(x, p, 1) for p in (0, 1, 2, 3, -1, math.inf, -math.inf)},
    **{
        f"baddbmm {a} {b}": lambda x, a=a, b=b: torch.baddbmm(*_columns(x), alpha=a, beta=b)
        for a, b in ((1, 1), (1, 0))
    },
    # Not `baddbmm`: on the CPU, that skips the product only for matrices large enough to go to BLAS.
    "addmm with alpha 0": lambda x: torch.addmm(x, x, x.new_ones(3, 3), alpha=0),
    "addmv with alpha 0": lambda x: torch.addmv(x[:, 0], x, x.new_ones(3), alpha=0),
    "mv": lambda x: x @ x.new_ones(3),
    "_safe_softmax": lambda x: aten._safe_softmax(x, 1),
    "_softmax_backward_data": lambda x: aten._softmax_backward_data(x, x.flip(1), 1, x.dtype),
    "_log_softmax_backward_data": lambda x: aten._log_softmax_backward_data(x, x.flip(1), 1, x.dtype),
    "layer_norm": lambda x: F.layer_norm(x, (3,)),
    "normalize": F.normalize,
    "nll_loss": lambda x: F.nll_loss(x, x.new_zeros(x.shape[0], dtype=torch.int64), reduction="none"),
    "avg_pool": lambda x: F.avg_pool1d(x[:, None], 2, 1, 1),
    "max_pool": lambda x: F.max_pool2d(x[:, None, None], (1, 2), 1, (0, 1)),
    "max_pool places": lambda x: F.max_pool2d(x[:, None, None], (1, 2), 1, (0, 1), return_indices=True)[1],
    "convolution": lambda x: F.conv1d(x[:, None], x.new_ones(1, 1, 2), padding=1),
    "tril": lambda x: x[:, None].expand(-1, 3, -1).tril(),
    **{
        f"scatter {how}": lambda x, how=how: x[:, :1].scatter_reduce(
            1, torch.zeros_like(x, dtype=torch.int64), x, how, include_self=False
        )
        for how in ("sum", "prod", "mean", "amax", "amin")
    },
}


# An argument is never NaN or +inf, and lowerings rely on that. A copy may be.
def pairs(x):
    return tuple(function(*x.clone().unbind(1)) for function in ON_PAIRS.values())


def lines(x):
    return tuple(function(x.clone()) for function in ON_LINES.values())
