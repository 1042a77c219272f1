"""Code that was imported before the stand-ins were put in place, as all of it is under the Python API."""

from __future__ import annotations

import math
import sys
from types import BuiltinFunctionType

import triton.language as tl
from triton.runtime.jit import JITFunction

from trilift.capture.frames import users_scopes
from trilift.capture.upstream import patch
from trilift.isolation import all_objects

_INTERPRETER = "triton.runtime.interpreter"


def adapt_resident_code() -> None:
    """Make it behave as if it had been imported afterwards."""
    if _INTERPRETER in sys.modules:
        _leave_interpreter(sys.modules[_INTERPRETER].InterpretedFunction)


def rebind_math() -> None:
    """After `from math import sqrt`, a module would keep the function that pins a symbolic number."""
    for scope in users_scopes():
        for name, value in list(scope.items()):
            if type(value) is BuiltinFunctionType and value.__self__ is math:
                scope[name] = getattr(math, value.__name__)


def _leave_interpreter(interpreted: type) -> None:
    """Under TRITON_INTERPRET=1, `triton.jit` made objects that cannot be compiled. Each becomes one that can."""
    patch("triton.knobs.runtime", "interpret", False)
    # Python lets an object take only a class of the same layout, so this one is JITFunction by descent and override.
    overrides = {name: getattr(JITFunction, name) for name in ("__init__", "__call__", "run", "add_pre_run_hook")}
    compilable = type("JITFunction", (interpreted, JITFunction), overrides | {"__name__": None})
    for kernel in all_objects(interpreted):
        function, options, hooks = kernel.fn, kernel.kwargs, kernel.pre_run_hooks
        vars(kernel).clear()
        kernel.__class__ = compilable
        kernel.__init__(function, **options)
        kernel.pre_run_hooks = hooks
        if getattr(tl, function.__name__, None) is kernel and function.__name__ in vars(tl.tensor):
            setattr(tl.tensor, function.__name__, kernel)
    # The interpreter does not undo the patches that it makes when a kernel calls `tl.sum` and the like.
    for name, value in list(vars(tl.core).items()):
        if value is print or getattr(getattr(value, "func", value), "__module__", None) == _INTERPRETER:
            wrapped = (getattr(value, "__kwdefaults__", None) or {}).get("member")
            setattr(tl.core, name, wrapped or getattr(tl, name))
