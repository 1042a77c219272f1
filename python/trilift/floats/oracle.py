"""What real PyTorch gives on the CPU: in the operator's own types, and with every float a double."""

from __future__ import annotations

import contextlib
import inspect
import math
from collections.abc import Callable, Iterator
from typing import Any

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_map

from trilift.capture.audit import real_call
from trilift.capture.audit.comparison import paired_outputs
from trilift.capture.audit.inputs import geometry
from trilift.capture.audit.launcher import Launcher
from trilift.capture.audit.recorded import Recorded
from trilift.capture.subject.plan import Plan
from trilift.domain import Json
from trilift.expressions import Point, evaluate
from trilift.floats.inputs import Contents
from trilift.specs import LiteralSpec

Outputs = list[torch.Tensor | None]
Oracle = Callable[[Json, Point, Contents, bool], Outputs | None]
"""Takes a regime, a point, whole storages, and whether floats are doubles. None if PyTorch gives no answer."""

# A cast to an 8-bit float is part of what an operator means, so it stays.
_WIDENED = (torch.float16, torch.bfloat16, torch.float32)


class _Doubles(TorchDispatchMode):  # type: ignore[no-untyped-call]
    """Turns `x.float()` and its kin into `x.double()`."""

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False  # Otherwise the first call imports Dynamo, which takes seconds.

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        def widened(value: Any) -> Any:
            if isinstance(value, torch.Tensor) and value.dtype in _WIDENED and not func._schema.is_mutable:
                return value.double()
            return torch.float64 if isinstance(value, torch.dtype) and value in _WIDENED else value

        if func.is_view:
            return func(*args, **(kwargs or {}))
        result = func(*tree_map(widened, args), **tree_map(widened, kwargs or {}))
        # A factory with no dtype makes the default one.
        return widened(result)


def _in_doubles(is_wide: bool) -> contextlib.AbstractContextManager[Any]:
    return _Doubles() if is_wide else contextlib.nullcontext()  # type: ignore[no-untyped-call]


def reference_oracle(plan: Plan, recorded: Recorded, launcher: Launcher) -> Oracle:
    assert plan.reference
    function = plan.reference.function

    def outputs(regime: Json, point: Point, storages: Contents, is_wide: bool) -> Outputs | None:
        @contextlib.contextmanager
        def setting() -> Iterator[None]:
            with plan.pristine.restored(), _in_doubles(is_wide):
                yield

        side = real_call.Side("reference", function, plan.specs, setting)
        trace = real_call.call(side, recorded, launcher, point, storages, is_wide, most_elements=math.inf)
        if trace.error or trace.gave_up:
            return None
        run = regime["reference"]
        arguments = {each["name"]: each for each in recorded.tensors}
        # An argument that is written is an output by its own name, whether or not it is returned.
        written = {
            position: trace.storages[trace.arguments[name]].as_strided(*geometry(arguments[name], point)[:2])
            for position, output in enumerate(run["outputs"])
            if (name := output["name"]) in run["writes"] and "gradient_of" not in output
        }
        returned = paired_outputs(run, trace)
        if len(returned) != len(run["outputs"]):
            returned = [None] * len(run["outputs"])
        return [written.get(position, value) for position, value in enumerate(returned)]

    return outputs


def formula_oracle(plan: Plan, recorded: Recorded, source: str) -> Oracle:
    """The exported PyTorch, which is stabilised and computes in at least 32 bits."""
    module: dict[str, Any] = {}
    exec(source, module)

    def outputs(regime: Json, point: Point, storages: Contents, is_wide: bool) -> Outputs | None:
        results: Outputs = []
        try:
            with plan.pristine.restored(), _in_doubles(is_wide):
                for function in filter(None, map(module.get, ("formula", "gradients"))):
                    values = _arguments(plan, recorded, point, storages)
                    found = function(**{name: values[name] for name in inspect.signature(function).parameters})
                    results += found if isinstance(found, tuple) else [found]
        except Exception:
            # Such as an index that these inputs put out of range, or an operation that the CPU lacks for the type.
            return None
        return results if len(results) == len(regime["target"]["outputs"]) else None

    return outputs


def _arguments(plan: Plan, recorded: Recorded, point: Point, storages: Contents) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for argument in recorded.domain.arguments:
        name = argument["name"]
        value: Any
        if argument["kind"] == "tensor":
            value = storages[name].as_strided(*geometry(argument, point)[:2])
        elif argument["kind"] == "scalar":
            value = evaluate(argument["value"], point)
        else:
            form = plan.specs[name].form
            value = form.value if isinstance(form, LiteralSpec) else None
        # A formula only subscripts a tuple or a list, so a dictionary by position serves for both.
        within = argument.get("within")
        *outer, last = (within["parameter"], *within["path"]) if within else (name,)
        holder = values
        for key in outer:
            holder = holder.setdefault(key, {})
        holder[last] = value
    return values
