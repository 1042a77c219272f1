"""The calls that are tried: their sizes, and the values in their tensors."""

from __future__ import annotations

import math
import random
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import torch

from trilift.capture.audit.executor import Executor
from trilift.capture.audit.inputs import allows, drawn, geometry
from trilift.capture.audit.recorded import Recorded
from trilift.capture.audit.sizes import elements
from trilift.capture.points import Points
from trilift.capture.recording import DTYPES
from trilift.domain import Json, dense_strides
from trilift.expressions import Expr, Point, evaluate, holds

# A tensor's values repeat with this period, as they do in a reproducer of a large call.
PERIOD = 61

# An element, from the magnitude and a random number between -1 and 1.
SHAPES: dict[str, Callable[[float, float], float]] = {
    "spread": lambda size, noise: size * noise,
    "positive": lambda size, noise: size * (0.75 + noise / 4),
    "level": lambda size, _: size,
    "above": lambda size, noise: size + noise,
    "below": lambda size, noise: noise - size,
    "spike": lambda _, noise: noise,
}

Contents = dict[str, torch.Tensor]
"""By tensor argument: the start of its storage, which repeats to the end."""


@dataclass(frozen=True)
class Values:
    shape: str
    magnitude: float
    only: str | None = None
    """The argument that gets such values, while the others are ordinary. None for all."""


class Inputs:
    def __init__(self, recorded: Recorded, points: Points, executor: Executor, conditions: Sequence[Expr]) -> None:
        self._recorded = recorded
        self._points = points
        self._executor = executor
        self._conditions = conditions
        self._drawn: dict[str, Contents | None] = {}
        self.sizes = recorded.names("size")
        related = {name for each in recorded.domain.assumptions if "shape" in each for name in _named(each)}
        self.floats = [
            each["name"]
            for each in recorded.tensors
            if DTYPES[each["dtype"]].is_floating_point and each["name"] not in related
        ]
        """The arguments whose values are free to vary."""

    def regimes_at(self, point: Point) -> list[int]:
        """Those that may run the call; none outside the domain."""
        if not self._points.admits(point) or not holds(self._conditions, point):
            return []
        return [k for k in self._recorded.candidates(point) if self._recorded.regimes[k]["status"] == "ok"]

    def smallest(self) -> Point | None:
        recorded = self._recorded
        needed = set(recorded.names("size", "stride", "parameter"))
        samples = [recorded.given(each["sample"]) for each in recorded.regimes if each["sample"].keys() >= needed]
        samples.sort(key=lambda sample: elements(recorded, sample))
        point = next(filter(self.regimes_at, samples), None)
        for tensor in recorded.tensors:
            if point and tensor["strided"]:
                dense = (evaluate(stride, point) for stride in dense_strides(tensor["shape"]))
                point = self.changed(point, dict(zip(tensor["strides"], dense, strict=True))) or point
        return point

    def changed(self, point: Point, changes: Point) -> Point | None:
        moved = self._recorded.given(self._points.moved(point, changes))
        return moved if self.regimes_at(moved) else None

    def resized(self, point: Point, wishes: dict[str, int]) -> Point:
        """Each size gets its wish, or else the next multiple of a tile that the domain allows, or else stays."""
        for name, wish in wishes.items():
            tried = (self.changed(point, {name: math.ceil(wish / tile) * tile}) for tile in (1, 2, 8, 32, 128, 1024))
            point = next(filter(None, tried), point)
        return point

    def with_parameters(self, point: Point, value: float) -> Point:
        """Each real parameter gets the value where the assumptions allow."""
        for name in self._recorded.names("parameter"):
            if self._recorded.domain.symbols[name]["sort"] == "real":
                point = self.changed(point, {name: value}) or point
        return point

    def smaller(self, point: Point, name: str) -> Iterator[Point]:
        """From the least."""
        size = int(point[name])
        for wish in sorted({1, 2, 3, 8, size // 8, size // 2}):
            if 0 < wish < size and (moved := self.resized(point, {name: wish}))[name] < size:
                yield moved

    def contents(self, point: Point, values: Values) -> Contents | None:
        """None if no values satisfy the assumptions."""
        contents = dict(base) if (base := self._others(point)) is not None else None
        for position, argument in enumerate(self._recorded.tensors):
            name = argument["name"]
            if contents is None or name not in self.floats:
                continue
            own = values if values.only in (None, name) else Values("spread", 1)
            cycle = _cycle(own, min(geometry(argument, point)[2], PERIOD), position)
            dtype = DTYPES[argument["dtype"]]
            limit = torch.finfo(dtype).max
            wished = torch.tensor(cycle, dtype=torch.float64, device="cpu").clamp(-limit, limit)
            fits = (each.to(dtype) for each in (wished, wished.abs(), -wished.abs(), 1 / (1 + wished.abs())))
            found = next((each for each in fits if allows(self._recorded, name, each.tolist(), point)), None)
            if found is None and name not in contents:
                return None
            contents[name] = contents[name] if found is None else found
        return contents

    def _others(self, point: Point) -> Contents | None:
        """Indices and other values that the assumptions decide, as the audit draws them."""
        named = {name for each in self._recorded.domain.assumptions for name in _named(each)}
        if all(each["name"] in self.floats and each["name"] not in named for each in self._recorded.tensors):
            return {}
        key = repr(point)
        if key not in self._drawn:
            found = drawn(self._recorded, self._executor, point, style=0, draw=0)
            finite = found and {name: _finite(storage) for name, storage in found.items()}
            self._drawn[key] = finite
        return self._drawn[key]


def _named(assumption: Json) -> set[str]:
    return set(re.findall(r"\w+", assumption["text"]))


def _finite(storage: torch.Tensor) -> torch.Tensor:
    return storage.double().nan_to_num(0, 0, 0).to(storage.dtype) if storage.is_floating_point() else storage


def _cycle(values: Values, length: int, seed: int) -> list[float]:
    """Numbers of few digits read well, and still fill a binary significand."""
    generator = random.Random(seed)
    cycle = [SHAPES[values.shape](values.magnitude, round(generator.uniform(-1, 1), 2) or 1) for _ in range(length)]
    if values.shape == "spike" and cycle:
        cycle[0] = values.magnitude
    if values.shape == "spread" and length > 1:
        # Even a tensor of two elements has the whole spread, both ways round among the arguments.
        cycle[:2] = [sign * values.magnitude for sign in ((0.9, -1) if seed % 2 else (-1, 0.9))]
    return cycle


def whole(recorded: Recorded, point: Point, contents: Contents) -> Contents:
    """Each storage at its full length."""
    storages = {}
    for argument in recorded.tensors:
        cycle, size = contents[argument["name"]], geometry(argument, point)[2]
        storages[argument["name"]] = cycle if len(cycle) == size else cycle.repeat(-(-size // len(cycle)))[:size]
    return storages
