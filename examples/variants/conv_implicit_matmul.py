"""Three-by-three convolution as a matrix product, with nested loops over the taps and the input channels."""

import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[B,C,H,W]", "f32[K,C,3,3]"]
SAMPLES = [dict(B=1, C=1, H=1, W=1, K=1), dict(B=2, C=18, H=4, W=5, K=3)]


@triton.jit
def conv_kernel(X, Weight, Y, C, H, W, K, BLOCK: tl.constexpr):
    image = tl.program_id(2)
    pixel = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)[None, :]
    k = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)[:, None]
    acc = tl.zeros((BLOCK, BLOCK), tl.float32)
    for dy in range(3):
        for dx in range(3):
            h, w = pixel // W + dy - 1, pixel % W + dx - 1
            inside = (h >= 0) & (h < H) & (w >= 0) & (w < W)
            for start in range(0, C, BLOCK):
                c = start + tl.arange(0, BLOCK)
                x_at = ((image * C + c[:, None]) * H + h) * W + w
                w_at = (k * C + c[None, :]) * 9 + dy * 3 + dx
                x = tl.load(X + x_at, mask=inside & (c[:, None] < C), other=0.0)
                acc += tl.dot(tl.load(Weight + w_at, mask=(k < K) & (c[None, :] < C), other=0.0), x)
    tl.store(Y + (image * K + k) * H * W + pixel, acc, mask=(k < K) & (pixel < H * W))


def op(x, weight):
    (B, C, H, W), K = x.shape, weight.shape[0]
    y = x.new_empty((B, K, H, W))
    conv_kernel[(triton.cdiv(H * W, 16), triton.cdiv(K, 16), B)](x, weight, y, C, H, W, K, BLOCK=16)
    return y


def reference(x, weight):
    return F.conv2d(x, weight, padding=1)
