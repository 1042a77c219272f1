"""Calls an operator for real, through to its gradients."""

from __future__ import annotations

import contextlib
import mmap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import torch

from trilift.capture.audit.inputs import geometry
from trilift.capture.audit.launcher import Launcher
from trilift.capture.audit.placement import Devices, Operators
from trilift.capture.audit.recorded import Recorded
from trilift.capture.audit.trace import GaveUp, Trace
from trilift.capture.frames import describe
from trilift.capture.patches.device import StandIn
from trilift.capture.recording import DTYPES
from trilift.capture.upstream import original, patched
from trilift.expressions import Point, evaluate
from trilift.specs import LiteralSpec, Spec

_STEPS = 300
_STEPS_WITH_VALUES = 3000
_MOST_PRIVATE = 1 << 20
_BACKWARD = "torch.autograd", "_engine_run_backward"


@dataclass(frozen=True)
class Side:
    """The target or the reference."""

    name: str
    function: Callable[..., Any]
    specs: dict[str, Spec]
    setting: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext


def _call_operator(
    side: Side,
    recorded: Recorded,
    launcher: Launcher,
    point: Point,
    contents: dict[str, torch.Tensor] | None,
    is_wide: bool = False,
    most_elements: float = Trace.most_elements,
) -> Trace:
    """Without `contents`, kernels are not run. With `is_wide`, float arguments are doubles, whatever their specs."""
    trace = Trace(contents is not None, most_elements)
    if recorded.has_loops:
        trace.steps_left = _STEPS_WITH_VALUES if contents else _STEPS
    tensors = {}
    for argument in recorded.tensors:
        shape, strides, size = geometry(argument, point)
        dtype = DTYPES[argument["dtype"]]
        storage = _aligned(size, torch.float64 if is_wide and dtype.is_floating_point and dtype.itemsize > 1 else dtype)
        if contents:
            storage.copy_(contents[argument["name"]])
        tensor = storage.new_empty(0).set_(storage.untyped_storage(), 0, shape, strides)
        tensors[argument["name"]] = tensor.requires_grad_(argument["grad"])
        trace.arguments[argument["name"]] = trace.pointer(tensor).storage

    positional, keywords = [], {}
    for argument, spec in zip(recorded.domain.arguments, side.specs.values(), strict=False):
        if argument["kind"] == "literal":
            assert isinstance(spec.form, LiteralSpec)
            value = spec.form.value
        else:
            value = tensors[argument["name"]] if argument["kind"] == "tensor" else evaluate(argument["value"], point)
        if spec.keyword:
            keywords[argument["name"]] = value
        else:
            positional.append(value)

    devices = Devices(trace)
    operators = Operators(trace, devices, takes_overrides=side.name == "target")
    try:
        with side.setting(), launcher.serving(trace, devices), torch.enable_grad(), operators, devices:
            with _in_backward_passes(devices):
                returned = list(_leaves(side.function(*positional, **keywords)))
            # The backward pass may overwrite what the forward pass returned.
            trace.outputs = [(place, _kept(value, trace)) for place, value in returned]
            gradients = _gradients(
                [value for _, value in sorted(returned, key=lambda pair: pair[0] or "")], recorded, tensors
            )
            trace.outputs += [(None, gradient) for gradient in gradients]
    except GaveUp as limit:
        trace.gave_up = str(limit)
    except (Exception, SystemExit) as error:
        if isinstance(error, MemoryError | SystemExit) or isinstance(getattr(error, "obj", None), StandIn):
            trace.gave_up = f"the stand-in GPU cannot run it ({describe(error)})"
        else:
            trace.error = error
    return trace


call = _call_operator  # Locations are looked for only inside a function of this name.


def _in_backward_passes(devices: Devices) -> contextlib.AbstractContextManager[None]:
    """Keeps up the pretence of a GPU in those that the wrapper starts, for which PyTorch switches it off."""

    def run_backward(*args: Any, **kwargs: Any) -> Any:
        with devices, torch.autograd.set_multithreading_enabled(False):
            return original(*_BACKWARD)(*args, **kwargs)

    return patched(*_BACKWARD, run_backward)


def _aligned(size: int, dtype: torch.dtype) -> torch.Tensor:
    """Zeros, aligned at least as CUDA aligns them, which take no memory until they are touched."""
    if size == 0:
        return torch.empty(0, dtype=dtype, device="cpu")
    # Private memory is quicker to map, but counts against the limit on memory even while it is untouched.
    sharing = mmap.MAP_PRIVATE if size <= _MOST_PRIVATE else mmap.MAP_SHARED | getattr(mmap, "MAP_NORESERVE", 0x4000)
    return torch.frombuffer(mmap.mmap(-1, size * dtype.itemsize, sharing), dtype=dtype)


def _leaves(value: Any, place: str = "", is_named: bool = False) -> Iterator[tuple[str | None, Any]]:
    if isinstance(value, Mapping):
        for key, part in value.items():
            yield from _leaves(part, f"{place}[{key!r}]", is_named=True)
    elif isinstance(value, tuple | list):
        for position, part in enumerate(value):
            yield from _leaves(part, f"{place}[{position}]", is_named)
    else:
        yield place if is_named else None, torch.tensor(value) if isinstance(value, int | float) else value


def _kept(value: torch.Tensor | None, trace: Trace) -> torch.Tensor | None:
    return value.detach().clone() if value is not None and trace.has_values else value


def _gradients(returned: list[Any], recorded: Recorded, tensors: dict[str, torch.Tensor]) -> list[torch.Tensor]:
    leaves = tuple(tensors[argument["name"]] for argument in recorded.tensors if argument["grad"])
    incoming = {each["output"]: tensors[each["name"]] for each in recorded.tensors if each["incoming_gradient"]}
    roots = [
        (output, incoming[position])
        for position, output in enumerate(returned)
        if position in incoming and output is not None and output.requires_grad
    ]
    if not incoming or any((a.shape, a.dtype) != (b.shape, b.dtype) for a, b in roots):
        return []
    gradients: Any = [None] * len(leaves)
    if roots:
        # `torch.autograd.grad` would switch off the pretence of a GPU for the user's backward functions.
        engine = torch.autograd.Variable._execution_engine
        outputs, seeds = zip(*roots, strict=True)
        with torch.autograd.set_multithreading_enabled(False):
            gradients = engine.run_backward(outputs, seeds, False, False, leaves, True, accumulate_grad=False)
    return [torch.zeros_like(x) if g is None else g for g, x in zip(gradients, leaves, strict=True)]
