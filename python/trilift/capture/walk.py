"""Covers the domain with regimes: take a point outside all so far, record its regime, and repeat."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Sequence

from trilift.capture import arithmetic
from trilift.capture.calls import Callee
from trilift.capture.points import Points, UndecidedError
from trilift.capture.regimes import Recorder, Regime
from trilift.capture.trail import Pin
from trilift.deadline import Deadline
from trilift.expressions import Expr, holds, show, symbols_of
from trilift.isolation import silence

MAX_REGIMES = 4096
MAX_PINNED_VALUES = 256
_PINS_BEFORE_ASKING = 6
_MAX_FAILURES = 8
# The share of the time limit that capture leaves for the engine.
_RESERVE = 0.35


def walk(callee: Callee, points: Points, deadline: Deadline) -> list[Regime]:
    recorder = Recorder(callee, points)
    regimes: list[Regime] = []
    pinned: dict[Pin, set[tuple[Expr, ...]]] = collections.defaultdict(set)
    while True:
        try:
            point = points.find(outside=[regime.guard for regime in _merged(regimes)])
        except UndecidedError:
            return _with_rest(regimes, "unknown", "the solver could not tell whether the wrapper has more branches")
        if point is None:
            return _merged(regimes, only="raises")
        failures = [regime for regime in regimes if regime.status in ("unsupported", "unknown")]
        if len(failures) >= _MAX_FAILURES:
            return _with_rest(regimes, failures[0].status, str(failures[0].reason))
        if len(regimes) >= MAX_REGIMES:
            return _with_rest(regimes, "unknown", f"the wrapper has more than {MAX_REGIMES} regimes; {_ADVICE}")
        if regimes and deadline.remaining() < _RESERVE * deadline.seconds:
            return _with_rest(regimes, "unknown", f"time ran out after {len(regimes)} regimes; {_ADVICE}")
        if any(holds(regime.guard, point) for regime in regimes):
            return _with_rest(regimes, "unknown", "a branch of the wrapper depends on how floats are rounded")

        regime = recorder.regime_at(point)
        regimes.append(regime)
        silence()
        for pin in dict.fromkeys(regime.pins):
            pinned[pin].add(tuple(regime.sample[name] for name in symbols_of(pin.expr)))  # type: ignore[misc]
            if len(pinned[pin]) == _PINS_BEFORE_ASKING and _is_endless(pin, regimes, points):
                advice = f"bound it, as in --assume '{show(pin.expr)} <= 64', or give it a fixed value"
                reason = f"each value of {show(pin.expr)} needs its own proof, as {pin.cause}{pin.where.suffix()}"
                return _with_rest(regimes, "unknown", f"{reason}; {advice}")


_ADVICE = "narrow the sizes with --assume, or raise --timeout"


def _is_endless(pin: Pin, regimes: list[Regime], points: Points) -> bool:
    """Whether the regimes that differ from the last only in the pinned value are too many to walk."""
    if any(regime.status == "raises" and not regime.pins for regime in regimes):
        # The wrapper or Triton refuses most values, as with a tile that must be a power of two.
        return False
    names = set(symbols_of(pin.expr))
    others = [
        part
        for part in regimes[-1].guard
        if not (isinstance(part, tuple) and part[0] == "==" and names & set(symbols_of(part)))
    ]
    large = arithmetic.disjunction([(">=", pin.expr, MAX_PINNED_VALUES + 1), ("<=", pin.expr, -MAX_PINNED_VALUES)])
    return points.is_possible([*others, large])


def _with_rest(regimes: list[Regime], status: str, reason: str) -> list[Regime]:
    """The regimes, and one more for all that they leave, which lowers the verdict."""
    outside = [arithmetic.negation(arithmetic.conjunction(regime.guard)) for regime in _merged(regimes)]
    return [*_merged(regimes, only="raises"), Regime(outside, status, {}, reason)]


def _merged(regimes: Sequence[Regime], only: str | None = None) -> list[Regime]:
    """Joins regimes whose guards differ only in adjacent ranges: all of them, or only those with one status."""
    result: list[Regime] = []
    for regime in regimes:
        position = len(result) - 1
        while position >= 0 and only in (None, regime.status):
            other = result[position]
            union = arithmetic.adjacent_union(other.guard, regime.guard) if only in (None, other.status) else None
            if union is None:
                position -= 1
            else:
                regime = dataclasses.replace(result.pop(position), guard=union)
                position = len(result) - 1
        result.append(regime)
    return result


def paired(targets: list[Regime], references: list[Regime], points: Points) -> list[tuple[Regime, Regime | None]]:
    """Each regime of the target with each regime of the reference that meets it, under their joint guard."""
    pairs: list[tuple[Regime, Regime | None]] = []
    for target in targets:
        if target.status != "ok":
            pairs.append((target, None))
            continue
        for reference in references:
            guard = arithmetic.tightened([*target.guard, *reference.guard])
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
