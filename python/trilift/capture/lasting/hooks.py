"""What the user's code may have left in a library's object. The rest of what that holds is the library's own."""

from __future__ import annotations

import collections
import functools
import gc
import inspect
import io
from collections.abc import Iterator
from types import CellType
from typing import Any

from triton.runtime.jit import JITCallable, KernelInterface

from trilift.capture.frames import is_ours, is_users
from trilift.capture.lasting.contents import is_users_class

PLAIN = (dict, list, set)
_DEPTH = 3


def held_by(value: Any) -> Iterator[Any]:
    """What a library's object may call, such as the grid behind `kernel[grid]`, or a heuristic."""
    held: list[Any] = []
    if inspect.isfunction(value):
        if not is_users(file := value.__code__.co_filename) and not is_ours(file):
            held = [value.__closure__, value.__defaults__, value.__kwdefaults__]
    elif isinstance(value, collections.defaultdict):
        held = [value.default_factory]
    elif isinstance(value, KernelInterface | JITCallable):
        # A kernel's own function is compiled, and never called.
        source = value
        while isinstance(source, KernelInterface | JITCallable):
            source = vars(source).get("fn")
        held = [part for part in vars(value).values() if part is not source]
    return filter(_may_run_users_code, _unpacked(held))


def iterators_in(parts: list[Any]) -> Iterator[Any]:
    """An iterator moves on when it is only read. A file is one too, but is mostly there to be printed to."""
    return (part for part in _unpacked(parts) if isinstance(part, Iterator) and not isinstance(part, io.IOBase))


def _unpacked(parts: list[Any]) -> Iterator[Any]:
    for _ in range(_DEPTH):
        yield from parts
        parts = gc.get_referents(*filter(_is_container, parts))


def _is_container(part: Any) -> bool:
    """A module's globals do not count. A kernel holds them, and calls nothing there but other kernels."""
    return type(part) in (*PLAIN, tuple, CellType) and not (type(part) is dict and "__builtins__" in part)


def _may_run_users_code(part: Any) -> bool:
    is_routine = inspect.isroutine(part) or isinstance(part, functools.partial | KernelInterface)
    kind: type = type(part)
    return is_routine or is_users_class(kind)
