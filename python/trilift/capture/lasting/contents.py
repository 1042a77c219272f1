"""What an object holds that the user's code may change, and a fingerprint of it."""

from __future__ import annotations

import enum
import functools
import inspect
import logging
import os
import sys
from collections.abc import Hashable, Iterable
from types import CellType, ModuleType
from typing import Any, NamedTuple

import numpy as np
import torch
import triton
from triton.runtime.jit import JITCallable, KernelInterface

from trilift.capture.frames import is_users
from trilift.capture.lasting import holders
from trilift.capture.symbolic.node import SYMBOLIC, node_of
from trilift.expressions import Expr

MEMOISED = type(functools.cache(int))
_DEPTH = 6


class Symbolic(NamedTuple):
    """A symbolic number in a fingerprint."""

    expr: Expr


def parts_of(value: Any) -> list[Any]:
    if isinstance(value, tuple | frozenset):
        return list(value)
    if inspect.ismethod(value):
        return [value.__self__, value.__func__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MEMOISED | staticmethod | classmethod):
        return [value.__wrapped__]
    if inspect.isfunction(value):
        if is_users(value.__code__.co_filename):
            return [vars(value), value.__defaults__, value.__kwdefaults__, *(value.__closure__ or ())]
        return [value.__wrapped__] if hasattr(value, "__wrapped__") else []
    if isinstance(value, KernelInterface | JITCallable):
        return [vars(value).get(name) for name in ("configs", "fn") if not inspect.isfunction(vars(value).get(name))]
    kind: type = type(value)
    if holds_users_data(kind):
        return [getattr(value, "__dict__", None), *filter(is_users_class, kind.__mro__)]
    return []


@functools.cache
def holds_users_data(kind: type) -> bool:
    """The user's classes do, and the standard library's, such as `Namespace`. So do PyTorch's public ones that
    are written in Python, such as a module, an optimiser or a scheduler. Triton's are part of its launcher."""
    is_users_own = is_users_class(kind)
    if issubclass(kind, type | ModuleType | logging.Filterer | logging.LoggerAdapter | enum.Enum | torch.Tensor):
        return False
    is_standard = kind.__module__.partition(".")[0] in sys.stdlib_module_names and kind.__module__ != "_io"
    is_pytorchs = kind.__module__.startswith("torch.") and "._" not in kind.__module__ and not issubclass(kind, tuple)
    return is_standard or is_users_own or is_pytorchs or issubclass(kind, torch.nn.Module | triton.Config)


@functools.cache
def is_users_class(kind: type) -> bool:
    module = sys.modules.get(kind.__module__)
    return kind.__module__ == "__main__" or is_users(getattr(module, "__file__", None) or "<built-in>")


def is_own_project(scope: dict[str, Any]) -> bool:
    """An installed library is watched only file by file, as runs pass through it: there may be thousands."""
    file = scope.get("__file__")
    if not isinstance(file, str):
        return scope.get("__name__") == "__main__"
    return is_users(file) and f"-packages{os.sep}" not in file


@functools.cache
def is_foreign(kind: type) -> bool:
    """Whether a class that may hold the user's data is a library's."""
    is_own = is_own_project(getattr(sys.modules.get(kind.__module__), "__dict__", {}))
    return (
        holds_users_data(kind)
        and not is_own
        and kind.__module__ != "builtins"
        and not issubclass(kind, torch.nn.Module)
    )


def fingerprint(value: Any, depth: int = _DEPTH) -> Hashable:
    """Equal for two things that are built alike."""
    if isinstance(value, SYMBOLIC):
        return Symbolic(node_of(value).tree)
    if isinstance(value, int | str | None):
        return value
    if isinstance(value, float | np.generic | enum.Enum | torch.dtype | torch.device | type | range | bytes):
        return f"{type(value).__name__} {value!r}"
    if isinstance(value, torch.Tensor):
        with torch._C.DisableTorchFunction():
            return "tensor", str(value.dtype), fingerprint(tuple(value.shape))
    head = "tuple" if isinstance(value, tuple) else type(value).__name__
    return head, *(fingerprint(part, depth - 1) for part in (shown_by(value) if depth else ()))


def shown_by(value: Any) -> Iterable[Any]:
    """The parts whose fingerprints make up that of the value."""
    if isinstance(value, dict):
        return dict.items(value)
    if isinstance(value, CellType):
        return holders.cell("", value).read()
    if isinstance(value, holders.SEQUENCES):
        return value
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, KernelInterface) or inspect.isfunction(value):
        line = getattr(getattr(value, "__code__", None), "co_firstlineno", 0)
        return [getattr(value, "__qualname__", ""), line, *parts_of(value)]
    return (
        [*(parts_of(value) or [getattr(value, "__dict__", None)]), *holders.slots("", value).read()]
        if not isinstance(value, tuple)
        else value
    )


def has_symbols(part: Hashable) -> bool:
    return isinstance(part, Symbolic) or (isinstance(part, tuple) and any(map(has_symbols, part)))
