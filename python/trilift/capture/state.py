"""Python state that outlives a call. While calls keep changing it, a later call may do something else."""

from __future__ import annotations

import collections
import contextlib
import functools
import inspect
import itertools
import random
import sys
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np

from trilift.capture.frames import is_users
from trilift.capture.symbolic.node import value_of

_DEPTH = 3
_MOST_ITEMS = 64
_CACHED_FUNCTION = type(functools.cache(int))
_COLLECTIONS = (list, tuple, dict, set, collections.deque)


class LastingState:
    """The globals of some source files, what an operator's own function holds, and the random generators."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._scopes: dict[str, dict[str, Any]] = {}

    def watch(self, files: Iterable[str]) -> None:
        if new := set(files) - self._scopes.keys():
            scopes = (getattr(module, "__dict__", {}) for module in list(sys.modules.values()))
            self._scopes |= {file: {} for file in new}
            self._scopes |= {scope["__file__"]: scope for scope in scopes if scope.get("__file__") in new}

    def snapshot(self) -> dict[str, Hashable]:
        """A fingerprint for each thing, under the name that a message gives it."""
        generator: Any = np.random.get_state()
        prints: dict[str, Hashable] = {
            "the state of `random`": hash(random.getstate()),
            "the state of `numpy.random`": (generator[1][0], generator[2]),
            "what its function or object holds": _fingerprint(self._function, _DEPTH),
        }
        for scope in self._scopes.values():
            for name, value in list(scope.items()):
                if not name.startswith("__"):
                    prints[f"the global {name} of {scope['__name__']}"] = _fingerprint(value, _DEPTH)
        return prints


def first_change(before: dict[str, Hashable], after: dict[str, Hashable]) -> str | None:
    return next((name for name, value in after.items() if before.get(name) != value), None)


def _fingerprint(value: Any, depth: int) -> Hashable:
    if isinstance(plain := value_of(value), int | float | str | itertools.count):
        return repr(plain)
    if isinstance(value, _CACHED_FUNCTION):
        return value.cache_info().currsize
    if isinstance(value, random.Random):
        return hash(value.getstate())
    parts = itertools.islice(_parts(value), _MOST_ITEMS) if depth else ()
    return len(value) if isinstance(value, _COLLECTIONS) else 0, *(_fingerprint(part, depth - 1) for part in parts)


def _parts(value: Any) -> Iterator[Any]:
    if isinstance(value, _COLLECTIONS):
        yield from value.values() if isinstance(value, dict) else value
    elif inspect.ismethod(value):
        yield value.__self__
    elif inspect.isfunction(value):
        if is_users(value.__code__.co_filename):
            yield from (*vars(value).values(), *(value.__defaults__ or ()))
            for cell in value.__closure__ or ():
                with contextlib.suppress(ValueError):  # The variable has no value yet.
                    yield cell.cell_contents
    elif _is_users_class(value if isinstance(value, type) else type(value)):
        yield from getattr(value, "__dict__", {}).values()


@functools.cache
def _is_users_class(kind: type) -> bool:
    return is_users(getattr(sys.modules.get(kind.__module__), "__file__", None) or "<built-in>")
