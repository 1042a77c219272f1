"""Covers the iterations of a regime's loops with paths, as `cover.py` covers the domain with regimes."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import NoReturn

from trilift.capture.calls import Ending
from trilift.capture.loops import paths
from trilift.capture.loops.paths import Loop, Path, UnmergeableError
from trilift.capture.loops.plans import Occasion, Plans
from trilift.capture.points import Points, UndecidedError
from trilift.capture.regime import Regime
from trilift.capture.run import SymbolicRun
from trilift.capture.symbolic import arithmetic
from trilift.capture.symbolic.guards import tightened
from trilift.domain import Json
from trilift.expressions import Point, holds, symbols_of

MOST_RUNS = 32


class _AmendedError(Exception):
    """A plan has changed, so the paths so far are of no use."""


class Exploration:
    def __init__(self, record: Callable[[Point], tuple[Regime, Ending]], plans: Plans, points: Points) -> None:
        """`record` makes one run. The regime that it gives is over the loops' symbols too."""
        self._record = record
        self._plans = plans
        self._points = points

    def regime_at(self, point: Point) -> Regime | None:
        """None if it has amended a plan, and must be asked again."""
        regime, ending = self._record(point)
        if not ending.run.loops.passes:
            return regime
        try:
            return self._explored(regime, ending)
        except _AmendedError:
            return None

    def _explored(self, first: Regime, ending: Ending) -> Regime:
        plans, outermost = self._plans.by_occasion, ending.run.loops.passes[0].occasion
        call = self._path_of(first, ending)
        runs = [first]
        try:
            while (point := self._gap(call, first.sample, ending)) is not None:
                if len(runs) == MOST_RUNS:
                    self._plans.hopeless[outermost[0]] = reason = f"it has more than {MOST_RUNS} paths"
                    self._refuse(outermost, reason)
                regime, other = self._record(point)
                if self._plans.by_occasion is not plans:
                    raise _AmendedError
                runs.append(regime)
                self._add(call, self._path_of(regime, other), regime.sample, self._points.completed(first.sample))
            for loop, _ in paths.loops_in(call):
                if objection := loop.objection():
                    self._refuse(loop.occasion, objection)
            return self._regime(call, runs, outermost)
        except UnmergeableError:
            if not self._plans.are_exact:
                self._plans.amend(outermost, is_exact=True)
                raise _AmendedError from None
            self._refuse(outermost, "what follows it depends on the paths that it takes")
        except UndecidedError:
            self._refuse(outermost, "the solver could not tell whether it has more paths")

    def _refuse(self, occasion: Occasion, reason: str) -> NoReturn:
        self._plans.amend(occasion, refusal=reason)
        raise _AmendedError

    def _path_of(self, regime: Regime, ending: Ending) -> Path:
        run = ending.run
        assert isinstance(run, SymbolicRun)
        if not run.loops.passes:
            raise UnmergeableError
        culprit = (run.loops.open or run.loops.passes)[-1].occasion
        if isinstance(ending.error, NameError):
            self._plans.peel_or_refuse(culprit, "it may read a variable that has no value")
            raise _AmendedError
        if regime.run is not None:
            return paths.path_of(run, regime.guard, {"outputs": regime.run["outputs"]})
        raises = regime.status == "raises" and not regime.may_be_our_error
        # The engine knows more of the data than the solver here does, and may show that such a path is never taken.
        items = {name for name, scope in run.trail.varying.items() if name != scope}
        is_on_data = any(items.intersection(symbols_of(guard)) for guard in regime.guard)
        if not raises and not (run.loops.open and regime.status != "unknown" and is_on_data):
            self._refuse(culprit, f"of this: {regime.reason}")
        return paths.path_of(run, regime.guard, {"kind": "stop", "raises": raises, "reason": regime.reason})

    def _gap(self, call: Path, sample: Point, ending: Ending) -> Point | None:
        """An iteration that no path covers. One at the sample's sizes keeps the regime whole."""
        symbols = ending.trail().domain.symbols
        fixed = [("==", name, value) for name, value in sample.items() if _is_given(symbols[name])]
        for loop, context in paths.loops_in(call):
            covered = [path.guards for path in loop.paths]
            if self._points.find(context, covered, small=False) is not None:
                return self._points.find([*context, *fixed], covered) or self._points.find(context, covered)
        return None

    def _add(self, call: Path, new: Path, point: Point, sample: Point) -> None:
        """A guard that no iteration can change belongs to the regime, which must keep its sample."""
        foreign = next((guard for guard in new.guards if not holds([guard], sample)), None)
        if foreign is None:
            return paths.merge(call, new, point)
        if not holds([arithmetic.negation(foreign)], sample):
            raise UnmergeableError
        return call.guards.append(arithmetic.negation(foreign))

    def _regime(self, call: Path, runs: list[Regime], outermost: Occasion) -> Regime:
        whole = dataclasses.replace(
            next((run for run in runs if run.run is not None), runs[0]),
            guard=tightened(call.guards),
            sample=self._points.completed(runs[0].sample),
            pins=[pin for run in runs for pin in run.pins],
            notes=list(dict.fromkeys(note for run in runs for note in run.notes)),
        )
        stops = _stops(call)
        if not stops:
            run = paths.Writer(self._points).run(call)
            written = (key for each in runs if each.run for key in each.run["writes"])
            return dataclasses.replace(whole, run=run | {"writes": list(dict.fromkeys(written))})
        if reason := next((stop["reason"] for stop in stops if not stop["raises"]), None):
            self._refuse(outermost, f"of this: {reason}")
        return dataclasses.replace(whole, status="raises", reason=stops[0]["reason"], run=None)


def _is_given(symbol: Json) -> bool:
    return bool(symbol["kind"] != "data" and symbol["sort"] == "int")


def _stops(path: Path) -> list[Json]:
    """How a call ends, unless some of its runs return."""
    last = path.events[-1]
    if isinstance(last, Loop):
        return [stop for inner in last.paths for stop in _stops(inner)]
    inner = (each.events[-1] for loop, _ in paths.loops_in(path) for each in loop.paths if each.events)
    return [last, *(e for e in inner if isinstance(e, dict) and e["kind"] == "stop")] if "reason" in last else []
