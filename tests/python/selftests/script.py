"""A script that only prints how its comparisons went. Its argument is the fault."""

import sys

import torch
import triton
from adding import add

if __name__ == "__main__":
    torch.manual_seed(0)
    size = 8
    x = torch.randn(size, device="cuda")
    z = add(x, x, sys.argv[1])
    print(f"the largest error is {(z - 2 * x).abs().max():.1f}")
    if torch.allclose(z, 2 * x):
        print("they match")
    else:
        print("they differ")
    print(triton.testing.do_bench(lambda: add(x, x)) > 0)
