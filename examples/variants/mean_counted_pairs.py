"""Mean of each row by a reduction over (integer count, mean) pairs."""

import triton
import triton.language as tl

ARGS = ["f32[M,4]"]
SAMPLES = [dict(M=1), dict(M=3)]


@triton.jit
def merge(count1, mean1, count2, mean2):
    weight1, weight2 = count1.to(tl.float32), count2.to(tl.float32)
    return count1 + count2, (weight1 * mean1 + weight2 * mean2) / (weight1 + weight2)


@triton.jit
def mean_kernel(X, Mean):
    row = tl.program_id(0)
    x = tl.load(X + row * 4 + tl.arange(0, 4))
    _, mean = tl.reduce((tl.full([4], 31, tl.int8), x), 0, merge)
    tl.store(Mean + row, mean)


def op(x):
    mean = x.new_empty(x.shape[0])
    mean_kernel[(x.shape[0],)](x, mean)
    return mean


def reference(x):
    return x.mean(1)
