"""Times whole commands of trilift, with only the import of PyTorch left out.

Each line of input is a JSON list of a command's words. The command runs in a fork, which imports trilift itself, and a
line of output gives its report, its wall and processor seconds, and the megabytes of its largest process.
"""

import json
import os
import runpy
import sys
import tempfile
import time

import torch._dynamo  # noqa: F401


def measured(words: list[str]) -> dict[str, object]:
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        if (child := os.fork()) == 0:
            os.dup2(output.fileno(), 1)
            os.dup2(errors.fileno(), 2)
            sys.argv = ["trilift", *words, "--json"]
            try:
                runpy.run_module("trilift", run_name="__main__")
            finally:
                sys.stdout.flush()
                os._exit(0)
        usage = os.wait4(child, 0)[2]
        wall = time.perf_counter() - start
        output.seek(0)
        errors.seek(0)
        return {
            "report": json.loads(output.read() or "null"),
            "errors": errors.read().decode(errors="replace"),
            "wall": wall,
            "processor": usage.ru_utime + usage.ru_stime,
            "megabytes": usage.ru_maxrss / 1024,
        }


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(measured(json.loads(line))), flush=True)
