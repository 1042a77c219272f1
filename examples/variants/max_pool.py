"""Two-by-two max pooling."""

import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[C,2*H,2*W]"]
SAMPLES = [dict(C=1, H=1, W=1), dict(C=2, H=7, W=11)]


@triton.jit
def pool_kernel(X, Y, H, W, BLOCK: tl.constexpr):
    channel = tl.program_id(1)
    cell = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    live = cell < H * W
    corner = X + channel * 4 * H * W + (cell // W) * 4 * W + (cell % W) * 2
    best = tl.full([BLOCK], float("-inf"), tl.float32)
    for dy in tl.static_range(2):
        for dx in tl.static_range(2):
            best = tl.maximum(best, tl.load(corner + dy * 2 * W + dx, mask=live))
    tl.store(Y + channel * H * W + cell, best, mask=live)


def op(x):
    C, H, W = x.shape[0], x.shape[1] // 2, x.shape[2] // 2
    y = x.new_empty((C, H, W))
    pool_kernel[(triton.cdiv(H * W, 64), C)](x, y, H, W, BLOCK=64)
    return y


def reference(x):
    return F.max_pool2d(x, 2)
