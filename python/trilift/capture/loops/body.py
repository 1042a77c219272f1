"""One pass through a loop's body, from a state that any iteration may start in.

That pass stands for every iteration, by induction, if it changes nothing but memory and the carried variables.
"""

from __future__ import annotations

import ast
import contextlib
from types import FrameType
from typing import Any, NoReturn

import torch

from trilift.capture.lasting.reach import UnwatchableError, names_in, prying_name
from trilift.capture.loops import carried, pieces, uses, variables
from trilift.capture.loops.carried import UNBOUND, Carried
from trilift.capture.loops.plans import Occasion, Pass, Slot
from trilift.capture.loops.surroundings import Surroundings, noting_keys
from trilift.capture.run import Run, SymbolicRun
from trilift.capture.symbolic import arithmetic, shadows
from trilift.capture.symbolic.node import expr_of, value_of
from trilift.expressions import Expr, holds, symbols_of

_EARLIER = object()
"""Stands for all that a list holds at the start of a pass."""


class Body:
    """What symbolic and concrete runs both do: they put stand-ins in place of the variables that the plan names."""

    def __init__(self, run: Run, frame: FrameType, statement: ast.AST, occasion: Occasion, count: Any) -> None:
        self._run = run
        self._frame = frame
        self._statement = statement
        self._count = count
        self._plan = run.loops.plans[occasion]
        self._loop = Pass(occasion, "", expr_of(count))
        self._variables = variables.variables_at(frame.f_code, variables.instruction_of(frame).offset)
        self._carried: dict[Slot, Carried] = {}
        self._lists: dict[str, tuple[list[Any], list[Any]]] = {}
        """Each list that only collects, with what it held at the start."""
        self._at_head: dict[str, Any] = {}

    def begin(self) -> Any:
        """Returns the counter."""
        held, loops = dict(self._frame.f_locals), self._run.loops
        slots, steps = carried.slots_of(held), dict(self._plan.steps)
        self._admit(slots)
        with torch._C.DisableTorchFunction():
            for slot in sorted(self._plan.carried):
                self._carried[slot] = Carried(self._run, slot, slots[slot], steps.get(slot), slot in self._plan.unlaid)
            counter = self._enter()
            loops.passes.append(self._loop)
            loops.open.append(self._loop)
            self._set({slot: each.value(self._loop.counter) for slot, each in self._carried.items()})
        for name, value in held.items():
            is_listed = type(value) is list and name in self._variables.used
            if is_listed and uses.only_collects(self._frame, name, self._statement):
                self._lists[name] = value, value[:]
                value[:] = [_EARLIER]
        self._at_head = dict(self._frame.f_locals)
        return counter

    def end(self) -> None:
        loops = self._run.loops
        if loops.open[-1] is not self._loop:
            loops.refuse(loops.open[-1].occasion, "it is left before its end")
        added = {name: found for name, (items, _) in self._lists.items() if (found := self._added(items))}
        self._loop.listed = frozenset((name, is_prepended) for name, (_, is_prepended) in added.items())
        with torch._C.DisableTorchFunction():
            listed = [piece for piece, _ in added.values()]
            for piece in listed:
                pieces.require_piece(self._run, self._loop, piece)
            kept = dict(zip(added, self._leave(listed), strict=True))
            loops.open.pop()
            for name, (items, before) in self._lists.items():
                items[:] = before
                if name in added:
                    marks = pieces.marks_for(self._run, self._loop, self._count, kept[name], added[name][0])
                    items[:] = [*marks[::-1], *before] if added[name][1] else [*before, *marks]
            self._set({slot: each.value(self._loop.count) for slot, each in self._carried.items()})
        if isinstance(self._statement, ast.ListComp):
            joins = uses.joins_of(self._frame, self._statement) or []
            loops.comprehensions |= dict.fromkeys(joins, (self._loop, self._count))

    def _added(self, items: list[Any]) -> tuple[Any, bool] | None:
        """What the pass has put in a list, and whether in front."""
        if len(items) > 2:
            self._refuse("it lists several items in one iteration")
        return None if len(items) == 1 else (items[1], False) if items[0] is _EARLIER else (items[0], True)

    def _set(self, values: dict[Slot, Any]) -> None:
        variables.assign(self._frame, carried.with_slots(self._frame.f_locals, values))

    def _refuse(self, reason: str) -> NoReturn:
        self._run.loops.refuse(self._loop.occasion, reason)

    def _admit(self, slots: dict[Slot, Any]) -> None:
        values = (slots.get(slot) for slot in self._plan.carried)
        if not all(isinstance(value, torch.Tensor) or carried.is_number(value) for value in values):
            self._refuse("its variables differ from one run to the next")

    def _enter(self) -> Any:
        return carried.decided(self._run, None)

    def _leave(self, listed: list[torch.Tensor]) -> list[torch.Tensor]:
        return listed


class SymbolicBody(Body):
    """Also checks that the pass stands for all, and records the loop."""

    _run: SymbolicRun

    def begin(self) -> Any:
        counter = super().begin()
        self._patches = self._run.loops.cleanup.enter_context(contextlib.ExitStack())
        self._patches.enter_context(shadows.installed(shadows.EXTREMA))
        frame, names = self._frame, self._variables.names
        roots = {name: value for name, value in self._at_head.items() if name in self._variables.used}
        for name in (*self._lists, *(roots.keys() - self._variables.live)):
            roots.pop(name, None)
        self._globals = {name: frame.f_globals.get(name) for name in names}
        try:
            self._surroundings = Surroundings(self._globals | roots, names, self._run.state)
        except UnwatchableError as error:
            self._refuse(str(error))
        self._patches.enter_context(noting_keys(self._note_key))
        run = self._run
        self._before = len(run.configs), len(run.trail.lookups), run.recording.storages()
        self._stale = run.doubts.stale()
        return counter

    def _note_key(self) -> None:
        self._surroundings.compares_identities = True

    def _admit(self, slots: dict[Slot, Any]) -> None:
        super()._admit(slots)
        code = self._frame.f_code
        if not variables.is_plain_function(code):
            self._refuse("it is in a generator, or outside any function")
        if name := prying_name(names_in(code)):
            self._refuse(f"its function may call {name}")
        unset = (self._variables.live & self._variables.used) - self._frame.f_locals.keys()
        if uses.may_resume(self._statement, reads_unset=bool(unset)):
            self._refuse("it catches exceptions")
        if not isinstance(self._statement, ast.For):
            if uses.joins_of(self._frame, self._statement) is None:
                self._refuse("it is a comprehension whose items are not just stacked or concatenated")
            if any(self._plan.peeled) or self._plan.carried:
                self._refuse("it is a comprehension in which one iteration leaves something for the next")

    def _enter(self) -> Any:
        run, loop, trail = self._run, self._loop, self._run.trail
        loop.counter = trail.introduce(f"{run.side}_loop{run.items}", "data")
        run.items += 1
        self._items = run.items
        within = [(">=", loop.counter, 0), arithmetic.compare("<", loop.counter, loop.count)]
        if not holds(within, trail.point):
            trail.point[loop.counter] = 0
        loop.start = len(run.recording.steps)
        run.recording.add_step("loop", [], counter=loop.counter, count=loop.count)
        trail.enter_loop(loop.counter, within)
        self._forget_reads()
        return carried.decided(run, loop.counter)

    def _leave(self, listed: list[torch.Tensor]) -> list[torch.Tensor]:
        run = self._run
        now = dict(self._frame.f_locals)
        values = self._next_values(now)
        # A closure that was made before the loop sees the carried variables too.
        variables.assign(self._frame, {slot[0]: self._at_head[slot[0]] for slot in self._carried})
        self._require_no_other_change()
        self._patches.close()
        kept = carried.hand_on(run, self._loop, [(self._carried[slot], values[slot]) for slot in self._carried], listed)
        run.trail.leave_loop()
        self._loop.end = len(run.recording.steps)
        self._forget_reads()
        run.items = self._items
        return kept

    def _forget_reads(self) -> None:
        """The steps so far are not all that may come between one of them and the next read."""
        self._run.recording.selections.clear()
        self._run.loops.reads.clear()

    def _next_values(self, now: dict[str, Any]) -> dict[Slot, Any]:
        """Those of the carried variables. Amends the plan unless it fits what the pass has done to all variables."""
        live, loops, occasion = self._variables, self._run.loops, self._loop.occasion
        # One that had no value at the start cannot have been read: the path that tries raises, and the loop is peeled.
        names = live.live if self._plan.peeled[1] else live.live_after | (live.live & self._at_head.keys())
        before, after = (
            carried.slots_of({name: held.get(name, UNBOUND) for name in names}) for held in (self._at_head, now)
        )
        changed = [
            slot
            for slot in sorted({*before, *after})
            if slot in self._carried or not carried.is_unchanged(before.get(slot, UNBOUND), after.get(slot, UNBOUND))
        ]
        for slot in changed:
            pair: tuple[Any, Any] = before.get(slot), after.get(slot)
            if not carried.is_alike(self._run, *pair):
                loops.peel_or_refuse(
                    occasion, f"{slot[0]} is not a tensor of one shape and type, or a number, throughout"
                )
            if isinstance(pair[1], torch.Tensor):
                self._require_copyable(*pair)
        steps, unlaid = dict(self._plan.steps), set(self._plan.unlaid)
        for slot in changed:
            old, new, known = before[slot], after[slot], self._carried.get(slot)
            if isinstance(new, torch.Tensor):
                is_laid = all(carried.is_laid_as(self._run, tensor, old.stride()) for tensor in (old, new))
                unlaid |= set() if is_laid else {slot}
            elif known is None and type(value_of(new)) is int:
                step = arithmetic.subtract(expr_of(new), expr_of(old))
                steps |= {} if self._varies(step) else {slot: step}
            elif (
                known and known.step is not None and expr_of(new) != known.linear(arithmetic.add(self._loop.counter, 1))
            ):
                del steps[slot]
        plan = {"carried": frozenset(changed), "steps": frozenset(steps.items()), "unlaid": frozenset(unlaid)}
        if any(getattr(self._plan, name) != value for name, value in plan.items()):
            loops.amend(occasion, **plan)
        return after

    def _varies(self, expr: Expr) -> bool:
        trail = self._run.trail
        return any(self._loop.counter in trail.scopes_around(trail.varying.get(name)) for name in symbols_of(expr))

    def _require_copyable(self, before: torch.Tensor, after: torch.Tensor) -> None:
        if before.requires_grad or after.requires_grad:
            self._refuse("autograd records it")
        if self._surroundings.compares_identities or variables.compares_identities(self._frame.f_code):
            self._refuse("it could tell a tensor from its copy, by `is` or as a key")

    def _require_no_other_change(self) -> None:
        run, occasion = self._run, self._loop.occasion
        configs, lookups, storages = self._before
        if len(run.configs) != configs:
            run.loops.peel_or_refuse(occasion, "any iteration may tune a kernel")
        if any(self._varies(key) for _, key in run.trail.lookups[lookups:]):
            self._refuse("it looks up a number that differs between iterations")
        if (run.doubts.stale() - self._stale) & storages:
            self._refuse("a write in it reaches another tensor in some layouts only")
        scope = self._frame.f_globals
        rebound = (name for name, value in self._globals.items() if scope.get(name) is not value)
        if what := next(rebound, None) or self._surroundings.change():
            run.loops.peel_or_refuse(occasion, f"it changes {what}")


def require_finished(run: Run) -> None:
    """At the end of a call that returns."""
    if run.loops.open:
        run.loops.refuse(run.loops.open[-1].occasion, "it is left before its end")
    for occasion, position, buffers in run.loops.frozen:
        if isinstance(run, SymbolicRun) and buffers & carried.written_since(run, position):
            run.loops.refuse(occasion, "a tensor that it hands on may be a view of one that is written later")
