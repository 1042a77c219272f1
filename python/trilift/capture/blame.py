"""Whose fault an exception is, in a run on plain sizes. Only one that a real GPU would see too narrows the domain."""

from __future__ import annotations

import dis
import enum
import itertools
import os
import traceback
from types import ModuleType, SimpleNamespace, TracebackType

import torch
import triton

from trilift.capture.frames import is_genuine, is_users


class StandIn(SimpleNamespace):
    """An object that has only some attributes of the real one."""


class Blame(enum.Enum):
    REAL = "the call fails on a GPU too"
    STAND_IN = "it fails because there is no GPU, or because a stand-in falls short"
    UNSURE = "it may have stumbled over something that a stand-in gave it, such as a None"


def _within(module: ModuleType, *parts: str) -> tuple[str, ...]:
    return tuple(os.path.join(os.path.dirname(str(module.__file__)), part) for part in parts)


_CAPTURE = os.path.dirname(__file__)
_NEEDS_A_GPU = _within(torch, "cuda", "accelerator", "backends", "distributed", "_utils.py")
# Code whose `raise` checks its arguments, and would do the same on a GPU.
_CHECKS_ARGUMENTS = (
    *_within(torch, "nn", "autograd", "_library", "_tensor.py", "__init__.py"),
    *_within(triton, ""),
    os.path.join(_CAPTURE, "kernel"),
)
# What Python raises over plain numbers and containers.
_OF_VALUES = (ArithmeticError, LookupError, ValueError, NameError, StopIteration)


def blame(error: Exception) -> Blame:
    if is_genuine(error) or hasattr(error, "trilift_reason"):
        return Blame.REAL
    owner = getattr(error, "obj", None)
    files = [frame.f_code.co_filename for frame, _ in traceback.walk_tb(error.__traceback__)]
    callees = itertools.takewhile(lambda file: not is_users(file), reversed(files))
    if isinstance(owner, StandIn) or owner is torch._C or any(file.startswith(_NEEDS_A_GPU) for file in callees):
        return Blame.STAND_IN
    if isinstance(error, MemoryError | ImportError | OSError) and not _is_deliberate(error.__traceback__):
        return Blame.STAND_IN
    if _is_deliberate(error.__traceback__) and (is_users(files[-1]) or files[-1].startswith(_CHECKS_ARGUMENTS)):
        # An exception that was raised in answer to another is no more real than that one.
        earlier = error.__cause__ or error.__context__
        return blame(earlier) if isinstance(earlier, Exception) and earlier.__traceback__ else Blame.REAL
    if files[-1].startswith(os.path.join(_CAPTURE, "pytorch")):
        return Blame.STAND_IN
    if isinstance(error, _OF_VALUES):
        return Blame.REAL
    # Compiled code raises a RuntimeError, and no call of PyTorch's that fails in earnest gets this far.
    return Blame.STAND_IN if isinstance(error, RuntimeError) and is_users(files[-1]) else Blame.UNSURE


def _is_deliberate(trace: TracebackType | None) -> bool:
    """Whether the exception comes from a `raise` or an `assert`."""
    while trace and trace.tb_next:
        trace = trace.tb_next
    return trace is not None and trace.tb_frame.f_code.co_code[trace.tb_lasti] == dis.opmap["RAISE_VARARGS"]
