"""GELU's tanh form written with one exponential in base 2, times a second input that is broadcast."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[B,T,D]", "f32[B,1,D]"]
SAMPLES = [dict(B=1, T=1, D=1), dict(B=2, T=5, D=30)]


@triton.jit
def gelu_kernel(X, Gate, Y, total, T, D, BLOCK: tl.constexpr):
    i = (tl.num_programs(0) - 1 - tl.program_id(0)) * BLOCK + tl.arange(0, BLOCK)
    x = tl.load(X + i, mask=i < total, other=0.0)
    gate = tl.load(Gate + i // (T * D) * D + i % D, mask=i < total, other=0.0)
    inner = 1.5957691216057308 * x * (1.0 + 0.044715 * x * x)
    tl.store(Y + i, gate * x / (1.0 + tl.exp2(-inner * 1.4426950408889634)), mask=i < total)


def op(x, gate):
    y = torch.empty_like(x)
    gelu_kernel[(triton.cdiv(x.numel(), 128),)](x, gate, y, x.numel(), x.shape[1], x.shape[2], BLOCK=128)
    return y


def reference(x, gate):
    return F.gelu(x, approximate="tanh") * gate
