"""Whether a row has a positive element, which is reduced as bytes, and the row's product."""

import torch
import triton
import triton.language as tl
from torch._inductor.runtime import triton_helpers

ARGS = ["f32[M,N]"]
FAULTS = [
    ("found | (x > 0)", "found ^ (x > 0)"),
    ("tl.where(live, found | (x > 0), found)", "found | (x >= 0)"),
    ("tl.where(live, product * x, product)", "product * x"),
]


@triton.jit
def fold(X, Any, Product, M, N, ROWS: tl.constexpr, COLS: tl.constexpr):
    rows = tl.program_id(0) * ROWS + tl.arange(0, ROWS)[:, None]
    lanes = tl.arange(0, COLS)[None, :]
    found = tl.full([ROWS, COLS], False, tl.int1)
    product = tl.full([ROWS, COLS], 1, tl.float32)
    for start in tl.range(0, N, COLS):
        live = (start + lanes < N) & (rows < M)
        x = tl.load(X + (start + lanes + N * rows), live, other=0.0)
        found = tl.where(live, found | (x > 0), found)
        product = tl.where(live, product * x, product)
    some = triton_helpers.any(found.to(tl.int8), 1)
    tl.store(Any + rows, some[:, None].to(tl.int1), rows < M)
    tl.store(Product + rows, triton_helpers.prod(product, 1)[:, None], rows < M)


def op(x):
    some, product = x.new_empty(x.shape[0], dtype=torch.bool), x.new_empty(x.shape[0])
    fold[(triton.cdiv(x.shape[0], 2),)](x, some, product, *x.shape, 2, 16)
    return some, product


def reference(x):
    return (x > 0).any(1), x.prod(1)
