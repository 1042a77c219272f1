"""Starts the search in the process that has PyTorch, and puts what it finds into the report. Imports no PyTorch."""

from __future__ import annotations

import contextlib
import dataclasses
from dataclasses import dataclass

from trilift.deadline import Deadline
from trilift.domain import Json
from trilift.engine import Engine
from trilift.errors import TriliftError
from trilift.isolation import Child
from trilift.job import Options

ACTIVITY = "searching for faults of floats"
# The search stops early enough to report what it has.
_SHARE = 0.8
# Its budget of work keeps the quick pass far below this, unless the reference hangs on unusual values.
_QUICK_SECONDS = 10


@dataclass(frozen=True)
class Brief:
    """What the search is told of the run so far."""

    is_full: bool
    no_tf32: bool
    masked_zero: bool
    uses_reference: bool
    formula: str | None
    """The exported PyTorch."""
    conditions: list[str]
    """The domain's, on sizes."""
    bounds: list[float]
    """Those of a proved range. A fault may lie just beyond one."""
    seconds: float


def with_floats(
    answer: Json, command: str, options: Options, engine: Engine, child: Child | None, deadline: Deadline
) -> Json:
    """The engine's answer to `lift` or `check`, with the faults of floats. If the search fails, the verdict stands."""
    report = answer["report"]
    if report["verdict"] not in ("proved", "bounded"):
        return answer
    allowed = deadline if options.floats else Deadline(min(deadline.remaining(), _QUICK_SECONDS))
    brief = Brief(
        is_full=options.floats,
        no_tf32=options.no_tf32,
        masked_zero=options.masked_zero,
        uses_reference=command == "check",
        formula=report["torch"],
        conditions=report["domain"]["conditions"],
        bounds=[bound for bound in (report.get("float_range") or {}).values() if isinstance(bound, float)],
        seconds=allowed.remaining() * _SHARE,
    )
    found: Json = {"findings": [], "notes": [], "gap": "it needs the operator's Python, to run real PyTorch"}
    try:
        found = found if child is None else child.resumed(dataclasses.asdict(brief), allowed, ACTIVITY)
    except TriliftError as error:
        found["gap"] = str(error)
    if options.floats or found["findings"] or found["notes"]:
        # The engine may be out of time too. Its first answer then stands, which says that the search is incomplete.
        with contextlib.suppress(TriliftError):
            answer = engine.ask({"command": "add_floats", **found, "refutes": options.floats}, ACTIVITY)
    for finding in (*answer["report"]["findings"], *answer["report"].get("float_warnings", [])):
        finding["needs_hardware"] = any(
            each["needs_hardware"] for each in found["findings"] if each["kind"] == finding["kind"]
        )
    return answer
