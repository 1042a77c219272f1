"""One call of an operator, with symbolic or with concrete sizes, through to its gradients."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any

import torch

from trilift.capture.frames import Unsupported, describe, origin
from trilift.capture.lasting.imports import noting_imports
from trilift.capture.lasting.state import LastingState, Memory, first_change
from trilift.capture.loops import sequences
from trilift.capture.loops.body import require_finished
from trilift.capture.loops.plans import LoopLog, Plans
from trilift.capture.outline import storage_of
from trilift.capture.patches.device import is_stand_in_at_fault
from trilift.capture.patches.installing import adapt_libraries
from trilift.capture.points import Points
from trilift.capture.pytorch import layout
from trilift.capture.pytorch.dispatch import ConcreteDispatch, SymbolicDispatch
from trilift.capture.pytorch.functions import Functions
from trilift.capture.pytorch.overrides import require_visible_overrides
from trilift.capture.pytorch.results import allocate, tensors_in
from trilift.capture.pytorch.unseen import gpu_shown_everywhere
from trilift.capture.recording import DTYPES, Recording
from trilift.capture.run import ConcreteRun, Run, SymbolicRun
from trilift.capture.subject.loading import Operator
from trilift.capture.symbolic import arithmetic
from trilift.capture.symbolic.keys import restore_tables, tables_changed
from trilift.capture.symbolic.node import SYMBOLIC, expr_of, number_for
from trilift.capture.symbolic.shadows import installed, symbolic_builtins
from trilift.capture.symbolic.trail import Trail
from trilift.domain import Domain, Json, emptied
from trilift.errors import TriliftError, UsageError
from trilift.expressions import Expr, Point, evaluate, is_integral, substituted
from trilift.isolation import silence
from trilift.specs import LiteralSpec, Spec


@dataclass
class Ending:
    """How a call ended: with outputs, with the user's exception, or at a limit of ours."""

    run: Run
    outputs: list[Json] = field(default_factory=list)
    differentiable: list[torch.Tensor | None] = field(default_factory=list)
    """For each returned value, the tensor if it has a gradient."""
    error: Exception | None = None
    unsupported: str | None = None
    left: Memory = field(default_factory=Memory)
    changing: str | None = None
    """Something that one more call still changes, as a counter does and a cache does not."""

    @property
    def is_ok(self) -> bool:
        return self.error is None and self.unsupported is None

    def reason(self) -> str:
        if self.error is None:
            return self.unsupported or ""
        return getattr(self.error, "trilift_reason", None) or describe(self.error) + origin(self.error).suffix()

    def work(self) -> Json | None:
        """The run in the capture format, but with kernels in place of their numbers."""
        if not (self.is_ok and isinstance(self.run, SymbolicRun)):
            return None
        buffers, written = self.run.recording.buffers, set().union(*self.run.recording.written)
        writes = [each["argument"] for index, each in enumerate(buffers) if index in written and each["argument"]]
        return {"buffers": buffers, "steps": self.run.recording.steps, "outputs": self.outputs, "writes": writes}

    def trail(self) -> Trail:
        assert isinstance(self.run, SymbolicRun)
        return self.run.trail

    def does_as(self, other: Ending) -> bool:
        return self.raises_as(other) or (self.is_ok and other.is_ok and self.work() == other.work())

    def raises_as(self, other: Ending) -> bool:
        if self.error is None or other.error is None:
            return False
        # Our shape rules raise where PyTorch does, but not always with its choice among these classes.
        kinds = {RuntimeError, IndexError, ValueError}
        same_kind = type(self.error) is type(other.error) or {type(self.error), type(other.error)} <= kinds
        return same_kind and origin(self.error) == origin(other.error)


@dataclass
class Callee:
    """An operator, with the arguments that the specs give it."""

    side: str
    operator: Operator
    specs: dict[str, Spec]
    domain: Domain
    setting: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext
    cotangents: dict[int, Json] = field(default_factory=dict)
    """The argument that holds the incoming gradient of each returned value."""
    declares_cotangents: bool = False
    """Whether those arguments took their shapes from this operator's outputs."""
    plans: Plans = field(default_factory=Plans)
    points: Points | None = None
    """Without a solver, a run in a loop keeps more conditions."""
    _has_imported: bool = False
    """Whether the latest run has imported a module that was not watched yet."""

    def hush(self) -> None:
        """What the target prints is shown for its first call, and not for the hundreds that may follow."""
        if self.side == "target":
            silence()

    @functools.cached_property
    def state(self) -> LastingState:
        state = LastingState(self.operator.function)
        state.watch([self.operator.where.file])
        return state

    def _note_import(self, module: ModuleType) -> None:
        self._has_imported |= self.state.watch_module(module)

    def call_symbolic(self, point: Point, exact: bool, keep_layout: bool = True, after: Memory | None = None) -> Ending:
        """A first call, or one that finds what an earlier call has left. Either leaves nothing behind."""
        while True:
            plans, self._has_imported = self.plans.by_occasion, False
            ending = self._call_as_planned(point, exact, keep_layout, after)
            # What cannot be put back, such as an iterator, is watched only from the start of a call.
            if self.plans.by_occasion is plans and not self._has_imported:
                ending.run.loops.plans = replace(self.plans)
                return ending

    def _call_as_planned(self, point: Point, exact: bool, keep_layout: bool, after: Memory | None) -> Ending:
        trail = Trail(self.domain, point, exact, keep_layout)
        if self.points:
            trail.is_implied = self.points.is_implied

        def number(expr: Expr) -> Any:
            expr = substituted(expr, trail.zeros) if trail.zeros else expr
            if isinstance(expr, str) and self.domain.symbols[expr]["sort"] == "real":
                return number_for(trail, expr, float)
            return (
                number_for(trail, arithmetic.canonical(expr)) if is_integral(expr) else number_for(trail, expr, float)
            )

        def call() -> Ending:
            recording = Recording(trail, self.operator.where)
            run = SymbolicRun(self.side, trail=trail, recording=recording, state=self.state, found=after)
            run.loops.plans = self.plans
            trail.scopes = []
            with symbolic_builtins(sequences.SHADOWS):
                return self._call_operator(run, SymbolicDispatch, number, trail.zeros)

        if after is not None:
            self.state.load(after)
        ticks = self.state.snapshot()
        ending = call()
        left = ending.left = self.state.changes()
        ticked = {name: tick for name, tick in self.state.snapshot().items() if ticks.get(name, tick) != tick}
        ending.changing = self.state.spoiled(ticks)
        self.state.has_changed |= bool(ticked) and not tables_changed()
        self.state.watch(event.where.file for event in ending.run.outline.events)
        if after is None and not ending.unsupported and (left or ticked or tables_changed()):
            # A wrapper that remembers something must do the same work when it finds it, and remember no more.
            decisions, ticks = list(trail.decisions), self.state.snapshot()
            again = call()
            trail.disclose_all()  # What a launch leaves behind may tell of its guards.
            trail.decisions, left = decisions, self.state.changes()
            ending.changing = ending.changing or first_change(ending.left.fingerprints(), left.fingerprints())
            ending.changing = ending.changing or first_change(ticks, self.state.snapshot())
            if not again.does_as(ending):
                ending.unsupported = again.unsupported or "a wrapper whose second call at a size differs from its first"
        self.state.undo(left)
        restore_tables()
        trail.is_over = True
        return ending

    def call_concrete(
        self, point: Point, decisions: Sequence[Expr], compiles: bool = False, loops: LoopLog | None = None
    ) -> Ending:
        """With the `loops` of a symbolic run, it passes through each of their bodies once, as that run did."""
        run = ConcreteRun(self.side, decisions=[evaluate(d, point) for d in decisions], compiles=compiles)
        state = self.state
        run.loops = loops.repeated() if loops else run.loops
        with installed(sequences.SHADOWS if run.loops.lazy else {}):
            ending = self._call_operator(
                run, ConcreteDispatch, lambda expr: evaluate(expr, point), self.domain.zeros_at(point)
            )
        state.undo(state.changes())
        restore_tables()
        return ending

    def _call_operator(self, run: Run, dispatch: Any, number: Callable[[Expr], Any], zeros: Point) -> Ending:
        ending = Ending(run)
        adapt_libraries()
        functions = Functions(run)
        try:
            with (
                self.setting(),
                run.active(),
                torch.enable_grad(),
                run.loops.cleanup,
                noting_imports(self._note_import),
            ):
                declared = (emptied(each, zeros) for each in self.domain.arguments if each["kind"] == "tensor")
                tensors = {argument["name"]: _tensor(run, argument, number) for argument in declared}
                places = {name: _place(tensor) for name, tensor in tensors.items()}
                with dispatch(run, functions):
                    values = self._values(run, tensors, number)
                    with functions, gpu_shown_everywhere():
                        returned = _applied(self.operator.function, values, self.specs)
                    if isinstance(returned, tuple | list) and any(isinstance(part, tuple | list) for part in returned):
                        run.notes["tuples and lists within the results count as their items, in order"] = None
                    self._finish(ending, list(_flattened(returned)), tensors, functions)
                require_finished(run)
                require_visible_overrides()
                run.doubts.access(tensors.values())
                for name, tensor in tensors.items():
                    if _place(tensor) != places[name]:
                        raise Unsupported(
                            f"a change to the shape, storage or attributes of {name}", self.operator.where
                        )
        except Unsupported as limit:
            ending.unsupported = str(limit)
        except SystemExit as stop:
            raise UsageError(
                f"{self.operator.name} exits Python with status {stop.code}{origin(stop).suffix()}"
            ) from None
        except KeyboardInterrupt as stop:
            raise UsageError(f"{self.operator.name} raises KeyboardInterrupt{origin(stop).suffix()}") from None
        except TriliftError:
            raise
        except (MemoryError, RecursionError) as error:
            lack = "memory" if isinstance(error, MemoryError) else "stack"
            ending.unsupported = f"a call that runs out of {lack}{origin(error).suffix()}"
        except Exception as error:
            # What a symbolic run raises is judged by the concrete run that must repeat it.
            if isinstance(run, ConcreteRun) and is_stand_in_at_fault(error):
                ending.unsupported = f"the stand-in GPU cannot run this: {describe(error)}{origin(error).suffix()}"
            else:
                ending.error = error
        return ending

    def _values(self, run: Run, tensors: dict[str, torch.Tensor], number: Callable[[Expr], Any]) -> dict[str, Any]:
        values = {}
        for argument, spec in zip(self.domain.arguments, self.specs.values(), strict=False):
            name = argument["name"]
            if isinstance(spec.form, LiteralSpec):
                values[name] = spec.form.value
            else:
                values[name] = _given(run, argument, tensors[name]) if name in tensors else number(argument["value"])
        return values

    def _finish(
        self, ending: Ending, placed: list[tuple[str | None, Any]], tensors: dict[str, Any], functions: Functions
    ) -> None:
        run, returned = ending.run, [value for _, value in placed]
        run.outline.note("return", returned)
        run.doubts.access(tensors_in(returned))
        # Each operator may fill its dictionaries in another order, and both must get the same incoming gradients.
        by_key = sorted(placed, key=lambda pair: pair[0] or "")
        ending.differentiable = [value if value is not None and value.requires_grad else None for _, value in by_key]
        leaves = {a["name"]: tensors[a["name"]] for a in self.domain.arguments if a.get("grad")}
        gradients: Sequence[torch.Tensor] = []
        roots = self._roots(ending, tensors) if leaves else None
        if roots is not None:
            # The backward pass may overwrite what the forward pass returned, after the caller has seen it.
            start = _step_count(run)
            copies = [value if value is None else value.detach().clone() for value in returned]
            end = _step_count(run)
            if isinstance(run, SymbolicRun) and run.found is not None:
                run.state.load(run.found)  # Another call may come between a forward pass and its backward pass.
            with functions, gpu_shown_everywhere():
                gradients = _backward(roots, list(leaves.values()))
            gradients = [
                torch.zeros_like(x) if g is None else g for g, x in zip(gradients, leaves.values(), strict=True)
            ]
            run.outline.note("return", gradients)
            run.doubts.access(gradients)
            if isinstance(run, SymbolicRun):
                returned = _as_returned(run.recording, returned, copies, start, end)
        if isinstance(run, SymbolicRun):
            ending.outputs = [{"view": None if value is None else run.recording.view(value)} for value in returned]
            for output, (place, _) in zip(ending.outputs, placed, strict=True):
                output |= {"place": place} if place else {}
            for name, gradient in zip(leaves, gradients, strict=False):
                ending.outputs.append({"view": run.recording.view(gradient), "gradient_of": name})

    def _roots(self, ending: Ending, tensors: dict[str, Any]) -> list[tuple[torch.Tensor, torch.Tensor]] | None:
        """Each differentiable output with its incoming gradient; None while those are not declared, or do not fit."""
        if not self.cotangents:
            return None
        roots = []
        for position, output in enumerate(ending.differentiable):
            if output is None:
                continue
            argument = self.cotangents.get(position)
            cotangent: Any = argument and tensors[argument["name"]]
            if argument is None or (output.dtype, *output.shape) != (cotangent.dtype, *cotangent.shape):
                if argument is None or self.declares_cotangents:
                    what = "the gradient of an output whose shape or type takes another form at other sizes"
                    raise Unsupported(what, self.operator.where)
                return None  # The output differs from the reference's, which the engine reports.
            roots.append((output, _given(ending.run, argument, cotangent)))
        return roots


def _tensor(run: Run, argument: Json, number: Callable[[Expr], Any]) -> torch.Tensor:
    shape, strides = list(map(number, argument["shape"])), list(map(number, argument["strides"]))
    tensor = allocate(shape, strides, DTYPES[argument["dtype"]])
    if isinstance(run, SymbolicRun):
        run.recording.add_buffer(tensor, layout.storage_size(shape, strides), argument["name"])
    run.outline.note("argument", tensor, with_memory=True)
    return tensor.requires_grad_(argument["grad"])


def _place(tensor: torch.Tensor) -> tuple[Any, ...]:
    """What a call can change about an argument without writing to its memory."""
    geometry = (*tensor.shape, *tensor.stride(), tensor.storage_offset())
    return storage_of(tensor), *map(expr_of, geometry), len(tensors_in(vars(tensor)))


def _given(run: Run, argument: Json, tensor: torch.Tensor) -> torch.Tensor:
    """Code that never sees the layout gets a row-major copy of a strided argument, and so takes no branch on it."""
    if argument["strided"] and isinstance(run, SymbolicRun) and not run.trail.keep_layout:
        copy = tensor.clone(memory_format=torch.contiguous_format)
        run.recording.constants.add(run.recording.buffer(copy))
        run.doubts.forget(copy, "an argument")
        return copy
    return tensor


def _applied(function: Callable[..., Any], values: dict[str, Any], specs: dict[str, Spec]) -> Any:
    positional = [values[name] for name, spec in specs.items() if spec.keyword is None]
    return function(*positional, **{name: values[name] for name, spec in specs.items() if spec.keyword})


def _backward(roots: list[tuple[torch.Tensor, torch.Tensor]], leaves: list[torch.Tensor]) -> Any:
    """`torch.autograd.grad` would switch off the stand-ins for the user's backward functions."""
    if not roots:
        return [None] * len(leaves)
    outputs, cotangents = zip(*roots, strict=True)
    engine = torch.autograd.Variable._execution_engine
    with torch.autograd.set_multithreading_enabled(False):
        return engine.run_backward(outputs, cotangents, False, False, tuple(leaves), True, accumulate_grad=False)


def _step_count(run: Run) -> int:
    return len(run.recording.steps) if isinstance(run, SymbolicRun) else 0


def _as_returned(recording: Recording, returned: list[Any], copies: list[Any], start: int, end: int) -> list[Any]:
    """The outputs, or their copies, made by steps `start` to `end`, if a later step may have written them."""
    later = {buffer for written in recording.written[end:] for buffer in written}
    if any(value is not None and recording.buffer(value) in later for value in returned):
        return copies
    del recording.steps[start:end], recording.written[start:end]
    return returned


def _flattened(returned: Any, place: str = "", is_named: bool = False) -> Iterator[tuple[str | None, Any]]:
    """Each returned tensor, with its place, such as `['mean']`, if that is in a dictionary."""
    if isinstance(returned, Mapping):
        for key, part in returned.items():
            if not isinstance(key, str | int):
                raise Unsupported(f"a returned dictionary with a {type(key).__name__} for a key")
            yield from _flattened(part, f"{place}[{key!r}]", is_named=True)
    elif isinstance(returned, tuple | list):
        for position, part in enumerate(returned):
            yield from _flattened(part, f"{place}[{position}]", is_named)
    else:
        yield place if is_named else None, _as_tensor(returned)


def _as_tensor(returned: Any) -> torch.Tensor | None:
    if isinstance(returned, (int, float, *SYMBOLIC)):
        return torch.full((), returned, device="meta")  # type: ignore[arg-type]
    if isinstance(returned, torch.Tensor):
        return returned if returned.is_meta else returned.clone()
    if returned is None:
        return None
    raise Unsupported(f"a returned {type(returned).__name__}, which is not a tensor")
