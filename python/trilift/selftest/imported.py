"""Tensors that are drawn while tests are imported. Their real values are one draw, so how they were made is kept."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

from trilift.capture.outline import storage_of
from trilift.capture.pytorch.draws import draw_of, is_random
from trilift.capture.pytorch.operators import aten, map_tensors, members, named_arguments, tensors_in, written_by
from trilift.capture.recording import DTYPES
from trilift.selftest import foreign
from trilift.selftest.generators import state_of
from trilift.selftest.inputs import variable_being_set

_READS = members(torch.Tensor, "tolist numpy __array__ __dlpack__")


@dataclass(frozen=True, eq=False)
class Entry:
    """One ATen call. Its tensors are real, and say only which memory it used and how."""

    func: Any
    args: Any
    kwargs: dict[str, Any]
    read: list[torch.Tensor]
    """The operands that depend on a draw. Each other one is a copy of what the call was given."""
    made: list[torch.Tensor]
    """What it returned or wrote."""
    state: str = ""
    name: str = ""


def whole(tensor: torch.Tensor) -> torch.Tensor:
    return tensor.as_strided([tensor.untyped_storage().nbytes() // tensor.element_size()], [1], 0)


class Tape(TorchDispatchMode):  # type: ignore[no-untyped-call]
    def __init__(self) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._entries: list[Entry] = []
        self._random: set[int] = set()
        """The storages that depend on a draw. The entries keep them alive, so no other gets the same address."""
        self.disclosed: set[Entry] = set()
        """Those whose values have reached Python. A number that it has kept fits only the real draw."""

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False

    def is_random(self, tensor: torch.Tensor) -> bool:
        return bool(self._random) and tensor.layout == torch.strided and storage_of(tensor) in self._random

    def history(self, tensor: torch.Tensor) -> list[Entry]:
        """The calls that gave a tensor's storage what it holds, in order."""
        storages, found = {storage_of(tensor)}, []
        for entry in reversed(self._entries):
            if storages.intersection(map(storage_of, entry.made)):
                storages.update(map(storage_of, entry.read))
                found.append(entry)
        return found[::-1]

    def disclose(self, tensors: list[torch.Tensor]) -> None:
        for tensor in filter(self.is_random, tensors):
            self.disclosed.update(self.history(tensor))
            foreign.note()

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        with torch._C.DisableTorchFunction():
            operands = tensors_in((args, kwargs))
            is_view = func.is_view or torch.Tag.inplace_view in func.tags
            if is_view or not (is_random(func) or any(map(self.is_random, operands))):
                return func(*args, **kwargs)
            named = named_arguments(func, args, kwargs)
            written = written_by(func, named)
            overwrites = func is aten.copy_.default or draw_of(func, named) is not None
            for tensor in written:
                if not self.is_random(tensor):
                    self._begin(tensor, is_needed=not (overwrites and tensor.numel() == whole(tensor).numel()))
            kept = map_tensors(lambda each: each.detach() if self.is_random(each) else each.clone(), (args, kwargs))
            state = state_of(named.get("generator") or torch.default_generator) if is_random(func) else ""
            result = func(*args, **kwargs)
            if (
                not (written or tensors_in(result))
                or torch.Tag.dynamic_output_shape in func.tags
                and _selects(func, operands)
            ):
                self.disclose(operands)
            made = [each.detach() for each in written or tensors_in(result) if each.layout == torch.strided]
            read = list(filter(self.is_random, tensors_in(kept)))
            self._add(Entry(func, kept[0], kept[1], read, made, state, variable_being_set() if state else ""))
            return result

    def _begin(self, tensor: torch.Tensor, is_needed: bool) -> None:
        """What a storage holds before a draw first reaches it."""
        flat = whole(tensor.detach())
        if is_needed and tensor.dtype in DTYPES.values():
            self._add(Entry(aten.clone.default, (flat.clone(),), {}, [], [flat]))
        else:
            self._add(Entry(aten.empty.memory_format, ([len(flat)],), {"dtype": tensor.dtype}, [], [flat]))

    def _add(self, entry: Entry) -> None:
        self._entries.append(entry)
        self._random.update(map(storage_of, entry.made))


def _selects(func: Any, operands: list[torch.Tensor]) -> bool:
    """Indexing has a shape that depends on values only with a mask."""
    return func is not aten.index.Tensor or any(each.dtype == torch.bool for each in operands[1:])


TAPE = Tape()


class Reading(TorchFunctionMode):
    """Sees the reads that are no ATen calls."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func in _READS:
            TAPE.disclose(tensors_in(args))
        return func(*args, **(kwargs or {}))
