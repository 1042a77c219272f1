"""One run of `torch.compile` on fake CUDA tensors, and a description of what it made. See `runtime.Entry`."""

from __future__ import annotations

import base64
import contextlib
import dataclasses
import math
import os
import pickle
import re
import types
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import torch
from torch._dynamo.guards import _get_closure_vars
from torch._dynamo.pgo import auto_dynamic
from torch._guards import TracingContext
from torch._inductor.compile_fx import compile_fx, compile_fx_inner
from torch._subclasses.fake_tensor import FakeTensorMode
from torch.utils._pytree import keystr, tree_flatten_with_path, tree_leaves, tree_map_only

from trilift.capture.compiled.guards import GuardReader
from trilift.capture.compiled.runtime import LimitError
from trilift.capture.frames import Location, describe, is_users, users_scopes
from trilift.capture.pytorch import devices
from trilift.capture.pytorch.dispatch import MAX_CONSTANT_ELEMENTS
from trilift.capture.pytorch.draws import is_random
from trilift.capture.recording import DTYPES
from trilift.capture.upstream import original, patched
from trilift.domain import Json
from trilift.errors import UsageError
from trilift.expressions import Expr, Point, as_expr, evaluate, real_constant, symbols_of

_LOWERING = "torch._inductor.graph:GraphLowering"
_GRAPH = "torch._dynamo.output_graph:OutputGraph"
_BUILDER = "torch._dynamo.variables.builder"
_FRAME = re.compile(r'File "(.*)", line (\d+)')
_PLAIN_OUTPUTS = ("non_alias", "unsafe_view_alias", "custom_function_view")
_RANDOM = "random numbers, which Inductor draws in another way than PyTorch"
# What AOTAutograd's metadata counts, where it passes more than tensors and sizes between the modules.
_EXTRAS = {
    "tokens": "an operator with side effects",
    "is_rng_op_functionalized": _RANDOM,
    "num_graphsafe_rng_states": _RANDOM,
    "num_opaque_objects_saved_for_bw": "an object saved for the backward pass",
    "indices_of_inputs_that_requires_grad_with_mutations_in_bw": "a backward pass that changes an argument",
}


class _Int(int):
    """A number that stands for the argument `name`, on its way to the function."""

    name: str


class _Float(float):
    name: str


class Compilation:
    def __init__(self, arguments: Sequence[Json], point: Point, scratch: str) -> None:
        self._scratch = scratch
        self._mode = FakeTensorMode()
        self._tensors: dict[int, str] = {}
        self._constants: dict[int, torch.Tensor] = {}
        """For each fake that stands for a tensor which is no argument, that tensor."""
        self.values = {each["name"]: self._argument(each, point) for each in arguments if each["kind"] != "literal"}
        self._numbers: dict[str, str] = {}
        self._guards: list[Expr] = []
        self._sources: list[str] = []
        self._inputs: list[Json] = []
        self._outputs: list[Any] = []
        self._modules: list[Json] = []
        self._traced: dict[str, Json] = {}
        self._metadata: Any = None
        self._operands: list[int] = []
        """How many each module takes."""
        self._results = 0
        """How many the first module returns."""

    def _argument(self, argument: Json, point: Point) -> Any:
        if argument["kind"] == "scalar":
            value = evaluate(as_expr(argument["value"]), point)
            number = _Int(value) if isinstance(value, int) else _Float(value)
            number.name = argument["name"]
            return number
        shape, strides = ([evaluate(as_expr(n), point) for n in argument[key]] for key in ("shape", "strides"))
        with self._mode:
            tensor = torch.empty_strided(shape, strides, dtype=DTYPES[argument["dtype"]], device="cuda")
        if argument["is_parameter"]:
            tensor = torch.nn.Parameter(tensor, requires_grad=False)
        for axis, size in enumerate(argument["shape"]):
            # Dynamo takes a size of 1 for a constant all the same, but then leaves the strides symbolic.
            if symbols_of(as_expr(size)) and (shape[axis] > 1 or argument["strided"]):
                torch._dynamo.maybe_mark_dynamic(tensor, axis)
        self._tensors[id(tensor)] = argument["name"]
        return tensor.requires_grad_(argument["grad"])

    def run(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Json:
        """Compiles `function` for a call with these arguments, which are made of `values`."""
        for name, given in (("args", args), ("kwargs", kwargs)):
            leaves = tree_flatten_with_path(given)[0]
            self._numbers |= {f"L['{name}']{keystr(p)}": x.name for p, x in leaves if isinstance(x, _Int | _Float)}
        args, kwargs = tree_map_only(_Float, float, tree_map_only(_Int, int, (args, kwargs)))

        def call(args: Any, kwargs: Any) -> Any:
            return function(*args, **kwargs)

        torch._dynamo.reset()
        dynamic = ",".join(f"{re.escape(source)}$" for source in self._numbers)
        with (
            patched("torch.compiler.config", "dynamic_sources", dynamic),
            patched(_LOWERING, "compile_to_module", lambda lowering: self._keep_module(lowering)),  # noqa: PLW0108
            patched(_GRAPH, "compile_subgraph", lambda *args, **kwargs: self._keep_guards(*args, **kwargs)),  # noqa: PLW0108
            patched(_BUILDER, "process_automatic_dynamic", self._seen_to_vary),
            self._constants_on_the_gpu(function),
            torch.enable_grad(),
        ):
            returned = torch.compile(call, backend=self._backend, fullgraph=True)(args, kwargs)
        return {
            "guards": self._guards,
            "modules": self._modules,
            "inputs": self._inputs,
            "returned": self._form(returned),
            **self._around_the_modules(),
        }

    @contextlib.contextmanager
    def _constants_on_the_gpu(self, function: Any) -> Iterator[None]:
        """A global, or a module's tensor that is no argument, is on the host even if it was meant for the GPU."""
        owner = getattr(function, "__self__", function)
        parts = owner.modules() if isinstance(owner, torch.nn.Module) else []
        tables: list[Any] = [each for part in parts for each in (part._parameters, part._buffers, vars(part))]
        with contextlib.ExitStack() as stack:
            for table in [*users_scopes(), *tables]:
                for key, held in list(table.items()):
                    if type(held) in (torch.Tensor, torch.nn.Parameter) and devices.is_on_gpu(held):
                        with self._mode:
                            fake = torch.empty_strided(held.shape, held.stride(), dtype=held.dtype, device="cuda")
                        self._constants[id(fake)] = held
                        stack.callback(table.__setitem__, key, held)
                        table[key] = fake
            yield

    def _seen_to_vary(self, translator: Any, source: str, *args: Any, **kwargs: Any) -> Any:
        """Dynamo makes a float symbolic only once it has seen two values of it."""
        seen = original(_BUILDER, "process_automatic_dynamic")(translator, source, *args, **kwargs)
        return dataclasses.replace(seen, scalar=auto_dynamic) if source in self._numbers else seen

    def _backend(self, graph: torch.fx.GraphModule, examples: Sequence[Any]) -> Callable[..., Any]:
        self._sources = [_name(node.meta["grapharg"].source) for node in graph.graph.find_nodes(op="placeholder")]
        self._traced = _lines_of(graph)
        # Dynamo puts the function's result together from these, which shows where each output goes.
        self._outputs = [object() for _ in tree_leaves(graph.graph.output_node().args)]
        compile_fx(graph, examples, inner_compile=self._lowered)
        return lambda *_: self._outputs

    def _lowered(self, graph: torch.fx.GraphModule, *args: Any, **kwargs: Any) -> Any:
        """Inductor's step for each of AOTAutograd's graphs. One that computes nothing gets no module from it."""
        if any(is_random(node.target) for node in graph.graph.nodes if hasattr(node.target, "tags")):
            raise LimitError(_RANDOM)
        operands = [node.name for node in graph.graph.find_nodes(op="placeholder")]
        results = graph.graph.output_node().args[0]
        assert isinstance(results, Sequence)
        if not self._modules:
            self._metadata, self._results = TracingContext.get().fw_metadata, len(results)
        self._operands.append(len(operands))
        compiled = compile_fx_inner(graph, *args, **kwargs)
        if len(self._modules) < len(self._operands):
            text = f"def call(args):\n    [{', '.join(operands)}] = args\n    return {list(results)}\n"
            self._modules.append({"text": text, "constants": {}, "traced": {}, "lowered": {}})
        return compiled

    def _keep_module(self, lowering: Any) -> Any:
        """In place of `GraphLowering.compile_to_module`, which would go on to compile the kernels."""
        text = lowering.codegen()[0].value.replace(os.path.join(self._scratch, ""), "")
        lines = {"traced": self._traced, "lowered": _lines_of(lowering.module)}
        constants = {name: _constant(tensor, tensor.device.type) for name, tensor in lowering.constants.items()}
        self._modules.append({"text": text, "constants": constants, **lines})
        vars(lowering).update(cache_key="", cache_path="", cache_linemap=[])
        return types.SimpleNamespace(call=lambda _: None, key="", __file__="")

    def _keep_guards(self, graph: Any, *args: Any, **kwargs: Any) -> Any:
        """In place of `OutputGraph.compile_subgraph`. Once the back end has run, the guards are complete."""
        result = original(_GRAPH, "compile_subgraph")(graph, *args, **kwargs)
        scope = {**_get_closure_vars(), "L": graph.local_scope, "G": graph.global_scope}
        reader, tracked = GuardReader(scope, self._tensors, self._numbers), graph.tracked_fakes
        self._inputs = [self._input(source, reader) for source in self._sources]
        texts = graph.shape_env.produce_guards(
            [each.fake for each in tracked],
            [each.source for each in tracked],
            input_contexts=[each.symbolic_context for each in tracked],
            ignore_static=False,
        )
        try:
            self._guards = [reader.read(text) for text in texts]
        except UsageError as error:
            raise LimitError(f"a guard of Dynamo's in which {error}") from None
        # A number that Dynamo has not made a symbol is a constant of the code.
        for source, name in self._numbers.items():
            if not any(source in _name(each.source) for each in tracked):
                value = reader.value(source)
                self._guards.append(("==", name, value if isinstance(value, int) else real_constant(value)))
        return result

    def _input(self, source: str, reader: GuardReader) -> Json:
        if isinstance(value := reader.value(source), torch.Tensor):
            return self._tensor(value)
        if isinstance(value, float) and source in self._numbers:
            return {"boxed": self._numbers[source]}
        if type(value) is int and isinstance(measure := reader.read(source), str):
            return {"argument": measure}
        raise LimitError(f"compiled code that takes {source}")

    def _tensor(self, tensor: torch.Tensor) -> Json:
        if id(tensor) in self._tensors:
            return {"argument": self._tensors[id(tensor)]}
        return _constant(self._constants.get(id(tensor), tensor), tensor.device.type)

    def _form(self, returned: Any) -> Json | None:
        """Where each returned value comes from."""
        if isinstance(returned, tuple | list):
            return {"items": list(map(self._form, returned))}
        if isinstance(returned, Mapping) and all(isinstance(key, str | int) for key in returned):
            return {"entries": [[key, self._form(item)] for key, item in returned.items()]}
        for position, output in enumerate(self._outputs):
            if output is returned:
                return {"output": position}
        if returned is None or id(returned) in self._tensors:
            return returned if returned is None else self._tensor(returned)
        raise LimitError(f"a returned {type(returned).__name__} that the compiled code does not compute")

    def _around_the_modules(self) -> Json:
        """What AOTAutograd's wrappers do. Anything else that they might do is refused."""
        metadata = self._metadata
        if not self._modules:
            if self._outputs:
                raise LimitError("a graph for which Inductor generates no code")
            return {"copied_back": [], "aliases": []}
        for name, what in _EXTRAS.items():
            if getattr(metadata, name, None):
                raise LimitError(f"{what}")
        if any(each.mutates_metadata or each.mutation_inductor_storage_resize for each in metadata.input_info):
            raise LimitError("compiled code that changes an argument's shape or storage")
        if self._operands[0] != len(self._inputs) or len(metadata.output_info) != len(self._outputs):
            raise LimitError("arguments that AOTAutograd merges or takes apart")
        copied_back = list(metadata.mutated_inp_runtime_indices)
        if any(metadata.input_info[position].requires_grad for position in copied_back):
            raise LimitError("compiled code that changes an argument which has a gradient")
        description = {"copied_back": copied_back, "aliases": [_alias(each, metadata) for each in metadata.output_info]}
        if len(self._modules) == 1:
            if metadata.num_symints_saved_for_bw is not None:
                raise LimitError("a backward pass that Inductor fails to compile")
            return description
        results, count = range(self._results), metadata.num_forward_returns
        saved = [*results[metadata.symints_saved_for_backwards_slice]]
        saved += results[metadata.tensors_saved_for_backwards_slice]
        attached = [
            len(copied_back) + position
            for position, each in enumerate(metadata.output_info)
            if each.output_type.name in _PLAIN_OUTPUTS
            and getattr(each, "requires_grad_for_backward", each.requires_grad)
        ]
        attached += range(count - metadata.num_intermediate_bases, count)
        if len(self._modules) != 2 or self._operands[1] != len(saved) + len(attached):
            raise LimitError("a backward pass that takes more than saved values and gradients")
        layouts = [_layout(each.memory_format) for each in metadata.subclass_tangent_meta]
        return description | {"count": count, "saved": saved, "tangents": list(zip(attached, layouts, strict=True))}


def _name(source: Any) -> str:
    """A method before PyTorch 2.11."""
    return str(source.name() if callable(source.name) else source.name)


def _lines_of(graph: torch.fx.GraphModule) -> dict[str, Json]:
    """The user's line that each node comes from."""
    lines = {}
    for node in graph.graph.nodes:
        frames = [frame for frame in _FRAME.findall(node.meta.get("stack_trace") or "") if is_users(frame[0])]
        if frames and node.op != "placeholder":
            lines[node.name] = {"file": frames[-1][0], "line": int(frames[-1][1])}
    return lines


def _alias(output: Any, metadata: Any) -> Json | None:
    kind = output.output_type.name
    if kind in _PLAIN_OUTPUTS:
        return None
    if kind in ("is_input", "alias_of_input"):
        base = {"input": output.base_idx}
    else:
        base = {"result": output.base_idx + (0 if kind.endswith("is_user_output") else len(metadata.output_info))}
    views = output.view_meta_sequence if torch._functorch.config.view_replay_for_aliased_outputs else None
    is_replayed = views is not None and not any(view.has_symbolic_inputs for view in views.sequence)
    replayed = base64.b64encode(pickle.dumps(views.sequence)).decode() if views and is_replayed else None
    return base | {"is_base": kind == "is_input", "views": replayed, "grad": output.requires_grad}


def _layout(expected: Any) -> str | list[int]:
    return list(expected.stride) if expected.memory_format is None else str(expected.memory_format).split(".")[1]


def _constant(tensor: torch.Tensor, device: str) -> Json:
    count = tensor.untyped_storage().nbytes() // tensor.element_size()
    if type(tensor) not in (torch.Tensor, torch.nn.Parameter) or tensor.is_meta or tensor.is_complex():
        raise LimitError(f"a tensor of {count} elements that is not an argument: pass it as one")
    with torch._C._DisableTorchDispatch():
        storage = tensor.detach().as_strided([count], [1], 0)
        values = storage[:1].tolist() if count and bool((storage == storage[0]).all()) else storage.tolist()
    if len(values) > MAX_CONSTANT_ELEMENTS:
        raise LimitError(f"a tensor of {count} elements that is not an argument: pass it as one")
    return {
        "values": [each if math.isfinite(each) else str(each) for each in values],
        "count": count,
        "dtype": str(tensor.dtype).split(".")[1],
        "device": device,
        "shape": list(tensor.shape),
        "strides": list(tensor.stride()),
        "offset": tensor.storage_offset(),
    }


def _inner(error: BaseException) -> BaseException | None:
    """What Dynamo or Inductor has wrapped in an error of its own."""
    is_wrapper = isinstance(error, torch._dynamo.exc.TorchDynamoException)
    return (getattr(error, "inner_exception", None) or error.__cause__ or error.__context__) if is_wrapper else None


def why_not_compiled(error: BaseException) -> str:
    """One line for whatever stopped a compilation."""
    cause: Any = error
    while not isinstance(cause, LimitError) and (inner := _inner(cause)):
        cause = inner
    if isinstance(cause, LimitError):
        return str(cause)
    frames = [frame for frame in getattr(error, "real_stack", None) or [] if is_users(frame.filename)]
    where = Location(frames[-1].filename, frames[-1].lineno).suffix() if frames else ""
    if isinstance(error, torch._dynamo.exc.Unsupported | torch._dynamo.exc.UserError):
        advice = "only one graph is checked at a time, so check the code before and after it apart"
        return f"torch.compile breaks the graph{where}: {str(error).strip().splitlines()[0]}; {advice}"
    return f"torch.compile fails with the stand-in GPU{where}: {describe(cause)}"
