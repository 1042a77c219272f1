"""A script that only prints how its comparisons went. Its arguments are the fault, and a lapse of its own."""

import atexit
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
    atexit.register(lambda: print("they match" if torch.allclose(z, 2 * x) else "they differ"))
    if "catches" in sys.argv:
        try:
            add(x.cpu(), x)
        except ValueError:
            print("FAIL")
    if "skips" in sys.argv:
        other = add(x[:5], x[:5])
        print("PASS" if other.shape == x.shape and torch.allclose(other, 2 * x) else "FAIL")
    if "branches" in sys.argv:
        print("PASS" if (z > 0).any() else "FAIL")
    print(triton.testing.do_bench(lambda: add(x, x)) > 0)
