"""One regime: a symbolic run at a point, compared with runs on plain integers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator

import triton.language as tl

from trilift.capture.blame import Blame, blame
from trilift.capture.calls import Callee, Ending
from trilift.capture.kernel.scouts import is_scout
from trilift.capture.kernel.trials import unsettled_trials
from trilift.capture.later_calls import FirstCall
from trilift.capture.loops.exploration import Exploration
from trilift.capture.points import Points, UndecidedError
from trilift.capture.regime import Parts, Variant
from trilift.capture.regime import Regime as Regime  # noqa: PLC0414  Release 0.1 had the name here.
from trilift.capture.run import SymbolicRun
from trilift.capture.symbolic import arithmetic
from trilift.capture.symbolic.guards import tightened, without_consequences
from trilift.expressions import Expr, Point, describe_point, holds, symbols_of

# A bound this large comes from an integer's type, and the limit on the target's allocations may imply it.
_LARGE = 2**24


class Recorder:
    """Records the regimes of one operator."""

    def __init__(self, callee: Callee, points: Points, in_families: bool = False) -> None:
        self._in_families = in_families
        self._callee = callee
        self._points = points
        # A plain PyTorch reference means the same in any layout, until it is seen to look at one.
        self._keep_layout = callee.side == "target"
        self.firsts: list[FirstCall] = []

    def regime_at(self, point: Point) -> Regime:
        self._callee.plans.by_occasion = {}
        known = len(self.firsts)
        while (regime := Exploration(self._run_at, self._callee.plans, self._points).regime_at(point)) is None:
            del self.firsts[known:]
        return regime

    def _run_at(self, point: Point) -> tuple[Regime, Ending]:
        """The regime of one run, which takes one path through each loop."""
        ending, objection = self._attempt(point, exact=self._callee.plans.are_exact)
        if objection or ending.unsupported:
            ending, objection = self._attempt(point, exact=True)
        run = _symbolic(ending)
        trail = run.trail
        regime = Regime(list(trail.guards), "ok", trail.point, pins=trail.pins, notes=list(run.notes))
        if ending.unsupported:
            regime.status, regime.reason = "unsupported", ending.unsupported
        elif objection:
            regime.status, regime.reason = objection
        elif ending.changing:
            regime.status, regime.reason = "unknown", f"each call changes {ending.changing}, so a later one may differ"
        elif not ending.error and (doubt := unsettled_trials(run, ending.outputs)):
            regime.status, regime.reason = "unknown", doubt
        elif ending.error:
            concrete = self._concrete(ending, trail.point)
            regime.status, regime.reason = "raises", concrete.reason()
            regime.may_be_our_error = concrete.error is None or blame(concrete.error) is not Blame.REAL
            regime.guard = self._unbounded(ending) + self._exceptions(ending)
        else:
            implied = self._beyond_the_limit(run)
            regime.guard = [guard for guard in regime.guard if guard not in implied] + self._exceptions(ending)
            regime.run = ending.work()
            regime.configs, regime.tuning = run.configs, run.tuning
        is_decided = regime.status in ("ok", "raises")
        regime.parts = (
            self._parts(regime, ending) if is_decided and self._in_families and not run.loops.passes else None
        )
        regime.guard = self._pruned(regime.guard, run)
        self.firsts += [FirstCall(regime.guard, trail, ending, regime.parts)] if is_decided else []
        return regime, ending

    def _parts(self, regime: Regime, ending: Ending) -> Parts | None:
        """None without a launch. The regime's guard is not pruned yet."""
        run = _symbolic(ending)
        trail, steps = run.trail, run.recording.steps
        episodes = [episode for episode in run.episodes if episode.steps]
        if not episodes:
            return None
        positions = {id(step): position for position, step in enumerate(steps)}
        spans = [(begin := positions[id(each.steps[0])], begin + len(each.steps)) for each in episodes]
        private = {guard for each in episodes for guard in each.guards} - trail.public.keys()
        public = self._pruned([guard for guard in regime.guard if guard not in private], run)
        variants = [
            Variant(
                self._pruned([guard for guard in regime.guard if guard in private and guard in each.guards], run),
                each.steps,
                {label: run.configs[label] for label in each.labels if label in run.configs},
                each.tuning,
                regime.sample,
            )
            for each in episodes
        ]
        edges = [0, *itertools.chain(*spans), len(steps)]
        between = [steps[begin:end] for begin, end in zip(edges[::2], edges[1::2], strict=True)]
        work = run.recording.buffers, between, [each.traces for each in episodes], ending.outputs
        manner = regime.status, regime.reason, regime.may_be_our_error, trail.exact, trail.keep_layout
        done = repr((work, manner))
        return Parts(
            public, variants, spans, repr(sorted(map(repr, public))) + done, done, list(self._corners(ending, public))
        )

    def _attempt(self, point: Point, exact: bool) -> tuple[Ending, tuple[str, str] | None]:
        """A symbolic run, and the status and reason if a concrete run at the same point contradicts it."""
        ending = self._callee.call_symbolic(point, exact, self._keep_layout or exact)
        if not self._keep_layout and _symbolic(ending).sees_layout:
            self._keep_layout = True
            ending = self._callee.call_symbolic(point, exact)
        return ending, None if ending.unsupported else self._objection(ending, _symbolic(ending).trail.point)

    def _concrete(self, ending: Ending, point: Point) -> Ending:
        run = _symbolic(ending)
        return self._callee.call_concrete(point, run.trail.decisions, compiles=run.refused, loops=run.loops)

    def _objection(self, ending: Ending, point: Point) -> tuple[str, str] | None:
        if is_scout():
            return None
        concrete = self._concrete(ending, point)
        if ending.error:
            if ending.raises_as(concrete):
                return None
            return "unsupported", concrete.unsupported or f"this fails with symbolic sizes only: {ending.reason()}"
        if not concrete.is_ok:
            return "unknown", f"at {describe_point(point)}, this fails with concrete sizes only: {concrete.reason()}"
        run = _symbolic(ending)
        event = run.outline.difference(concrete.run.outline, point, with_memory=run.trail.keep_layout)
        if event is None:
            return None
        where = f"{event.name}{event.where.suffix()}"
        return "unknown", f"at {describe_point(point)}, symbolic and concrete sizes behave differently in {where}"

    def _exceptions(self, ending: Ending) -> list[Expr]:
        """Conditions that cut out of the regime the corners in which a concrete run does something else."""
        trail = _symbolic(ending).trail
        exceptions: list[Expr] = []
        tried = [trail.point]
        for corner in () if is_scout() else self._corners(ending, trail.guards):
            guard = [*trail.guards, *exceptions]
            if holds(corner, trail.point) or any(arithmetic.negation(part) in guard for part in corner):
                continue
            try:
                point = self._point_in(corner, guard, trail.point)
                differs = point is not None and point not in tried and self._objection(ending, point) is not None
                tried += [point] if point and not differs else []
            except UndecidedError:
                differs = True
            if differs:
                exceptions.append(arithmetic.negation(arithmetic.conjunction(corner)))
        return exceptions

    def _corners(self, ending: Ending, guards: Iterable[Expr]) -> Iterator[list[Expr]]:
        """Each size at 1, alone and all together; each stride at 0; and each pair of strides in either order."""
        run = _symbolic(ending)
        symbols = run.trail.domain.symbols
        sizes = [name for name, symbol in symbols.items() if symbol["kind"] == "size"]
        for condition in dict.fromkeys([*(("==", name, 1) for name in sizes), *run.trail.skipped]):
            yield [condition]
        bounded = [(symbols_of(guard), guard) for guard in tightened(guards)]
        together: list[Expr] = [
            ("==", name, 1) for name in sizes if holds([g for names, g in bounded if names == [name]], {name: 1})
        ]
        if len(together) > 1:
            yield together
        for argument in run.trail.domain.arguments if run.trail.keep_layout else []:
            strides = argument["strides"] if argument.get("strided") else []
            for stride in strides:
                yield [("==", stride, 0)]
            for (fast, size), (slow, _) in itertools.permutations(
                zip(strides, argument.get("shape", []), strict=False), 2
            ):
                yield [("==", fast, 1), arithmetic.compare("==", slow, arithmetic.canonical(size))]

    def _point_in(self, corner: list[Expr], guard: list[Expr], sample: Point) -> Point | None:
        """Near the sample if that will do, which saves asking the solver."""
        moved: Point = {}
        for condition in corner:
            match condition:
                case ("==", str() as name, int() as value):
                    moved[name] = value
        point = sample | moved
        for condition in tightened(guard):
            if set(symbols_of(condition)) <= moved.keys() and not holds([condition], point):
                return None
        for candidate in (point, self._points.moved(sample, moved)):
            if holds([*corner, *guard], candidate) and self._points.admits(candidate):
                return candidate
        return self._points.find([*corner, *tightened(guard)], small=False)

    def _unbounded(self, ending: Ending) -> list[Expr]:
        """The guard of a run that raises. Past Triton's largest tile, it takes in every larger power of two too,
        if the largest in the domain fails alike."""
        trail = _symbolic(ending).trail
        wider, freed = trail.ceiling_free(tl.TRITON_MAX_TENSOR_NUMEL)
        for shift in range(self._callee.domain.max_elements.bit_length(), 20, -4) if freed else []:
            try:
                far = self._points.find([*wider, arithmetic.compare(">=", freed[0], 2 ** (shift - 2))])
            except UndecidedError:
                break
            if far is not None:
                return wider if self._objection(ending, far) is None else list(trail.guards)
        return list(trail.guards)

    def _beyond_the_limit(self, run: SymbolicRun) -> set[Expr]:
        """The guards that fail only where an allocation has already passed the limit on elements.

        An allocation that comes after the guard does not count: the other branch need not make it.
        """
        if self._callee.side != "target" or not run.launches:
            return set()
        limit = self._callee.domain.max_elements
        implied: set[Expr] = set()
        for position, condition in enumerate(run.trail.guards):
            match condition:
                case ("<=", _, int() as bound) if bound >= _LARGE:
                    sizes = dict.fromkeys(size for size, guards in run.trail.allocations if guards <= position)
                    within = [("<=", size, limit) for size in sizes if not isinstance(size, int)]
                    implied |= {condition} if self._points.is_implied(condition, within) else set()
        return implied

    def _pruned(self, guard: list[Expr], run: SymbolicRun) -> list[Expr]:
        """Without the conditions that hold on the whole domain."""
        ranges = run.trail.ranges | dict.fromkeys(run.trail.domain.may_be_zero(), (0, math.inf))
        rest = without_consequences(tightened(guard), ranges)
        return [condition for condition in rest if not self._points.is_implied(condition, [])]


def _symbolic(ending: Ending) -> SymbolicRun:
    assert isinstance(ending.run, SymbolicRun)
    return ending.run
