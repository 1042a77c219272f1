"""Log-sum-exp of each chunk of a row by a kernel, and of the chunks by PyTorch."""

import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=600)]


@triton.jit
def chunk_kernel(x_ptr, partial_ptr, N, BLOCK: tl.constexpr):
    row, chunk = tl.program_id(0), tl.program_id(1)
    cols = chunk * BLOCK + tl.arange(0, BLOCK)
    x = tl.load(x_ptr + row * N + cols, mask=cols < N, other=-float("inf"))
    m = tl.max(x, 0)
    tl.store(partial_ptr + row * tl.num_programs(1) + chunk, tl.log(tl.sum(tl.exp(x - m), 0)) + m)


def op(x):
    M, N = x.shape
    partial = x.new_empty((M, triton.cdiv(N, 256)))
    chunk_kernel[(M, partial.shape[1])](x, partial, N, BLOCK=256)
    return partial.logsumexp(-1)


def reference(x):
    return x.logsumexp(-1)
