"""SwiGLU on one tensor whose rows hold the gate and then the value."""

import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f16[M,2*N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=150)]


@triton.jit
def swiglu_kernel(packed, out, half, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    packed += row * 2 * half
    out += row * half
    for first in tl.range(0, half, BLOCK):
        j = first + tl.arange(0, BLOCK)
        gate = tl.load(packed + j, mask=j < half, other=0.0).to(tl.float32)
        value = tl.load(packed + half + j, mask=j < half, other=0.0).to(tl.float32)
        tl.store(out + j, (gate / (1.0 + tl.exp(-gate)) * value).to(tl.float16), mask=j < half)


def op(x):
    half = x.shape[1] // 2
    out = x.new_empty((x.shape[0], half))
    swiglu_kernel[(x.shape[0],)](x, out, half, BLOCK=128)
    return out


def reference(x):
    gate, value = x.chunk(2, dim=1)
    return F.silu(gate) * value
