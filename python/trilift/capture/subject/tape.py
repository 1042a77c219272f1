"""How tensors were made, as the ATen calls that made them, so that they can be made again from other values."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch.utils._pytree import tree_leaves, tree_map_only

from trilift.capture.frames import Unsupported
from trilift.capture.outline import storage_of
from trilift.capture.pytorch.draws import Draw, draw_of, is_random
from trilift.capture.pytorch.operators import aten, packets, tensors_in
from trilift.capture.pytorch.results import named_arguments, written_by
from trilift.capture.run import Run, SymbolicRun

_COPIES = packets("_to_copy clone detach alias")
_REORDERS = packets("t transpose permute")


@dataclass(frozen=True)
class Slot:
    """A tensor, whichever Python object stands for it."""

    storage: int
    geometry: tuple[tuple[int, ...], tuple[int, ...], int]
    """The shape, the strides and the offset."""
    dtype: torch.dtype

    @staticmethod
    def of(tensor: torch.Tensor) -> Slot:
        return Slot(
            storage_of(tensor), (tuple(tensor.shape), tensor.stride(), int(tensor.storage_offset())), tensor.dtype
        )


@dataclass(frozen=True, eq=False)
class Step:
    func: Any
    arguments: tuple[Any, dict[str, Any]]
    """With slots in place of tensors."""
    results: tuple[Slot, ...]
    written: frozenset[int]
    draw: Draw | None
    """What its values keep, if it is a draw of which anything is known."""

    @property
    def is_draw(self) -> bool:
        return is_random(self.func)

    @property
    def operands(self) -> list[Slot]:
        """Those that it depends on. A draw may give any values, so it needs only what it fills."""
        slots = [leaf for leaf in tree_leaves(self.arguments) if isinstance(leaf, Slot)]
        return [slot for slot in slots if not self.is_draw or slot.storage in self.written]


@dataclass(frozen=True)
class Derivation:
    """The steps that make some tensors out of draws, constants and given tensors."""

    steps: tuple[Step, ...]
    results: tuple[Slot, ...]
    constants: Mapping[Slot, torch.Tensor]
    given: frozenset[int]
    """The storages of the given tensors that it reads."""

    @property
    def draws(self) -> list[Step]:
        return [step for step in self.steps if step.is_draw]

    @property
    def is_a_draw(self) -> bool:
        """Whether its one result holds what one draw gave, cell for cell, but for the rounding of floats."""
        if len(self.draws) != 1:
            return False
        draw = self.draws[0]
        later = self.steps[self.steps.index(draw) + 1 :]
        return self.results[0].geometry == draw.results[0].geometry and all(
            step.func.overloadpacket in _COPIES and _holds_all(step.results[0].dtype, draw) for step in later
        )

    @property
    def arithmetic(self) -> list[Any]:
        """The operators from the first draw on that change or move values."""
        later = itertools.dropwhile(lambda step: not step.is_draw, self.steps)
        return [step.func for step in later if not (step.func.is_view or step.func.overloadpacket in _COPIES)]

    @property
    def reorders_axes(self) -> bool:
        return any(step.func.overloadpacket in _REORDERS for step in self.steps)

    def replay(self, given: Mapping[Slot, torch.Tensor], drawn: Mapping[Step, torch.Tensor]) -> list[torch.Tensor]:
        """The results, on the GPU. They stand for tensors that outlive the call, so it may not write them."""
        values = {slot: tensor.cuda() for slot, tensor in self.constants.items()} | dict(given)
        written = {storage for step in self.steps for storage in step.written}
        for step in self.steps:
            if not all(slot in values for slot in step.operands):
                continue  # A view of a part that nothing reads. If something does, a result is missing below.
            if not step.is_draw:
                made = _called(step, values)
            elif step.written:
                made = values[step.results[0]].copy_(drawn[step])
            else:
                made = drawn[step].clone() if step.results[0].storage in written else drawn[step]
            values |= zip(step.results, tensors_in(made), strict=False)
        if not all(slot in values for slot in self.results):
            raise Unsupported("a tensor that was made before the call, in a way that cannot be repeated")
        results = [values[slot] for slot in self.results]
        if isinstance(run := Run.current, SymbolicRun):
            arguments = set(map(run.recording.buffer, [*given.values(), *drawn.values()]))
            run.recording.constants.update(set(map(run.recording.buffer, results)) - arguments)
        return results


def _holds_all(dtype: torch.dtype, step: Step) -> bool:
    """Whether a cast neither cuts off a fraction of what was drawn, nor wraps it."""
    drawn = step.results[0].dtype
    if dtype == drawn or dtype.is_floating_point or drawn.is_floating_point or dtype is torch.bool:
        return dtype == drawn or (dtype.is_floating_point and drawn.is_floating_point)
    limits = torch.iinfo(dtype)
    return step.draw is not None and limits.min <= step.draw.low and step.draw.high - 1 <= limits.max


def _called(step: Step, values: Mapping[Slot, torch.Tensor]) -> Any:
    args, kwargs = tree_map_only(Slot, values.__getitem__, step.arguments)
    kwargs = {key: value for key, value in kwargs.items() if key not in ("device", "pin_memory", "layout")}
    return step.func(*args, **kwargs, **({} if step.operands else {"device": torch.device("cuda", 0)}))


class Tape:
    def __init__(self) -> None:
        self._steps: list[Step] = []
        # Holding each tensor keeps its storage's identity from being used again.
        self._tensors: dict[Slot, torch.Tensor] = {}

    def record(self, func: Any, args: Sequence[Any], kwargs: dict[str, Any], call: Any) -> Any:
        """Returns what `call` does, which stands for `func` on these arguments."""
        arguments = tree_map_only(torch.Tensor, self._slot, (args, kwargs))
        named = named_arguments(func, args, kwargs)
        written = frozenset(map(storage_of, written_by(func, named)))
        result = call()
        if func is not aten.lift_fresh.default:
            self._steps.append(
                Step(func, arguments, tuple(map(self._slot, tensors_in(result))), written, draw_of(func, named))
            )
        return result

    @property
    def draws(self) -> list[Step]:
        return [step for step in self._steps if step.is_draw]

    def _slot(self, tensor: torch.Tensor) -> Slot:
        self._tensors.setdefault(slot := Slot.of(tensor), tensor)
        return slot

    def derivation(self, tensors: Iterable[torch.Tensor], given: Iterable[torch.Tensor] = ()) -> Derivation | None:
        """None if that takes an earlier state of a given tensor, or of one that was made elsewhere."""
        results = tuple(map(self._slot, tensors))
        leaves, needed = set(map(storage_of, given)), {slot.storage for slot in results}
        made = {slot.storage for step in self._steps for slot in step.results if _is_fresh(slot, step)}
        steps: list[Step] = []
        overwritten: set[int] = set()
        for step in reversed(self._steps):
            touched = needed & {*step.written, *(slot.storage for slot in step.results)}
            if touched - leaves or (touched and step.func.is_view):
                if step.written - made or (not step.func.is_view and overwritten & _storages(step.operands)):
                    return None
                steps.append(step)
                needed |= _storages(step.operands)
            overwritten |= step.written & leaves
        used = {*results, *(slot for step in steps for slot in step.operands)}
        constants = {slot: self._tensors[slot] for slot in used if slot.storage not in made | leaves}
        if any(tensor.is_meta for tensor in constants.values()):
            return None
        return Derivation(tuple(reversed(steps)), results, constants, frozenset(needed & leaves))


def _storages(slots: Iterable[Slot]) -> set[int]:
    return {slot.storage for slot in slots}


def _is_fresh(result: Slot, step: Step) -> bool:
    return result.storage not in _storages(step.operands)
