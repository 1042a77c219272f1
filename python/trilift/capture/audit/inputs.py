"""Real tensors for a call, with random values that satisfy the assumptions."""

from __future__ import annotations

import math
import random
from typing import Any

import torch

from trilift.capture.audit.executor import Executor
from trilift.capture.audit.recorded import Recorded
from trilift.capture.recording import DTYPES
from trilift.domain import Json, emptied, tensors_of
from trilift.expressions import Expr, Point, evaluate, holds, subexpressions, symbols_of

_ELEMENT = "#element"
_POOL = 97
# Every float type of 16 bits or more holds these exactly.
_FRACTIONS = [number / 64 for number in range(-128, 129)]
# How many of -inf join the pool: a few, or so many that whole rows have nothing else.
_NEGINF = (_POOL // 4, 100 * _POOL)


def geometry(argument: Json, point: Point) -> tuple[list[int], list[int], int]:
    """The shape, the strides and the size of the storage."""
    argument = emptied(
        argument, {name: 0 for size in argument["shape"] for name in symbols_of(size) if not point[name]}
    )
    shape, strides = ([evaluate(number, point) for number in argument[key]] for key in ("shape", "strides"))
    last = sum((size - 1) * stride for size, stride in zip(shape, strides, strict=True))
    return shape, strides, last + 1 if all(shape) else 0


def drawn(
    recorded: Recorded, executor: Executor, point: Point, style: int, draw: int
) -> dict[str, torch.Tensor] | None:
    """The storage of each tensor argument, or None if no value was found that the assumptions allow.

    The draws of one style have the same share of -inf, and the same signs.
    """
    generator = random.Random(style << 8 | draw)
    related = executor.related_tensors(point, style << 8 | draw)
    if related is None:
        return None
    storages = {}
    for argument in recorded.tensors:
        if argument["name"] in related:
            values = related[argument["name"]]
        elif pool := _allowed_values(recorded, argument, point, generator, style):
            values = generator.choices(pool, k=geometry(argument, point)[2])
        else:
            return None
        storages[argument["name"]] = torch.tensor(values, dtype=DTYPES[argument["dtype"]], device="cpu")
    return storages


def allows(recorded: Recorded, name: str, values: list[Any], point: Point) -> bool:
    """Whether each of the values may be an element of the tensor, by the conditions on it alone."""
    conditions = [_on_element(c) for c in recorded.domain.plain_conditions() if name in tensors_of(c)]
    return not conditions or all(holds(conditions, point | {_ELEMENT: value}) for value in values)


def _allowed_values(
    recorded: Recorded, argument: Json, point: Point, generator: random.Random, style: int
) -> list[Any]:
    conditions = [_on_element(c) for c in recorded.domain.plain_conditions() if argument["name"] in tensors_of(c)]
    dtype = DTYPES[argument["dtype"]]
    if dtype.is_floating_point:
        usual: list[Any] = generator.choices(_FRACTIONS, k=_POOL)
        usual += [-math.inf] * (_NEGINF[style % len(_NEGINF)] if argument["neginf"] else 0)
    else:
        # Integers are often indices, so they stay below every size.
        sizes = [size for each in recorded.tensors for size in geometry(each, point)[0] if size > 1]
        usual = list(range(2 if dtype == torch.bool else min([*sizes, 7])))
        usual += [-1, -2, -7, 100] if style % 4 == 3 and dtype.is_signed else []
    for centre in (0, *_bounds(conditions, point)):
        near = torch.tensor([centre + sign * value for value in usual for sign in ((1, -1) if centre else (1,))])
        pool = near.to(dtype).tolist()
        pool = [value for value in pool if holds(conditions, point | {_ELEMENT: value})] if conditions else pool
        if pool := [value for value in pool if math.isfinite(value) or (value < 0 and argument["neginf"])]:
            return pool
    return []


def _on_element(condition: Expr) -> Expr:
    if not isinstance(condition, tuple) or condition[0] == "float":
        return condition
    return _ELEMENT if condition[0] == "every" else (condition[0], *map(_on_element, condition[1:]))


def _bounds(conditions: list[Expr], point: Point) -> list[Any]:
    """The numbers that an element is compared with."""
    parts = (part for condition in conditions for part in subexpressions(condition))
    values = (evaluate(part, point) for part in parts if holds([("==", part, part)], point))
    return [value for value in values if abs(value) < 2**62]
