"""The result shapes of common ATen operators. PyTorch's own shape functions serve for the rest, but they are slow,
they import SymPy, and they branch on sizes that change nothing."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import torch

from trilift.capture.pytorch import layout
from trilift.capture.pytorch.layout import Sizes

Arguments: TypeAlias = dict[str, Any]
Rule: TypeAlias = Callable[[Arguments], Sizes | None]

_NEEDS_ELEMENTS = ("amax", "amin", "max", "min", "aminmax", "argmax", "argmin")
_ACCEPTS_NO_ELEMENTS = ("sum", "prod", "mean", "var", "var_mean", "std", "std_mean", "any", "all", "logsumexp")


def _require(condition: Any) -> None:
    if not condition:
        raise RuntimeError("the operands' sizes do not fit")


def _require_equal(a: Iterable[Any], b: Iterable[Any]) -> None:
    _require(tuple(a) == tuple(b))


def _reduced_axes(named: Arguments) -> list[int]:
    rank, dims = named["self"].dim(), named.get("dim")
    dims = [dims] if isinstance(dims, int) else dims or range(rank)
    return [dim % rank for dim in dims] if rank else []


def _reduction(named: Arguments) -> Sizes:
    axes = _reduced_axes(named)
    sizes = enumerate(named["self"].shape)
    return [1 if axis in axes else size for axis, size in sizes if axis not in axes or named.get("keepdim")]


def _extremum(named: Arguments) -> Sizes | None:
    if "other" in named:
        return None
    _require(all(named["self"].shape[axis] != 0 for axis in _reduced_axes(named)))
    return _reduction(named)


def _shape_of(name: str) -> Rule:
    return lambda named: list(named[name].shape)


def _product(left: str, right: str, adds: bool = False) -> Rule:
    def rule(named: Arguments) -> Sizes:
        a, b = named[left].shape, named[right].shape
        _require_equal([*a[:-2], a[-1]], [*b[:-2], b[-min(len(b), 2)]])
        shape = [*a[:-1], *(b[-1:] if len(b) > 1 else [])]
        if adds:
            _require_equal(layout.broadcast([shape, named["self"].shape]), shape)
        return shape

    return rule


def _cat(named: Arguments) -> Sizes | None:
    shapes = [list(tensor.shape) for tensor in named["tensors"]]
    if len({len(shape) for shape in shapes}) > 1:
        return None
    axis = named["dim"] % len(shapes[0])
    total = sum(shape.pop(axis) for shape in shapes)
    for shape in shapes[1:]:
        _require_equal(shape, shapes[0])
    return [*shapes[0][:axis], total, *shapes[0][axis:]]


def _gather(named: Arguments) -> Sizes:
    source, index = named["self"].shape, named["index"].shape
    _require(all(index[axis] <= source[axis] for axis in range(len(index)) if axis != named["dim"] % len(index)))
    return list(index)


def _scatter(named: Arguments) -> Sizes:
    index = _gather(named)
    if "src" in named:
        _require(all(size <= most for size, most in zip(index, named["src"].shape, strict=False)))
    return list(named["self"].shape)


def _index_select(named: Arguments) -> Sizes:
    shape = list(named["self"].shape)
    if shape:
        shape[named["dim"]] = named["index"].numel()
    return shape


def _index(named: Arguments) -> Sizes | None:
    shape, indices = list(named["self"].shape), named["indices"]
    axes = [axis for axis, index in enumerate(indices) if index is not None]
    if any(indices[axis].dtype in (torch.bool, torch.uint8) for axis in axes):
        return None
    picked = layout.broadcast([indices[axis].shape for axis in axes])
    rest = [size for axis, size in enumerate(shape) if axis not in axes]
    place = axes[0] if axes[-1] - axes[0] == len(axes) - 1 else 0
    return [*rest[:place], *picked, *rest[place:]]


def _index_put(named: Arguments) -> Sizes | None:
    selected = _index(named)
    if selected is None:
        return None
    _require_equal(layout.broadcast([selected, named["values"].shape])[-len(selected) :], selected)
    return list(named["self"].shape)


def _nll_loss(named: Arguments) -> list[Sizes]:
    scores, target, weight = named["self"].shape, named["target"].shape, named["weight"]
    classes = min(len(scores) - 1, 1)
    _require_equal(target, [size for axis, size in enumerate(scores) if axis != classes])
    _require(weight is None or weight.numel() == scores[classes])
    return [list(target) if named["reduction"] == 0 else [], []]


def _layer_norm(named: Arguments) -> list[Sizes]:
    shape, inner = list(named["input"].shape), named["normalized_shape"]
    for part in filter(lambda tensor: tensor is not None, (named["weight"], named["bias"])):
        _require_equal(part.shape, inner)
    _require_equal(shape[-len(inner) :], inner)
    statistic = shape[: -len(inner)] + [1] * len(inner)
    return [shape, statistic, statistic]


def _arange(named: Arguments) -> Sizes:
    span, step = named["end"] - named.get("start", 0), named.get("step", 1)
    _require(step != 0 and span * step >= 0)
    return [
        math.ceil(span / step)
        if _is_real(span) or _is_real(step)
        else -(-span // step)
        if step < 0
        else (span + step - 1) // step
    ]


def _is_real(number: Any) -> bool:
    return isinstance(number, float | torch.SymFloat)


def _pad(named: Arguments) -> Sizes:
    shape, amounts = list(named["self"].shape), named["pad"]
    _require(len(amounts) % 2 == 0 and len(amounts) <= 2 * len(shape))
    for pair in range(len(amounts) // 2):
        shape[-1 - pair] += amounts[2 * pair] + amounts[2 * pair + 1]
        _require(shape[-1 - pair] >= 0)
    return shape


def _repeat(named: Arguments) -> Sizes:
    shape, repeats = named["self"].shape, named["repeats"]
    _require(len(repeats) >= len(shape) and all(count >= 0 for count in repeats))
    return [size * count for size, count in zip([1] * (len(repeats) - len(shape)) + list(shape), repeats, strict=True)]


_UNCHANGED = ("_softmax", "_safe_softmax", "_log_softmax", "cumsum", "cumprod", "logcumsumexp", "tril", "triu")

# Every result of these has the one shape, and the dtypes that a call on one element shows.
SHAPES: dict[str, Rule] = {
    **dict.fromkeys(_NEEDS_ELEMENTS, _extremum),
    **dict.fromkeys((*_ACCEPTS_NO_ELEMENTS, "linalg_vector_norm"), _reduction),
    **dict.fromkeys((*_UNCHANGED, "flip", "roll"), _shape_of("self")),
    **dict.fromkeys(("_softmax_backward_data", "_log_softmax_backward_data"), _shape_of("output")),
    **dict.fromkeys(("scatter", "scatter_add"), _scatter),
    "mm": _product("self", "mat2"),
    "mv": _product("self", "vec"),
    "dot": _product("self", "tensor"),
    "addmm": _product("mat1", "mat2", adds=True),
    "addmv": _product("mat", "vec", adds=True),
    "baddbmm": _product("batch1", "batch2", adds=True),
    "cat": _cat,
    "gather": _gather,
    "index_select": _index_select,
    "index": _index,
    "index_put": _index_put,
    "embedding": lambda named: [*named["indices"].shape, named["weight"].shape[-1]],
    "scalar_tensor": lambda named: [],
}


def _like(name: str, rule: Callable[[Arguments], Any]) -> Callable[[Arguments], list[tuple[Any, torch.dtype]]]:
    return lambda named: [(rule(named), named[name].dtype)]


def _batched_product(named: Arguments) -> list[tuple[Any, torch.dtype]]:
    _require(named["self"].dtype == named["mat2"].dtype and named["self"].dim() == named["mat2"].dim() >= 3)
    return [(_product("self", "mat2")(named), named["self"].dtype)]


def _typed_layer_norm(named: Arguments) -> list[tuple[Any, torch.dtype]]:
    dtype = named["input"].dtype
    statistic = torch.promote_types(dtype, torch.float32)
    return list(zip(_layer_norm(named), (dtype, statistic, statistic), strict=True))


def _layer_norm_gradients(named: Arguments) -> list[tuple[Any, torch.dtype] | None]:
    sources = (named["input"], named["weight"], named["bias"])
    return [
        (list(t.shape), t.dtype) if wanted else None for t, wanted in zip(sources, named["output_mask"], strict=True)
    ]


def _typed_arange(named: Arguments) -> list[tuple[Any, torch.dtype]]:
    is_real = any(_is_real(named.get(name)) for name in ("start", "end", "step"))
    return [(_arange(named), named["dtype"] or (torch.get_default_dtype() if is_real else torch.int64))]


def _sorted(named: Arguments) -> list[tuple[Any, torch.dtype]]:
    """Of `sort` and `topk`."""
    source = named["self"]
    shape = list(source.shape) or [1]
    _require(-len(shape) <= named["dim"] < len(shape))
    if "k" in named:
        _require(0 <= named["k"] <= shape[named["dim"]])
        shape[named["dim"]] = named["k"]
    return [(shape[: source.dim()], dtype) for dtype in (source.dtype, torch.int64)]


def _searched(named: Arguments) -> list[tuple[Any, torch.dtype]]:
    """Of `searchsorted` and `bucketize`."""
    sequence, shape = (
        named["boundaries" if "boundaries" in named else "sorted_sequence"],
        getattr(named["self"], "shape", ()),
    )
    _require(sequence.dim() == 1 or (sequence.dim() > 1 and "boundaries" not in named))
    _require(named.get("side") in (None, "right") or (named["side"] == "left" and not named["right"]))
    if sequence.dim() > 1:
        _require_equal(sequence.shape[:-1], shape[:-1])
    if named.get("sorter") is not None:
        _require_equal(sequence.shape, named["sorter"].shape)
    return [(list(shape), torch.int32 if named["out_int32"] else torch.int64)]


# These give the shape and the dtype of each result.
TYPED_SHAPES: dict[str, Callable[[Arguments], Any]] = {
    "arange": _typed_arange,
    **dict.fromkeys(("sort", "topk"), _sorted),
    **dict.fromkeys(("searchsorted", "bucketize"), _searched),
    "bmm": _batched_product,
    "constant_pad_nd": _like("self", _pad),
    "repeat": _like("self", _repeat),
    "native_layer_norm": _typed_layer_norm,
    "native_layer_norm_backward": _layer_norm_gradients,
    "nll_loss_forward": lambda named: [(shape, named["self"].dtype) for shape in _nll_loss(named)],
    "nll_loss_backward": _like("self", _shape_of("self")),
    "slice_backward": _like("grad_output", lambda named: named["input_sizes"]),
    "select_backward": _like("grad_output", lambda named: named["input_sizes"]),
    "embedding_dense_backward": _like("grad_output", lambda n: [n["num_weights"], n["grad_output"].shape[-1]]),
}
