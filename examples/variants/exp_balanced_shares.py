"""The exponential, with rows dealt out evenly: the first programs take one row more."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
ASSUME = ["N <= 64"]
SAMPLES = [dict(M=1, N=1), dict(M=19, N=50)]


@triton.jit
def exp_kernel(X, Y, M, N, BLOCK: tl.constexpr):
    pid = tl.program_id(0)
    each, spare = M // tl.num_programs(0), M % tl.num_programs(0)
    first = pid * each + tl.minimum(pid, spare)
    cols = tl.arange(0, BLOCK)
    for row in range(first, first + each + (pid < spare).to(tl.int32)):
        tl.store(Y + row * N + cols, tl.exp(tl.load(X + row * N + cols, mask=cols < N)), mask=cols < N)


def op(x):
    y = torch.empty_like(x)
    exp_kernel[(8,)](x, y, *x.shape, BLOCK=64)
    return y


def reference(x):
    return x.exp()
