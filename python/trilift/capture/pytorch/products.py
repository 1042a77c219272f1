"""Matrix products that keep their batch axes apart.

PyTorch flattens them into one, which branches on the layout, and leaves `//` and `%` in every index of the formula.
"""

from __future__ import annotations

import math
from typing import Any

import torch

from trilift.capture.frames import Unsupported
from trilift.capture.pytorch import layout
from trilift.capture.pytorch.results import META


class _BatchedProduct(torch.autograd.Function):
    """`aten.bmm` over any number of batch axes, which only a symbolic run and the engine accept."""

    @staticmethod
    def forward(ctx: Any, a: torch.Tensor, b: torch.Tensor) -> Any:
        ctx.save_for_backward(a, b)
        return torch.ops.aten.bmm.default(a, b)

    @staticmethod
    def backward(ctx: Any, *gradients: torch.Tensor) -> Any:
        (a, b), (gradient,), bmm = ctx.saved_tensors, gradients, torch.ops.aten.bmm.default
        with torch._C.DisableTorchFunction():
            return (
                bmm(gradient, b.mT) if ctx.needs_input_grad[0] else None,
                bmm(a.mT, gradient) if ctx.needs_input_grad[1] else None,
            )


def matmul(func: Any, input: torch.Tensor, other: torch.Tensor) -> Any:
    if max(input.dim(), other.dim()) <= 2 or 0 in (input.dim(), other.dim()):
        return func(input, other)
    a = input.unsqueeze(0) if input.dim() == 1 else input
    b = other.unsqueeze(1) if other.dim() == 1 else other
    batch = layout.broadcast([a.shape[:-2], b.shape[:-2]])
    result = _BatchedProduct.apply(a.expand(*batch, -1, -1), b.expand(*batch, -1, -1))  # type: ignore[no-untyped-call]
    result = result.select(-2, 0) if input.dim() == 1 else result
    return result.select(-1, 0) if other.dim() == 1 else result


def linear(_: Any, input: torch.Tensor, weight: torch.Tensor, bias: torch.Tensor | None = None) -> Any:
    result = matmul(torch.matmul, input, weight.t())
    if bias is not None and bias.dtype != result.dtype:
        # Whether PyTorch raises depends on the input's rank and layout.
        raise Unsupported("a linear layer whose bias has another dtype")
    if bias is None:
        return result
    total = result + bias
    if total.shape != result.shape:
        raise Unsupported("a linear layer whose bias is larger than its product")
    return total


def einsum(func: Any, equation: Any, *operands: Any) -> Any:
    """Contracts the operands from left to right, each pair as one batched product."""
    operands = tuple(operands[0]) if len(operands) == 1 and isinstance(operands[0], list | tuple) else operands
    # Where integers wrap depends on the order of the contractions, so they keep PyTorch's.
    if not isinstance(equation, str) or len(operands) < 2 or not all(map(torch.is_floating_point, operands)):
        return func(equation, *operands)
    inputs, output = _subscripts(equation, [operand.dim() for operand in operands])
    if any(len(set(labels)) < len(labels) for labels in inputs):
        return func(equation, *operands)
    result, labels = operands[0], inputs[0]
    for position in range(1, len(operands)):
        needed = set(output).union(*inputs[position + 1 :])
        result, labels = _contracted(result, labels, operands[position], inputs[position], needed)
    return result.permute([labels.index(label) for label in output])


def _subscripts(equation: str, ranks: list[int]) -> tuple[list[list[str]], list[str]]:
    """The labels of each operand and of the result. The axes under an ellipsis get labels of their own."""
    left, arrow, right = equation.replace(" ", "").replace("...", ".").partition("->")
    terms = left.split(",")
    widths = [rank - len(term) + 1 if "." in term else 0 for term, rank in zip(terms, ranks, strict=True)]

    def labels(term: str, width: int) -> list[str]:
        hidden = [str(axis) for axis in range(-width, 0)]
        return [label for letter in term for label in (hidden if letter == "." else [letter])]

    if not arrow:
        right = "." + "".join(sorted(letter for letter in left if letter.isalpha() and left.count(letter) == 1))
    inputs = [labels(term, width) for term, width in zip(terms, widths, strict=True)]
    if [len(term) for term in inputs] != ranks:
        raise RuntimeError("the subscripts do not match the operands")
    return inputs, labels(right, max(widths))


def _contracted(a: Any, left: list[str], b: Any, right: list[str], needed: set[str]) -> tuple[Any, list[str]]:
    kept = [label for label in dict.fromkeys(left + right) if label in needed]
    summed = [label for label in dict.fromkeys(left + right) if label not in needed]

    def aligned(tensor: Any, labels: list[str]) -> Any:
        tensor = tensor.permute([labels.index(label) for label in kept + summed if label in labels])
        for axis, label in enumerate(kept + summed):
            tensor = tensor if label in labels else tensor.unsqueeze(axis)
        return tensor

    a, b = aligned(a, left), aligned(b, right)
    if not summed:
        return a * b, kept
    shape = layout.broadcast([a.shape, b.shape])
    rows, columns = a.expand(shape)[None, ..., None, :], b.expand(shape)[None, ..., None]
    result = _BatchedProduct.apply(rows, columns)[0, ..., 0, 0]  # type: ignore[no-untyped-call]
    return (result.sum(list(range(len(kept), result.dim()))) if len(summed) > 1 else result), kept


def attention(
    _: Any,
    query: torch.Tensor,
    key: torch.Tensor,
    value: torch.Tensor,
    attn_mask: torch.Tensor | None = None,
    dropout_p: float = 0.0,
    is_causal: bool = False,
    scale: Any = None,
    enable_gqa: bool = False,
) -> Any:
    """The documented meaning of scaled dot-product attention. PyTorch's own picks a back end by the sizes."""
    if dropout_p != 0:
        raise Unsupported("attention with dropout")
    if is_causal and attn_mask is not None:
        raise Unsupported("attention that is causal and has a mask, which only some of PyTorch's kernels accept")
    if enable_gqa:
        key, value = (_repeat_heads(tensor, query.shape[-3]) for tensor in (key, value))
    scores = matmul(torch.matmul, query, key.transpose(-2, -1))
    scores = scores / math.sqrt(query.shape[-1]) if scale is None else scores * scale
    if is_causal:
        rows, columns = (torch.arange(size, device=META) for size in scores.shape[-2:])
        scores = torch.where(columns <= rows[:, None], scores, -math.inf)
    if attn_mask is not None:
        shape = scores.shape
        scores = torch.where(attn_mask, scores, -math.inf) if attn_mask.dtype == torch.bool else scores + attn_mask
        if scores.shape != shape:
            raise Unsupported("attention whose mask is larger than its scores")
    # A row of nothing but -inf gives zeros.
    return matmul(torch.matmul, torch.ops.aten._safe_softmax(scores, -1).to(value.dtype), value)


def _repeat_heads(tensor: torch.Tensor, heads: Any) -> torch.Tensor:
    *batch, own, length, width = tensor.shape
    return tensor.unsqueeze(-3).expand(*batch, own, heads // own, length, width).reshape(*batch, heads, length, width)
