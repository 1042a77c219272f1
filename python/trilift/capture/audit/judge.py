"""Makes one call for real, and looks for a regime that explains it."""

from __future__ import annotations

import enum
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import torch

from trilift.capture.audit import comparison, inputs, real_call
from trilift.capture.audit.comparison import Difference
from trilift.capture.audit.executor import Executor, Replay
from trilift.capture.audit.launcher import Launcher
from trilift.capture.audit.real_call import Side
from trilift.capture.audit.recorded import Recorded
from trilift.capture.audit.trace import Trace
from trilift.capture.frames import Location, describe, origin
from trilift.domain import Json
from trilift.expressions import Point, holds

# Rounding can move a value across a step, as under `floor`, but not in the same cell for each of several inputs.
_CONFIRMING_DRAWS = 3

Contents = dict[str, torch.Tensor]


class Depth(enum.IntEnum):
    """How much of a call was compared."""

    NOTHING = 0
    LAUNCHES = 1
    VALUES = 2


@dataclass(frozen=True)
class Judgement:
    depth: Depth
    mismatch: str | None = None
    limit: str | None = None
    """Why the comparison went no deeper, unless that was for the sizes or for the budget."""


@dataclass(frozen=True)
class _Match:
    regime: int
    point: Point
    replay: Replay | None


class Judge:
    def __init__(self, recorded: Recorded, sides: Sequence[Side], executor: Executor, launcher: Launcher) -> None:
        self._recorded = recorded
        self._sides = sides
        """The target comes first."""
        self._executor = executor
        self._launcher = launcher

    def judged(self, point: Point, with_values: bool, style: int) -> Judgement:
        regimes = list(self._recorded.candidates(point))
        statuses = {self._recorded.regimes[index]["status"] for index in regimes}
        if not statuses or not statuses <= {"ok", "raises"}:
            return Judgement(Depth.NOTHING)
        contents = inputs.drawn(self._recorded, self._executor, point, style, 0) if with_values else None
        limit = "no input was found that meets the assumptions" if with_values and contents is None else None
        sides = [side for side in self._sides if contents or "raises" in statuses or self._launches(side, regimes)]
        if contents and statuses == {"ok"} and len(regimes) == 1:
            (only,) = regimes
            run, guard = self._recorded.regimes[only]["target"], self._recorded.on_given[only]
            self._executor.foresee(run, guard, self._recorded.completed(only, point), contents)
        traces = [real_call.call(side, self._recorded, self._launcher, point, contents) for side in sides]
        limit = next((trace.gave_up for trace in traces if trace.gave_up), limit)
        has_failed = any(trace.error for trace in traces)
        # A GPU might have raised where this call did not: in a kernel that was not compiled, or on mixed devices.
        may_have_raised = not self._launcher.compiles or bool(limit) or any(trace.mixes_devices for trace in traces)
        if "raises" in statuses and has_failed:
            return Judgement(Depth.LAUNCHES, limit=limit)
        if statuses == {"raises"}:
            if may_have_raised:
                return Judgement(Depth.NOTHING, limit=limit)
            return Judgement(
                Depth.LAUNCHES, f"a real call does not raise {self._recorded.regimes[regimes[0]]['reason']}"
            )

        regimes = [index for index in regimes if self._recorded.regimes[index]["status"] == "ok"]
        regimes = list(dict.fromkeys([*self._combinations(regimes, point, traces[0]), *regimes]))
        depth = Depth.NOTHING if traces[0].gave_up and not traces[0].launches else Depth.VALUES
        for side, trace in zip(sides, traces, strict=True):
            found = self._match(side, trace, regimes, point, contents)
            if isinstance(found, _Match) and found.replay:
                found = self._confirmed_difference(side, trace, found, point, style) or found
            if isinstance(found, Difference):
                if "raises" in statuses and (trace.mixes_devices or trace.gave_up):
                    return Judgement(Depth.NOTHING, limit=limit)
                return Judgement(
                    Depth.LAUNCHES, f"in a real call of the {side.name}, {found.what}{found.where.suffix()}"
                )
            depth = depth if found and found.replay else min(depth, Depth.LAUNCHES)
        return Judgement(depth, limit=limit)

    def _combinations(self, regimes: list[int], given: Point, trace: Trace) -> Iterator[int]:
        """For the family of each of the regimes, the combination of variants that the call seems to have taken."""
        recorded = self._recorded

        def fits(run: Json, number: int, step: Json) -> bool:
            launches = comparison.Launches(run, recorded.capture["kernels"], given, trace)
            return number >= len(trace.launches) or launches.fits(step, trace.launches[number])

        members = {each["family"]: each for index in regimes if "family" in (each := recorded.regimes[index])}
        for family, member in members.items():
            if (index := recorded.combination(family, given, functools.partial(fits, member["target"]))) is not None:
                yield index

    def _launches(self, side: Side, regimes: list[int]) -> bool:
        """Without values, a call of a plain reference would cost much and show little."""
        steps = (step for index in regimes for step in self._recorded.regimes[index][side.name]["steps"])
        return side.name == "target" or any(step["kind"] == "launch" for step in steps)

    def _match(
        self, side: Side, trace: Trace, regimes: list[int], given: Point, contents: Contents | None
    ) -> _Match | Difference | None:
        """A regime whose launches and outputs have the call's form, or else how the nearest differs.

        None means that the inputs are outside the domain, as with an index that is out of range.
        """
        differences = []
        for index in regimes:
            run: Json = self._recorded.regimes[index][side.name]
            point = self._recorded.completed(index, given)
            difference = None if trace.error else self._form_difference(side, run, point, trace)
            replay, known = None, len(point)
            if not difference and contents and (trace.has_values or trace.error) and not trace.gave_up:
                replay = self._executor.replay(run, self._recorded.on_given[index], point, contents)
                if replay.status == "raises":
                    return None
                point |= replay.data
                if not holds(self._recorded.on(index, point), point):
                    continue
                if trace.error and replay.status != "ok":  # Then nothing tells whether the inputs are in the domain.
                    return None
                replay = replay if replay.status == "ok" else None
            if trace.error:
                return Difference(f"it raises {describe(trace.error)}", origin(trace.error))
            if not difference and len(point) > known:  # What was read from tensors can now be compared too.
                difference = self._form_difference(side, run, point, trace)
            if difference:
                differences.append(difference)
            else:
                return _Match(index, point, replay)
        reads_data = bool(self._recorded.names("data"))
        # A value that was read from a tensor may round to the other side of a branch.
        return differences[0] if differences and not (reads_data and len(differences) < len(regimes)) else None

    def _form_difference(self, side: Side, run: Json, point: Point, trace: Trace) -> Difference | None:
        launches = comparison.Launches(run, self._recorded.capture["kernels"], point, trace)
        identity = self._recorded.capture[side.name]
        where = Location(identity["file"], identity["line"])
        return launches.difference() or (
            None if trace.gave_up else comparison.form_difference(run, point, trace, where)
        )

    def _confirmed_difference(
        self, side: Side, trace: Trace, match: _Match, given: Point, style: int
    ) -> Difference | None:
        """A difference in values that rounding does not explain: it stays with other inputs, and in doubles."""
        assert match.replay
        run, excuses_nan = self._recorded.regimes[match.regime][side.name], side.name == "reference"
        differences = comparison.value_differences(run, match.replay, trace, excuses_nan)
        for draw in range(1, _CONFIRMING_DRAWS + 1):
            if not differences or not (contents := inputs.drawn(self._recorded, self._executor, given, style, draw)):
                break
            is_wide = draw == _CONFIRMING_DRAWS
            self._launcher.compiles = True
            again = real_call.call(side, self._recorded, self._launcher, given, contents, is_wide)
            replay = self._executor.replay(run, self._recorded.on_given[match.regime], match.point, contents)
            point = match.point | replay.data
            if again.error or again.gave_up or not again.has_values or replay.status != "ok":
                continue
            if holds(self._recorded.on(match.regime, point), point):
                repeated = comparison.value_differences(run, replay, again, excuses_nan)
                differences = {cell: each for cell, each in differences.items() if cell in repeated}
        return next(iter(differences.values()), None)
