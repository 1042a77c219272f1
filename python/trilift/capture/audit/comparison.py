"""How a real call differs from a recorded run."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import torch

from trilift.capture.audit.executor import Pointer, Replay, Values
from trilift.capture.audit.trace import Launch, Trace
from trilift.capture.audit.unrolling import UnforeseenError, launches_of
from trilift.capture.frames import Location
from trilift.capture.recording import DTYPES
from trilift.domain import Json
from trilift.expressions import Point, as_expr, evaluate

# A value may be off by this many roundings of the largest value in its tensor. What the audit is after, such as a
# wrong layout or a wrong factor, is off by far more.
_ROUNDINGS = 8
_LEAST_TOLERANCE = 1e-4
_LARGE_INPUT = 1000


@dataclass(frozen=True)
class Difference:
    what: str
    where: Location


def _place(step: Json) -> Location:
    return Location(step["file"], step["line"])


def _number(expr: Any, point: Point) -> Any:
    """None where it depends on data that was not computed."""
    if type(expr) is int:
        return expr
    try:
        return point[expr] if type(expr) is str else evaluate(as_expr(expr), point)
    except KeyError:
        return None
    except (ArithmeticError, ValueError):
        return math.nan


def _agrees(recorded: Any, real: Any) -> bool:
    if recorded is None or (type(real) is int and recorded == real):
        return True
    if not isinstance(real, int | float):
        return False
    if isinstance(recorded, float) or isinstance(real, float):
        return math.isclose(recorded, real, rel_tol=1e-6) or (math.isnan(recorded) and math.isnan(real))
    return bool(recorded == real)


class Launches:
    """Compares the launches of a run, in order. Each buffer must be the same storage throughout, and no other's."""

    def __init__(self, run: Json, kernels: list[Json], point: Point, trace: Trace) -> None:
        self._run = run
        self._kernels = kernels
        self._point = point
        self._trace = trace
        self._allocations: dict[int, object] = {}
        self._storages: dict[tuple[int, object], int] = {
            (index, None): trace.arguments[buffer["argument"]]
            for index, buffer in enumerate(run["buffers"])
            if buffer["argument"] is not None
        }

    def difference(self) -> Difference | None:
        recorded = launches_of(self._run["steps"], self._point, {})
        try:
            for real in self._trace.launches:
                if (launch := next(recorded, None)) is None:
                    return Difference(f"it launches {real.kernel}, which the capture lacks", real.where)
                self._point, self._allocations = launch.point, launch.allocations
                if what := next(self._differences(launch.step, real), None):
                    return Difference(what, real.where)
            if not self._trace.gave_up and (missing := next(recorded, None)):
                name = self._kernels[missing.step["kernel"]]["name"]
                return Difference(f"it does not launch {name}", _place(missing.step))
        except UnforeseenError:
            pass  # Only the values can tell.
        return None

    def fits(self, step: Json, real: Launch) -> bool:
        return next(self._differences(step, real), None) is None

    def _differences(self, step: Json, real: Launch) -> Iterator[str]:
        if (name := self._kernels[step["kernel"]]["name"]) != real.kernel:
            yield f"it launches {real.kernel}, and not {name}"
        grid = [_number(extent, self._point) for extent in step["grid"]]
        if not all(map(_agrees, grid, real.grid)):
            yield f"the grid of {name} is {tuple(real.grid)}, and not {tuple(grid)}"
        for option, value in step["options"].items():
            if value is not None and value != real.options.get(option):
                yield f"{option} of {name} is {real.options.get(option)}, and not {value}"
        for parameter, recorded in step["passed"].items():
            for what in self._argument_differences(recorded, real.passed.get(parameter)):
                yield f"{parameter} of {name} {what}"

    def _argument_differences(self, recorded: Json | None, real: Any) -> Iterator[str]:
        if recorded is None:
            return
        if "list" in recorded:
            if not isinstance(real, list) or len(real) != len(recorded["list"]):
                yield "has another form"
            for pair in zip(recorded["list"], real, strict=True):
                yield from self._argument_differences(*pair)
        elif "value" in recorded:
            if not _agrees(number := _number(recorded["value"], self._point), real):
                yield f"is {real!r}, and not {number}"
        elif not isinstance(real, Pointer):
            yield "is not a tensor"
        else:
            yield from self._pointer_differences(recorded, real)

    def _pointer_differences(self, recorded: Json, real: Pointer) -> Iterator[str]:
        index, storage = recorded["buffer"], self._trace.storages[real.storage]
        key = index, self._allocations.get(index)
        is_taken = key not in self._storages and real.storage in self._storages.values()
        # A carried tensor's buffer stands for another storage in each iteration.
        is_carried = "carries" in self._run["buffers"][index]
        if not is_carried and (is_taken or self._storages.setdefault(key, real.storage) != real.storage):
            yield "lies in other memory than the capture has it"
        if not _agrees(offset := _number(recorded["offset"], self._point), real.offset):
            yield f"starts at element {real.offset} of its storage, and not {offset}"
        if not _agrees(size := _number(self._run["buffers"][index]["size"], self._point), len(storage)):
            yield f"has a storage of {len(storage)} elements, and not {size}"


def paired_outputs(run: Json, trace: Trace) -> list[torch.Tensor | None]:
    """The real outputs in the run's order. A dictionary's entries go by their keys, and those it lacks are None."""
    named = {place: value for place, value in trace.outputs if place is not None}
    unnamed = [value for place, value in trace.outputs if place is None]
    places = [output.get("place") for output in run["outputs"]]
    paired = [named.pop(place, None) if place else unnamed.pop(0) for place in places if place or unnamed]
    return [*paired, *unnamed, *named.values()]


def _writer(run: Json, buffer: int) -> Location:
    """The last step that may have written a buffer."""
    for step in reversed(run["steps"]):
        touched = step["arguments"] if step["kind"] == "launch" else step.get("results", [])
        if any(each.get("buffer") == buffer for each in touched):
            return _place(step)
    return _place(run["buffers"][buffer])


def form_difference(run: Json, point: Point, trace: Trace, where: Location) -> Difference | None:
    """In the number, the shapes or the dtypes of the outputs."""
    outputs = paired_outputs(run, trace)
    if len(outputs) != len(run["outputs"]):
        return Difference(f"it gives {len(outputs)} results, and not {len(run['outputs'])}", where)
    for output, real in zip(run["outputs"], outputs, strict=True):
        view = output["view"]
        if view is None or real is None:
            if view is not None or real is not None:
                return Difference(f"{output['name']} is {'' if real is None else 'not '}None", where)
            continue
        shape, dtype = [_number(n, point) for n in view["shape"]], DTYPES[run["buffers"][view["buffer"]]["dtype"]]
        if len(shape) != real.dim() or not all(map(_agrees, shape, real.shape)) or dtype != real.dtype:
            what = f"{output['name']} is {real.dtype}{list(real.shape)}, and not {dtype}{shape}"
            return Difference(what, _writer(run, view["buffer"]))
    return None


def value_differences(run: Json, replay: Replay, trace: Trace, excuses_nan: bool) -> dict[tuple[int, int], Difference]:
    """By output and cell. The final contents of the arguments count as outputs.

    With `excuses_nan`, a real NaN may be anything in the capture: a reference's NaN is outside the claim.
    """
    arguments = [(k, each["argument"]) for k, each in enumerate(run["buffers"]) if each["argument"] is not None]
    names = [(output["view"] and output["view"]["buffer"], output["name"]) for output in run["outputs"]] + arguments
    reals = [*paired_outputs(run, trace), *(trace.storages[trace.arguments[name]] for _, name in arguments)]
    tolerance = max(_LEAST_TOLERANCE, _ROUNDINGS * trace.roundoff)
    # A sum of squares of large inputs, as in a variance, rounds by far more than its small result would.
    inputs = [trace.storages[trace.arguments[name]] for _, name in arguments]
    floats = [each.double() for each in inputs if each.is_floating_point() and each.numel()]
    scale = max((float(each.nan_to_num(0, 0, 0).abs().max()) for each in floats), default=0)
    noise = _ROUNDINGS * trace.roundoff * scale * scale if scale > _LARGE_INPUT else 0
    differences = {}
    for position, ((buffer, name), values, real) in enumerate(zip(names, replay.outputs, reals, strict=False)):
        if values is not None and real is not None and list(real.shape) == values.shape:
            where = _writer(run, buffer)
            for cell, number, recorded in _cells_apart(values, real, tolerance, noise, excuses_nan):
                what = f"element {cell} of {name} is {number:.6g}, and not {recorded:.6g}"
                differences[position, cell] = Difference(what, where)
    return differences


def _cells_apart(
    values: Values, real: torch.Tensor, tolerance: float, noise: float, excuses_nan: bool
) -> Iterator[tuple[int, Any, Any]]:
    numbers = real.detach().flatten().tolist()
    if numbers == values.cells:
        return
    largest = max((abs(number) for number in numbers if math.isfinite(number)), default=0)
    margin = tolerance * max(1, largest) + noise if real.is_floating_point() else 0
    for cell, (number, recorded) in enumerate(zip(numbers, values.cells, strict=True)):
        if recorded is None or number == recorded or abs(number - recorded) <= margin:
            continue
        if not (math.isnan(number) and (excuses_nan or math.isnan(recorded))):
            yield cell, number, recorded
