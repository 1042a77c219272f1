"""Language models' solutions of KernelBench's levels 1 and 2, from a checkout of github.com/Alisehen/LLMKernel."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

_LEVELS = ("level1", "level2")
_MISMATCH = "Outputs are not close"


@dataclass(frozen=True)
class Solution:
    name: str
    file: Path
    problem: Path
    passed_on_gpu: bool


def solutions(corpus: Path) -> Iterator[Solution]:
    """For each problem with an odd number, the first attempt that ran to its end on a GPU, whether right or wrong.

    The problems with even numbers are kept for measuring, and are not opened.
    """
    for level in _LEVELS:
        folders = {int(each.name.partition("_")[0]): each for each in (corpus / "results" / level).glob("[0-9]*_*")}
        for number, folder in sorted(folders.items()):
            if number % 2 == 0:
                continue
            # Both are named in the order of the attempts.
            files, records = sorted(folder.glob("code/*.py")), sorted(folder.glob("evaluation/eval_*.json"))
            for file, path in zip(files, records, strict=True):
                record = json.loads(path.read_text())
                passed = record.get("runnable", True)
                if passed or _MISMATCH in record["message"]:
                    problem = corpus / "KernelBench" / level / f"{folder.name}.py"
                    yield Solution(f"{level}_{number:02}", file, problem, passed)
                    break
