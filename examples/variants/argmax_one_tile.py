"""The first position of each row's maximum, in one tile."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
ASSUME = ["N <= 128"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=100)]


@triton.jit
def argmax_kernel(X, Out, N, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    cols = tl.arange(0, BLOCK)
    tl.store(Out + row, tl.argmax(tl.load(X + row * N + cols, mask=cols < N, other=float("-inf")), axis=0))


def op(x):
    out = torch.empty(x.shape[0], dtype=torch.int64, device=x.device)
    argmax_kernel[(x.shape[0],)](x, out, x.shape[1], BLOCK=128)
    return out


def reference(x):
    return x.argmax(dim=1)
