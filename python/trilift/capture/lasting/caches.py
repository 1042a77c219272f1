"""Whether what a wrapper stores under a size is a function of that key. If not, a later call finds a stale entry.

blocks[m] = next_power_of_2(n)      # stale: two calls with one m and different n store different values
blocks[n] = next_power_of_2(n)      # sound: the guards on n that decide the value are guards on the key
"""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

from trilift.capture.lasting.contents import Symbolic
from trilift.capture.lasting.state import Entry
from trilift.capture.points import Points
from trilift.expressions import Expr


@dataclass(frozen=True)
class Use:
    """What the run of one regime did with tables."""

    guard: Sequence[Expr]
    entries: Sequence[Entry]
    lookups: Sequence[tuple[int, Expr]]


class _NotOfTheKeyError(Exception):
    pass


def stale_table(uses: Sequence[Use], points: Points) -> str | None:
    """The name of a table in which one call may find what another, with other sizes, has stored."""
    stored = [(use, entry) for use in uses for entry in use.entries]
    names = {entry.table: entry.name for _, entry in stored}
    for use in uses:
        # A miss that stores nothing may turn into a hit after another call.
        own = {
            (entry.table, part.expr)
            for entry in use.entries
            for part in _leaves(entry.key)
            if isinstance(part, Symbolic)
        }
        for table, _ in (lookup for lookup in use.lookups if lookup[0] in names and lookup not in own):
            return names[table]
    for (use, entry), (other_use, other) in itertools.combinations_with_replacement(stored, 2):
        if entry.table == other.table and _may_clash(use, entry, other_use, other, points):
            return entry.name
    return None


def _may_clash(use: Use, entry: Entry, other_use: Use, other: Entry, points: Points) -> bool:
    """Whether equal keys may come with different values. The other call is restated in this one's symbols."""
    mine, theirs = list(_leaves(entry.key)), list(_leaves(other.key))
    if len(mine) != len(theirs):
        return False
    renamed: dict[Expr, Expr] = {}
    conditions = list(use.guard)
    for own, foreign in zip(mine, theirs, strict=True):
        if not (isinstance(own, Symbolic) or isinstance(foreign, Symbolic)):
            if own != foreign:
                return False
        elif not isinstance(own, Symbolic | int) or not isinstance(foreign, Symbolic | int):
            continue
        elif isinstance(foreign, Symbolic):
            renamed[foreign.expr] = own.expr if isinstance(own, Symbolic) else own
        else:
            conditions.append(("==", own.expr, foreign))  # type: ignore[union-attr]
    try:
        if _restated_value(other.value, renamed) == entry.value:
            return False
    except _NotOfTheKeyError:
        return True
    for condition in other_use.guard:
        try:
            conditions.append(_restated(condition, renamed))
        except _NotOfTheKeyError:
            continue  # The other call's remaining sizes are its own.
    return points.is_possible(conditions)


def _leaves(key: Hashable) -> Iterator[Hashable]:
    if isinstance(key, tuple) and not isinstance(key, Symbolic):
        for part in key:
            yield from _leaves(part)
    else:
        yield key


def _restated(expr: Expr, renamed: dict[Expr, Expr]) -> Expr:
    if isinstance(expr, int) or (isinstance(expr, tuple) and expr[0] == "float"):
        return expr
    if expr in renamed:
        return renamed[expr]
    if isinstance(expr, str):
        raise _NotOfTheKeyError
    return (expr[0], *(_restated(operand, renamed) for operand in expr[1:]))


def _restated_value(value: Hashable, renamed: dict[Expr, Expr]) -> Hashable:
    if isinstance(value, Symbolic):
        return Symbolic(_restated(value.expr, renamed))
    return tuple(_restated_value(part, renamed) for part in value) if isinstance(value, tuple) else value
