"""The paths through a regime's loops, gathered from runs that each take one, and written as steps."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from trilift.capture.loops.carried import written_since
from trilift.capture.loops.plans import Occasion
from trilift.capture.points import Points
from trilift.capture.run import SymbolicRun
from trilift.capture.symbolic import arithmetic
from trilift.domain import Json
from trilift.expressions import Expr, Point, holds, spelled_out, symbols_of

Key: TypeAlias = tuple[str | None, int, str]
"""A buffer, in any run: the loop that allocates it, its position among that loop's buffers, and its declaration."""


class UnmergeableError(Exception):
    """Runs that should differ only within a loop's body do not."""


@dataclass
class Path:
    """One way through a body, or the whole call, with all the ways through the loops in it."""

    guards: list[Expr] = field(default_factory=list)
    events: list[Json | Loop] = field(default_factory=list)
    buffers: dict[Key, Json] = field(default_factory=dict)
    is_cut: bool = False
    """Whether the run ended within the last event, which is a loop."""


@dataclass
class Loop:
    step: Json
    occasion: Occasion
    paths: list[Path]
    sources: set[Key] = field(default_factory=set)
    written: set[Key] = field(default_factory=set)
    frozen: set[Key] = field(default_factory=set)
    written_later: set[Key] = field(default_factory=set)
    listings: set[Any] = field(default_factory=set)
    """These five gather what any run has seen of it: no one run takes a path here and each path of a later loop."""

    def objection(self) -> str | None:
        """Why a pass that each run has found to stand for its iterations does not, beside the other runs."""
        if self.sources & self.written:
            return "it writes to a tensor of which it may also hand on a view"
        if self.frozen & self.written_later:
            return "a tensor that it hands on may be a view of one that is written later"
        return "its iterations do not all add to the same lists" if len(self.listings) > 1 else None

    def range(self) -> list[Expr]:
        counter = self.step["counter"]
        return [(">=", counter, 0), arithmetic.compare("<", counter, self.step["count"])]


def path_of(run: SymbolicRun, guards: Sequence[Expr], ending: Json) -> Path:
    """`ending` is the last event, wherever the run was by then."""
    trail, recording = run.trail, run.recording
    passes = {each.counter: each for each in run.loops.passes}
    paths: dict[str | None, Path] = {scope: Path() for scope in (None, *passes)}
    keys: list[Key] = []
    for buffer in recording.buffers:
        declared = {name: value for name, value in buffer.items() if name != "within"}
        path = paths[buffer.get("within")]
        keys.append((buffer.get("within"), len(path.buffers), repr(declared)))
        path.buffers[keys[-1]] = declared
    for guard in guards:
        scopes = [trail.varying[name] for name in symbols_of(guard) if name in trail.varying]
        paths[max(scopes, key=lambda scope: len(trail.scopes_around(scope)), default=None)].guards.append(guard)

    loops: dict[str, Loop] = {}
    for step, written in zip(recording.steps, recording.written, strict=True):
        event: Any = _with_buffers({name: value for name, value in step.items() if name != "within"}, keys)
        if step["kind"] == "loop":
            own = passes[step["counter"]]
            event = loops[own.counter] = Loop(event, own.occasion, [paths[own.counter]])
            event.sources.update(keys[buffer] for buffer in own.sources)
            if own.end is not None:
                event.frozen.update(keys[b] for each, _, held in run.loops.frozen if each == own.occasion for b in held)
                event.written_later.update(keys[buffer] for buffer in written_since(run, own.end))
                event.listings.add(own.listed)
        paths[step.get("within")].events.append(event)
        for scope in trail.scopes_around(step.get("within")) if id(step) not in run.loops.copies else []:
            loops[scope].written.update(keys[buffer] for buffer in written)
    *cut, last = paths[None], *(paths[each.counter] for each in run.loops.open)
    last.events.append(_with_buffers(ending, keys))
    for path in cut:
        path.is_cut = True
    return paths[None]


def _with_buffers(value: Any, names: Sequence[Any] | Mapping[Any, Any]) -> Any:
    if isinstance(value, dict):
        return {
            key: names[part] if key == "buffer" and not isinstance(part, dict | None) else _with_buffers(part, names)
            for key, part in value.items()
        }
    return [_with_buffers(part, names) for part in value] if isinstance(value, list) else value


def merge(known: Path, new: Path, point: Point) -> None:
    """Adds a run at a point at which the known path's guards hold."""
    _share_lengths(known, new)
    _share_lengths(new, known)
    for old, event in zip(known.events, new.events, strict=False):
        if not (isinstance(old, Loop) and isinstance(event, Loop)):
            if old != event:
                raise UnmergeableError
            continue
        if old.step != event.step:
            raise UnmergeableError
        for name in ("sources", "written", "frozen", "written_later", "listings"):
            getattr(old, name).update(getattr(event, name))
        if same := next((path for path in old.paths if holds(path.guards, point)), None):
            merge(same, event.paths[0], point)
        else:
            old.paths += event.paths
    shorter, longer = sorted((known, new), key=lambda path: (len(path.events), len(path.buffers)))
    is_prefix = shorter.buffers.keys() <= longer.buffers.keys()
    if not is_prefix or not (shorter.is_cut or len(shorter.events) == len(longer.events)):
        raise UnmergeableError
    known.events += new.events[len(known.events) :]
    known.buffers |= new.buffers
    known.guards = list(dict.fromkeys([*known.guards, *new.guards]))
    known.is_cut &= new.is_cut


def _share_lengths(cut: Path, whole: Path) -> None:
    """Joining uneven pieces puts a step before their loop, which clears the length so far. A cut run never joins."""
    for position, event in enumerate(whole.events if cut.is_cut else ()):
        views = () if isinstance(event, Loop) else event.get("results", ())
        clears_a_length = any(whole.buffers.get(view["buffer"], {}).get("carries") == "length" for view in views)
        if clears_a_length and position < len(cut.events) and cut.events[position] != event:
            cut.events.insert(position, event)


def loops_in(path: Path, context: Sequence[Expr] = ()) -> Iterator[tuple[Loop, list[Expr]]]:
    """Each loop, outer ones first, with what holds in any of its iterations."""
    for loop in (event for event in path.events if isinstance(event, Loop)):
        within = [*context, *path.guards, *loop.range()]
        yield loop, within
        for inner in loop.paths:
            yield from loops_in(inner, within)


@dataclass
class _Block:
    buffers: dict[Key, Json]
    events: list[Json]
    """The steps. A loop or a branch has its blocks in it."""


class Writer:
    """Writes paths that cover their loops as one body for each: what they share, and a branch where they part."""

    def __init__(self, points: Points) -> None:
        self._points = points
        self._indices: dict[Key, int] = {}
        self._buffers: list[Json] = []

    def run(self, call: Path) -> Json:
        """The last event of the call has the run's other keys."""
        *events, ending = self._events(call, [])
        self._declare(call.buffers)
        try:
            steps = self._flattened(events, set(call.buffers))
            return {"buffers": self._buffers, "steps": steps, **_with_buffers(ending, self._named(call.buffers))}
        except KeyError:
            raise UnmergeableError from None  # A tensor has left the loop that made it.

    def _events(self, path: Path, context: list[Expr]) -> list[Json]:
        events = []
        for event in path.events:
            if isinstance(event, Loop):
                within = [*context, *path.guards, *event.range()]
                ways = [(inner, self._events(inner, within)) for inner in event.paths]
                unread = {each["symbol"] for _, steps in ways for each in steps if each["kind"] == "item"}
                events.append(event.step | {"body": self._block(ways, within, unread, set(), event.step)})
            else:
                events.append(event)
        return events

    def _block(
        self, ways: list[tuple[Path, list[Json]]], context: list[Expr], unread: set[str], outer: set[Key], place: Json
    ) -> _Block:
        """`ways` are the paths that get here, each with the steps that it has left."""
        buffers = {
            key: buffer
            for key, buffer in ways[0][0].buffers.items()
            if key not in outer and all(key in path.buffers for path, _ in ways)
        }
        columns = zip(*(steps for _, steps in ways), strict=False)
        shared = [column[0] for column in itertools.takewhile(lambda c: c.count(c[0]) == len(c), columns)]
        unread = unread - {step["symbol"] for step in shared if step["kind"] == "item"}
        ways = sorted(((path, steps[len(shared) :]) for path, steps in ways), key=lambda way: len(way[1]))
        if not ways[-1][1]:
            return _Block(buffers, shared)
        then = [way for way in ways if way[1][:1] == ways[0][1][:1]]
        otherwise = [way for way in ways if way[1][:1] != ways[0][1][:1]]
        condition = self._separating([path for path, _ in then], [path for path, _ in otherwise], context, unread)
        outer = outer | buffers.keys()
        branch = {"kind": "branch", "condition": spelled_out(condition), "file": place["file"], "line": place["line"]}
        branch["then"] = self._block(then, context, unread, outer, place)
        branch["otherwise"] = self._block(otherwise, context, unread, outer, place)
        return _Block(buffers, [*shared, branch])

    def _separating(self, some: list[Path], others: list[Path], context: list[Expr], unread: set[str]) -> Expr:
        """A condition on what has been read so far that holds on some paths, and on none of the others."""

        def known(paths: list[Path]) -> list[list[Expr]]:
            return [[guard for guard in path.guards if unread.isdisjoint(symbols_of(guard))] for path in paths]

        def any_of(paths: list[Path]) -> Expr:
            return arithmetic.disjunction(map(arithmetic.conjunction, known(paths)))

        def common(paths: list[Path]) -> list[Expr]:
            first, *rest = known(paths)
            return [guard for guard in first if all(guard in guards for guards in rest)]

        ours, theirs = common(some), common(others)
        candidates = [(guard, others) for guard in ours if guard not in theirs]
        candidates += [(guard, some) for guard in theirs if guard not in ours]
        candidates.sort(key=lambda candidate: len(repr(candidate[0])))
        for condition, excluded in [*candidates, (any_of(some), others)]:
            if not self._points.is_possible([*context, condition, any_of(excluded)]):
                return condition if excluded is others else arithmetic.negation(condition)
        raise UnmergeableError

    def _declare(self, buffers: dict[Key, Json]) -> None:
        for key, buffer in buffers.items():
            if self._indices.setdefault(key, len(self._buffers)) == len(self._buffers):
                self._buffers.append(buffer)

    def _named(self, keys: Any) -> dict[Key, int]:
        return {key: self._indices[key] for key in keys}

    def _flattened(self, events: list[Json], visible: set[Key]) -> list[Json]:
        steps = []
        for event in events:
            blocks = {name: part for name, part in event.items() if isinstance(part, _Block)}
            step = _with_buffers(
                {name: part for name, part in event.items() if name not in blocks}, self._named(visible)
            )
            steps.append(step)
            for name, block in blocks.items():
                self._declare(block.buffers)
                inner = self._flattened(block.events, visible | block.buffers.keys())
                step[name] = {"steps": len(inner), "buffers": list(self._named(block.buffers).values())}
                steps += inner
        return steps
