"""Calls an example's `op` once on random tensors, and prints the wall and processor seconds of that call alone.

The speed benchmark runs this under Triton's interpreter and under tilelens: one_run.py FILE.py 64x32 32x16
"""

import runpy
import sys
import time

import torch


def main() -> None:
    operator = runpy.run_path(sys.argv[1])["op"]
    tensors = [torch.randn([int(size) for size in shape.split("x")]) for shape in sys.argv[2:]]
    wall, processor = time.perf_counter(), time.process_time()
    operator(*tensors)
    print(time.perf_counter() - wall, time.process_time() - processor)


if __name__ == "__main__":
    main()
