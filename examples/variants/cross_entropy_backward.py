"""Mean cross entropy with a backward kernel that reuses the saved log-sum-exp."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[M,V]:grad", "i64[M]"]
ASSUME = ["0 <= target < V", "V <= 256"]
SAMPLES = [dict(M=1, V=1), dict(M=4, V=200)]


@triton.jit
def forward_kernel(Logits, Target, Loss, Lse, V, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    cols = tl.arange(0, BLOCK)
    x = tl.load(Logits + row * V + cols, mask=cols < V, other=float("-inf"))
    m = tl.max(x, 0)
    lse = m + tl.log(tl.sum(tl.exp(x - m), 0))
    tl.store(Lse + row, lse)
    tl.store(Loss + row, lse - tl.load(Logits + row * V + tl.load(Target + row)))


@triton.jit
def backward_kernel(Logits, Target, Lse, DLoss, DLogits, M, V, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    cols = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)
    p = tl.exp(tl.load(Logits + row * V + cols, mask=cols < V) - tl.load(Lse + row))
    p = tl.where(cols == tl.load(Target + row), p - 1.0, p)
    tl.store(DLogits + row * V + cols, p * tl.load(DLoss) / M, mask=cols < V)


class CrossEntropy(torch.autograd.Function):
    @staticmethod
    def forward(ctx, logits, target):
        M, V = logits.shape
        loss, lse = logits.new_empty(M), logits.new_empty(M)
        forward_kernel[(M,)](logits, target, loss, lse, V, BLOCK=256)
        ctx.save_for_backward(logits, target, lse)
        return loss.mean()

    @staticmethod
    def backward(ctx, dloss):
        logits, target, lse = ctx.saved_tensors
        M, V = logits.shape
        dlogits = torch.empty_like(logits)
        backward_kernel[(M, triton.cdiv(V, 64))](logits, target, lse, dloss, dlogits, M, V, BLOCK=64)
        return dlogits, None


def op(logits, target):
    return CrossEntropy.apply(logits, target)


def reference(logits, target):
    return F.cross_entropy(logits, target)


def prepare(values, sample):
    values["target"].remainder_(sample["V"])
