"""One process's calls, in order, and how far each is compared."""

from __future__ import annotations

import collections
import math
from collections.abc import Sequence
from typing import Any

from trilift.capture.audit.executor import Executor
from trilift.capture.audit.judge import Depth, Judge
from trilift.capture.audit.launcher import Launcher
from trilift.capture.audit.real_call import Side
from trilift.capture.audit.recorded import Recorded
from trilift.capture.audit.sizes import Call
from trilift.domain import Json
from trilift.expressions import Point, as_expr, describe_point, evaluate
from trilift.isolation import tell_parent

# The budgets count work and not seconds, so that the verdict does not depend on the machine.
_IR_COMPILED = 30_000
_REFUSALS_COMPILED = 2
_CELLS_A_CALL = 1 << 14
_CELLS_OF_THE_FIRST_CALL = 1 << 18
_CELLS = 1 << 15
_CALLS_WITH_VALUES = 24
_STEPS = 10_000_000
LATER_SHARE = 6


def in_order(
    recorded: Recorded, sides: Sequence[Side], calls: Sequence[Call], executor: Executor, known: dict[str, str] | None
) -> list[Json]:
    """Makes the calls in this process. A later sequence has the first one's IR as `known`, and runs fewer kernels.

    The first tells its parent `agrees` once a call has agreed in its values, and its `ir` once it will compile no more.
    """
    is_first = known is None
    launcher = Launcher(executor, known)
    judge = Judge(recorded, sides, executor, launcher)
    share = 1 if is_first else LATER_SHARE
    refusals, cells, with_values_left = _REFUSALS_COMPILED * is_first, _CELLS / share, _CALLS_WITH_VALUES / share
    named = [config for regime in recorded.regimes for config in _configs(regime["config"])]
    regimes = [list(recorded.candidates(call.point)) for call in calls]
    sizes = [_cells(recorded, each, call.point) for each, call in zip(regimes, calls, strict=True)]
    raises = [{recorded.regimes[index]["status"] for index in each} == {"raises"} for each in regimes]

    def affords_values(number: int) -> bool:
        room = _CELLS_OF_THE_FIRST_CALL if is_first and number == 0 else min(cells, _CELLS_A_CALL)
        return sizes[number] <= room and executor.cost < _STEPS / share and with_values_left > 0

    def compiles(number: int) -> bool:
        """The budgets only shrink, so what is false of a later call stays false."""
        has_room = is_first and launcher.compiled < _IR_COMPILED
        return (refusals > 0 and raises[number]) or (has_room and (number == 0 or affords_values(number)))

    results: list[Json] = []
    owes_ir = is_first
    for number, call in enumerate(calls):
        with_values, launcher.compiles = affords_values(number), compiles(number)
        refusals -= refusals > 0 and raises[number]
        # A later sequence tries the configurations that the capture has merged into others, or has left out.
        launcher.steer(_configs(recorded.regimes[call.regime]["config"]) if is_first else named, are_wanted=is_first)
        judgement = judge.judged(call.point, with_values, style=number)
        if judgement.mismatch and launcher.has_guessed:
            # The wrapper or the tuner may have gone another way for want of the compiler's refusal.
            launcher.compiles = True
            launcher.retune()
            judgement = judge.judged(call.point, with_values, style=number)
        mismatch = judgement.mismatch and f"{_occasion(call.point, number)}{judgement.mismatch}"
        results.append({"point": call.point, "depth": judgement.depth, "mismatch": mismatch, "limit": judgement.limit})
        if mismatch:
            break
        if judgement.depth == Depth.VALUES:
            if is_first and with_values_left == _CALLS_WITH_VALUES:
                tell_parent({"agrees": True})
            cells -= min(sizes[number], _CELLS_A_CALL)
            with_values_left -= 1
        if owes_ir and not any(map(compiles, range(number + 1, len(calls)))):
            tell_parent({"ir": launcher.known})
            owes_ir = False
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
