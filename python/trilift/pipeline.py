"""From a subject to a report: capture in a child process, then ask the engine."""

from __future__ import annotations

import dataclasses
import time
from dataclasses import dataclass
from pathlib import Path

from trilift.deadline import Deadline
from trilift.domain import Json
from trilift.engine import Engine, find_engine
from trilift.errors import TimeLimitError, UsageError
from trilift.files import read_bytes
from trilift.isolation import isolated
from trilift.job import Address, Options, Subject
from trilift.saved import read_capture, read_ir
from trilift.specs import parse_spec

EXIT_CODES = {"proved": 0, "refuted": 1, "bounded": 3, "unknown": 4, "unsupported": 5}

# The engine is told to stop a little early, so that it can still report what it has.
_ENGINE_SHARE = 0.92


@dataclass(frozen=True)
class Outcome:
    report: Json
    text: str
    html: str | None = None
    capture: Json | None = None
    """What was analysed, unless that was a file of Triton IR or capturing ran out of time."""

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.report["verdict"]]


def capture(subject: Subject, deadline: Deadline) -> tuple[Json, dict[str, float]]:
    """The capture of a Python operator, and the seconds that importing and capturing took."""
    if subject.is_saved or subject.is_ir:
        raise UsageError(f"{subject.target} needs no capturing: give it to `trilift lift`")
    if subject.grid is not None:
        raise UsageError("--grid is for a .ttir file: a Python wrapper computes its own grid")
    # Whatever can be refused without PyTorch is refused before the seconds that importing it takes.
    for address in map(Address.parse, filter(None, (subject.target, subject.reference))):
        if address.is_file:
            read_bytes(Path(address.source))
    for spec in subject.specs:
        parse_spec(spec)
    find_engine()

    def task(scratch: str) -> tuple[Json, dict[str, float]]:
        start = time.monotonic()
        try:
            from trilift.capture.session import capture_subject
        except ModuleNotFoundError as error:
            raise UsageError(f"capturing a Python operator needs PyTorch and Triton: {error}") from None
        result, capturing = capture_subject(subject, deadline, scratch)
        return result, {"import": round(time.monotonic() - start - capturing, 3), "capture": round(capturing, 3)}

    result, seconds = isolated(task, deadline, f"running {subject.target}")
    return result, seconds


def analyse(command: str, subject: Subject, options: Options) -> Outcome:
    """The outcome of `lift` or `check`."""
    deadline = Deadline(options.timeout)
    seconds = {"import": 0.0, "capture": 0.0}
    source: Json = {}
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
            captured, seconds = capture(subject, deadline)
            source = {"capture": captured}
        settings = dataclasses.asdict(options) | {"timeout": deadline.remaining() * _ENGINE_SHARE}
        with Engine(deadline) as engine:
            answer = engine.ask({"command": command, **source, "options": settings}, "looking for a proof")
    except TimeLimitError as limit:
        answer = {"report": _unknown(str(limit)), "text": f"unknown: {limit}\n"}
    report = answer["report"]
    report["seconds"] = seconds | {"engine": report.get("seconds", {}).get("engine", 0.0)}
    analysed = source.get("capture")
    if analysed and command == "lift":
        analysed = analysed | {"reference": None}
    return Outcome(report, answer["text"], answer.get("html"), analysed)


def _unknown(reason: str) -> Json:
    return {
        "schema": 1,
        "verdict": "unknown",
        "reason": reason,
        "outputs": [],
        "torch": None,
        "domain": {"conditions": [], "regimes": 0},
        "assumptions": [],
        "findings": [],
        "warnings": [],
    }
