"""Cross entropy of short rows, with an ignored class and an early return."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,V]", "i64[M]"]
ASSUME = ["V <= 8", "-1 <= target < V"]


@triton.jit
def kernel(loss, logits, target, classes, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    chosen = tl.load(target + row)
    if chosen == -1:
        tl.store(loss + row, 0.0)
        return
    at = tl.arange(0, BLOCK)
    v = tl.load(logits + row * classes + at, mask=at < classes, other=-float("inf"))
    peak = tl.max(v, 0)
    tl.store(loss + row, peak + tl.log(tl.sum(tl.exp(v - peak), 0)) - tl.load(logits + row * classes + chosen))


def op(logits, target):
    loss = logits.new_empty(logits.shape[0])
    kernel[(logits.shape[0],)](loss, logits, target, logits.shape[1], BLOCK=8)
    return loss


def reference(logits, target):
    return torch.nn.functional.cross_entropy(logits, target, ignore_index=-1, reduction="none")
