"""Mean squared error: a grid-stride loop in each program, then one atomic addition."""

import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[N]", "f32[N]"]
SAMPLES = [dict(N=1), dict(N=1200)]


@triton.jit
def mse_kernel(x_ptr, y_ptr, out_ptr, n, BLOCK: tl.constexpr):
    acc = tl.zeros([BLOCK], tl.float32)
    for block in range(tl.program_id(0), tl.cdiv(n, BLOCK), tl.num_programs(0)):
        i = block * BLOCK + tl.arange(0, BLOCK)
        error = tl.load(x_ptr + i, mask=i < n, other=0.0) - tl.load(y_ptr + i, mask=i < n, other=0.0)
        acc += error * error
    tl.atomic_add(out_ptr, tl.sum(acc) / n)


def op(x, y):
    out = x.new_zeros(())
    mse_kernel[(4,)](x, y, out, x.numel(), BLOCK=128)
    return out


def reference(x, y):
    return F.mse_loss(x, y)
