"""From a subject to a report: capture in a child process, then ask the engine."""

from __future__ import annotations

import contextlib
import dataclasses
import importlib
import sys
import time
from collections.abc import Iterator

from trilift import processors
from trilift.cache import cache_folder, cache_limit
from trilift.deadline import Deadline, Observer
from trilift.domain import Json
from trilift.engine import Engine, find_engine
from trilift.errors import TimeLimitError, UsageError
from trilift.expressions import Point, Reader, holds
from trilift.files import read_bytes
from trilift.floats.stage import Brief, with_floats
from trilift.isolation import Child, Listener, Pause, tell_parent
from trilift.job import Options, Subject
from trilift.origins import with_origins
from trilift.outcome import EXIT_CODES, Outcome
from trilift.output_code import module_at
from trilift.pairings import under_each_pairing
from trilift.premises import premises_for
from trilift.saved import read_capture, read_ir
from trilift.solutions import check_solution
from trilift.specs import parse_spec

__all__ = ["EXIT_CODES", "Outcome", "analyse", "capture", "preload"]

# The engine is told to stop a little early, so that it can still report what it has.
_ENGINE_SHARE = 0.92
# NumPy and PyTorch import the last two on first use, which would be in each process of each capture.
_NEEDED_BY_ALL = (
    "trilift.capture.session",
    "trilift.floats.search",
    "numpy.random",
    "torch._subclasses.schema_check_mode",
)
_PROVING = "looking for a proof"
_DAMAGE = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError)


def preload(subject: Subject) -> None:
    """Import PyTorch and Triton here, if the subject needs them, so that the captures forked from now on need not."""
    if not (subject.is_saved or subject.is_ir):
        _import_for(subject)
        importlib.import_module("trilift.capture.frames").users_scopes()


def _import_for(subject: Subject) -> None:
    try:
        for module in _NEEDED_BY_ALL:
            importlib.import_module(module)
        if subject.compiled:
            # Dynamo notes PyTorch's functions as it is imported, and must not find stand-ins among them.
            importlib.import_module("trilift.capture.compiled.entries")
        elif module_at(subject.target):
            importlib.import_module("trilift.capture.compiled.saved")
        if subject.is_kernelbench:
            # Tensors without memory are made by PyTorch's shape functions, which take a second to import SymPy.
            importlib.import_module("torch.fx.experimental.symbolic_shapes")
    except ModuleNotFoundError as error:
        raise UsageError(f"capturing a Python operator needs PyTorch and Triton: {error}") from None


def capture(subject: Subject, deadline: Deadline) -> tuple[Json, dict[str, float]]:
    """The capture of a Python operator, and the seconds that importing and capturing took."""
    with _capturing(subject.against_itself(), deadline) as (result, seconds, _):
        return result, seconds


@contextlib.contextmanager
def _capturing(
    subject: Subject, deadline: Deadline, on_draft: Listener | None = None, most_processors: int | None = None
) -> Iterator[tuple[Json, dict[str, float], Child]]:
    """As `capture`. The child that made it has PyTorch and the reference, so it stays for the search for floats.

    `on_draft` may be given the capture as it will be if the rest of its audit finds nothing.
    """
    if subject.is_saved or subject.is_ir:
        raise UsageError(f"{subject.target} needs no capturing: give it to `trilift lift`")
    if subject.grid is not None:
        raise UsageError("--grid is for a .ttir file: a Python wrapper computes its own grid")
    # Whatever can be refused without PyTorch is refused before the seconds that importing it takes.
    for file in subject.files():
        read_bytes(file)
    for spec in subject.specs:
        parse_spec(spec)
    find_engine()
    # The user's code may change the working folder or the environment.
    folder = cache_folder(subject.cache_dir, subject.no_cache or cache_limit() == 0)
    subject = dataclasses.replace(subject, cache_dir=str(folder) if folder else None, no_cache=folder is None)
    if _NEEDED_BY_ALL[0] in sys.modules:
        preload(subject)

    def task(scratch: str) -> Pause:
        start = time.monotonic()
        processors.confine(most_processors)
        _import_for(subject)
        from trilift.capture.session import capture_planned, planned
        from trilift.floats.search import search

        plan = planned(subject, scratch)
        is_early = on_draft is not None and processors.allotted() > 1
        result, capturing = capture_planned(plan, subject, deadline, tell_parent if is_early else None)
        seconds = {"import": round(time.monotonic() - start - capturing, 3), "capture": round(capturing, 3)}
        return Pause((result, seconds), lambda brief: search(result, plan, Brief(**brief)))

    with Child(task) as child:
        result, seconds = child.first_result(deadline, f"running {subject.target}", on_draft)
        yield result, seconds, child


def analyse(command: str, subject: Subject, options: Options, observer: Observer | None = None) -> Outcome:
    """The outcome of `lift` or `check`."""
    if options.no_tf32 and not options.floats:
        raise UsageError("--no-tf32 needs --floats")
    deadline = Deadline(options.timeout, observer)
    subject = subject.against_itself() if command == "check" else subject

    def attempt(subject: Subject, options: Options, deadline: Deadline) -> Outcome:
        return under_each_pairing(lambda each: _analyse(command, each, options, deadline), subject)

    if command != "check" or not subject.is_kernelbench:
        return attempt(subject, options, deadline)
    if subject.specs:
        raise UsageError(
            f"{subject.reference} gives the arguments, so this takes no specs; or write {subject.target}:name"
        )
    for file in subject.files():
        read_bytes(file)
    preload(subject)
    return check_solution(attempt, subject, options, deadline, observer)


class _Proof:
    """The engine's work on one capture, which may begin while that is still being audited."""

    def __init__(self, command: str, subject: Subject, options: Options, deadline: Deadline) -> None:
        self._command = command
        self._subject = subject
        self._options = options
        self._deadline = deadline
        self._engine: Engine | None = None
        self._source: Json | None = None

    def start(self, source: Json) -> Engine:
        """The engine whose next answer is about this source. Whatever was begun for another one is thrown away."""
        if not self._subject.is_saved and "capture" in source and "audit" in source["capture"]:
            # Of the audit, the engine reads only the notes.
            source = {"capture": source["capture"] | {"audit": {"notes": source["capture"]["audit"]["notes"]}}}
        if self._engine is None or source != self._source:
            self.stop()
            self._engine, self._source = Engine(self._deadline), source
            self._engine.send(self._request(source), _PROVING)
        return self._engine

    def stop(self) -> None:
        if self._engine:
            self._engine.stop()
        self._engine = None

    def _request(self, source: Json) -> Json:
        request = {"command": self._command, **source}
        if "capture" in source:
            # The engine says what is wrong with a damaged file.
            with contextlib.suppress(*(_DAMAGE if self._subject.is_saved else ())):
                request["premises"] = premises_for(source["capture"])
        example = None if self._subject.is_saved else source.get("capture", {}).get("example")
        settings = {key: value for key, value in dataclasses.asdict(self._options).items() if value is not None} | {
            "timeout": self._deadline.remaining() * _ENGINE_SHARE,
            "notes": [*(example["notes"] if example else []), *self._options.notes],
            "processors": self._options.processors or processors.allotted(),
        }
        if "generated" in source.get("capture", {}):
            # Inductor leaves some functions wholly to PyTorch's own kernels.
            settings["allow"] = [*self._options.allow, "no-kernel"]
        return request | {"options": settings}


def _analyse(command: str, subject: Subject, options: Options, deadline: Deadline) -> Outcome:
    seconds = {"import": 0.0, "capture": 0.0}
    source: Json = {}
    example = child = None
    stack = contextlib.ExitStack()
    proof = _Proof(command, subject, options, deadline)
    try:
        if subject.is_ir:
            if command == "check":
                raise UsageError("a file of Triton IR can be lifted only: `check` needs a Python wrapper")
            source = {"ttir": read_ir(subject)}
        elif subject.is_saved:
            source = {"capture": read_capture(subject)}
            if command == "check" and not source["capture"].get("reference"):
                raise UsageError(f"{subject.target} has no reference: capture it again with --against")
        elif command == "check" and not subject.reference:
            raise UsageError("check needs a reference, as in --against file.py:reference")
        else:
            capturing = _capturing(subject, deadline, lambda draft: proof.start({"capture": draft}), options.processors)
            captured, seconds, child = stack.enter_context(capturing)
            source = {"capture": captured}
        example = None if subject.is_saved else source.get("capture", {}).get("example")
        engine = proof.start(source)
        answer = engine.receive(_PROVING, subject.is_saved or subject.is_ir)
        start = time.monotonic()
        answer = with_floats(answer, command, options, engine, child, deadline)
        seconds |= {"floats": round(time.monotonic() - start, 3)} if options.floats else {}
    except TimeLimitError as limit:
        answer = dataclasses.asdict(Outcome.unknown(str(limit)))
    finally:
        with stack:
            proof.stop()
    report = answer["report"]
    report["seconds"] = seconds | {"engine": report.get("seconds", {}).get("engine", 0.0)}
    if example:
        report["example"] = {key: example[key] for key in ("arguments", "sizes", "fixed")}
        _require_in_domain(example["sizes"], report)
    analysed = source.get("capture")
    if analysed and isinstance(audit := analysed.get("audit"), dict):
        report["audit"] = {key: audit.get(key) for key in ("calls", "with_values")}
    if analysed and "generated" in analysed:
        with contextlib.suppress(*(_DAMAGE if subject.is_saved else ())):
            answer = with_origins(answer, analysed)
    if analysed and command == "lift":
        analysed = analysed | {"reference": None}
    return Outcome(report, answer["text"], answer.get("html"), analysed)


def _require_in_domain(sizes: Point, report: Json) -> None:
    """A proof that leaves out the example's own call would say nothing about what was asked."""
    for condition in report["domain"]["conditions"] if report["verdict"] == "proved" else []:
        if not holds([Reader().read(condition)], sizes):
            shown = ", ".join(f"{name}={size}" for name, size in sizes.items())
            raise UsageError(f"the example, with {shown}, fails or is excluded: the domain has {condition}")
