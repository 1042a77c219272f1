"""Each regime was recorded as a first call. This shows that it does the same after any other."""

from __future__ import annotations

import itertools
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from trilift.capture.calls import Callee, Ending
from trilift.capture.lasting.caches import Use, stale_table
from trilift.capture.lasting.contents import has_symbols
from trilift.capture.lasting.spies import spy_on
from trilift.capture.lasting.state import Memory
from trilift.capture.points import Points
from trilift.capture.regime import Parts
from trilift.capture.run import SymbolicRun
from trilift.capture.symbolic.trail import Trail
from trilift.expressions import Expr, describe_point

_MOST_LATER_CALLS = 1024
_MOST_MEMORIES = 32


@dataclass(frozen=True)
class FirstCall:
    guard: list[Expr]
    trail: Trail
    ending: Ending
    parts: Parts | None = None

    def public_guard(self) -> list[Expr]:
        """Where the wrapper may do as it did here, whatever its launches come to."""
        return self.parts.guard if self.parts else self.guard


class LaterCalls:
    def __init__(self, callee: Callee, firsts: Sequence[FirstCall], points: Points) -> None:
        self._callee = callee
        self._firsts = firsts
        self._points = points
        self.notes: list[str] = []
        """What had to be assumed."""

    def doubt(self) -> str | None:
        """Why a call may go wrong after one with other sizes."""
        uses = [Use(first.public_guard(), first.ending.left.entries, first.trail.lookups) for first in self._firsts]
        if table := stale_table(uses, self._points):
            return f"{table} may give one call what another has stored: its key does not determine its value"
        for identity, name in {entry.table: entry.name for use in uses for entry in use.entries}.items():
            if self._is_read_whole(identity, name):
                return f"{name} is read as a whole, and what it holds depends on the calls so far"
        pairs = [pair for pair in itertools.product(self._firsts, self._memories()) if not self._is_settled(*pair)]
        for count, (first, memory) in enumerate(pairs):
            name = next(iter(memory.prints))[0]
            if count == _MOST_LATER_CALLS:
                return f"calls leave too many different things in {name} to try each"
            if not self._is_unmoved(first, memory):
                return f"a call at {describe_point(first.trail.point)} depends on what another has left in {name}"
        return None

    def _again(self, first: FirstCall, memory: Memory) -> Ending:
        self._callee.plans = first.ending.run.loops.repeated().plans
        return self._callee.call_symbolic(first.trail.point, first.trail.exact, first.trail.keep_layout, after=memory)

    def _is_read_whole(self, table: int, name: str) -> bool:
        with self._callee.state.replacing(table, spy_on) as (spy, memory):
            if not memory.contents:
                self.notes.append(f"the cache in {name} is read only by its keys")
            for first in self._firsts if memory.contents else []:
                self._again(first, memory)
        return bool(spy.was_read)

    def _memories(self) -> list[Memory]:
        """What one call leaves, and what any sequence of calls does."""
        singles = {
            _identity(first.ending.left): first.ending.left for first in self._firsts if first.ending.left.prints
        }
        found, pending = dict(singles), list(singles.values())
        while pending and len(found) <= _MOST_MEMORIES:
            for joint in map(pending.pop().then, singles.values()):
                pending += [joint] if found.setdefault(_identity(joint), joint) is joint else []
        if not pending:
            return list(found.values())
        *_, everything = itertools.accumulate(singles.values(), Memory.then)
        name = next(iter(everything.prints))[0]
        self.notes.append(f"what calls leave in {name}, harmless one by one and all together, is so in any mix")
        return [*singles.values(), everything]

    def _is_settled(self, first: FirstCall, memory: Memory) -> bool:
        """Whether its own second call has shown this already. A size that was kept would be another call's, though,
        and another call may come between a forward pass and its backward pass."""
        is_plain = not any(map(has_symbols, memory.prints.values())) and not self._callee.cotangents
        return is_plain and memory.prints == first.ending.left.prints

    def _is_unmoved(self, first: FirstCall, memory: Memory) -> bool:
        later = self._again(first, memory)
        known = (*memory.prints.items(), *first.ending.left.prints.items())
        return (
            later.does_as(first.ending)
            and all(change in known for change in later.left.prints.items())
            and self._needs_no_more(later, first)
        )

    def _needs_no_more(self, later: Ending, first: FirstCall) -> bool:
        """Whether the later call's guards follow from the first one's, in any combination of its launches' variants."""

        def follow(guards: Iterable[Expr], known: Container[Expr], given: Sequence[Expr]) -> bool:
            return all(guard in known or self._points.is_implied(guard, given) for guard in guards)

        if not follow(later.trail().guards, first.trail.guards, first.guard):
            return False
        if first.parts is None or first.trail.public.keys() == first.trail.guards.keys():
            return True
        assert isinstance(later.run, SymbolicRun) and isinstance(first.ending.run, SymbolicRun)
        now, before = ([each for each in run.episodes if each.steps] for run in (later.run, first.ending.run))
        return (
            len(now) == len(before)
            and follow(later.trail().public, first.trail.public, first.parts.guard)
            and all(
                follow(new.guards, first.trail.public | old.guards, [*first.parts.guard, *variant.guard])
                for new, old, variant in zip(now, before, first.parts.variants, strict=True)
            )
        )


def _identity(memory: Memory) -> frozenset[Any]:
    return frozenset(memory.prints.items())
