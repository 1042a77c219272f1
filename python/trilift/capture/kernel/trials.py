"""What the autotuner's trial runs can leave behind. There may be any number of them, so a sample proves nothing."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from trilift.capture.recording import Recording
from trilift.capture.run import SymbolicRun
from trilift.capture.symbolic.arithmetic import product
from trilift.domain import Json

_OVERWRITING = ("aten.zero_.default", "aten.fill_.Scalar", "aten.copy_.default")


@dataclass
class Effects:
    """What some steps do to the buffers that held values before them."""

    steps: int = 0
    changed: set[int] = field(default_factory=set)
    """Written, and not put back."""
    read: set[int] = field(default_factory=set)
    """Read while some of the old values were left."""
    overwritten: set[int] = field(default_factory=set)
    """None of the old values is left."""


def effects_since(recording: Recording, start: int) -> Effects:
    effects = Effects(len(recording.steps) - start)
    # For each copy of a whole buffer that neither side has changed since: the copy's view, and the original's.
    copies: dict[int, tuple[Json, Json]] = {}
    for step, written in zip(recording.steps[start:], recording.written[start:], strict=True):
        op, arguments = step.get("op"), step.get("arguments", {})
        target: Any = arguments["self"]["view"] if op in (*_OVERWRITING, "aten.clone.default") else None
        is_whole = target is not None and _is_whole(recording, target)
        overwrites = is_whole and op in _OVERWRITING
        sources = _buffers_read(step | {"arguments": arguments | {"self": None}} if overwrites else step)
        effects.read |= set(sources) - effects.overwritten
        effects.changed |= set(written)
        copies = {buffer: views for buffer, views in copies.items() if buffer not in written}
        if overwrites:
            source = (arguments.get("src") or {}).get("view")
            is_restored = source is not None and copies.get(source["buffer"]) == (source, target)
            (effects.changed.discard if is_restored else effects.overwritten.add)(target["buffer"])
            if is_restored:
                effects.overwritten.discard(target["buffer"])
        elif is_whole and target["buffer"] not in effects.changed:
            copies[step["results"][0]["buffer"]] = step["results"][0], target
    earlier = {buffer for written in recording.written[:start] for buffer in written}
    # No result depends on memory that nobody has written: the regime without trials shows that.
    effects.changed = {b for b in effects.changed if b in earlier or recording.buffers[b]["argument"] is not None}
    return effects


def _is_whole(recording: Recording, view: Json) -> bool:
    """Whether the view has each element of its buffer once: its strides, in some order, are those of a dense tensor."""
    rest = [(size, stride) for size, stride in zip(view["shape"], view["strides"], strict=True) if size != 1]
    extent: Any = 1
    while axis := next((axis for axis in rest if axis[1] == extent), None):
        rest.remove(axis)
        extent = product([extent, axis[0]])
    return not rest and view["offset"] == 0 and recording.buffers[view["buffer"]]["size"] == extent


def _buffers_read(step: Json) -> Iterator[int]:
    def within(value: Any) -> Iterator[int]:
        if isinstance(value, dict) and "buffer" in value:
            yield value["buffer"]
        elif isinstance(value, dict | list):
            for part in value.values() if isinstance(value, dict) else value:
                yield from within(part)

    if step["kind"] == "launch":
        return within([step["arguments"][position] for position in step["kernel"].read])
    return within([step.get("arguments"), step.get("view")])


def unsettled_trials(run: SymbolicRun, outputs: Sequence[Json]) -> str | None:
    """Why the regimes with no trial and with one do not settle what any number of trials does, if they do not.

    They do if each buffer that the trials change is returned whole, as the last launch left it. The regimes without
    trials then show that every configuration leaves the same contents R, and those with one trial show that each
    turns R into R. So does any sequence of them.
    """
    recording = run.recording
    returned = {o["view"]["buffer"] for o in outputs if o["view"] and _is_whole(recording, o["view"])}
    for name, last, changed in run.repeated:
        position = next((k for k, step in enumerate(recording.steps) if step is last), None)
        later = {buffer for written in recording.written[(position or 0) + 1 :] for buffer in written}
        if position is None or not changed <= returned - later:
            return (
                f"each of the autotuner's trial runs of {name} reads memory that the one before has changed, and it "
                "makes any number of them; name that tensor in restore_value or reset_to_zero"
            )
    return None
