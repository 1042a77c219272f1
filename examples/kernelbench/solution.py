"""A solution to problem.py. It has no masks, so it is right only where every size is a multiple of its tile.

trilift check examples/kernelbench/solution.py --against examples/kernelbench/problem.py
"""

import torch
import triton
import triton.language as tl
from torch import nn


@triton.jit
def linear_relu_kernel(y_ptr, x_ptr, w_ptr, b_ptr, n_in, n_out, TILE: tl.constexpr):
    rows = tl.program_id(0) * TILE + tl.arange(0, TILE)
    cols = tl.program_id(1) * TILE + tl.arange(0, TILE)
    total = tl.zeros([TILE, TILE], tl.float32)
    for start in range(0, n_in, TILE):
        inner = start + tl.arange(0, TILE)
        x = tl.load(x_ptr + rows[:, None] * n_in + inner[None, :])
        w = tl.load(w_ptr + cols[None, :] * n_in + inner[:, None])
        total += tl.dot(x, w)
    y = tl.maximum(total + tl.load(b_ptr + cols)[None, :], 0.0)
    tl.store(y_ptr + rows[:, None] * n_out + cols[None, :], y)


class ModelNew(nn.Module):
    def __init__(self, in_features, out_features):
        super().__init__()
        self.in_features, self.out_features = in_features, out_features
        self.weight = nn.Parameter(torch.empty(out_features, in_features))
        self.bias = nn.Parameter(torch.empty(out_features))

    def forward(self, x):
        y = x.new_empty(len(x), self.out_features)
        grid = triton.cdiv(len(x), 32), triton.cdiv(self.out_features, 32)
        linear_relu_kernel[grid](y, x, self.weight, self.bias, self.in_features, self.out_features, TILE=32)
        return y
