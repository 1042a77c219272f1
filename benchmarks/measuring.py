"""What the evaluation and the speed benchmark share: the operators, timed captures and engine runs, and tables."""

from __future__ import annotations

import argparse
import ast
import json
import os
import platform
import re
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from trilift import pipeline
from trilift.deadline import Deadline
from trilift.domain import Json
from trilift.engine import find_engine
from trilift.job import DEFAULT_TIMEOUT, Subject

OPERATORS = Path(__file__).resolve().parents[1] / "examples" / "paper"
NAMES = sorted(path.stem for path in OPERATORS.glob("*.py"))

Clock = Callable[[], float]


def processor_time() -> float:
    """Of this process and of the children that it has waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


CLOCKS: dict[str, Clock] = {"wall": time.perf_counter, "processor": processor_time}


def add_clock_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--clock", choices=CLOCKS, default="wall", help="on a busy machine, choose processor")


def conditions(clock: str) -> str:
    found = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text(encoding="utf-8"))
    machine = f"{os.cpu_count()} cores ({found[1] if found else platform.machine()})"
    return f"Seconds are {clock} time, on {machine} at a load average of {os.getloadavg()[1]:.1f}."


def subject_of(path: Path, *, check: bool = False) -> Subject:
    constants = {
        ast.unparse(node.targets[0]): ast.literal_eval(node.value)
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) in ("ARGS", "ASSUME")
    }
    reference = f"{path}:reference" if check else None
    return Subject(f"{path}:op", tuple(constants["ARGS"]), reference, tuple(constants.get("ASSUME", ())), no_cache=True)


def capture(subject: Subject, clock: Clock) -> tuple[Json, float]:
    """The capture and its seconds, without the import of PyTorch."""
    pipeline.preload(subject)
    start = clock()
    captured = pipeline.capture(subject, Deadline(DEFAULT_TIMEOUT))[0]
    return captured, clock() - start


@dataclass(frozen=True)
class EngineRun:
    report: Json
    seconds: float
    """From starting the engine until it has ended."""
    megabytes: float
    """The peak of its main process, or 0 if its time ran out."""


def run_engine(captured: Json, clock: Clock, **options: Any) -> EngineRun:
    command = "check" if captured.get("reference") else "lift"
    request = json.dumps({"command": command, "capture": captured, "options": options}).encode() + b"\n"
    start = clock()
    with subprocess.Popen([find_engine()], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as engine:
        assert engine.stdin and engine.stdout
        engine.stdin.write(request)
        engine.stdin.flush()
        line = engine.stdout.readline()
        peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{engine.pid}/status").read_text(encoding="utf-8"))
    seconds = clock() - start
    answer = json.loads(line)
    if "error" in answer:
        raise SystemExit(f"the engine failed on {captured['name']}: {answer['error']}")
    return EngineRun(answer["report"], seconds, int(peak[1]) / 1024 if peak else 0)


@dataclass(frozen=True)
class WholeRun:
    report: Json
    seconds: float
    megabytes: float
    """The peak of its largest process, with what it has touched of PyTorch."""


class WholeRuns:
    """Runs commands as `whole_runs.py` does, which needs a process that has not imported trilift."""

    def __init__(self, clock: str) -> None:
        self._clock = clock
        command = [sys.executable, Path(__file__).with_name("whole_runs.py")]
        self._server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def run(self, words: Sequence[str]) -> WholeRun:
        assert self._server.stdin and self._server.stdout
        print(json.dumps(words), file=self._server.stdin, flush=True)
        answer = json.loads(self._server.stdout.readline())
        if answer["report"] is None:
            raise SystemExit(f"trilift {' '.join(words)} gave no report:\n{answer['errors']}")
        return WholeRun(answer["report"], answer[self._clock], answer["megabytes"])

    def close(self) -> None:
        self._server.communicate()


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
