"""The launches of a recorded run, in the order in which a real call makes them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from trilift.domain import Json
from trilift.expressions import Point, as_expr, evaluate


class UnforeseenError(Exception):
    """What happens next depends on data, or is not recorded."""


@dataclass(frozen=True)
class Unrolled:
    step: Json
    point: Point
    """With the counters of the loops around it."""
    allocations: dict[int, object]
    """For each buffer that is new in each iteration, something that tells its allocations apart."""


def launches_of(steps: Sequence[Json], point: Point, allocations: dict[int, object]) -> Iterator[Unrolled]:
    def within(start: int, block: Json, at: Point) -> Iterator[Unrolled]:
        own = dict.fromkeys(block["buffers"], object())
        return launches_of(steps[start : start + block["steps"]], at, allocations | own)

    position = 0
    while position < len(steps):
        step, position = steps[position], position + 1
        length = sum(step[name]["steps"] for name in ("body", "then", "otherwise") if name in step)
        if step["kind"] == "stop":
            raise UnforeseenError
        if step["kind"] == "launch":
            yield Unrolled(step, point, allocations)
        elif not any(inner["kind"] == "launch" for inner in steps[position : position + length]):
            pass
        elif step["kind"] == "loop":
            for iteration in range(_known(step["count"], point)):
                yield from within(position, step["body"], point | {step["counter"]: iteration})
        elif _known(step["condition"], point):
            yield from within(position, step["then"], point)
        else:
            yield from within(position + step["then"]["steps"], step["otherwise"], point)
        position += length


def _known(expr: object, point: Point) -> int:
    try:
        return int(evaluate(as_expr(expr), point))
    except (KeyError, ArithmeticError, ValueError):
        raise UnforeseenError from None
