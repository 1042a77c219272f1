"""Kernels that are launched or compiled while the user's code is imported, before any launcher is in place."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from triton.runtime.jit import JITFunction

from trilift.capture.frames import Location, here
from trilift.capture.patches.device import KERNEL_RESOURCES, StandIn
from trilift.capture.upstream import patch

skipped: list[Location] = []
"""The launches that did not run. Whatever was computed at import may lack what they would have written."""


class _Postponed:
    """A compiled kernel. It is compiled when an operator first uses it, by whichever launcher is in place by then."""

    def __init__(self, build: Callable[[], Any], num_warps: int) -> None:
        self._build = functools.cache(build)
        metadata = StandIn(shared=KERNEL_RESOURCES["shared"], num_warps=num_warps)
        self._meanwhile = StandIn(**KERNEL_RESOURCES, metadata=metadata, _init_handles=lambda: None)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self._meanwhile if _is_early() else self._build(), name)

    def __getitem__(self, grid: Any) -> Callable[..., None]:
        def launch(*args: Any, **kwargs: Any) -> None:
            if _is_early():
                skipped.append(here())
            else:
                self._build()[grid](*args, **kwargs)

        return launch


def _is_early() -> bool:
    return JITFunction.run is _launch


def _launch(function: Any, /, *args: Any, grid: Any, warmup: bool, **kwargs: Any) -> Any:
    if not _is_early():  # Somebody has kept `kernel.run` from before.
        return JITFunction.run(function, *args, grid=grid, warmup=warmup, **kwargs)
    if not warmup:
        skipped.append(here())
    return _Postponed(
        functools.partial(function.run, *args, grid=None, warmup=True, **kwargs), kwargs.get("num_warps", 4)
    )


def postpone_launches() -> None:
    patch("triton.runtime.jit.JITFunction", "run", _launch)
