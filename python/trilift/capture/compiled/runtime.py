"""Runs a module that Inductor has generated, with plain Triton launches and plain PyTorch in place of its runtime.

It imports nothing of trilift's, because a reproducer carries a copy of it.
"""

from __future__ import annotations

import ast
import base64
import copy
import linecache
import math
import pickle
import re
import types
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import torch
import triton
import triton.language as tl
from torch._C import _functionalization
from torch._inductor.runtime.triton_heuristics import GridExpr

Call = Callable[[list[Any]], Sequence[Any]]

# Inductor halves a reduction's tile only if it is larger than this.
_LEAST_HALVED = 64
_ALIGNMENT = 16
_GRID_LIMITS = (2**31 - 1, 65535, 65535)
# An offset before the start of any storage.
_OUTSIDE = -(2**60)


class LimitError(Exception):
    """The generated code does something that is not modelled, or breaks a promise of its own."""


class Runtime:
    """What a module takes from PyTorch's C++. A method here has the name that the module calls it by."""

    def load(self, text: str, file: str, constants: dict[str, Any]) -> Call:
        """The module's `call`. Errors and IR name lines of `file`, which need not exist."""
        provided = {name: getattr(self, name) for name in dir(Runtime) if name[0] != "_" and name != "load"}
        provided["AsyncCompile"] = lambda: _Compiler(self, file, text)
        scope: dict[str, Any] = {"__name__": "output_code", "__file__": file, **provided}
        _remember(file, text)
        for statement in _Rewriter().visit(ast.parse(text, file)).body:
            if not provided.keys() & _bound_by(statement):
                _execute(statement, file, scope)

        def call(operands: list[Any]) -> Sequence[Any]:
            scope.update({name: operand(source, {}) for name, source in constants.items()})
            results: Sequence[Any] = scope["call"](operands)
            return results

        return call

    def get_raw_stream(self, _device: int) -> None:
        pass

    def empty_strided_cuda(self, size: Any, stride: Any, dtype: torch.dtype) -> torch.Tensor:
        return torch.empty_strided(size, stride, dtype=dtype, device="cuda")

    def empty_strided_cpu(self, size: Any, stride: Any, dtype: torch.dtype) -> torch.Tensor:
        return torch.empty_strided(size, stride, dtype=dtype, device="cpu")

    def empty_strided_p2p(self, *_: Any, **__: Any) -> None:
        raise LimitError("memory that several GPUs share")

    def reinterpret_tensor(self, tensor: torch.Tensor, size: Any, stride: Any, offset: Any = 0) -> torch.Tensor:
        return tensor.as_strided(size, stride, tensor.storage_offset() + offset)

    def copy_if_misaligned(self, tensor: torch.Tensor) -> torch.Tensor:
        """Each launch checks the alignment that its kernel was promised."""
        return tensor

    def assert_alignment(self, tensor: torch.Tensor, alignment: int, *_: Any) -> None:
        if not _is_multiple(tensor, alignment):
            raise LimitError(f"the generated code's assertion that a tensor is aligned to {alignment} bytes fails")

    def assert_size_stride(self, tensor: Any, size: Any, stride: Any, *_: Any) -> Any:
        """The tensor that the module goes on with."""
        if isinstance(tensor, Boxed):
            return tensor
        if tensor.dim() != len(size) or not _every(a == b for a, b in zip(tensor.shape, size, strict=True)):
            raise LimitError("the generated code's assertion on a tensor's shape fails")
        if self._is_laid_out_by_a_library(tensor, stride):
            return tensor.new_empty_strided(size, stride).copy_(tensor)
        if not _has_strides(tensor, stride):
            raise LimitError("the generated code's assertion on a tensor's strides fails")
        return tensor

    def _holds(self, condition: Any) -> bool:
        return bool(condition)

    def _is_laid_out_by_a_library(self, tensor: torch.Tensor, stride: Any) -> bool:
        """Whether only a GPU could tell the tensor's strides, so that they must be taken to be the asserted ones."""
        return not _has_strides(tensor, stride)


class Boxed:
    """A float argument, which Dynamo passes as a tensor of the host for the module to read at once."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def item(self) -> Any:
        return self._value


def _every(conditions: Iterator[Any]) -> bool:
    """Takes one branch for all, where sizes are symbolic."""
    truth: Any = True
    for condition in conditions:
        truth = truth & condition
    return bool(truth)


def _has_strides(tensor: torch.Tensor, strides: Any) -> bool:
    """As in PyTorch's assertion, an axis of one element may have any stride."""
    return _every((n <= 1) | (a == b) for n, a, b in zip(tensor.shape, tensor.stride(), strides, strict=True))


def _is_multiple(value: Any, of: int) -> Any:
    """Of a tensor, its address. Every storage starts on an aligned one."""
    return (value.storage_offset() * value.element_size() if isinstance(value, torch.Tensor) else value) % of == 0


def _remember(file: str, text: str) -> None:
    linecache.cache[file] = (len(text), None, text.splitlines(keepends=True), file)


def _execute(statement: ast.stmt, file: str, scope: dict[str, Any]) -> None:
    exec(compile(ast.fix_missing_locations(ast.Module([statement], [])), file, "exec", dont_inherit=True), scope)


def _bound_by(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.ImportFrom):
        return {alias.asname or alias.name for alias in statement.names}
    return set(map(ast.unparse, statement.targets)) if isinstance(statement, ast.Assign) else set()


class _Rewriter(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.stmt:
        match node.value:
            case ast.Call(ast.Name("assert_size_stride"), [ast.Name(name), *_]):
                return ast.copy_location(ast.Assign([ast.Name(name, ast.Store())], node.value), node)
            case ast.Call(function) if ast.unparse(function) == "torch.cuda.set_device":
                return ast.copy_location(ast.Pass(), node)
        return node

    def visit_Call(self, node: ast.Call) -> ast.Call:
        match node:
            case ast.Call(ast.Attribute(ast.Name("async_compile"), "triton"), [_, source, *_]):
                node.keywords.append(ast.keyword("line", ast.Constant(source.lineno)))
        return node


class _Compiler:
    """In place of `AsyncCompile`."""

    def __init__(self, runtime: Runtime, file: str, text: str) -> None:
        self._runtime, self._file, self._text = runtime, file, text

    def wait(self, _scope: dict[str, Any]) -> None:
        pass

    def __getattr__(self, language: str) -> Any:
        if language.startswith("cpp"):
            raise LimitError("generated C++, which computes on a tensor of the host or on a symbolic float")
        raise LimitError(f"a kernel that is generated by {language}")

    def triton(self, name: str, source: str, device_str: str = "cuda", *, line: int) -> _Kernel:
        if device_str != "cuda":
            raise LimitError(f"a kernel for the device {device_str}")
        # Triton reads a function's source when it is decorated, and each line keeps its number in the module.
        source = "\n" * (line - 1) + source
        source = _with_assertions_as_loads(source, ast.parse(source, self._file))
        _remember(self._file, source)
        try:
            return self._kernel(name, ast.parse(source, self._file))
        finally:
            _remember(self._file, self._text)

    def _kernel(self, name: str, tree: ast.Module) -> _Kernel:
        scope: dict[str, Any] = {"__name__": name, "__file__": self._file}
        kernels = []
        for statement in tree.body:
            match statement:
                case ast.Expr(ast.Call(ast.Attribute(attr="set_driver_to_gpu"))):
                    continue
                case ast.FunctionDef(
                    decorator_list=[ast.Call(ast.Attribute(ast.Name("triton_heuristics"))) as heuristic, *rest]
                ):
                    statement.decorator_list = rest
                    kernels.append((statement.name, heuristic))
            _execute(statement, self._file, scope)
        if len(kernels) != 1:
            raise LimitError(f"the source of {name}, which does not have exactly one kernel")

        def value(node: ast.expr) -> Any:
            return eval(compile(ast.Expression(node), self._file, "eval"), scope)

        [(defined, heuristic)] = kernels
        settings = {str(keyword.arg): value(keyword.value) for keyword in heuristic.keywords}
        # An earlier tuning's winner, on disk or on a server, would hide the other configurations.
        settings["inductor_meta"] = settings.get("inductor_meta", {}) | {"force_disable_caches": True}
        return _Kernel(self._runtime, value(heuristic.func)(**settings)(scope[defined]))


def _with_assertions_as_loads(source: str, tree: ast.Module) -> str:
    """Inductor compiles with assertions on, and one that fails stops the GPU. Each becomes a load from outside every
    tensor by the lanes in which it fails, so it is proved or refuted as any access is. Lines keep their numbers."""
    lines = source.split("\n")
    for function in (each for each in tree.body if isinstance(each, ast.FunctionDef)):
        settings = {each.arg: each.value for call in function.decorator_list for each in getattr(call, "keywords", ())}
        if "inductor_meta" in settings and "'assert_indirect_indexing': False" in ast.unparse(
            settings["inductor_meta"]
        ):
            return source
        pointer = (
            re.search(r"'(\w+)': '\*", ast.unparse(settings["triton_meta"])) if "triton_meta" in settings else None
        )
        statements = [node for node in ast.walk(function) if _asserted(node)]
        mentions = sum("device_assert" in getattr(node, "attr", getattr(node, "id", "")) for node in ast.walk(function))
        if mentions > sum(isinstance(node, ast.Expr) for node in statements) or (statements and not pointer):
            raise LimitError(f"an assertion in {function.name} that is not a statement of the kernel itself")
        for node in statements:
            assert isinstance(node, ast.stmt) and node.end_lineno and pointer
            before, after = lines[node.lineno - 1][: node.col_offset], lines[node.end_lineno - 1][node.end_col_offset :]
            offset = f"tl.where({_asserted(node)}, 0, {_OUTSIDE})"
            load = f"tl.load({pointer[1]} + {offset}, {offset} != 0, volatile=True)"
            lines[node.lineno - 1 : node.end_lineno] = [before + load + after, *[""] * (node.end_lineno - node.lineno)]
    return "\n".join(lines)


def _asserted(node: ast.AST) -> str | None:
    match node:
        case ast.Assert(condition):
            return ast.unparse(condition)
        case ast.Expr(ast.Call(ast.Attribute(attr="device_assert"), [condition] | [condition, _], [])):
            return ast.unparse(condition)
    return None


class _Kernel:
    """Inductor's launcher as a `triton.autotune`. Its trials write to copies of the arguments that it calls mutated,
    which is `restore_value`, and it makes one choice for all calls, which is an empty key."""

    def __init__(self, runtime: Runtime, launcher: Any) -> None:
        self._runtime = runtime
        self._meta, compiled = launcher.inductor_meta, launcher.triton_meta
        function, self._types = launcher.fn.fn, compiled["signature"]
        if any(self._meta.get(key) for key in ("coordinate_descent_tuning", "combo_tuning_groups")):
            raise LimitError(f"{function.__name__}, for which the launcher searches among any tile sizes")
        self._configs = [*launcher.configs, *_halved(launcher)]
        tuned = {name for config in self._configs for name in config.all_kwargs()}
        names = list(launcher.fn.arg_names)
        declared = {name for name, kind in function.__annotations__.items() if "constexpr" in str(kind)}
        self._constants = {name: value for name, value in compiled["constants"].items() if name not in tuned}
        self._names = [name for name in names if name not in declared or name not in {*tuned, *self._constants}]
        self._extra = list(self._meta.get("extra_launcher_args", ()))
        self._grids = [(each.kwargs, _grid(self._meta, each, self._names + self._extra)) for each in self._configs]
        self._aligned = [
            (names[place[0]], amount)
            for hints in compiled.get("configs", ())
            for place, attributes in hints.items()
            for attribute, amount in attributes
            if attribute == "tt.divisibility"
        ]
        # The types are the signature's, whatever the values, and no integer becomes a constant for being 1.
        numbers = [name for name in self._names if name not in self._constants and self._types[name][0] != "*"]
        function.__annotations__ |= {name: self._types[name] for name in numbers}
        function.__annotations__ |= dict.fromkeys(self._constants, tl.constexpr)
        self._name = function.__name__
        self._tuner = triton.autotune(
            self._configs,
            key=[],
            restore_value=list(dict.fromkeys(launcher.mutated_arg_names)),
            reset_to_zero=list(launcher.reset_to_zero_arg_names),
        )(triton.jit(function, do_not_specialize=numbers))

    def run(self, *args: Any, stream: Any = None) -> None:
        given = dict(zip([*self._names, *self._extra], args, strict=True))
        passed = {name: given[name] for name in self._names} | self._constants
        for name, value in passed.items():
            if isinstance(value, torch.Tensor) and self._types[name] not in _pointer_types(value.dtype):
                raise LimitError(f"a {value.dtype} tensor passed as {name} of {self._name}, which is of another type")
        if not _every(_is_multiple(passed[name], amount) for name, amount in self._aligned if name in self._names):
            raise LimitError(f"{self._name} was promised multiples of {_ALIGNMENT}, and is given something else")
        limits = dict(enumerate(_GRID_LIMITS))
        if self._meta["grid_type"] == "Grid2DWithYZOverflow":
            del limits[1]  # It is cdiv(n, cdiv(n, 65535)), which always fits, and which a solver finds hard.
        # The launcher tries every configuration, so each grid must fit.
        grids = [(tiles, extents(*args)) for tiles, extents in self._grids]
        if not all(self._runtime._holds(each[axis] <= limit) for _, each in grids for axis, limit in limits.items()):
            raise LimitError(f"a launch of {self._name} whose grid is beyond CUDA's limits")

        def grid(chosen: dict[str, Any]) -> Any:
            return next(each for tiles, each in grids if all(chosen.get(k, v) == v for k, v in tiles.items()))

        self._tuner[grid](**passed)


def _grid(meta: dict[str, Any], config: Any, names: list[str]) -> Callable[..., Any]:
    """A function of the launcher's arguments."""
    grid = GridExpr.from_meta(meta, config)
    body = [*grid.prefix, f"return {grid.x_grid}, {grid.y_grid}, {grid.z_grid}"]
    scope: dict[str, Callable[..., Any]] = {}
    exec(f"def grid({', '.join(names)}): {'; '.join(body)}", {"math": math}, scope)
    return scope["grid"]


def _pointer_types(dtype: torch.dtype) -> list[str]:
    if dtype == torch.bool:
        return ["*i1", "*u1"]
    return [triton.runtime.jit.mangle_type(triton.runtime.jit.MockTensor(dtype))]


def _halved(launcher: Any) -> Iterator[Any]:
    """The configurations that the launcher adds if a reduction needs many registers, which only a GPU can tell."""
    if launcher.heuristic_type.name != "REDUCTION" or not launcher.inductor_meta.get("dynamic_scale_rblock", True):
        return
    known = list(launcher.configs)
    # What is added may be halved in turn.
    for config in known:
        tiles = {name: size for name, size in config.kwargs.items() if name.startswith("R")}
        programs = -(launcher.size_hints["x"] // -config.kwargs.get("XBLOCK", 1))
        card = launcher.device_props
        # A thread has at most 255 registers, so this many programs always fit on the card at once.
        fitting = max(card.regs_per_multiprocessor // (255 * 32 * config.num_warps), 1) * card.multi_processor_count
        if math.prod(tiles.values()) > _LEAST_HALVED and programs > fitting:
            smaller, largest = copy.deepcopy(config), max(tiles, key=tiles.__getitem__)
            smaller.kwargs[largest] //= 2
            if smaller not in known and smaller.kwargs[largest] >= (launcher.inductor_meta.get("min_rblock") or 1):
                known.append(smaller)
                yield smaller


class Entry:
    """One compilation: what Dynamo and AOTAutograd do around its modules. `compiler.py` writes the description."""

    def __init__(self, description: dict[str, Any], runtime: Runtime) -> None:
        self._is = types.SimpleNamespace(**description)
        self._calls = [runtime.load(each["text"], each["file"], each["constants"]) for each in self._is.modules]

    def __call__(self, values: dict[str, Any]) -> Any:
        inputs = [operand(source, values) for source in self._is.inputs]
        results: Sequence[Any] = []
        if len(self._calls) == 2:
            results = _Differentiable.apply(self, *inputs)  # type: ignore[no-untyped-call]
        elif self._calls:
            results = self._calls[0](list(inputs))
        for position, updated in zip(self._is.copied_back, results, strict=False):
            inputs[position].detach().copy_(updated)
        results = results[len(self._is.copied_back) :]
        outputs = [_output(alias, result, inputs, results) for alias, result in zip(self._is.aliases, results)]  # noqa: B905
        return _returned(self._is.returned, outputs, values)

    def forward(self, context: Any, inputs: Sequence[Any]) -> tuple[Any, ...]:
        results = self._calls[0](list(inputs))
        context.saved = [results[position] for position in self._is.saved]
        # Each result is an object of its own, which autograd may mark, and shares its memory with the module's.
        returns = [each.detach() if isinstance(each, torch.Tensor) else each for each in results[: self._is.count]]
        attached = [position for position, _ in self._is.tangents]
        context.mark_non_differentiable(
            *(each for k, each in enumerate(returns) if k not in attached and isinstance(each, torch.Tensor))
        )
        return tuple(returns)

    def backward(self, context: Any, gradients: Sequence[Any]) -> Sequence[Any]:
        tangents = [_laid_out(gradients[position], layout) for position, layout in self._is.tangents]
        return self._calls[1]([*context.saved, *tangents])


class _Differentiable(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, entry: Entry, *inputs: Any) -> Any:
        context.entry = entry
        return entry.forward(context, inputs)

    @staticmethod
    def backward(context: Any, *gradients: Any) -> Any:
        return None, *context.entry.backward(context, gradients)


def measured(name: str, values: dict[str, Any]) -> Any:
    """The value of `x`, `x.size.0`, `x.stride.1` or `x.offset`."""
    argument, *path = name.split(".")
    match path:
        case ["size", axis]:
            return values[argument].shape[int(axis)]
        case ["stride", axis]:
            return values[argument].stride(int(axis))
        case ["offset"]:
            return values[argument].storage_offset()
    return values[argument]


def operand(source: dict[str, Any], values: dict[str, Any]) -> Any:
    if "values" in source:
        dtype = getattr(torch, source["dtype"])
        numbers = [float(each) if isinstance(each, str) else each for each in source["values"]]
        if len(numbers) == 1:
            storage = torch.full((source["count"],), numbers[0], dtype=dtype, device=source["device"])
        else:
            storage = torch.tensor(numbers, dtype=dtype, device=source["device"])
        return storage.as_strided(source["shape"], source["strides"], source["offset"])
    if "number" in source:
        return source["number"]
    return Boxed(values[source["boxed"]]) if "boxed" in source else measured(source["argument"], values)


def _output(alias: dict[str, Any] | None, result: Any, inputs: Sequence[Any], results: Sequence[Any]) -> Any:
    """An output that is a view is made again from its base: by the same calls, or else by its strides."""
    if alias is None:
        return result
    base = inputs[alias["input"]] if "input" in alias else results[alias["result"]]
    if alias["is_base"]:
        return base
    if alias["views"] is not None:
        view = _functionalization.apply_view_meta_sequence(base, pickle.loads(base64.b64decode(alias["views"])))
    elif result.dtype == base.dtype:
        view = base.as_strided(result.shape, result.stride(), result.storage_offset())
    else:
        raise LimitError("an output that is a view with another dtype")
    return view if alias["grad"] else view.detach()


def _laid_out(tangent: torch.Tensor, layout: str | list[int]) -> torch.Tensor:
    if isinstance(layout, str):
        return tangent.contiguous(memory_format=getattr(torch, layout))
    if list(tangent.stride()) == layout:
        return tangent
    return tangent.new_empty_strided(tangent.shape, layout).copy_(tangent)


def _returned(form: Any, outputs: Sequence[Any], values: dict[str, Any]) -> Any:
    match form:
        case {"output": position}:
            return outputs[position]
        case {"items": items}:
            return tuple(_returned(item, outputs, values) for item in items)
        case {"entries": entries}:
            return {key: _returned(item, outputs, values) for key, item in entries}
    return form and operand(form, values)
