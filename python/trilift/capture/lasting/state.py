"""Every run starts from the state that the import left, and says what it changed."""

from __future__ import annotations

import collections
import contextlib
import inspect
import itertools
import math
import operator
import random
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from types import CellType, ModuleType
from typing import Any

import numpy as np
from triton.runtime.jit import KernelInterface

from trilift.capture.frames import users_scopes
from trilift.capture.lasting import contents, holders
from trilift.capture.lasting.contents import MEMOISED, fingerprint, has_symbols
from trilift.capture.lasting.holders import SEQUENCES, Holder, Items
from trilift.capture.lasting.irreversible import has_altered_result, reading

OWN = "what its function or object holds"
_DEPTH_IN_LIBRARIES = 3
# Collections beyond these limits are watched, and not put back.
_MOST_HOLDERS = 20_000
_MOST_ITEMS = 4096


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

    contents: list[tuple[int, Items]] = field(default_factory=list)
    """Of each holder that changed, less the entries. Where several calls have changed one, the last comes last."""
    prints: dict[tuple[str, int, Hashable], Hashable] = field(default_factory=dict)
    """The fingerprint of each item that changed there, by a name for messages, the holder and the key."""
    entries: list[Entry] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.prints or self.entries)

    def fingerprints(self) -> dict[Any, Hashable]:
        return {**self.prints, **{(each.name, each.table, each.key): each.value for each in self.entries}}

    def then(self, later: Memory) -> Memory:
        return Memory(self.contents + later.contents, self.prints | later.prints)


class LastingState:
    """All that the operator's own function holds, and the globals of some source files, as deep as it is the user's."""

    def __init__(self, function: Any) -> None:
        self._holders: dict[int, tuple[Holder, Items]] = {}
        self._irreversible: dict[str, Any] = {"the state of `random`": random, "the state of `numpy.random`": np.random}
        self._seen: dict[int, Any] = {}
        self.files: set[str] = set()
        self.imported: dict[str, ModuleType] = {}
        """The user's modules that calls have imported."""
        self.has_changed = False
        """Whether any call has left anything behind."""
        self._visit([(OWN, function), *(("", h) for h in holders.process_settings())])

    def watch(self, files: Iterable[str]) -> None:
        if new := set(files) - self.files:
            self.files |= new
            self._visit(("", holders.scope(scope)) for scope in users_scopes() if scope.get("__file__") in new)

    def watch_module(self, module: ModuleType) -> bool:
        """Whether it is new here."""
        self.imported[module.__name__] = module
        known = len(self._seen)
        self._visit([("", holders.scope(vars(module)))])
        return len(self._seen) > known

    def holds(self, table: Any) -> bool:
        return id(table) in self._holders

    def tables(self) -> Iterator[Items]:
        held = (pair for pair in self._holders.values() if pair[0].name != "the environment")
        return (items for holder, items in held if isinstance(holder.container, dict | set))

    def snapshot(self) -> dict[str, Hashable]:
        """A fingerprint of each thing that can be watched and not be put back, under a name for messages."""
        return {name: reading(thing) for name, thing in self._irreversible.items()}

    def spoiled(self, before: dict[str, Hashable]) -> str | None:
        """Something that a call has changed for good. A memoised function may grow, if its results stay as made."""
        for name, thing in self._irreversible.items():
            if not isinstance(thing, MEMOISED):
                if name in before and before[name] != reading(thing):
                    return name.strip()
            elif contents.is_own_project(getattr(thing.__wrapped__, "__globals__", {})) and has_altered_result(thing):
                thing.cache_clear()
                return f"a result of {name.strip()}"
        return None

    def changes(self) -> Memory:
        memory = Memory()
        for identity, (holder, before) in self._holders.items():
            now = holder.read()
            if len(now) == len(before) and all(map(operator.is_, itertools.chain(*now), itertools.chain(*before))):
                continue
            self.has_changed = True
            memory.contents.append((identity, [item for item in now if not has_symbols(fingerprint(item[0]))]))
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
        """Makes the changes again, over whatever else has changed."""
        for identity, items in memory.contents:
            holder, before = self._holders[identity]
            if isinstance(holder.container, list | collections.deque | bytearray):
                holder.write(items)
                continue
            now = holder.read()
            old, new = dict(before), dict(items)
            changed = {key: value for key, value in new.items() if key not in old or old[key] is not value}
            touched = set(map(fingerprint, (*changed, *(old.keys() - new.keys()))))
            # Entries under symbolic keys are dropped, since they could not be hashed again.
            rest = [item for item in now if (key := fingerprint(item[0])) not in touched and not has_symbols(key)]
            holder.write([*rest, *changed.items()])

    def undo(self, memory: Memory) -> None:
        for identity, _ in memory.contents:
            holder, items = self._holders[identity]
            holder.write(items)

    @contextlib.contextmanager
    def replacing(self, table: int, make: Callable[[Any], Any]) -> Iterator[tuple[Any, Memory]]:
        """`make(table)`, which is watched meanwhile, and a memory that has it wherever a holder has the table."""
        holder, items = self._holders[table]
        stand_in = make(holder.container)
        swapped = [
            (identity, [(key, stand_in if value is holder.container else value) for key, value in held])
            for identity, (_, held) in self._holders.items()
            if any(value is holder.container for _, value in held)
        ]
        self._holders[id(stand_in)] = holders.collection(holder.name, stand_in), items
        try:
            yield stand_in, Memory(swapped)
        finally:
            del self._holders[id(stand_in)]

    def _visit(self, roots: Iterable[tuple[str, Any]]) -> None:
        pending = collections.deque((name, value, math.inf) for name, value in roots)
        surplus = []
        while pending:
            name, value, reach = pending.popleft()
            held = value.container if isinstance(value, Holder) else value
            if isinstance(held, int | float | str | bytes | None) or id(held) in self._seen or reach < 0:
                continue
            self._seen[id(held)] = held
            kind: type = value if isinstance(value, type) else type(value)
            reach = min(reach, _DEPTH_IN_LIBRARIES) if contents.is_foreign(kind) else reach
            if len(self._holders) >= _MOST_HOLDERS and isinstance(value, (dict, *SEQUENCES)):
                surplus.append(value)
            elif holder := value if isinstance(value, Holder) else _holder_for(name, value):
                self._holders[id(held)] = holder, (items := holder.read())
                pending += ((holder.name_of(key), item, reach - 1) for key, item in items)
            elif reading(value) is not None:
                self._add_irreversible(name, value)
            if isinstance(value, ModuleType) or inspect.isfunction(value):
                scope = value.__globals__ if inspect.isfunction(value) else vars(value)
                pending += [(name, holders.scope(scope), reach)] if contents.is_own_project(scope) else []
            if isinstance(value, KernelInterface):
                ignored = holders.tritons_names(kind).__contains__
                pending.append((name, holders.namespace(name, vars(value), ignored), reach))
            pending += ((name, part, reach) for part in contents.parts_of(value))
        if surplus:
            self._add_irreversible("one of very many collections", surplus)

    def _add_irreversible(self, name: str, value: Any) -> None:
        # Trailing blanks tell apart two things that messages call by one name.
        self._irreversible[name + " " * len(self._irreversible) * (name in self._irreversible)] = value


def _holder_for(name: str, value: Any) -> Holder | None:
    kind: type = type(value)
    if isinstance(value, (dict, *SEQUENCES)):
        return holders.collection(name, value) if len(value) <= _MOST_ITEMS else None
    if isinstance(value, CellType):
        return holders.cell(name, value)
    if isinstance(value, ContextVar):
        return holders.context_variable(name, value)
    if isinstance(value, type):
        return holders.class_attributes(name, value) if contents.is_users_class(value) else None
    return holders.slots(name, value) if contents.is_users_class(kind) and holders.slots_of(kind) else None


def first_change(before: dict[Any, Hashable], after: dict[Any, Hashable]) -> str | None:
    """The name of something that differs between two snapshots, or two sets of fingerprints."""
    key = next((key for key in {**before, **after} if before.get(key, key) != after.get(key, key)), None)
    return key and (key if isinstance(key, str) else key[0]).strip()


def _by_key(items: Items) -> dict[Hashable, Any]:
    return {k if key is None else fingerprint(key): value for k, (key, value) in enumerate(items)}
