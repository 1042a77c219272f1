"""What the audit sees of one real call."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import torch

from trilift.capture.audit.executor import Pointer
from trilift.capture.frames import Location


class GaveUp(BaseException):
    """The call cannot go on without a GPU or without values. It is no Exception, so the user's handlers let it by."""


@dataclass(frozen=True)
class Launch:
    kernel: str
    grid: list[int]
    passed: dict[str, Any]
    """By parameter: a `Pointer`, a number, a list of those, or anything else."""
    where: Location
    options: dict[str, Any]


@dataclass
class Trace:
    has_values: bool
    """Whether the tensors hold what they would on a GPU. Once a launch is only noted and not run, they do not."""
    most_elements: float = 1 << 18
    """A PyTorch operation that may touch more is not run."""
    launches: list[Launch] = field(default_factory=list)
    storages: list[torch.Tensor] = field(default_factory=list)
    """Each storage of an argument or a launch, whole and flat."""
    arguments: dict[str, int] = field(default_factory=dict)
    """The position of each tensor argument's storage."""
    outputs: list[tuple[str | None, torch.Tensor | None]] = field(default_factory=list)
    """Each returned value, with its place if that is in a dictionary; and then the gradients."""
    error: Exception | None = None
    gave_up: str | None = None
    has_undefined: bool = False
    """Whether a kernel stored a value that Triton leaves undefined. The audit had to make one up."""
    mixes_devices: bool = False
    """Whether an operation met tensors of the host and of the GPU, which PyTorch mostly refuses."""
    roundoff: float = 0.0
    """The machine epsilon of the narrowest float type that was used."""
    steps_left: float = math.inf
    """How many more operations the call may make, which only a loop comes near."""
    _positions: dict[int, int] = field(default_factory=dict)

    def pointer(self, tensor: torch.Tensor) -> Pointer:
        storage = tensor.untyped_storage()
        if storage._cdata not in self._positions:
            self._positions[storage._cdata] = len(self.storages)
            self.storages.append(torch.empty(0, dtype=tensor.dtype, device="cpu").set_(storage))
            self.note_type(tensor)
        return Pointer(self._positions[storage._cdata], int(tensor.storage_offset()))

    def spend(self, steps: int) -> None:
        self.steps_left -= steps
        if self.steps_left < 0:
            raise GaveUp("a loop is too long to run")

    def note_type(self, tensor: torch.Tensor) -> None:
        # The engine rounds to 8-bit floats as PyTorch does.
        if tensor.is_floating_point() and tensor.element_size() > 1:
            self.roundoff = max(self.roundoff, torch.finfo(tensor.dtype).eps)
