"""Symbolic numbers as keys. A lookup that misses is a branch that nobody sees, so a hash must leave its guard.

Where the table is known, the number is compared with each of its keys. Anywhere else it is pinned.
"""

from __future__ import annotations

import ast
import collections
import enum
import functools
import numbers
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from types import FrameType
from typing import Any

from trilift.capture.frames import is_ours
from trilift.capture.lasting.spies import kind_of
from trilift.capture.run import Run, SymbolicRun
from trilift.capture.symbolic.bits import settled
from trilift.capture.symbolic.node import SYMBOLIC, node_of
from trilift.capture.symbolic.source import UNKNOWN, Scope, expression_in, is_plain_key
from trilift.capture.symbolic.text import symbolic_text

__all__ = ["restore_tables", "symbolic_hash", "symbolic_text", "tables_changed"]

_TABLES = (dict, set, frozenset, collections.OrderedDict, collections.defaultdict)
_READS = (dict.get, dict.__contains__, set.__contains__, frozenset.__contains__)
_UPDATES = (
    *(dict.setdefault, dict.pop, set.add, set.discard, set.remove),
    *(getattr(collections.OrderedDict, name) for name in ("setdefault", "pop", "move_to_end")),
)
_MEMOISED = type(functools.cache(int))
# All symbolic keys collide, so the table itself compares them, and that leaves the guards that tell them apart.
_SYMBOLIC_KEY = hash("a symbolic key")

_memoised: set[Any] = set()


@dataclass(frozen=True)
class _Access:
    table: Any
    updates: bool


def symbolic_hash(number: Any) -> int:
    """The plain number's hash where the table has that number in a key, which is then guarded."""
    if isinstance(plain := settled(number), int):
        return hash(plain)
    node, frame, run = node_of(number), sys._getframe(1), Run.current
    call = expression_in(frame) if not is_ours(frame.f_code.co_filename) else None
    scope = Scope.of_frame(frame) if call else None
    function = scope.value(call.func) if scope and isinstance(call, ast.Call) else None
    if isinstance(memo := getattr(function, "__func__", function), _MEMOISED):
        # A miss computes what a hit would have found.
        _memoised.add(memo)
    if is_ours(frame.f_code.co_filename) or isinstance(memo, _MEMOISED):
        return hash((id(node.trail), node.tree))

    access = _access(call, scope) if call and scope else None
    keys = None if access is None else _numbers_in(kind_of(access.table).__iter__(access.table))
    if access is None or keys is None or not isinstance(run, SymbolicRun) or not _may_hold(run, access, frame):
        node.pin("it is a key of a table that trilift cannot see into")
        return hash(node.hint)
    run.trail.lookups.append((id(access.table), node.tree))
    return next((hash(key) for key in keys if number == key), _SYMBOLIC_KEY)


def _may_hold(run: SymbolicRun, access: _Access, frame: FrameType) -> bool:
    """A lookup with a plain number cannot be seen, so `64 in {n: ...}` would miss with no guard. A symbolic key is
    therefore stored only in a table that outlives the call, and that is later shown to be no more than a cache."""
    run.state.watch([frame.f_code.co_filename])
    return not access.updates or run.state.holds(access.table)


def _access(node: ast.expr, scope: Scope) -> _Access | None:
    """The one table whose operation hashes a key, if that is what the expression is."""
    match node:
        case ast.Compare(_, [ast.In() | ast.NotIn()], [owner]):
            table, updates = _table(owner, scope), False
        case ast.Subscript(owner, _, context):
            table = _table(owner, scope)
            updates = not isinstance(context, ast.Load) or kind_of(table) is collections.defaultdict
        case ast.Call(ast.Attribute(owner, name)):
            table = _table(owner, scope)
            method = getattr(type(table), name, None)
            if method not in (*_READS, *_UPDATES):
                return None
            updates = method in _UPDATES
        case _:
            return None
    return _Access(table, updates) if kind_of(table) in _TABLES else None


def _table(node: ast.expr, scope: Scope) -> Any:
    """Of a table that is spelled out, only the keys matter."""
    if not isinstance(node, ast.Set | ast.Dict):
        return scope.value(node)
    keys = [scope.value(key) for key in (node.elts if isinstance(node, ast.Set) else node.keys)]
    if not all(map(is_plain_key, keys)):
        return UNKNOWN
    return set(keys) if isinstance(node, ast.Set) else dict.fromkeys(keys)


def _numbers_in(table: Iterable[Any]) -> list[int | float] | None:
    """The plain numbers in the keys, or None if some key has an equality of its own, which might hold of a number."""
    found: dict[int | float, None] = {}
    for part in _parts(table):
        if isinstance(part, SYMBOLIC):
            continue
        if isinstance(part, numbers.Real):
            found[int(part) if isinstance(part, numbers.Integral) else float(part)] = None
        elif isinstance(part, numbers.Number) or not (is_plain_key(part) or isinstance(part, enum.Enum)):
            return None
    return list(found)


def _parts(keys: Iterable[Any]) -> Iterator[Any]:
    for key in keys:
        if isinstance(key, tuple | frozenset):
            yield from _parts(key)
        else:
            yield key


def tables_changed() -> bool:
    """Whether a memoised function holds results for symbolic numbers."""
    return any(function.cache_info().currsize > 0 for function in _memoised)


def restore_tables() -> None:
    for function in _memoised:
        function.cache_clear()
