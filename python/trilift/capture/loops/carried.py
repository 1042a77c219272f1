"""The variables that one iteration hands to the next. Each lives in a buffer of its own while the loop runs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import torch

from trilift.capture.loops.plans import Pass, Slot
from trilift.capture.pytorch import devices, layout
from trilift.capture.pytorch.results import META
from trilift.capture.run import ConcreteRun, Run, SymbolicRun
from trilift.capture.symbolic import arithmetic
from trilift.capture.symbolic.node import SYMBOLIC, expr_of, number_for, value_of
from trilift.expressions import Expr

UNBOUND: Any = object()


def slots_of(values: Mapping[str, Any]) -> dict[Slot, Any]:
    def within(slot: Slot, value: Any) -> Iterator[tuple[Slot, Any]]:
        if type(value) is not tuple or not value:
            yield slot, value
        for position, part in enumerate(value) if type(value) is tuple else ():
            yield from within((*slot, position), part)

    return {slot: part for name, value in values.items() for slot, part in within((name,), value)}


def with_slots(values: Mapping[str, Any], changes: Mapping[Slot, Any]) -> dict[str, Any]:
    """The variables that have any of these slots, with the changes made."""

    def rebuilt(slot: Slot, value: Any) -> Any:
        if type(value) is tuple and value:
            return tuple(rebuilt((*slot, position), part) for position, part in enumerate(value))
        return changes.get(slot, value)

    return {name: rebuilt((name,), values[name]) for name in {slot[0] for slot in changes}}


def is_unchanged(before: Any, after: Any) -> bool:
    if type(before) is type(after) and isinstance(before, (int, float, str, torch.dtype, torch.device, *SYMBOLIC)):
        return repr(expr_of(before)) == repr(expr_of(after))
    return before is after


def is_number(value: Any) -> bool:
    return type(value_of(value)) in (int, float)


def is_alike(run: SymbolicRun, before: Any, after: Any) -> bool:
    """Whether one buffer can hold both."""
    if not (isinstance(before, torch.Tensor) and isinstance(after, torch.Tensor)):
        return is_number(before) and type(value_of(before)) is type(value_of(after))
    forms = [(type(each), each.dtype, each.dim(), devices.place_of(each), each.is_meta) for each in (before, after)]
    if forms[0] != forms[1] or not before.is_meta or vars(before) or vars(after):
        return False
    same = layout.every([a == b for a, b in zip(before.shape, after.shape, strict=True)])
    return bool(same) if not run.trail.varies(expr_of(same)) else run.trail.settled(expr_of(same)) is True


def is_laid_as(run: SymbolicRun, tensor: torch.Tensor, strides: layout.Sizes) -> bool:
    """Whether it is known to be all of its storage, with these strides."""
    is_dense = layout.same(tensor.stride(), strides) and layout.is_surely_dense(tensor.shape, strides)
    is_whole = layout.surely(tensor.numel() * tensor.element_size() == tensor.untyped_storage().nbytes())
    return is_dense and is_whole and run.doubts.cause(tensor) is None


def copy_into(run: SymbolicRun, target: torch.Tensor, source: Any) -> None:
    """Records a copy that the real call does not make."""
    start = len(run.recording.steps)
    with torch.no_grad():
        target.copy_(source) if isinstance(source, torch.Tensor) else target.fill_(source)
    run.loops.copies.update(map(id, run.recording.steps[start:]))


def copy_of(run: SymbolicRun, tensor: torch.Tensor) -> torch.Tensor:
    copy = tensor.new_empty_strided(tensor.shape, layout.contiguous_strides(tensor.shape))
    copy_into(run, copy, tensor)
    return copy


def decided(run: Run, expr: Expr | None) -> Any:
    """An integer that a symbolic run works out, and that a concrete run is told."""
    if isinstance(run, ConcreteRun):
        return int(run.next_decision())
    assert isinstance(run, SymbolicRun)
    assert expr is not None
    run.trail.decisions.append(expr)
    return number_for(run.trail, expr)


class Carried:
    """One slot. It is made before the loop's step."""

    def __init__(self, run: Run, slot: Slot, initial: Any, step: Expr | None, is_unlaid: bool) -> None:
        self._run = run
        self.initial = initial
        self.step = step
        self.holder: torch.Tensor | None = None
        if isinstance(initial, torch.Tensor):
            strides = layout.contiguous_strides(initial.shape) if is_unlaid else initial.stride()
            self.holder = initial.new_empty_strided(initial.shape, strides)
            if is_unlaid:
                run.doubts.forget(self.holder, f"the loop that carries {slot[0]}")
        elif step is None:
            dtype = torch.int64 if type(value_of(initial)) is int else torch.float64
            self.holder = torch.empty((), dtype=dtype, device=META)
        if self.holder is not None and isinstance(run, SymbolicRun):
            run.recording.buffers[run.recording.buffer(self.holder)]["carries"] = slot[0]
            copy_into(run, self.holder, initial)

    def value(self, iterations: Expr) -> Any:
        """Where the run is now, which is after this many iterations."""
        if self.holder is None:
            is_symbolic = isinstance(self._run, SymbolicRun)
            return decided(self._run, self.linear(iterations) if is_symbolic else None)
        return self.holder if isinstance(self.initial, torch.Tensor) else self.holder.item()

    def linear(self, iterations: Expr) -> Expr:
        assert self.step is not None
        return arithmetic.add(expr_of(self.initial), arithmetic.multiply(iterations, self.step))


def hand_on(
    run: SymbolicRun, loop: Pass, carried: list[tuple[Carried, Any]], listed: list[torch.Tensor]
) -> list[torch.Tensor]:
    """Copies each next value to its buffer, at the end of the body. Returns the listed tensors as they were before.

    Python hands on the tensor itself. A copy means the same if nothing writes to either while both can be seen. So
    nothing in the loop may write to what a tensor may be a view of. Nor may anything later, unless each tensor is new
    in each iteration and has no other holder.
    """
    recording = run.recording
    tensors = [(each, value) for each, value in carried if isinstance(value, torch.Tensor)]
    holders = {recording.buffer(each.holder) for each, _ in tensors if each.holder is not None}
    initials = set().union(*(_buffers_of(run, each.initial) for each, _ in tensors))
    if holders & written_since(run, loop.start):
        run.loops.refuse(loop.occasion, "it writes to a tensor in place, and also gives that tensor's variable another")

    frozen = set().union(*(buffers for _, _, buffers in run.loops.frozen))
    owners = [_buffers_of(run, value) for value in (*(value for _, value in tensors), *listed)]
    everything = set().union(*owners)
    outer = {buffer for buffer in everything | frozen if not is_within(run, buffer, loop)}
    is_shared = everything & (outer | frozen) or sum(map(len, owners)) > len(everything)
    loop.sources |= (outer - holders) | initials
    held = outer | holders | initials if is_shared else outer - holders
    run.loops.frozen.append((loop.occasion, len(recording.steps), held))

    def kept(value: Any, own: Any = None) -> Any:
        is_overwritten = isinstance(value, torch.Tensor) and value is not own and recording.buffer(value) in holders
        return copy_of(run, value) if is_overwritten else value

    listed = list(map(kept, listed))
    for each, value in [(each, kept(value, each.holder)) for each, value in carried]:
        if each.holder is not None and value is not each.holder:
            copy_into(run, each.holder, value)
    return listed


def _buffers_of(run: SymbolicRun, tensor: torch.Tensor) -> set[int]:
    """Its own, and those that it shares in some layouts."""
    return set(map(run.recording.buffer, [tensor, *run.doubts.twins_of(tensor)]))


def is_within(run: SymbolicRun, buffer: int, loop: Pass) -> bool:
    return loop.counter in run.trail.scopes_around(run.recording.buffers[buffer].get("within"))


def written_since(run: SymbolicRun, position: int) -> set[int]:
    """The buffers that the wrapper's own steps may have written."""
    steps = zip(run.recording.steps[position:], run.recording.written[position:], strict=True)
    return {buffer for step, written in steps if id(step) not in run.loops.copies for buffer in written}
