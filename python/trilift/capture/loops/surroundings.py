"""All the Python state around a loop's body. One pass stands for any only if it leaves that as it was."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import torch

from trilift.capture.frames import is_framework
from trilift.capture.lasting.reach import Reach, are_identical
from trilift.capture.lasting.state import LastingState
from trilift.capture.loops.variables import compares_identities
from trilift.capture.upstream import patched


class Surroundings:
    def __init__(self, roots: Mapping[str, Any], names: Iterable[str], state: LastingState) -> None:
        # A library's globals are watched as they are between calls, by `state`.
        self._state = state
        self._lasting = self._read_lasting()
        self._ticks = state.snapshot()
        self._modes = _modes()
        modules = {f"the module {name}": module for name, module in state.imported.items()}
        self._reach = Reach({**modules, **roots}, names)
        self.compares_identities = any(map(compares_identities, self._reach.functions))
        """Whether a function that the body may call could tell a tensor from its copy."""

    def change(self) -> str | None:
        """The name of something that is no longer as it was."""
        if (name := self._reach.change()) is not None:
            return name
        if not are_identical(self._read_lasting(), self._lasting):
            return "something that outlives the call"
        return "a setting of PyTorch" if _modes() != self._modes else self._state.spoiled(self._ticks)

    def _read_lasting(self) -> list[Any]:
        return [part for _, items in self._state.changes().contents for item in items for part in item]


@contextlib.contextmanager
def noting_keys(note: Callable[[], None]) -> Iterator[None]:
    """Calls `note` when the user's code makes a key of a tensor, which a dictionary finds by its identity."""

    def noting(tensor: torch.Tensor) -> int:
        if not is_framework(sys._getframe(1).f_code.co_filename):
            note()
        return id(tensor)

    with patched("torch.Tensor", "__hash__", noting):
        yield


def _modes() -> tuple[Any, ...]:
    return torch.is_grad_enabled(), torch.get_default_dtype(), torch.is_autocast_enabled("cuda")
