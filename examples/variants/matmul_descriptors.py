"""Matrix product through tensor descriptors made in the kernel, which pad and clip at the edges."""

import triton
import triton.language as tl

ARGS = ["f32[M,K]", "f32[K,N]"]
ASSUME = ["K % 4 == 0", "N % 4 == 0"]
SAMPLES = [dict(M=1, N=4, K=4), dict(M=40, N=36, K=52)]


@triton.jit
def matmul_kernel(a_ptr, b_ptr, c_ptr, M, N, K, BLOCK: tl.constexpr):
    a = tl.make_tensor_descriptor(a_ptr, shape=[M, K], strides=[K, 1], block_shape=[BLOCK, BLOCK])
    b = tl.make_tensor_descriptor(b_ptr, shape=[K, N], strides=[N, 1], block_shape=[BLOCK, BLOCK])
    c = tl.make_tensor_descriptor(c_ptr, shape=[M, N], strides=[N, 1], block_shape=[BLOCK, BLOCK])
    top, left = tl.program_id(0) * BLOCK, tl.program_id(1) * BLOCK
    acc = tl.zeros((BLOCK, BLOCK), tl.float32)
    for k in range(0, K, BLOCK):
        acc = tl.dot(a.load([top, k]), b.load([k, left]), acc)
    c.store([top, left], acc)


def op(a, b):
    (M, K), N = a.shape, b.shape[1]
    c = a.new_empty((M, N))
    matmul_kernel[(triton.cdiv(M, 32), triton.cdiv(N, 32))](a, b, c, M, N, K, BLOCK=32)
    return c


def reference(a, b):
    return a @ b
