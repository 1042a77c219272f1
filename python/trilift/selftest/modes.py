"""What a test's run does otherwise than a wrapper's: it draws inputs, and it checks results."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import torch

from trilift.capture.frames import Unsupported, here
from trilift.capture.outline import storage_of
from trilift.capture.patches import early_launches
from trilift.capture.pytorch import devices, layout, views
from trilift.capture.pytorch.dispatch import ConcreteDispatch, SymbolicDispatch, _Dispatch
from trilift.capture.pytorch.draws import Draw, draw_of, is_random
from trilift.capture.pytorch.operators import aten, map_tensors, named_arguments, tensors_in, written_by
from trilift.capture.pytorch.results import META, allocate
from trilift.capture.recording import DTYPES
from trilift.capture.run import Run, SymbolicRun
from trilift.capture.symbolic.node import expr_of
from trilift.domain import Json
from trilift.selftest import generators, machine
from trilift.selftest.bounds import Bounds, Evaluation
from trilift.selftest.claims import Claims
from trilift.selftest.imported import TAPE, Entry, whole
from trilift.selftest.inputs import Inputs, variable_being_set
from trilift.selftest.sizes import follow_in_draw
from trilift.selftest.steps import Steps

_ALLOCATION_OPTIONS = ("dtype", "layout", "device", "memory_format")
# The value at which a run first tries a count.
_FIRST_COUNT = 2


class _Drawing(_Dispatch):  # type: ignore[no-untyped-call]
    """A draw is an allocation, into which an argument is copied. So the test may write it, and draw it again."""

    def __init__(self, run: Run, functions: Any) -> None:
        super().__init__(run, functions)
        self._twins: dict[int, torch.Tensor] = {}
        self.outer_leaves: list[torch.Tensor] = []
        """The tensors from outside the run that may have got a gradient in it."""

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func is aten._local_scalar_dense.default:
            with torch._C.DisableTorchFunction():
                args = map_tensors(lambda each: self.on_meta(each) if TAPE.is_random(each) else each, args)
        return super().__torch_dispatch__(func, types, args, kwargs)

    def _operate(self, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
        if not is_random(func):
            return super()._operate(func, args, kwargs)
        named = follow_in_draw(named_arguments(func, args, kwargs))
        draw = draw_of(func, named)
        if draw is None:
            is_on_gpu = self._place(named, tensors_in(named)) is devices.Place.GPU
            generators.advance(named.get("generator"), is_on_gpu, repr(func))
            return super()._operate(func, args, kwargs)
        result = (written_by(func, named) or [self._allocated(draw, named, kwargs)])[0]
        if result.numel() == 0:
            return result
        if self._run.loops.open:
            raise Unsupported("a random tensor in a loop whose length is a symbol")
        is_on_gpu = devices.is_on_gpu(result)
        geometry = list(map(expr_of, (*result.shape, *result.stride())))
        signature = repr((draw.law, draw.conditions("x"), result.dtype, geometry, is_on_gpu))
        state = generators.advance(named.get("generator"), is_on_gpu, signature)
        self._fill(result, draw, (state, signature), f"{state} {is_on_gpu}", variable_being_set())
        return result

    def _allocated(self, draw: Draw, named: dict[str, Any], kwargs: dict[str, Any]) -> Any:
        options = {key: kwargs[key] for key in _ALLOCATION_OPTIONS if key in kwargs}
        if "self" in named:
            return super()._operate(aten.empty_like.default, (named["self"],), options)
        options["dtype"] = options.get("dtype") or (torch.int64 if draw.is_whole else torch.get_default_dtype())
        return super()._operate(aten.empty.memory_format, (named.get("size", [named.get("n")]),), options)

    def _fill(self, tensor: torch.Tensor, draw: Draw, key: Any, state: str, name: str) -> None:
        """Without a recording, there is nothing to fill it with."""

    def constant(self, tensor: torch.Tensor, outlives: bool) -> torch.Tensor:
        self.outer_leaves += [tensor] if tensor.requires_grad and tensor.is_leaf else []
        if not TAPE.is_random(tensor) or early_launches.skipped:
            return super().constant(tensor, outlives)
        if storage_of(tensor) not in self._twins:
            twins: dict[int, torch.Tensor] = {}
            with torch._C.DisableTorchFunction(), self._run.calling(None):
                for entry in TAPE.history(tensor):
                    self._replay(entry, twins)
            twin = self._twins[storage_of(tensor)] = twins[storage_of(tensor)]
            devices.put(twin, devices.place_of(tensor))
        return _within(self._twins[storage_of(tensor)], tensor)

    def _replay(self, entry: Entry, twins: dict[int, torch.Tensor]) -> None:
        """Does again what was done at import. Each twin is a whole storage."""

        def twin_of(real: torch.Tensor) -> torch.Tensor:
            if storage_of(real) not in twins:
                options = {"dtype": real.dtype, "device": META}
                twins[storage_of(real)] = self._operate(aten.empty.memory_format, ([len(whole(real))],), options)
            return _within(twins[storage_of(real)], real)

        named = named_arguments(entry.func, entry.args, entry.kwargs)
        if draw := draw_of(entry.func, named):
            state = f"{entry.state} {devices.is_on_gpu(entry.made[0])}"
            if entry.made[0].numel():
                self._fill(twin_of(entry.made[0]), draw, entry, state, entry.name)
            return
        args, kwargs = map_tensors(
            lambda real: twin_of(real) if TAPE.is_random(real) else self.constant(real, outlives=False),
            (entry.args, entry.kwargs),
        )
        targets = list(map(twin_of, entry.made))
        with self._rewriting():
            result = entry.func(*args, **kwargs)
            if not written_by(entry.func, named) and entry.func is not aten.empty.memory_format:
                for target, value in zip(targets, tensors_in(result), strict=True):
                    aten.copy_.default(target, value)


def _within(twin: torch.Tensor, real: torch.Tensor) -> torch.Tensor:
    if twin.dtype != real.dtype:
        raise Unsupported("a random tensor from outside the test, read as two dtypes")
    return views.with_geometry(twin, views.Geometry.of(real))


class ConcreteTest(_Drawing, ConcreteDispatch):  # type: ignore[no-untyped-call]
    def is_comparison(self, tensor: torch.Tensor) -> bool:
        return bool(self._run.next_decision())


class SymbolicTest(_Drawing, SymbolicDispatch):  # type: ignore[no-untyped-call]
    def __init__(self, run: SymbolicRun, functions: Any, inputs: Inputs, claims: Claims) -> None:
        super().__init__(run, functions)
        self._inputs = inputs
        self._claims = claims
        self._arguments: dict[str, torch.Tensor] = {}
        self.has_tables = False
        """Whether the test has a tensor that was made from a list or an array of several numbers."""

    def _fill(self, tensor: torch.Tensor, draw: Draw, key: Any, state: str, name: str) -> None:
        shape = list(tensor.shape)
        argument = self._inputs.drawn(key, state, draw, list(map(expr_of, shape)), tensor.dtype, name)
        self._inputs.disclosed.update([argument["name"]] if key in TAPE.disclosed else [])
        if argument["name"] not in self._arguments:
            strides = layout.contiguous_strides(shape)
            source = self._arguments[argument["name"]] = allocate(shape, strides, DTYPES[argument["dtype"]])
            self._recording.add_buffer(source, layout.storage_size(shape, strides), argument["name"])
        self._run.doubts.access([], [tensor])
        named = {"self": tensor, "src": self._arguments[argument["name"]], "non_blocking": False}
        self._recording.add_call(aten.copy_.default, named, [tensor])

    def constant(self, tensor: torch.Tensor, outlives: bool) -> torch.Tensor:
        self.has_tables |= tensor.numel() > 1 and not TAPE.is_random(tensor)
        return super().constant(tensor, outlives)

    def _equal(self, a: torch.Tensor, b: torch.Tensor) -> bool:
        start = len(self._recording.steps)
        answer = super()._equal(a, b)
        if start == len(self._recording.steps):
            machine.setbacks.append(f"tensors of different shapes are compared{here().suffix()}")
        return answer

    def is_comparison(self, tensor: torch.Tensor) -> bool:
        answer = self._recording.knows(tensor) and self._claims.is_comparison(self._recording.view(tensor))
        self._run.trail.decisions.append(int(answer))
        return answer

    def item(self, tensor: torch.Tensor) -> Any:
        view, trail = self._recording.view(tensor), self._run.trail
        bounds = None if tensor.is_floating_point() else self._bounds_of(view)
        if bounds and bounds.only is not None:
            trail.decisions.append(int(bounds.low))
            return (bool if tensor.dtype == torch.bool else int)(bounds.low)
        if (answer := self._claims.answer(view)) is not None:
            return answer
        if bounds and bounds.low >= 0 and _FIRST_COUNT <= bounds.high < math.inf:
            # So the run takes no branch for a count below 0, or too large for a kernel's parameter.
            count = super().count(tensor)
            trail.ranges[str(expr_of(count))] = 0, int(bounds.high)
            return count
        return super().item(tensor)

    def _bounds_of(self, view: Json) -> Bounds | None:
        """Whatever is drawn. Where labels from `randint(0, 9)` are told from -100, all of them are."""
        steps = Steps(self._recording.buffers, self._recording.steps)
        return None if self._run.trail.scopes else Evaluation(steps, {}, ranges=self._inputs.ranges)(steps.now(view))

    def count(self, number: torch.Tensor) -> Any:
        view = self._recording.view(number)
        if (bounds := self._bounds_of(view)) and bounds.only == 0:
            self._run.trail.decisions.append(0)
            return 0
        answer = self._claims.answer(view, is_size=True)
        return super().count(number) if answer is None else answer
