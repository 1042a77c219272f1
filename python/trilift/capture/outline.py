"""What can be seen of a run from outside, so that a symbolic run can be compared with a concrete one."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import torch

from trilift.capture.frames import Location, here
from trilift.capture.symbolic.node import SYMBOLIC, expr_of
from trilift.expressions import Expr, Point, evaluate


def storage_of(tensor: torch.Tensor) -> int:
    return int(tensor.untyped_storage()._cdata)


@dataclass(frozen=True)
class Event:
    name: str
    facts: list[Hashable]
    numbers: list[Expr]
    memory: list[Expr]
    """Which storage each tensor lies in, and where."""
    where: Location


class Outline:
    """Each call of PyTorch with its numbers and shapes, and each launch with the memory that it is given."""

    def __init__(self) -> None:
        self.events: list[Event] = []
        self._storages: dict[int, tuple[int, torch.Tensor]] = {}
        self._muted = False

    def note(self, name: str, values: Any, with_memory: bool = False) -> None:
        if not self._muted:
            event = Event(name, [], [], [], here())
            self._describe(values, event, with_memory)
            self.events.append(event)

    @contextlib.contextmanager
    def muted(self) -> Iterator[None]:
        before, self._muted = self._muted, True
        try:
            yield
        finally:
            self._muted = before

    def _describe(self, value: Any, event: Event, with_memory: bool) -> None:
        if isinstance(value, (int, float, *SYMBOLIC)):
            event.numbers.append(expr_of(value))
        elif isinstance(value, torch.Tensor):
            event.facts.append((value.dtype, value.dim()))
            event.numbers.extend(map(expr_of, value.shape))
            if value.is_meta and (with_memory or storage_of(value) in self._storages and event.name == "return"):
                # The tensor is kept so that no later storage gets the same address.
                event.memory.append(self._storages.setdefault(storage_of(value), (len(self._storages), value))[0])
                event.memory.append(expr_of(value.storage_offset()))
                for size, stride in zip(value.shape, value.stride(), strict=True):
                    event.memory.append(("if", (">", expr_of(size), 1), expr_of(stride), 0))
        elif isinstance(value, slice):
            self._describe((value.start, value.stop, value.step), event, with_memory)
        elif isinstance(value, list | tuple | dict):
            event.facts.append(len(value))
            for item in value.values() if isinstance(value, dict) else value:
                self._describe(item, event, with_memory)
        elif isinstance(value, str | torch.dtype | None):
            event.facts.append(value)

    def difference(self, concrete: Outline, point: Point, with_memory: bool) -> Event | None:
        """The first event at which a concrete run at `point` departs from this one."""
        for mine, theirs in zip(self.events, concrete.events, strict=False):
            if (mine.name, mine.facts) != (theirs.name, theirs.facts) or not _all_agree(
                mine.numbers, theirs.numbers, point
            ):
                return mine
            if with_memory and not _all_agree(mine.memory, theirs.memory, point):
                return mine
        shorter, longer = sorted((self.events, concrete.events), key=len)
        return longer[len(shorter)] if len(longer) > len(shorter) else None


def _all_agree(symbolic: list[Expr], concrete: list[Expr], point: Point) -> bool:
    return len(symbolic) == len(concrete) and all(
        _agree(*pair, point) for pair in {*zip(symbolic, concrete, strict=True)}
    )


def _agree(symbolic: Expr, concrete: Expr, point: Point) -> bool:
    try:
        a, b = evaluate(symbolic, point), evaluate(concrete, {})
    except (ArithmeticError, ValueError, KeyError):
        return False
    if isinstance(a, float) or isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-12) or (math.isnan(a) and math.isnan(b))
    return bool(a == b)
