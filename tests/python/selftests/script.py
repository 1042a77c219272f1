"""A script that only prints how its comparisons went. Its arguments are the fault, and a wrong size to try."""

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
    for wrong in sys.argv[2:]:
        try:
            torch.testing.assert_close(z[: int(wrong)], 2 * x)
        except AssertionError:
            print("their shapes differ")
    print(triton.testing.do_bench(lambda: add(x, x)) > 0)
