"""Cross entropy of each row, which picks the target's logit by comparison while it streams the row."""

import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[M,V]", "i64[M]"]
ASSUME = ["0 <= target < V"]
SAMPLES = [dict(M=1, V=1), dict(M=4, V=300)]


@triton.jit
def loss_kernel(Logits, Target, Loss, V, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    label = tl.load(Target + row)
    m = float("-inf")
    z = 0.0
    picked = 0.0
    for start in range(0, V, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        x = tl.load(Logits + row * V + cols, mask=cols < V, other=float("-inf"))
        picked += tl.sum(tl.where(cols == label, x, 0.0))
        block_max = tl.max(x)
        if block_max > m:
            z *= tl.exp(m - block_max)
            m = block_max
        z += tl.sum(tl.exp(x - m))
    tl.store(Loss + row, tl.log(z) + m - picked)


def op(logits, target):
    loss = logits.new_empty(logits.shape[0])
    loss_kernel[(logits.shape[0],)](logits, target, loss, logits.shape[1], BLOCK=128)
    return loss


def reference(logits, target):
    return F.cross_entropy(logits, target, reduction="none")


def prepare(values, sample):
    values["target"].remainder_(sample["V"])
