"""Python state that outlives a call. Every run starts from the state that the import left, and says what it changed."""

from __future__ import annotations

import collections
import enum
import functools
import inspect
import itertools
import math
import operator
import os
import random
import sys
import threading
import types
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from types import CellType, ModuleType
from typing import Any, NamedTuple

import numpy as np
import torch
from triton.runtime.jit import KernelInterface

from trilift.capture.frames import is_users, users_scopes
from trilift.capture.symbolic.node import SYMBOLIC, node_of
from trilift.capture.symbolic.shadows import without_shadows
from trilift.expressions import Expr

_DEPTH = 6
_DEPTH_IN_LIBRARIES = 2
_MOST_HOLDERS = 20_000
_MOST_ITEMS = 4096
_CACHED_FUNCTION = type(functools.cache(int))
_SEQUENCES = (list, set, collections.deque, bytearray)

Items = list[tuple[Any, Any]]


class Symbolic(NamedTuple):
    """A symbolic number in a fingerprint."""

    expr: Expr


@dataclass(frozen=True)
class _Holder:
    """Something whose contents can be read and put back: a collection, a class, or a variable of a closure."""

    name: str
    container: Any
    is_scope: bool = False

    def read(self) -> Items:
        held = self.container
        if self.is_scope or isinstance(held, type):
            names = without_shadows(held) if self.is_scope else vars(held)
            return [(name, value) for name, value in names.items() if not str(name).startswith("__")]
        if isinstance(held, dict):
            return list(dict.items(held))
        if isinstance(held, CellType):
            return [(None, held.cell_contents)] if held != CellType() else []
        return [(item, None) for item in held] if isinstance(held, set) else [(None, item) for item in held]

    def write(self, items: Items) -> None:
        held = self.container
        if self.is_scope or isinstance(held, type):
            put = held.__setitem__ if self.is_scope else functools.partial(setattr, held)
            drop = held.__delitem__ if self.is_scope else functools.partial(delattr, held)
            now = dict(self.read())
            for name in now.keys() - dict(items).keys():
                drop(name)
            for name, value in items:
                if name not in now or now[name] is not value:
                    put(name, value)
        elif isinstance(held, CellType):
            for _, value in items:
                held.cell_contents = value
        else:
            held.clear()
            if isinstance(held, dict | set):
                held.update(dict(items))
            else:
                held.extend(value for _, value in items)

    def name_of(self, key: Any) -> str:
        return f"the global {key} of {self.name}" if self.is_scope else self.name


@dataclass(frozen=True)
class Entry:
    """What a call stored under a key with symbolic numbers. The key and the value are fingerprints."""

    table: int
    name: str
    key: Hashable
    value: Hashable


@dataclass
class Memory:
    """What a call left behind."""

    contents: dict[int, Items] = field(default_factory=dict)
    """Of each holder that changed, less the entries."""
    prints: dict[tuple[str, int, Hashable], Hashable] = field(default_factory=dict)
    """The fingerprint of each item that changed there, by a name for messages, the holder and the key."""
    entries: list[Entry] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.prints or self.entries)

    def fingerprints(self) -> dict[Any, Hashable]:
        return {**self.prints, **{(each.name, each.table, each.key): each.value for each in self.entries}}


class LastingState:
    """All that the operator's own function holds, and the globals of some source files, as deep as it is the user's."""

    def __init__(self, function: Any) -> None:
        self._holders: dict[int, tuple[_Holder, Items]] = {}
        self._tickers: dict[str, Any] = {"the state of `random`": random, "the state of `numpy.random`": np.random}
        self._seen: dict[int, Any] = {}
        self.files: set[str] = set()
        self.has_changed = False
        """Whether any call has left anything behind."""
        self._visit([("what its function or object holds", function)])

    def watch(self, files: Iterable[str]) -> None:
        if new := set(files) - self.files:
            self.files |= new
            self._visit(self._enter(scope) for scope in users_scopes() if scope.get("__file__") in new)

    def holds(self, table: Any) -> bool:
        return id(table) in self._holders

    def tables(self) -> Iterator[Items]:
        return (items for holder, items in self._holders.values() if isinstance(holder.container, dict | set))

    def snapshot(self) -> dict[str, Hashable]:
        """A fingerprint of each thing that can be watched and not be put back, under a name for messages."""
        return {name: _reading(ticker) for name, ticker in self._tickers.items()}

    def changes(self) -> Memory:
        memory = Memory()
        for identity, (holder, before) in self._holders.items():
            now = holder.read()
            if len(now) == len(before) and all(map(operator.is_, itertools.chain(*now), itertools.chain(*before))):
                continue
            self.has_changed = True
            memory.contents[identity] = [item for item in now if not has_symbols(fingerprint(item[0]))]
            old, new = _by_key(before), _by_key(now)
            for key in {**old, **new}:
                if key in old and key in new and old[key] is new[key]:
                    continue
                value = fingerprint(new[key]) if key in new else "removed"
                if has_symbols(key):
                    memory.entries.append(Entry(identity, holder.name, key, value))
                elif key not in old or value != fingerprint(old[key]):
                    memory.prints[holder.name_of(key), identity, key] = value
        return memory

    def load(self, memory: Memory) -> None:
        for identity, items in memory.contents.items():
            self._holders[identity][0].write(items)

    def undo(self, memory: Memory) -> None:
        for identity in memory.contents:
            holder, items = self._holders[identity]
            holder.write(items)

    def _unused(self, name: str) -> str:
        """Trailing blanks tell apart two things that messages call by one name."""
        return name + " " * len(self._tickers) if name in self._tickers else name

    def _enter(self, scope: dict[str, Any]) -> tuple[str, Any]:
        return scope.get("__name__", "its module"), _Holder(scope.get("__name__", "its module"), scope, is_scope=True)

    def _visit(self, roots: Iterable[tuple[str, Any]]) -> None:
        pending = collections.deque((name, value, math.inf) for name, value in roots)
        while pending and len(self._holders) < _MOST_HOLDERS:
            name, value, reach = pending.popleft()
            held = value.container if isinstance(value, _Holder) else value
            if isinstance(held, int | float | str | None) or id(held) in self._seen or reach < 0:
                continue
            self._seen[id(held)] = held
            if _is_installed(value if isinstance(value, type) else type(value)):
                reach = min(reach, _DEPTH_IN_LIBRARIES)
            if isinstance(value, (dict, *_SEQUENCES)) and len(value) > _MOST_ITEMS:
                self._tickers[self._unused(name)] = value
                continue
            if isinstance(value, (dict, CellType, *_SEQUENCES)) or (isinstance(value, type) and _is_users_class(value)):
                value = _Holder(name, value)
            if isinstance(value, _Holder):
                self._holders[id(held)] = value, (items := value.read())
                pending += ((value.name_of(key), item, reach - 1) for key, item in items)
            elif isinstance(value, ModuleType) or inspect.isfunction(value):
                scope = value.__globals__ if inspect.isfunction(value) else vars(value)
                pending += [(*self._enter(scope), reach)] if _is_own_project(scope) else []
                pending += ((name, part, reach) for part in _parts(value))
            else:
                if _reading(value) is not None:
                    self._tickers[self._unused(name)] = value
                pending += ((name, part, reach) for part in _parts(value))


def first_change(before: dict[Any, Hashable], after: dict[Any, Hashable]) -> str | None:
    """The name of something that differs between two snapshots, or two sets of fingerprints."""
    key = next((key for key in {**before, **after} if before.get(key, key) != after.get(key, key)), None)
    return key and (key if isinstance(key, str) else key[0]).strip()


def _by_key(items: Items) -> dict[Hashable, Any]:
    return {k if key is None else fingerprint(key): value for k, (key, value) in enumerate(items)}


def _reading(value: Any) -> Hashable:
    """Where a generator, a memoised function or a large collection stands. None for anything else."""
    if value is random or isinstance(value, random.Random):
        return hash(value.getstate())
    if value is np.random or isinstance(value, np.random.RandomState):
        state: Any = value.get_state()
        return state[1][0], state[2]
    if isinstance(value, np.random.Generator):
        return str(value.bit_generator.state)
    if isinstance(value, np.ndarray):
        return hash(value.flat[:4096].tobytes())
    if isinstance(value, _CACHED_FUNCTION):
        return value.cache_info().currsize
    if inspect.isgenerator(value):
        return value.gi_frame and (value.gi_frame.f_lasti, fingerprint(dict(value.gi_frame.f_locals))) or 0
    if isinstance(value, (dict, *_SEQUENCES)):
        return len(value)
    if isinstance(value, itertools.count):
        return repr(value)
    return operator.length_hint(value) if isinstance(value, Iterator) and not _is_users_class(type(value)) else None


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
    if isinstance(value, dict):
        parts: Iterable[Any] = dict.items(value)
    elif isinstance(value, CellType):
        parts = [item for _, item in _Holder("", value).read()]
    elif isinstance(value, (tuple, frozenset, *_SEQUENCES)):
        parts = value
    elif isinstance(value, KernelInterface) or inspect.isfunction(value):
        parts = [
            getattr(value, "__qualname__", ""),
            getattr(getattr(value, "__code__", None), "co_firstlineno", 0),
            *_parts(value),
        ]
    else:
        parts = _parts(value) or [
            getattr(value, "__dict__", None) if not isinstance(value, ModuleType) else value.__name__
        ]
    return "tuple" if isinstance(value, tuple) else type(value).__name__, *(
        fingerprint(part, depth - 1) for part in (parts if depth else ())
    )


def has_symbols(part: Hashable) -> bool:
    return isinstance(part, Symbolic) or (isinstance(part, tuple) and any(map(has_symbols, part)))


def _parts(value: Any) -> list[Any]:
    """What a thing holds that the user's code may change. A kernel's own caches are the launcher's business."""
    if isinstance(value, tuple | frozenset):
        return list(value)
    if inspect.ismethod(value):
        return [value.__self__, value.__func__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, _CACHED_FUNCTION | staticmethod | classmethod):
        return [value.__wrapped__]
    if inspect.isfunction(value):
        if is_users(value.__code__.co_filename):
            return [vars(value), value.__defaults__, value.__kwdefaults__, *(value.__closure__ or ())]
        return [value.__wrapped__] if hasattr(value, "__wrapped__") else []
    kind: type = type(value)
    is_users_object = _is_users_class(kind) and not isinstance(value, KernelInterface | type | ModuleType)
    if is_users_object or isinstance(value, torch.nn.Module | types.SimpleNamespace | threading.local):
        return [getattr(value, "__dict__", None), *filter(_is_users_class, kind.__mro__)]
    return []


def _is_own_project(scope: dict[str, Any]) -> bool:
    """An installed library is watched only file by file, as runs pass through it: there may be thousands."""
    file = scope.get("__file__")
    if not isinstance(file, str):
        return scope.get("__name__") == "__main__"
    return is_users(file) and f"-packages{os.sep}" not in file


@functools.cache
def _is_installed(kind: type) -> bool:
    return _is_users_class(kind) and not _is_own_project(getattr(sys.modules.get(kind.__module__), "__dict__", {}))


@functools.cache
def _is_users_class(kind: type) -> bool:
    module = sys.modules.get(kind.__module__)
    return kind.__module__ == "__main__" or is_users(getattr(module, "__file__", None) or "<built-in>")
