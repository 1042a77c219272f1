"""Cross entropy as log(1 + rest / own), where `rest` is an online sum that leaves out the label's own term."""

import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[M,V]", "i64[M]"]
ASSUME = ["0 <= labels < V"]
SAMPLES = [dict(M=1, V=1), dict(M=3, V=300)]


def prepare(values, sample):
    values["labels"].remainder_(sample["V"])


@triton.jit
def loss_kernel(Logits, Labels, Loss, V, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    Logits += row * V
    label = tl.load(Labels + row)
    peak = float("-inf")
    rest = 0.0
    for start in range(0, V, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        x = tl.load(Logits + cols, mask=cols < V, other=float("-inf"))
        higher = tl.maximum(peak, tl.max(x))
        rest = rest * tl.exp(peak - higher) + tl.sum(tl.where(cols == label, 0.0, tl.exp(x - higher)))
        peak = higher
    odds = tl.log(rest) + peak - tl.load(Logits + label)
    tl.store(Loss + row, tl.log(1 + tl.exp(odds)))


def op(logits, labels):
    loss = logits.new_empty(len(logits))
    loss_kernel[(len(logits),)](logits, labels, loss, logits.shape[1], BLOCK=128)
    return loss


def reference(logits, labels):
    return F.cross_entropy(logits, labels, reduction="none")
