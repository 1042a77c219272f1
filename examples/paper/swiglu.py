"""SwiGLU in half precision: leading axes viewed as rows, one program a row, the gate in single precision."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f16[B,T,D]", "f16[B,T,D]"]


@triton.jit
def swiglu_kernel(gate_ptr, up_ptr, out_ptr, row_stride, width, BLOCK: tl.constexpr):
    base = tl.program_id(0).to(tl.int64) * row_stride
    cols = tl.arange(0, BLOCK)
    inside = cols < width
    gate = tl.load(gate_ptr + base + cols, mask=inside, other=0).to(tl.float32)
    up = tl.load(up_ptr + base + cols, mask=inside, other=0)
    activated = (gate * tl.sigmoid(gate)).to(up.dtype)
    tl.store(out_ptr + base + cols, activated * up, mask=inside)


def op(gate, up):
    shape = gate.shape
    width = shape[-1]
    gate = gate.view(-1, width)
    up = up.view(-1, width)
    out = torch.empty_like(gate)
    block = triton.next_power_of_2(width)
    warps = 8 if block >= 2048 else 4
    swiglu_kernel[(gate.shape[0],)](gate, up, out, out.stride(0), width, BLOCK=block, num_warps=warps)
    return out.view(shape)


def reference(gate, up):
    return F.silu(gate) * up
