"""The calls that the audit makes: where a capture that has missed a branch is likeliest to be wrong."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from trilift.capture.audit.recorded import Recorded
from trilift.capture.points import Points
from trilift.domain import dense_strides
from trilift.expressions import Point, evaluate

MAX_CALLS = 96
# Beside 1 and the regimes' own edges: a second tile, a ragged one and a whole one, at the usual tile sizes.
_USUAL_SIZES = (2, 16, 67)
_USUAL_PARAMETERS = (0, 1, -3, 0.375)


@dataclass(frozen=True)
class Call:
    point: Point
    regime: int
    """The regime that suggested it, whose configurations the tuner is steered to."""


def calls_for(recorded: Recorded, points: Points, landmarks: Sequence[int], visited: Sequence[Point]) -> list[Call]:
    """Each kind of call gets its turn, so that hundreds of one kind do not crowd out another.

    Most calls differ from an earlier one in a single size. That is what shows a cache whose key lacks that size.
    """
    samples = [
        Call(recorded.given(regime["sample"]), index)
        for index, regime in enumerate(recorded.regimes)
        if regime["sample"].keys() >= set(recorded.names("size", "stride", "parameter"))
        and regime["status"] in ("ok", "raises")
        and not regime["tuning"]
    ]
    samples.sort(key=lambda call: (recorded.regimes[call.regime]["status"] != "ok", elements(recorded, call.point)))
    if not samples:
        return []
    base, sizes = samples[0], recorded.names("size")

    def moved(changes: Point, start: Call = base) -> Call:
        return Call(recorded.given(points.moved(start.point, changes)), start.regime)

    def each_size_at(values: Iterable[int]) -> Iterator[Call]:
        for value, name in itertools.product(values, sizes):
            yield moved({name: value})
            if len(sizes) > 1:  # Then the number of elements is that value too.
                yield moved(dict.fromkeys(sizes, 1) | {name: value})

    kinds: list[Iterable[Call]] = [
        samples,
        [moved(dict.fromkeys(sizes, 1)), *(moved({name: value}) for value in (1, *_USUAL_SIZES) for name in sizes)],
        [moved(changes) for changes in _other_arguments(recorded, base.point)],
        (moved(edge, call) for call in samples for edge in _edges(recorded, points, call)),
        each_size_at(landmarks),
        (moved({name: value + step}) for value in landmarks for step in (1, -1) for name in sizes),
        (moved(dict.fromkeys(sizes, value + step)) for value in landmarks for step in (0, 1)),
        (Call(recorded.given(point), base.regime) for point in visited),
    ]
    chosen: dict[str, Call] = {}
    for call in itertools.chain.from_iterable(itertools.zip_longest(*kinds)):
        # The engine runs on integers of 64 bits.
        if (
            call
            and max(map(abs, call.point.values()), default=0) < 2**63
            and all(call.point[name] >= recorded.domain.symbols[name].get("least", 1) for name in sizes)
            and points.admits(call.point)
        ):
            chosen.setdefault(repr((sorted(call.point.items()), recorded.regimes[call.regime]["config"])), call)
        if len(chosen) == MAX_CALLS:
            break
    return list(chosen.values())


def elements(recorded: Recorded, point: Point) -> int:
    return sum(math.prod(evaluate(size, point) for size in tensor["shape"]) for tensor in recorded.tensors)


def _edges(recorded: Recorded, points: Points, call: Call) -> Iterator[Point]:
    """The least and the greatest value of each size in the regime, where the regime has an edge and not the domain."""
    for name in recorded.names("size"):

        def is_outside(value: int, name: str = name) -> bool:
            return not recorded.may_apply(call.regime, points.moved(call.point, {name: value}))

        own = int(call.point[name])
        for side in (
            ()
            if own > recorded.domain.max_elements
            else (range(own, 0, -1), range(own, recorded.domain.max_elements + 1))
        ):
            if side and is_outside(side[-1]):
                yield {name: side[max(bisect.bisect_left(side, True, key=is_outside) - 1, 0)]}


def _other_arguments(recorded: Recorded, point: Point) -> Iterator[Point]:
    """Other values of parameters; and strides that are transposed, that leave gaps, and that repeat an element."""
    for name, value in itertools.product(recorded.names("parameter"), _USUAL_PARAMETERS):
        yield {name: value}
    for tensor in recorded.tensors:
        if tensor["strided"]:
            names, shape = tensor["strides"], [evaluate(size, point) for size in tensor["shape"]]
            dense = [evaluate(stride, {}) for stride in dense_strides(shape)]
            transposed = [evaluate(stride, {}) for stride in dense_strides(shape[::-1])][::-1]
            for strides in (transposed, [2 * stride + 1 for stride in dense], [0, *dense[1:]]):
                yield dict(zip(names, strides, strict=False))
