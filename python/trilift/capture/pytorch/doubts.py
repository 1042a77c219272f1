"""The tensors of a run whose layout is unknown, and what follows from that.

Such a tensor has nominal strides, which say where its elements lie in the capture but not on the GPU. Whatever reads
it by index is right in any layout. Whatever could tell the difference must call `look`.
"""

from __future__ import annotations

from collections.abc import Iterable

import torch

from trilift.capture.frames import Unsupported, here
from trilift.capture.outline import storage_of
from trilift.capture.symbolic.trail import Trail


class LayoutDoubts:
    def __init__(self, trail: Trail | None = None) -> None:
        self._blind = trail if trail and not trail.keep_layout else None
        """The trail of a run that takes no branch on layout. A look does not end that run, but calls for another."""
        self.seen = False
        self._causes: dict[int, str] = {}
        self._twins: dict[int, set[int]] = {}
        self._stale: dict[int, str] = {}
        self._kept: list[torch.Tensor] = []
        """So that no later storage gets the address of one that is listed here."""

    @property
    def is_blind(self) -> bool:
        return self._blind is not None

    def is_known(self, tensor: torch.Tensor) -> bool:
        return not (self._blind and self._blind.guessed_layout) and self.cause(tensor) is None

    def cause(self, tensor: torch.Tensor) -> str | None:
        """The call that left a tensor's layout unknown."""
        return self._causes.get(storage_of(tensor)) if self._causes else None

    def forget(self, tensor: torch.Tensor, maker: object, operands: Iterable[torch.Tensor] = ()) -> None:
        """The layout is unknown from now on: because an operand's was, or else because of `maker`."""
        cause = next(filter(None, map(self.cause, operands)), None) or f"{maker}{here().suffix()}"
        self._causes.setdefault(storage_of(tensor), cause)
        self._kept.append(tensor)

    def look(self, tensor: torch.Tensor, what: str) -> None:
        self.seen = True
        if not self._blind and (cause := self.cause(tensor)):
            raise Unsupported(
                f"{what} depends on the layout of a result of {cause}, which is not known; call .contiguous() on it"
            )

    def twin(self, original: torch.Tensor, result: torch.Tensor) -> None:
        """Two storages that PyTorch keeps as one in some layouts, as those of `x` and `x.reshape(-1)`."""
        family = self._twins.setdefault(storage_of(original), {storage_of(original)})
        family.add(storage_of(result))
        self._twins[storage_of(result)] = family
        self._kept += [original, result]

    def twins_of(self, tensor: torch.Tensor) -> list[torch.Tensor]:
        family = self._twins.get(storage_of(tensor), set())
        return [other for other in self._kept if storage_of(other) in family] if family else []

    def stale(self) -> set[int]:
        """The storages that may not be used again."""
        return set(self._stale)

    def access(self, used: Iterable[torch.Tensor], written: Iterable[torch.Tensor] = ()) -> None:
        """A write may or may not reach a tensor's twins, so none of them can be used again."""
        if not self._twins:
            return
        for storage in map(storage_of, written):
            for other in self._twins.get(storage, set()) - {storage}:
                self._stale.setdefault(other, here().suffix())
        for storage in self._stale.keys() & map(storage_of, used):
            self.seen = True
            if not self._blind:
                write = f"a write{self._stale[storage]} that reaches another tensor in some layouts only"
                raise Unsupported(f"{write}: `reshape` and `contiguous` may or may not copy a result of unknown layout")
