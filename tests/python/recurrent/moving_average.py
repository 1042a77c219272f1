"""An exponential moving average with any decay, whose state lives in memory, against powers of the decay."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[T,D]", "real"]
ASSUME = ["decay > 0"]
FAULTS = [("decay * tl.load(State + d) + (1 - decay) * x", "decay * (tl.load(State + d) + (1 - decay) * x)")]


@triton.jit
def kernel(X, State, Out, decay, T, D):
    d = tl.program_id(0)
    for t in range(T):
        x = tl.load(X + t * D + d)
        average = decay * tl.load(State + d) + (1 - decay) * x
        tl.store(State + d, average)
        tl.store(Out + t * D + d, average)


def op(x, decay):
    out = torch.empty_like(x)
    kernel[(x.shape[1],)](x, x.new_zeros(x.shape[1]), out, decay, *x.shape)
    return out


def reference(x, decay):
    time = torch.arange(x.shape[0], device=x.device)
    weights = (decay ** (time[:, None] - time).float()).tril()
    return (1 - decay) * (weights @ x)
