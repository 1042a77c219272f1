"""Covers the domain with regimes: take a point outside all so far, record its regime, and repeat."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence

from trilift.capture.calls import Callee
from trilift.capture.families import Cover
from trilift.capture.landmarks import landmarks
from trilift.capture.later_calls import LaterCalls
from trilift.capture.points import Points, UndecidedError
from trilift.capture.regimes import Recorder, Regime
from trilift.capture.symbolic import arithmetic
from trilift.capture.symbolic.guards import absorb, tightened
from trilift.capture.symbolic.trail import Pin
from trilift.deadline import Deadline
from trilift.domain import Json
from trilift.expressions import Expr, Point, evaluate, holds, show, symbols_of

MAX_REGIMES = 4096
MAX_PINNED_VALUES = 256
_PINS_BEFORE_ASKING = 6
_MAX_FAILURES = 8
_ADVICE = "narrow the sizes with --assume, or raise --timeout"
# The share of the time limit that capture leaves for the engine.
_RESERVE = 0.35


def walk(callee: Callee, points: Points, deadline: Deadline, *, in_families: bool = False) -> list[Regime]:
    """Only `in_families` may a regime have a `family`, and so a `run` that does not hold on all of its guard."""
    recorder = Recorder(callee, points, in_families)
    regimes = _covering(callee, recorder, points, deadline)
    later = LaterCalls(callee, recorder.firsts, points)
    if stale := later.doubt():
        # The regimes still say what a first call does, so a fault in one of them is a real one.
        regimes.append(Regime([], "unknown", {}, stale))
    regimes[0].notes = [*regimes[0].notes, *later.notes]
    return regimes


def _covering(callee: Callee, recorder: Recorder, points: Points, deadline: Deadline) -> list[Regime]:
    regimes: list[Regime] = []
    cover = Cover(points)
    covered = cover.guards
    nearby: collections.deque[Point] = collections.deque()
    pinned: dict[Pin, set[int]] = collections.defaultdict(set)

    def with_rest(status: str, reason: str) -> list[Regime]:
        """The regimes, and one more for all that they leave, which lowers the verdict."""
        outside = [arithmetic.negation(arithmetic.conjunction(guard)) for guard in covered]
        return [*_joined(cover.regimes(), points), Regime(outside, status, {}, reason)]

    def is_late() -> bool:
        return deadline.remaining() < _RESERVE * deadline.seconds

    while True:
        try:
            point = _uncovered(nearby, covered) or points.find(outside=covered)
            if point is None and (unvisited := next(cover.unvisited_corners(), None)):
                family, corner, point = unvisited
                cover.add_corner(family, corner, recorder.regime_at(point))
                continue
        except UndecidedError:
            return with_rest("unknown", "the solver could not tell whether the wrapper has more branches")
        if point is None:
            return _joined(cover.regimes(), points)
        failures = [regime for regime in regimes if regime.status in ("unsupported", "unknown")]
        if len(failures) >= _MAX_FAILURES:
            return with_rest(failures[0].status, str(failures[0].reason))
        if len(regimes) >= MAX_REGIMES:
            return with_rest("unknown", f"the wrapper has more than {MAX_REGIMES} regimes; {_ADVICE}")
        if regimes and is_late():
            return with_rest("unknown", f"time ran out after {len(regimes)} regimes; {_ADVICE}")
        if any(holds(guard, point) for guard in covered):
            return with_rest("unknown", "a branch of the wrapper depends on how floats are rounded")

        regime = recorder.regime_at(point)
        regimes.append(regime)
        points.visited.append(regime.sample)
        cover.add(regime)
        nearby.extendleft(cover.next_choices(regime))
        nearby.extend(points.neighbours(regime.sample, regime.guard))
        callee.hush()
        for pin in dict.fromkeys(regime.pins):
            known = len(pinned[pin])
            pinned[pin].add(evaluate(pin.expr, regime.sample))
            if (
                known < len(pinned[pin])
                and (known + 1) % _PINS_BEFORE_ASKING == 0
                and _is_endless(pin, regimes, points)
            ):
                advice = f"bound it, as in --assume '{show(pin.expr)} <= 64', or give it a fixed value"
                reason = f"each value of {show(pin.expr)} needs its own proof, as {pin.cause}{pin.where.suffix()}"
                for point in _at_landmarks(pin, regime.sample, callee, points):
                    if not any(holds(guard, point) for guard in covered) and not is_late():
                        regimes.append(recorder.regime_at(point))
                        cover.add(regimes[-1])
                return with_rest("unknown", f"{reason}; {advice}")


def _at_landmarks(pin: Pin, sample: Point, callee: Callee, points: Points) -> Iterator[Point]:
    """Where there can be no proof for all values, a fault may still be found at one that the code names."""
    sizes = list(filter(points.is_size, symbols_of(pin.expr)))
    for value, name in itertools.product(landmarks(callee.state, callee.operator.where.file), sizes):
        if points.admits(point := points.moved(sample, dict.fromkeys(sizes, 1) | {name: value})):
            yield point


def _uncovered(candidates: collections.deque[Point], covered: list[list[Expr]]) -> Point | None:
    while candidates:
        point = candidates.popleft()
        if not any(holds(guard, point) for guard in covered):
            return point
    return None


def _is_endless(pin: Pin, regimes: list[Regime], points: Points) -> bool:
    """Whether the regimes that differ from the last only in the pinned value are too many to walk."""
    refused = (part for regime in regimes if regime.status == "raises" for part in regime.guard)
    if any(isinstance(part, tuple) and part[:2] == ("!=", pin.expr) for part in refused):
        # The wrapper or Triton refuses all but a list of values, as with a tile that must be a power of two.
        return False
    names = set(symbols_of(pin.expr))
    others = [
        part
        for part in regimes[-1].guard
        if not (isinstance(part, tuple) and part[0] == "==" and names & set(symbols_of(part)))
    ]
    large = arithmetic.disjunction([(">=", pin.expr, MAX_PINNED_VALUES + 1), ("<=", pin.expr, -MAX_PINNED_VALUES)])
    return points.is_possible([*others, large])


def _without_doubtful_errors(regimes: Sequence[Regime]) -> Sequence[Regime]:
    """An error that may be a stand-in's takes no sizes out of the domain. One at every size is reported as it is."""
    if all(regime.status == "raises" for regime in regimes):
        return regimes
    return [
        dataclasses.replace(regime, status="unsupported", reason=f"an error that a GPU may not raise: {regime.reason}")
        if regime.may_be_our_error
        else regime
        for regime in regimes
    ]


def _joined(regimes: Sequence[Regime], points: Points) -> list[Regime]:
    """Fewer regimes: neighbours that do the same thing become one, under the configuration of the first."""
    alike: dict[str, list[Regime]] = collections.defaultdict(list)
    for regime in _without_doubtful_errors(regimes):
        reason = None if regime.status == "raises" else regime.reason
        alike[repr((_without_remarks(regime.run), regime.tuning, reason, id(regime.family)))].append(regime)
    result = []
    for group in alike.values():
        guards: list[list[Expr]] = []
        for regime in group:
            absorb(guards, regime.guard)
        for guard in _over_sizes(guards, points) if group[0].status == "raises" else guards:
            first, *others = [regime for regime in group if holds(guard, regime.sample)] or group
            run = functools.reduce(_common, (regime.run for regime in others), first.run)
            result.append(dataclasses.replace(first, guard=guard, run=run))
    return result


def _without_remarks(run: Json | None) -> Json | None:
    """A launch's `passed` and `options` tell how it came about. What it does is in its other keys."""
    return run and run | {"steps": [step | {"passed": None, "options": None} for step in run["steps"]]}


def _common(a: Json | None, b: Json | None) -> Json | None:
    """One of two runs that do the same, with null for each remark in which they differ."""
    if a is None or b is None:
        return a

    def shared(mine: Json, theirs: Json) -> Json:
        return {name: value if repr(value) == repr(theirs.get(name)) else None for name, value in mine.items()}

    steps = [
        mine | {key: shared(mine[key], theirs[key]) for key in ("passed", "options") if key in mine}
        for mine, theirs in zip(a["steps"], b["steps"], strict=True)
    ]
    return a | {"steps": steps}


def _over_sizes(guards: list[list[Expr]], points: Points) -> list[list[Expr]]:
    """The same union, without the conditions on strides, choices and data that make no difference to it."""
    result: list[list[Expr]] = []
    for guard in guards:
        plain = [part for part in guard if all(map(points.is_size, symbols_of(part)))]
        with contextlib.suppress(UndecidedError):
            if plain != guard and points.find(plain, outside=guards, small=False) is None:
                guard = plain
        if not any(set(other) <= set(guard) for other in result):
            absorb(result, guard)
    return [guard for guard in result if not any(set(other) < set(guard) for other in result)]


def paired(targets: list[Regime], references: list[Regime], points: Points) -> list[tuple[Regime, Regime | None]]:
    """Each regime of the target with each regime of the reference that meets it, under their joint guard."""
    pairs: list[tuple[Regime, Regime | None]] = []
    for target in targets:
        if target.status != "ok":
            pairs.append((target, None))
            continue
        for reference in references:
            guard = tightened([*target.guard, *reference.guard])
            sample = points.completed(reference.sample | target.sample)
            if not holds(guard, sample):
                try:
                    found = points.find(guard)
                except UndecidedError:
                    found = {}
                if found is None:
                    continue
                sample = found
            joint = dataclasses.replace(target, guard=guard, sample=sample)
            if reference.status != "ok":
                joint.status, joint.reason, joint.run = reference.status, f"in the reference, {reference.reason}", None
            pairs.append((joint, reference))
    return pairs
