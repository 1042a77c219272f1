"""The audit of a whole capture: which calls are made in which process, and what follows from a mismatch."""

from __future__ import annotations

import collections
import contextlib
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from trilift import processors
from trilift.capture.audit.executor import Executor
from trilift.capture.audit.judge import Depth, Judge
from trilift.capture.audit.launcher import Launcher
from trilift.capture.audit.real_call import Side
from trilift.capture.audit.recorded import Recorded
from trilift.capture.audit.sizes import Call, calls_for
from trilift.capture.points import Points
from trilift.deadline import Deadline
from trilift.domain import Json
from trilift.engine import Engine
from trilift.errors import UsageError
from trilift.expressions import Point, as_expr, describe_point, evaluate
from trilift.isolation import Child, Listener, silence, tell_parent

# The budgets count work and not seconds, so that the verdict does not depend on the machine.
_IR_COMPILED = 30_000
_REFUSALS_COMPILED = 2
_CELLS_A_CALL = 1 << 14
_CELLS_OF_THE_FIRST_CALL = 1 << 18
_CELLS = 1 << 15
_CALLS_WITH_VALUES = 24
_STEPS = 10_000_000
_LATER_SHARE = 6
_FIRST_CALLS = 24


@dataclass(frozen=True)
class Leads:
    """Where to look. A lead that is wrong or missing makes the audit weaker, and never makes it object."""

    landmarks: Sequence[int]
    """The integers in the user's code and tables."""
    visited: Sequence[Point]
    """The points at which capture ran, before it joined their regimes."""
    keeps_state: bool


def audited(
    capture: Json,
    sides: Sequence[Side],
    leads: Leads,
    deadline: Deadline,
    scratch: str,
    on_draft: Listener | None = None,
) -> Json:
    """The capture with the key `audit`, and with the status `unknown` for each regime that a real call contradicts.

    The caller must not have called the operators: each sequence of calls forks from here, and starts afresh.
    Once a call has agreed in its values, `on_draft` gets what the result will be, less its counts, if all others agree.
    """

    def draft(_news: None) -> None:
        if on_draft:
            on_draft(capture | {"audit": {"notes": []}})

    recorded = Recorded(capture)
    folder = Path(scratch, "audit")
    folder.mkdir(exist_ok=True)
    with Engine(deadline) as engine, contextlib.ExitStack() as children:
        calls = calls_for(recorded, Points(recorded.domain, engine), leads.landmarks, leads.visited)
        # What a first call leaves behind may suit only calls like it, so other calls come first too.
        sequences = [calls, *([call, calls[0]] for call in calls[1:_FIRST_CALLS] if leads.keeps_state)]
        sequences += [calls[::-_LATER_SHARE]] if len(calls) > 1 else []
        results: list[Json] = []
        for sequence in filter(None, sequences):
            task = functools.partial(_in_order, recorded, sides, sequence, engine, deadline, folder, not results)
            try:
                results += children.enter_context(Child(task)).first_result(deadline, "auditing the capture", draft)
            except UsageError as crash:
                results.append({"point": None, "depth": Depth.NOTHING, "mismatch": str(crash), "limit": None})
            if any(result["mismatch"] for result in results):
                break

    regimes = list(capture["regimes"])
    for result in (result for result in results if result["mismatch"]):
        for index, regime in enumerate(regimes):
            is_hit = result["point"] is None or recorded.may_stand_for(index, result["point"])
            if is_hit and regime["status"] in ("ok", "raises"):
                reason = f"the audit failed: {result['mismatch']}"
                regimes[index] = regime | {"status": "unknown", "reason": reason, "target": None, "reference": None}
    return capture | {"regimes": regimes, "audit": _summary(results)}


def _in_order(
    recorded: Recorded,
    sides: Sequence[Side],
    calls: Sequence[Call],
    engine: Engine,
    deadline: Deadline,
    folder: Path,
    is_first: bool,
    _scratch: str,
) -> list[Json]:
    """Makes the calls in one process. A later sequence compiles nothing new, and runs fewer kernels."""
    silence()
    executor = Executor(engine, recorded.capture, deadline if is_first and processors.allotted() > 1 else None)
    launcher = Launcher(executor, folder)
    judge = Judge(recorded, sides, executor, launcher)
    share = 1 if is_first else _LATER_SHARE
    refusals, cells = _REFUSALS_COMPILED if is_first else 0, _CELLS / share
    named = [config for regime in recorded.regimes for config in _configs(regime["config"])]
    results: list[Json] = []
    for number, call in enumerate(calls):
        regimes = list(recorded.candidates(call.point))
        size = _cells(recorded, regimes, call.point)
        room = _CELLS_OF_THE_FIRST_CALL if is_first and number == 0 else min(cells, _CELLS_A_CALL)
        so_far = sum(result["depth"] == Depth.VALUES for result in results)
        with_values = size <= room and executor.cost < _STEPS / share and so_far < _CALLS_WITH_VALUES / share
        is_refusal = refusals > 0 and {recorded.regimes[index]["status"] for index in regimes} == {"raises"}
        refusals -= is_refusal
        has_room = is_first and launcher.compiled < _IR_COMPILED
        launcher.compiles = is_refusal or (has_room and (with_values or number == 0))
        # A later sequence tries the configurations that the capture has merged into others, or has left out.
        launcher.steer(_configs(recorded.regimes[call.regime]["config"]) if is_first else named, are_wanted=is_first)
        judgement = judge.judged(call.point, with_values, style=number)
        if judgement.mismatch and launcher.has_guessed:
            # The wrapper or the tuner may have gone another way for want of the compiler's refusal.
            launcher.compiles = True
            launcher.retune()
            judgement = judge.judged(call.point, with_values, style=number)
        cells -= min(size, _CELLS_A_CALL) if judgement.depth == Depth.VALUES else 0
        mismatch = judgement.mismatch and f"{_occasion(call.point, number)}{judgement.mismatch}"
        results.append({"point": call.point, "depth": judgement.depth, "mismatch": mismatch, "limit": judgement.limit})
        if mismatch:
            break
        if is_first and so_far == 0 and judgement.depth == Depth.VALUES:
            tell_parent(None)
    executor.forget()
    return results


def _occasion(point: Point, earlier: int) -> str:
    after = f", after {earlier} other call{'s' if earlier > 1 else ''}" if earlier else ""
    return f"at {describe_point(point) or 'these sizes'}{after}, "


def _cells(recorded: Recorded, regimes: list[int], point: Point) -> float:
    """How much memory the capture expects a call to use. A size that depends on data counts as small."""
    known: Any = collections.defaultdict(lambda: 1, point)
    runs = [recorded.regimes[index][side] for index in regimes for side in ("target", "reference")]
    sizes = [buffer["size"] for run in list(filter(None, runs))[:2] for buffer in run["buffers"]]
    try:
        return sum(evaluate(as_expr(size), known) for size in sizes) if sizes else math.inf
    except (ArithmeticError, ValueError):
        return math.inf


def _configs(config: Json | None) -> list[Json]:
    """A regime has one tuner's configuration, or one for each of several."""
    return [config, *(each for each in config.values() if isinstance(each, dict))] if config else []


def _summary(results: list[Json]) -> Json:
    compared = [result for result in results if result["depth"] > Depth.NOTHING]
    with_values = sum(result["depth"] == Depth.VALUES for result in results)
    limit = next((result["limit"] for result in results if result["limit"]), "the sizes or the kernels are beyond it")
    notes = []
    if not with_values:
        notes = [f"the audit compared {'launches and shapes, but no values' if compared else 'no real call'}: {limit}"]
    return {"calls": len(compared), "with_values": with_values, "notes": notes}
