"""The mean of each channel, over the batch and both image axes, by one loop over a flat index."""

import triton
import triton.language as tl

ARGS = ["f32[B,C,H,W]"]
SAMPLES = [dict(B=1, C=1, H=1, W=1), dict(B=3, C=2, H=5, W=11)]


@triton.jit
def channel_mean_kernel(X, Mean, batch, channels, pixels, BLOCK: tl.constexpr):
    channel = tl.program_id(0)
    count = batch * pixels
    acc = tl.zeros([BLOCK], tl.float32)
    for start in range(0, count, BLOCK):
        i = start + tl.arange(0, BLOCK)
        acc += tl.load(X + (i // pixels * channels + channel) * pixels + i % pixels, mask=i < count, other=0.0)
    tl.store(Mean + channel, tl.sum(acc) / count)


def op(x):
    B, C, H, W = x.shape
    mean = x.new_empty(C)
    channel_mean_kernel[(C,)](x, mean, B, C, H * W, BLOCK=64)
    return mean


def reference(x):
    return x.mean(dim=(0, 2, 3))
