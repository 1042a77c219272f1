"""Runs a reproducer of a library's fault in Triton's interpreter, and prints what goes wrong: `interpreter FILE.py`.

The libraries do not import without a GPU, and FlagGems does not accept the interpreter's kernels. So they are imported
as for a capture, and each kernel is handed to the interpreter only when it is called.
"""

from __future__ import annotations

import contextlib
import functools
import math
import os
import runpy
import sys
import tempfile
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
import triton.language as tl
from triton.language.extra import libdevice
from triton.language.extra.cuda import libdevice as cuda_libdevice
from triton.runtime import interpreter
from triton.runtime.autotuner import Autotuner
from triton.runtime.jit import JITFunction

from trilift.capture.kernel import autotune
from trilift.capture.patches import installing
from trilift.capture.pytorch.functions import Importing

_LIBDEVICE = {"erf": np.vectorize(math.erf), "rsqrt": lambda x: x**-0.5, "pow": np.power}
_LIBDEVICE |= {name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "tanh")}


@functools.cache
def _interpreted(function: Callable[..., Any]) -> Any:
    return interpreter.InterpretedFunction(function)


def _on_numbers(declared: Callable[..., Any], function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(declared)
    def call(*operands: Any) -> Any:
        first, *rest = (interpreter.interpreter_semantic.to_tensor(operand) for operand in operands)
        values = function(*(operand.handle.data for operand in (first, *rest))).astype(first.handle.data.dtype)
        return tl.tensor(interpreter.TensorHandle(values, first.dtype), first.type)

    return call


def _interpret_kernels() -> None:
    JITFunction.run = lambda kernel, *args, **kwargs: _interpreted(kernel.fn).run(*args, **kwargs)
    JITFunction.__call__ = lambda kernel, *args, **kwargs: _interpreted(kernel.fn)(*args, **kwargs)
    # The compiler wraps a dtype in a constexpr, and FlagGems unwraps it.
    tl.dtype.value = property(lambda dtype: dtype)
    for name, function in _LIBDEVICE.items():
        for module in (libdevice, cuda_libdevice):
            setattr(module, name, _on_numbers(getattr(module, name), function))


def _prefer(chosen: dict[str, Any]) -> None:
    """Outside a capture, the stand-in tuner takes the first configuration."""

    def tune(tuner: Any, *args: Any, **kwargs: Any) -> Any:
        tuner.configs = sorted(tuner.configs, key=lambda config: config.all_kwargs() not in (chosen, *chosen.values()))
        return autotune.tune(tuner, *args, **kwargs)

    tuners = [Autotuner]
    for tuner in tuners:
        tuner.run = tune
        tuners += tuner.__subclasses__()


def fault(path: str, scratch: str) -> str | None:
    installing.install(scratch)
    _interpret_kernels()
    reproducer = runpy.run_path(path)
    finding = reproducer["FINDINGS"][0]
    with Importing():
        reproducer["load"](*reproducer["CALL"]["target"])
    installing.adapt_libraries()
    _prefer(finding["config"] or {})
    os.environ["TRITON_INTERPRET"] = "1"
    torch.cuda.is_available = lambda: False
    session = reproducer["Session"](finding)
    try:
        with Importing():
            return session.fault()
    except SystemExit as stop:  # The guards end the run with a message, and a skipped run with a number.
        return stop.code if isinstance(stop.code, str) else None


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(sys.stderr):
        seen = fault(sys.argv[1], folder)
    print(seen or "")
