"""What release 0.1 offered for sizes passed as `tl.constexpr`. Capture itself now uses `kernel.tracing`."""

from __future__ import annotations

from typing import Any

from trilift.capture.kernel.constexpr import unread_constants

__all__ = ["keeps_its_meaning", "roll_loops", "unread_constants"]


def roll_loops() -> None:
    """Does nothing: each compilation rolls the loops that it can, with no patch to install beforehand."""


def keeps_its_meaning(function: Any, name: str, constants: frozenset[str]) -> bool:
    """Whether the kernel's source alone shows that the constant `name` means the same as a run-time integer.

    That is so only if the kernel never names it. A use may floor where run time truncates, as only compiling shows.
    """
    return name in unread_constants(function)
