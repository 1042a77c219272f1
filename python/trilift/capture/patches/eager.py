"""`torch.compile` compiles nothing: the function runs as it is written, and the report says so."""

from __future__ import annotations

import functools
import inspect
import sys
from typing import Any

import torch

from trilift.capture.upstream import original, patch

NOTE = "what is under torch.compile does as it does eagerly"
_FRAMES = "torch._dynamo.eval_frame"

notes: set[str] = set()
"""Has `NOTE` once such a function has been called."""


def run_compiled_eagerly() -> None:
    patch("torch", "compile", _not_compiled)
    if _FRAMES in sys.modules:  # Functions may have been compiled already. Each call of one asks for the stance.
        torch.compiler.set_stance("force_eager")
        patch(_FRAMES, "_callback_from_stance", _callback_from_stance)


def _callback_from_stance(callback: Any) -> Any:
    """There is no callback where PyTorch's own code only keeps the compiler out, as its shape functions do."""
    asked = original(_FRAMES, "_callback_from_stance")
    return (_noting(asked) if callback else asked)(callback)


def _not_compiled(function: Any = None, **_options: Any) -> Any:
    if function is None:
        return _not_compiled
    if inspect.isroutine(function):
        return _noting(function)
    notes.add(NOTE)  # A wrapper would hide a module's parameters.
    return function


def _noting(function: Any) -> Any:
    @functools.wraps(function)
    def noting(*args: Any, **kwargs: Any) -> Any:
        if not torch.compiler.is_dynamo_compiling():
            notes.add(NOTE)
        return function(*args, **kwargs)

    return noting
