"""Check the operators of released kernel libraries, and print a table of verdicts."""

from __future__ import annotations

import argparse
import collections
import dataclasses
import fnmatch
import json
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from survey.solutions import Solution, solutions
from trilift import pipeline
from trilift.deadline import Deadline
from trilift.errors import InternalError, TimeLimitError, TriliftError
from trilift.job import Options, Subject
from trilift.repro import reproducer
from trilift.repro_compiled import compiled_reproducer

LIBRARIES = ("gems", "liger", "linear_attention", "recurrent", "conch_kernels", "sglang_kernels")
VERSION = 1
INTERPRETER_SECONDS = 300


@dataclasses.dataclass
class Entry:
    """One operator's result. It is saved beside its capture."""

    name: str
    subject: Subject
    verdict: str = ""
    reason: str = ""
    regimes: int = 0
    capture_seconds: float = 0.0
    engine_seconds: float = 0.0

    def save(self, folder: Path) -> None:
        (folder / f"{self.name}.result").write_text(json.dumps({"version": VERSION, **dataclasses.asdict(self)}))

    @staticmethod
    def read(path: Path) -> Entry:
        fields = json.loads(path.read_text())
        if fields.pop("version") != VERSION:
            sys.exit(f"{path} is from another version of the survey: delete its folder")
        return Entry(**fields | {"subject": Subject(**fields["subject"])})

    def row(self) -> str:
        reason = re.sub(r"[^\s(]*/", "", " ".join(self.reason.split())).replace("|", r"\|")
        seconds = f"{self.capture_seconds:.1f} + {self.engine_seconds:.1f}"
        return f"| {self.name} | {self.verdict} | {self.regimes} | {seconds} | {reason[:240]} |"


def processor_seconds() -> float:
    return sum(os.times()[2:4])


def capture(entry: Entry, arguments: argparse.Namespace) -> None:
    path = arguments.folder / f"{entry.name}.json"
    path.unlink(missing_ok=True)
    start = processor_seconds()
    try:
        captured, _ = pipeline.capture(entry.subject, Deadline(arguments.timeout))
        entry.regimes = len(captured["regimes"])
        path.write_text(json.dumps(captured))
    finally:
        entry.capture_seconds = processor_seconds() - start


def check(entry: Entry, arguments: argparse.Namespace) -> None:
    options = Options(
        timeout=max(arguments.timeout - entry.capture_seconds, 1),
        # The libraries are written for real back ends, where a masked load without `other` gives 0.
        masked_zero=not entry.subject.compiled,
        # Liger saves memory by writing gradients over its arguments, on purpose.
        allow=("input-modified",) if entry.name.startswith("liger.") else (),
        repro=True,
        floats=arguments.floats,
    )
    # The search for faults of floats calls the reference, which a saved capture does not hold.
    subject = entry.subject if arguments.floats else Subject(str(arguments.folder / f"{entry.name}.json"))
    start = processor_seconds()
    try:
        outcome = pipeline.analyse("check", subject, options)
    finally:
        entry.engine_seconds = processor_seconds() - start
    entry.verdict, entry.reason = outcome.report["verdict"], outcome.report["reason"] or ""
    if entry.verdict == "proved" and arguments.floats:
        entry.reason = "; ".join([f"safe range: {outcome.report['float_range']}", *outcome.report["warnings"]])
    if entry.verdict == "unknown" and outcome.capture:
        # More time would not help where part of the domain was not captured.
        gaps = (regime for regime in outcome.capture["regimes"] if regime["status"] in ("unknown", "unsupported"))
        entry.reason = next((regime["reason"] for regime in gaps), entry.reason)
    if entry.verdict == "refuted":
        entry.reason = described(outcome.report["findings"][0])
        path = arguments.folder / f"test_{entry.name.replace('.', '_')}.py"
        write, confirm = (compiled_reproducer, fails) if entry.subject.compiled else (reproducer, is_confirmed)
        path.write_text(write(outcome.report, outcome.capture, entry.subject, options, path))
        entry.verdict += "" if confirm(path) else ", not confirmed"


def described(finding: dict[str, Any]) -> str:
    sizes = ", ".join(f"{name}={value}" for name, value in finding["sizes"].items())
    return f"{finding['kind']}{sizes and ' at '}{sizes}: {finding['message']} ({finding['file']}:{finding['line']})"


def fails(path: Path) -> bool:
    """Whether a reproducer that needs no library shows its first fault. A crash confirms nothing."""
    try:
        run = subprocess.run([sys.executable, path, "0"], capture_output=True, text=True, timeout=INTERPRETER_SECONDS)
    except subprocess.TimeoutExpired:
        return False
    path.with_suffix(".log").write_text(run.stdout + run.stderr)
    return run.returncode == 1 and "Traceback" not in run.stderr


def is_confirmed(path: Path) -> bool:
    """Whether the reproducer shows the fault in Triton's interpreter. A crash there confirms nothing."""
    command = [sys.executable, "-m", "survey.interpreter", path]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    try:
        run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=INTERPRETER_SECONDS)
    except subprocess.TimeoutExpired:
        return False
    path.with_suffix(".log").write_text(run.stdout + run.stderr)
    return run.returncode == 0 and run.stdout.strip() != ""


def survey(entry: Entry, arguments: argparse.Namespace) -> None:
    try:
        if not arguments.reuse and not arguments.floats:
            capture(entry, arguments)
        if arguments.floats or (arguments.folder / f"{entry.name}.json").exists():
            check(entry, arguments)
    except TriliftError as error:
        entry.verdict = {InternalError: "crashed", TimeLimitError: "unknown"}.get(type(error), "refused")
        entry.reason = str(error)
    entry.save(arguments.folder)
    print(entry.row(), file=sys.stderr, flush=True)


def in_processes(task: Callable[..., None], items: Iterable[Any], arguments: argparse.Namespace, jobs: int) -> None:
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("fork")) as pool:
        for future in [pool.submit(task, item, arguments) for item in items]:
            future.result()


def is_chosen(name: str, arguments: argparse.Namespace) -> bool:
    return any(fnmatch.fnmatch(name, pattern) for pattern in arguments.patterns)


def survey_library(library: str, arguments: argparse.Namespace) -> None:
    """Imports the library once, under the stand-in GPU. Each capture forks from here."""
    from trilift.capture.session import preload

    with tempfile.TemporaryDirectory() as scratch:
        entries = []
        for name, case in vars(preload(f"survey.{library}:cases", scratch)).items():
            address = f"survey.{library}:cases.{name}"
            subject = Subject(f"{address}.target", case.specs, f"{address}.reference", case.assume)
            entries.append(Entry(f"{library}.{name}", subject))
        in_processes(
            survey, [entry for entry in entries if is_chosen(entry.name, arguments)], arguments, arguments.jobs
        )


def survey_compiled(_: str, arguments: argparse.Namespace) -> None:
    """What torch.compile generates for our own programs, and for KernelBench's odd problems at their own sizes."""
    from survey.compiled import cases

    entries = []
    for name, case in vars(cases).items():
        address = f"survey.compiled:cases.{name}"
        subject = Subject(f"{address}.target", case.specs, f"{address}.reference", case.assume)
        entries.append(Entry(f"compiled.{name}", subject))
    for problem in sorted(arguments.kernelbench.glob("level[12]/*.py")) if arguments.kernelbench else []:
        if (number := int(problem.name.partition("_")[0])) % 2:
            subject = Subject(str(problem.absolute()), generalise=False, eval=True)
            entries.append(Entry(f"compiled.{problem.parent.name}_{number:02}", subject))
    entries = [entry for entry in entries if is_chosen(entry.name, arguments)]
    for entry in entries:
        entry.subject = dataclasses.replace(entry.subject, compiled=True)
        pipeline.preload(entry.subject)
    in_processes(survey, entries, arguments, arguments.jobs)


def survey_solution(solution: Solution, arguments: argparse.Namespace) -> None:
    """At the problem's own sizes, and in evaluation mode, as the corpus ran it."""
    subject = Subject(str(solution.file), (), str(solution.problem), generalise=False, eval=True)
    entry = Entry(f"solutions.{solution.name}", subject)
    options = Options(timeout=arguments.timeout, masked_zero=True, repro=True)
    start = processor_seconds()
    try:
        outcome = pipeline.analyse("check", subject, options)
        entry.capture_seconds = min(outcome.report["seconds"]["capture"], spent := processor_seconds() - start)
        entry.engine_seconds = spent - entry.capture_seconds
        entry.regimes = outcome.report["domain"]["regimes"]
        entry.verdict, entry.reason = outcome.report["verdict"], outcome.report["reason"] or ""
        if entry.verdict == "proved" and "any_values" in outcome.report:
            entry.reason = f"within the ranges of get_inputs; {outcome.report['any_values']['verdict']} beyond them"
        if entry.verdict == "refuted" and outcome.capture:
            entry.reason = described(outcome.report["findings"][0])
            path = arguments.folder / f"test_{entry.name.replace('.', '_')}.py"
            path.write_text(reproducer(outcome.report, outcome.capture, subject, options, path))
            entry.verdict += "" if not solution.passed_on_gpu or fails(path) else ", not confirmed"
    except TriliftError as error:
        entry.verdict, entry.reason = "crashed" if isinstance(error, InternalError) else "refused", str(error)
    entry.reason = ("" if solution.passed_on_gpu else "(failed on a GPU) ") + entry.reason
    entry.save(arguments.folder)
    print(entry.row(), file=sys.stderr, flush=True)


def survey_solutions(_: str, arguments: argparse.Namespace) -> None:
    chosen = [
        each for each in solutions(arguments.solutions.absolute()) if is_chosen(f"solutions.{each.name}", arguments)
    ]
    for solution in chosen[:1]:
        pipeline.preload(Subject(str(solution.file), (), str(solution.problem)))
    in_processes(survey_solution, chosen, arguments, arguments.jobs)


def saved_entries(arguments: argparse.Namespace) -> list[Entry]:
    return [Entry.read(path) for path in sorted(arguments.folder.glob("*.result")) if is_chosen(path.stem, arguments)]


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="survey", description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"], help="such as 'liger.*' or gems.softmax")
    parser.add_argument("--folder", type=Path, default=Path("build/survey"), help="for captures and results")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--reuse", action="store_true", help="run only the engine, on the folder's captures")
    mode.add_argument("--floats", action="store_true", help="also search for faults of floats, and prove safe ranges")
    parser.add_argument("--unproved", action="store_true", help="skip what the folder records as proved")
    parser.add_argument(
        "--kernelbench", type=Path, metavar="FOLDER", help="compile the problems in its level1 and level2"
    )
    parser.add_argument("--solutions", type=Path, metavar="FOLDER", help="check those in this checkout of LLMKernel")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--timeout", type=float, default=60, help="seconds for each operator")
    arguments = parser.parse_args(argv)
    if arguments.solutions and not (arguments.solutions / "results").is_dir():
        parser.error(f"{arguments.solutions} has no folder named results, as github.com/Alisehen/LLMKernel has")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    wanted = argparse.Namespace(**vars(arguments))
    if arguments.unproved:
        wanted.patterns = [entry.name for entry in saved_entries(arguments) if entry.verdict != "proved"]

    if arguments.reuse:
        # A solution may take several captures, so none is saved.
        entries = [entry for entry in saved_entries(wanted) if not entry.name.startswith("solutions.")]
        in_processes(survey, entries, wanted, wanted.jobs)
    else:
        for library in LIBRARIES:
            if any(fnmatch.fnmatch(library, pattern.partition(".")[0]) for pattern in wanted.patterns):
                in_processes(survey_library, [library], wanted, jobs=1)
        if any(fnmatch.fnmatch("compiled", pattern.partition(".")[0]) for pattern in wanted.patterns):
            in_processes(survey_compiled, ["compiled"], wanted, jobs=1)
        if arguments.solutions:
            in_processes(survey_solutions, ["solutions"], wanted, jobs=1)

    entries = saved_entries(arguments)
    print("| Operator | Verdict | Regimes | Processor seconds: capture + engine | Reason |\n|---|---|---|---|---|")
    print(*(entry.row() for entry in entries), sep="\n")
    verdicts = collections.Counter(entry.verdict for entry in entries)
    print(f"\n{len(entries)} operators:", ", ".join(f"{count} {name}" for name, count in verdicts.most_common()))
    return int(not entries or verdicts["crashed"] > 0)


if __name__ == "__main__":
    sys.exit(main())
