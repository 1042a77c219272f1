"""Softmax with a temperature, by a few programs that each take every eighth row."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]", "real"]
ASSUME = ["N <= 256", "temperature > 0"]
SAMPLES = [dict(M=1, N=1, temperature=0.5), dict(M=19, N=200, temperature=2.0)]


@triton.jit
def softmax_kernel(out, inp, n_rows, n_cols, temperature, BLOCK: tl.constexpr):
    cols = tl.arange(0, BLOCK)
    for row in tl.range(tl.program_id(0), n_rows, tl.num_programs(0), num_stages=2):
        logits = tl.load(inp + row * n_cols + cols, mask=cols < n_cols, other=-float("inf")) / temperature
        weights = tl.exp(logits - tl.max(logits, axis=0))
        tl.store(out + row * n_cols + cols, weights / tl.sum(weights, axis=0), mask=cols < n_cols)


def op(x, temperature):
    y = torch.empty_like(x)
    softmax_kernel[(min(8, x.shape[0]),)](y, x, *x.shape, temperature, BLOCK=256)
    return y


def reference(x, temperature):
    return torch.softmax(x / temperature, dim=1)
