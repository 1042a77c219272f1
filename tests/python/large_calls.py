"""Operators for sizes at which no run is whole. Each is right unless `fault` names a mistake."""

import torch
import triton
import triton.language as tl


@triton.jit
def split_product_kernel(x_ptr, w_ptr, y_ptr, N, K, SHARE: tl.constexpr, SKIPS: tl.constexpr):
    rows = tl.program_id(0) * 16 + tl.arange(0, 16)
    cols = tl.program_id(1) * 16 + tl.arange(0, 16)
    total = tl.zeros((16, 16), tl.float32)
    for start in range(0, SHARE, 16):
        ks = tl.program_id(2) * SHARE + start + tl.arange(0, 16)
        x = tl.load(x_ptr + rows[:, None] * K + ks[None, :])
        w = tl.load(w_ptr + cols[None, :] * K + ks[:, None])
        total += tl.dot(tl.where(SKIPS & (start == SHARE // 2), 0.0, x), w)
    tl.atomic_add(y_ptr + rows[:, None] * N + cols[None, :], total)


@triton.jit
def double_kernel(x_ptr, y_ptr, n):
    cells = tl.program_id(0) * 128 + tl.arange(0, 64)
    xs, ys = x_ptr + cells, y_ptr + cells
    for _ in range(2):
        tl.store(ys, 2 * tl.load(xs))
        xs, ys = xs + 64, ys + 64


def layer(x, w, fault=""):
    """A product in four shares, a step of PyTorch, and a second kernel."""
    (M, K), N = x.shape, w.shape[0]
    product = x.new_zeros(M, N)
    shares = 3 if fault == "share" else 4
    split_product_kernel[(M // 16, N // 16, shares)](x, w, product, N, K, K // 4, fault == "middle")
    y = torch.empty_like(product)
    double_kernel[(M * N // 128,)](product + 1, y, M * N)
    return y


def without_a_share(x, w):
    return layer(x, w, "share")


def without_the_middle(x, w):
    return layer(x, w, "middle")


def mended_afterwards(x, w):
    y = layer(x, w, "middle")
    y[1:] = layer(x, w)[1:]
    y[0] = reference(x[:1], w)[0]
    return y


def of_another_shape(x, w):
    return layer(x, w).sum(1)


def overwritten_by_pytorch(x, w):
    return layer(x, w).copy_(reference(x, w))


def reference(x, w):
    return 2 * (x @ w.T + 1)
