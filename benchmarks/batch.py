"""How `trilift batch` scales: the processor time and peak memory of a small batch and of one ten times its size.

python benchmarks/batch.py [--jobs 2] [--sizes 33 330]
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_OPERATOR = """\
import torch
import triton
import triton.language as tl


@triton.jit
def kernel(y_ptr, x_ptr, factor, n):
    i = tl.program_id(0) * 256 + tl.arange(0, 256)
    tl.store(y_ptr + i, factor * tl.load(x_ptr + i, mask=i < n), mask=i < n)


def scale(x, factor):
    y = torch.empty_like(x)
    kernel[(triton.cdiv(len(x), 256),)](y, x, factor, len(x))
    return y


def reference(x, factor):
    return factor * x
"""
_DEFAULTS = 'version = 1\n[defaults]\ntarget = "scale.py:scale"\nagainst = "scale.py:reference"\n'


def measure(count: int, processes: int) -> str:
    """A row of the table. The time is that of all the batch's processes, and the memory that of the largest."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "scale.py").write_text(_OPERATOR)
        jobs = (f'[[job]]\nname = "{number}"\nspecs = ["f32[N]", "{number}.5"]\n' for number in range(count))
        Path(folder, "jobs.toml").write_text(_DEFAULTS + "".join(jobs))
        command = [sys.executable, "-m", "trilift", "batch", "jobs.toml", "--jobs", str(processes), "-o", "rows.jsonl"]
        start = time.monotonic()
        batch = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(batch.pid, 0)
        batch.returncode = os.waitstatus_to_exitcode(status)
        seconds = time.monotonic() - start
        if batch.returncode != 0 or len(Path(folder, "rows.jsonl").read_text().splitlines()) != count:
            raise SystemExit(f"not all of the {count} jobs were proved: the status is {batch.returncode}")
    return f"| {count} | {usage.ru_utime + usage.ru_stime:.1f} s | {seconds:.1f} s | {usage.ru_maxrss / 1024:.0f} MB |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--sizes", type=int, nargs="+", default=[33, 330])
    arguments = parser.parse_args()
    print("| Jobs | Processor time | Wall time | Peak memory |\n|---|---|---|---|")
    for count in arguments.sizes:
        print(measure(count, arguments.jobs), flush=True)


if __name__ == "__main__":
    main()
