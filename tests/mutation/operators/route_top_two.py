"""The two largest logits of each token by repeated argmax, and the share of each in their softmax."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,E]"]
ASSUME = ["2 <= E <= 8"]


@triton.jit
def kernel(weights, ids, logits, experts, BLOCK: tl.constexpr):
    token = tl.program_id(0)
    cols = tl.arange(0, BLOCK)
    x = tl.load(logits + token * experts + cols, mask=cols < experts, other=-float("inf"))
    first = tl.argmax(x, 0)
    rest = tl.where(cols == first, -float("inf"), x)
    share = tl.sigmoid(tl.max(x, 0) - tl.max(rest, 0))
    tl.store(ids + 2 * token, first)
    tl.store(ids + 2 * token + 1, tl.argmax(rest, 0))
    tl.store(weights + 2 * token, share)
    tl.store(weights + 2 * token + 1, 1 - share)


def op(logits):
    tokens, experts = logits.shape
    weights, ids = logits.new_empty(tokens, 2), logits.new_empty(tokens, 2, dtype=torch.int64)
    kernel[(tokens,)](weights, ids, logits, experts, BLOCK=8)
    return weights, ids


def reference(logits):
    values, ids = logits.sort(descending=True, stable=True)
    return values[:, :2].softmax(1), ids[:, :2]
