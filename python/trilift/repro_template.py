"""Reproduces faults that trilift found in a Triton operator. Run it with pytest: it fails until they are fixed.

Wrong values are run on a GPU if there is one. Everything else runs in Triton's interpreter, with guards that make a
stray access, a race or unwritten memory visible. Set TRITON_INTERPRET=1 to use the interpreter throughout.
"""

from __future__ import annotations

import functools
import importlib
import importlib.util
import inspect
import itertools
import math
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pytest

CALL: dict[str, Any] = {}
FINDINGS: list[dict[str, Any]] = []

SKIPPED = 77
GAP = 7
MOST_INTERPRETED_PROGRAMS = 200_000
DTYPES = {"f16": "half", "bf16": "bfloat16", "f32": "float", "f64": "double", "bool": "bool", "u8": "uint8"}
DTYPES |= {"i8": "int8", "i16": "int16", "i32": "int32", "i64": "int64"}
DTYPES |= {"f8e4m3": "float8_e4m3fn", "f8e5m2": "float8_e5m2"}


@pytest.mark.parametrize("index", range(len(FINDINGS)), ids=[finding["kind"] for finding in FINDINGS])
def test_operator(index: int) -> None:
    # A process of its own, because Triton chooses the interpreter on import, and a stray access can be fatal.
    run = subprocess.run([sys.executable, __file__, str(index)], capture_output=True, text=True, check=False)
    if run.returncode == SKIPPED:
        pytest.skip(run.stderr.strip().splitlines()[-1])
    if run.returncode != 0:
        pytest.fail(f"{run.stderr.strip()[-3000:]}\n\ntrilift reported: {FINDINGS[index]['message']}", pytrace=False)


def skip(reason: str) -> None:
    print(reason, file=sys.stderr)
    sys.exit(SKIPPED)


def wrap(owner: Any, name: str, wrapper: Callable[..., Any]) -> None:
    """Replace a function or method by `wrapper`, which gets the original as its first argument."""
    original = getattr(owner, name)
    setattr(owner, name, functools.wraps(original)(lambda *args, **kwargs: wrapper(original, *args, **kwargs)))


def load(source: str, name: str) -> Any:
    if not source:  # The name is the text of a lambda.
        torch = importlib.import_module("torch")
        return eval(name, {"torch": torch, "F": torch.nn.functional, "math": math})
    sys.path.append(str(Path(__file__).parent / CALL["folder"]))
    if source.endswith(".py"):
        path = (Path(__file__).parent / source).resolve()
        packages = [folder for folder in path.parents if (folder / "__init__.py").is_file()]
        sys.path += [str(path.parent), *(str(folder.parent) for folder in packages[-1:])]
        source = ".".join([*(folder.name for folder in reversed(packages)), path.stem if packages else f"_{path.stem}"])
        spec = importlib.util.spec_from_file_location(source, path)
        if spec and spec.loader and source not in sys.modules:
            sys.modules[source] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[source])
    function = functools.reduce(getattr, name.split("."), importlib.import_module(source))
    is_autograd_function = inspect.isclass(function) and hasattr(function, "backward")
    return function.apply if is_autograd_function else function


def packed(items: list[tuple[dict[str, Any], Any]], depth: int = 0) -> Any:
    """A parameter's value, from its items and where each lies in it."""
    within = items[0][0]
    if depth == len(within["path"]):
        return items[0][1]
    groups = itertools.groupby(items, key=lambda item: item[0]["path"][depth])
    parts = [packed(list(group), depth + 1) for _, group in groups]
    return parts if within["lists"][depth] else tuple(parts)


class Operators:
    """The target and the reference as functions, which take their modules' parameters and buffers by name."""

    def __init__(self, torch: Any, device: str) -> None:
        self.torch, self.device, self.setup = torch, device, CALL["modules"]
        self.functions = {side: load(*CALL[side]) for side in ("target", "reference") if CALL[side]}
        for side, model in self.functions.items() if self.setup["is_kernelbench"] else ():
            torch.manual_seed(42)
            self.functions[side] = model(*load(CALL["reference"][0], "get_init_inputs")())
        owners = {side: getattr(function, "__self__", function) for side, function in self.functions.items()}
        self.modules = {side: owner for side, owner in owners.items() if isinstance(owner, torch.nn.Module)}
        for module in self.modules.values():
            (module.eval() if self.setup["eval"] else module).to(device)

    def call(self, side: str, /, *args: Any, **kwargs: Any) -> Any:
        for owner, module in self.modules.items():
            for path, name in self.setup["state"][owner].items():
                self.install(module, path, kwargs[name], self.setup["axes"].get(path) if owner == "reference" else None)
        function, state = (
            self.functions[side],
            {name for names in self.setup["state"].values() for name in names.values()},
        )
        asked = inspect.signature(getattr(function, "forward", function)).parameters if state else {}
        kwargs = {name: value for name, value in kwargs.items() if name in asked or name not in state}
        return function(*(args if self.setup["draws"] is None else self.inputs_from(args)), **kwargs)

    def install(self, module: Any, path: str, tensor: Any, axes: list[int] | None) -> None:
        prefix, _, key = path.rpartition(".")
        part = module.get_submodule(prefix)
        table = next(table for table in (part._parameters, part._buffers, vars(part)) if key in table)
        tensor = tensor.squeeze().permute(axes) if axes else tensor
        is_laid_out_anew = tensor.shape != table[key].shape and tensor.numel() == table[key].numel()
        table[key] = (tensor.reshape(table[key].shape) if is_laid_out_anew else tensor).to(table[key].dtype)

    def inputs_from(self, args: tuple[Any, ...]) -> list[Any]:
        """What the problem's `get_inputs` gives if its random draws come out as these arguments."""
        from torch.utils._python_dispatch import TorchDispatchMode

        torch, names = self.torch, iter(self.setup["draws"])
        given = dict(zip((argument["name"] for argument in FINDINGS[0]["arguments"]), args, strict=False))

        class Draws(TorchDispatchMode):  # type: ignore[no-untyped-call]
            def __torch_dispatch__(self, func: Any, _: Any, args: Any = (), kwargs: Any = None) -> Any:
                result = func(*args, **(kwargs or {}))
                name = next(names) if torch.Tag.nondeterministic_seeded in func.tags else None
                return result.copy_(given[name]) if name else result

        with Draws():  # type: ignore[no-untyped-call]
            inputs = load(CALL["reference"][0], "get_inputs")()
        return [each.to(self.device) if torch.is_tensor(each) else each for each in inputs]


class Guards:
    """Watches the interpreter's accesses. A fault ends the process, so that no handler can hide it."""

    def __init__(self, finding: dict[str, Any], session: Session) -> None:
        import numpy
        from triton.language.semantic import TritonSemantic
        from triton.runtime import interpreter

        self.numpy, self.finding, self.session = numpy, finding, session
        self.storages: list[tuple[int, int]] = []
        self.accesses: dict[int, list[tuple[bool, Any, Any, int, Any]]] = {}
        self.barriers = 0
        self.grid: tuple[int, ...] = ()
        self.programs: list[tuple[int, ...]] = []
        self.corners_only = self.has_other = False
        numpy.seterr(all="ignore")
        builder = interpreter.InterpreterBuilder
        wrap(interpreter.GridExecutor, "__call__", self.launch)
        wrap(interpreter.GridExecutor, "_init_args_hst", self.note_storages)
        wrap(builder, "set_grid_dim", lambda original, owner, *_: original(owner, *self.grid))
        wrap(builder, "set_grid_idx", self.start_program)
        wrap(TritonSemantic, "load", self.note_other)
        wrap(builder, "create_masked_load", self.load)
        wrap(builder, "create_masked_store", self.store)
        wrap(builder, "create_atomic_rmw", self.atomic)
        wrap(builder, "create_barrier", self.barrier)
        if finding["kind"] == "overflow" and not CALL["reference"] and "a stored value" in finding["message"]:
            wrap(builder, "binary_op", self.arithmetic)

    def launch(self, original: Any, executor: Any, *args: Any, **kwargs: Any) -> None:
        declared = executor.grid

        def grid(meta: Any) -> tuple[int, ...]:
            self.grid = (*map(int, declared(meta) if callable(declared) else declared), 1, 1)[:3]
            if self.finding["programs"]:
                this = executor.fn.__name__, list(self.grid)
                parts = (part["run"] for part in self.finding["programs"] if (part["kernel"], part["grid"]) == this)
                self.programs = list(dict.fromkeys(map(tuple, itertools.chain(*parts))))
                self.session.is_partial = True
                return len(self.programs), 1, 1
            self.corners_only = math.prod(self.grid) > MOST_INTERPRETED_PROGRAMS or self.session.is_huge
            self.session.is_partial |= self.corners_only
            return tuple(min(extent, 2) if self.corners_only else extent for extent in self.grid)

        self.accesses = {}
        executor.grid = grid
        if self.session.runs_kernels:
            original(executor, *args, **kwargs)
        executor.grid = declared

    def note_storages(self, original: Any, *args: Any) -> Any:
        on_host = original(*args)
        pending, self.storages = [*on_host[0], *on_host[1].values()], []
        for value in pending:
            if isinstance(value, tuple):
                pending += value
            elif hasattr(tensor := getattr(value, "base", value), "untyped_storage"):
                start = tensor.untyped_storage().data_ptr()
                self.storages.append((start, start + tensor.untyped_storage().nbytes()))
        return on_host

    def start_program(self, original: Any, builder: Any, *ids: int) -> Any:
        if self.programs:
            return original(builder, *self.programs[ids[0]])
        last = (extent - 1 if self.corners_only else 1 for extent in self.grid)
        places = [at * scale for at, scale in zip(ids, last, strict=True)]
        if self.session.second_run and self.finding["kind"] == "race":
            places = [extent - 1 - at for at, extent in zip(places, self.grid, strict=True)]
        return original(builder, *places)

    def barrier(self, original: Any, *args: Any) -> None:
        self.barriers += 1
        original(*args)

    def live_lanes(self, builder: Any, pointers: Any, mask: Any) -> Any:
        live = self.numpy.broadcast_to(mask.data, pointers.data.shape).astype(bool)
        inside = self.numpy.zeros_like(live)
        for start, end in self.storages:
            inside |= (pointers.data >= start) & (pointers.data < end)
        if (live & ~inside).any() and "out-of-bounds" not in CALL["allow"]:
            sys.exit(f"out-of-bounds: program {builder.grid_idx} reaches outside every tensor that it was given")
        return live

    def check_races(self, builder: Any, pointers: Any, live: Any, values: Any, atomic: bool = False) -> None:
        """`values` is None for a load."""
        if self.finding["kind"] != "race":
            return
        by_lane = "another lane" in self.finding["message"] and not atomic
        for index in self.numpy.flatnonzero(live).tolist():
            lane, value = (index, live.size), None if values is None else values.flat[index]
            history = self.accesses.setdefault(int(pointers.data.flat[index]), [])
            for was_atomic, program, other_lane, barriers, other_value in history:
                if (atomic and was_atomic) or (atomic == was_atomic and value == other_value):
                    continue
                if program != builder.grid_idx:
                    sys.exit(f"race: programs {program} and {builder.grid_idx} use one cell, and one of them writes it")
                is_ordered = barriers != self.barriers or (other_value is None and other_lane[1] != lane[1])
                if by_lane and not was_atomic and lane != other_lane and not is_ordered:
                    sys.exit(f"race: two lanes of program {program} use one cell, with no barrier between them")
            history.append((atomic, builder.grid_idx, lane, self.barriers, value))

    def note_other(self, original: Any, semantic: Any, pointers: Any, mask: Any, other: Any, *rest: Any) -> Any:
        """The interpreter is not told of a scalar `other` that is 0."""
        self.has_other = other is not None
        loaded = original(semantic, pointers, mask, other, *rest)
        self.has_other = False
        return loaded

    def load(self, original: Any, builder: Any, pointers: Any, mask: Any, other: Any, *rest: Any, **more: Any) -> Any:
        live = self.live_lanes(builder, pointers, mask)
        self.check_races(builder, pointers, live, None)
        loaded = original(builder, pointers, mask, other, *rest, **more)
        if other is None and not self.has_other and not CALL["masked_zero"]:
            loaded.data[~live] = self.session.poison(loaded.data.dtype.kind == "f")
        return loaded

    def store(self, original: Any, builder: Any, pointers: Any, values: Any, mask: Any, *rest: Any, **more: Any) -> Any:
        live = self.live_lanes(builder, pointers, mask)
        self.check_races(builder, pointers, live, self.numpy.broadcast_to(values.data, live.shape))
        return original(builder, pointers, values, mask, *rest, **more)

    def atomic(self, original: Any, builder: Any, op: Any, pointers: Any, values: Any, mask: Any, *rest: Any) -> Any:
        live = self.live_lanes(builder, pointers, mask)
        self.check_races(builder, pointers, live, self.numpy.broadcast_to(values.data, live.shape), atomic=True)
        return original(builder, op, pointers, values, mask, *rest)

    def arithmetic(self, original: Any, builder: Any, left: Any, right: Any, op: Any) -> Any:
        result = original(builder, left, right, op)
        can_wrap = op in (self.numpy.add, self.numpy.subtract, self.numpy.multiply) and result.data.dtype.kind == "i"
        if can_wrap and (op(left.data.astype(object), right.data.astype(object)) != result.data).any():
            sys.exit(f"overflow: {result.data.dtype} arithmetic wraps in program {builder.grid_idx}")
        return result


class Session:
    """Runs the operator and the reference on one finding's inputs."""

    def __init__(self, finding: dict[str, Any]) -> None:
        import torch

        self.torch, self.finding = torch, finding
        self.is_huge = finding["bytes"] > 1 << 27
        self.is_partial = False
        self.runs_kernels = True
        self.second_run = False
        needs_guards = finding["kind"] in ("out-of-bounds", "race", "uninitialised", "no-kernel") and not self.is_huge
        on_gpu = torch.cuda.is_available() and not needs_guards and os.environ.get("TRITON_INTERPRET") != "1"
        self.device = "cuda" if torch.cuda.is_available() and (on_gpu or not self.is_huge) else "cpu"
        self.least_tolerance = finding["gpu_tolerance"] if on_gpu else 0
        if self.device == "cuda":
            free = torch.cuda.mem_get_info()[0]
        else:
            free = os.sysconf("SC_AVPHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        if self.is_huge and finding["bytes"] > free:
            skip(f"this size needs about {finding['bytes'] / 2**30:.1f} GB, and {free / 2**30:.1f} GB is free")
        if not on_gpu:
            os.environ["TRITON_INTERPRET"] = "1"
            Guards(finding, self)
        self.steer_autotuner()
        if self.device == "cpu":
            self.pretend_cuda()
        if finding["kind"] != "overflow":
            for name in ("empty", "empty_like", "empty_strided"):
                wrap(torch, name, self.allocate)
            for name in ("new_empty", "new_empty_strided"):
                wrap(torch.Tensor, name, self.allocate)

    def poison(self, is_float: bool) -> float:
        """What memory that nobody wrote holds. NaN alone would pass through a maximum unseen."""
        return 101 if self.second_run else math.nan if is_float else 1

    def allocate(self, original: Any, *args: Any, **kwargs: Any) -> Any:
        tensor = original(*args, **kwargs)
        tensor.detach().fill_(self.poison(tensor.is_floating_point()))
        return tensor

    def steer_autotuner(self) -> None:
        """Each configuration gets one trial run, and the finding's wins."""
        from triton.runtime.autotuner import Autotuner

        chosen = self.finding["config"] or {}
        rounds: dict[Any, list[Any]] = {}

        def wanted(tuner: Any) -> list[Any]:
            """Where several calls choose, each has a label: the kernel's name, with "_again" for each earlier call."""
            seen = rounds.setdefault(tuner, [])
            seen += [] if seen and seen[-1] is tuner.nargs else [tuner.nargs]
            labels = sorted(label for label in chosen if label.replace("_again", "") == tuner.base_fn.__name__)
            return [chosen[labels[(len(seen) - 1) % len(labels)]]] if labels else [chosen, *chosen.values()]

        def bench(original: Any, tuner: Any, *args: Any, config: Any, **meta: Any) -> list[float]:
            tuner.do_bench = lambda launch, **_: launch() and None
            refused = original(tuner, *args, config=config, **meta)
            return refused or [0.0 if config.all_kwargs() in wanted(tuner) else 1.0] * 3

        wrap(Autotuner, "_bench", bench)

    def pretend_cuda(self) -> None:
        torch = self.torch

        def on_cpu(value: Any) -> Any:
            return "cpu" if isinstance(value, str | torch.device) and str(value).startswith("cuda") else value

        def redirect(original: Any, *args: Any, **kwargs: Any) -> Any:
            return original(*map(on_cpu, args), **{name: on_cpu(value) for name, value in kwargs.items()})

        for name in ("empty", "zeros", "ones", "full"):
            wrap(torch, name, redirect)
            wrap(torch, f"{name}_like", redirect)
        for name in ("empty_strided", "arange", "tensor", "as_tensor", "eye", "rand", "randn", "randint"):
            wrap(torch, name, redirect)
        wrap(torch.Tensor, "to", redirect)
        tensor_class, cuda = vars(torch)["Tensor"], vars(torch)["cuda"]
        tensor_class.cuda, tensor_class.is_cuda = lambda tensor, *_, **__: tensor, True
        cuda.get_device_properties = lambda *_: SimpleNamespace(multi_processor_count=108, major=8, minor=0)
        cuda.get_device_capability = lambda *_: (8, 0)
        cuda.current_device = lambda: -1
        cuda.synchronize = lambda *_: None
        for name in ("device", "_DeviceGuard"):
            wrap(cuda, name, lambda original, _: original(-1))

    def tensor(self, spec: dict[str, Any]) -> Any:
        torch, shape, strides = self.torch, spec["shape"], spec["strides"]
        dtype = getattr(torch, DTYPES[spec["dtype"]])
        values = torch.tensor([float(v) if isinstance(v, str) else v for v in spec["values"]], dtype=dtype)
        size = 1 + sum((extent - 1) * stride for extent, stride in zip(shape, strides, strict=True))
        storage = torch.full((size,), GAP, dtype=dtype, device=self.device)
        if len(values) == math.prod(shape):
            storage[torch.arange(size).as_strided(shape, strides)] = values.reshape(shape).to(self.device)
        else:
            # A tensor that is too large to list repeats a pattern, and ends in the last value.
            for start, value in enumerate(values[:-1]):
                storage[start :: len(values) - 1] = value
            storage[-1] = values[-1]
        return storage.as_strided(shape, strides).requires_grad_(spec["grad"])

    def results(self, function: Any, is_target: bool = True) -> dict[str, Any]:
        """The outputs, the gradients and the arguments after the call."""
        torch = self.torch
        values = {a["name"]: self.tensor(a) if "shape" in a else a["value"] for a in self.finding["arguments"]}
        items: dict[str, list[tuple[dict[str, Any], Any]]] = {}
        for argument in self.finding["arguments"]:
            within = argument.get("within") or {"parameter": argument["name"], "path": []}
            items.setdefault(within["parameter"], []).append((within, values[argument["name"]]))
        names, count = list(items), CALL["positional"]
        returned = [
            function(*(packed(items[n]) for n in names[:count]), **{n: packed(items[n]) for n in names[count:]})
        ]
        while any(isinstance(value, tuple | list | dict) for value in returned):
            parts = [[v[key] for key in sorted(v, key=repr)] if isinstance(v, dict) else v for v in returned]
            returned = [leaf for part in parts for leaf in (part if isinstance(part, tuple | list) else [part])]
        # An argument that only the target writes is its output, and not an input that must stay as it was.
        outs = [values.pop(each["name"]) for each in self.finding["arguments"] if each.get("out")]
        if outs and is_target:
            returned = [] if len(returned) == 1 and returned[0] is None else returned
            returned += [out for out in outs if not any(out is each for each in returned)]
        found = {f"output {k}": y.detach().clone() if torch.is_tensor(y) else y for k, y in enumerate(returned)}
        leaves = {name: x for name, x in values.items() if torch.is_tensor(x) and x.requires_grad}
        attached = [k for k, y in enumerate(returned) if torch.is_tensor(y) and y.requires_grad]
        specs = self.finding["grad_outputs"]
        # A capture of release 0.1 does not say whose each incoming gradient is.
        owners = [spec["output"] for spec in specs] if specs and specs[0].get("output") is not None else attached
        seeds = {k: spec for k, spec in zip(owners, specs, strict=False) if k in attached}
        if leaves and seeds:
            roots, incoming = [returned[k] for k in seeds], list(map(self.tensor, seeds.values()))
            gradients = torch.autograd.grad(roots, list(leaves.values()), incoming, materialize_grads=True)
            found |= {f"the gradient of {name}": g for name, g in zip(leaves, gradients, strict=True)}
        checked = {name: x for name, x in values.items() if name not in CALL["modules"]["unchecked"]}
        return found | {f"the argument {name}": x.detach() for name, x in checked.items() if torch.is_tensor(x)}

    def difference(self, got: dict[str, Any], expected: dict[str, Any]) -> str | None:
        """Cells where NaN is expected are outside the domain."""
        torch = self.torch
        if got.keys() != expected.keys():
            return f"there are {', '.join(got)}, but there should be {', '.join(expected)}"
        for name, wanted in expected.items():
            actual = got[name]
            if torch.is_tensor(actual) and torch.is_tensor(wanted) and actual.shape == wanted.shape:
                if actual.dtype == wanted.dtype and actual.is_floating_point() and actual.element_size() == 1:
                    actual, wanted = actual.float(), wanted.float()
                actual = actual.masked_fill(wanted.isnan(), math.nan) if actual.is_floating_point() else actual
            tolerance = 3e-2 if getattr(wanted, "dtype", None) in (torch.half, torch.bfloat16) else 1e-4
            tolerance = max(tolerance, self.least_tolerance)
            try:
                torch.testing.assert_close(actual, wanted, rtol=tolerance, atol=tolerance / 10, equal_nan=True)
            except (AssertionError, TypeError) as error:
                return f"{name} differs: {error}"
        return None

    def lost_value(self, target: Any, output: int, cell: list[int], exact: float, needs_gpu: bool) -> str | None:
        if needs_gpu and os.environ.get("TRITON_INTERPRET") == "1":
            skip("this needs a GPU: the interpreter does not round as one does")
        tensor = list(self.results(target).values())[output]
        tolerance = 3e-2 if tensor.element_size() <= 2 else 1e-4
        got = tensor[tuple(cell)].item()
        return None if abs(got - exact) <= tolerance * (0.1 + abs(exact)) else f"cell {cell} is {got}, not {exact}"

    def difference_in_part(self, got: dict[str, Any], reference: Any) -> str | None:
        """Only some programs have run, so only the shapes count, and the cell that those programs compute."""
        kind, place = self.finding["kind"], self.finding["cell"]
        if kind in ("overflow", "out-of-bounds"):
            return None
        if kind != "wrong-shape" and not (place and self.finding["programs"] and CALL["reference"]):
            skip("this size needs a GPU: the interpreter would take too long")
        expected = self.results(reference, is_target=False)
        if kind == "wrong-shape":
            ours, theirs = ([y if y is None else (y.shape, y.dtype) for y in each.values()] for each in (got, expected))
            return None if ours == theirs else f"the results are {ours}, but they should be {theirs}"
        name, cell = list(expected)[place["output"]], tuple(place["cell"])
        return self.difference(*({f"{name} at {cell}": each[name][cell]} for each in (got, expected)))

    def fault(self) -> str | None:
        kind, operators = self.finding["kind"], Operators(self.torch, self.device)
        target, reference = (functools.partial(operators.call, side) for side in ("target", "reference"))
        if self.finding["lost"]:
            return self.lost_value(target, **self.finding["lost"])
        got = self.results(target)
        if self.is_partial:
            return self.difference_in_part(got, reference)
        if kind == "no-kernel":
            self.runs_kernels = False
            return None if self.difference(self.results(target), got) else "the results are the same without any kernel"
        if CALL["reference"]:
            try:
                expected = self.results(reference, is_target=False)
            except IndexError:
                return None  # There is nothing to compare with, and the guards have seen no stray access.
        else:
            specs = [spec for spec in self.finding["arguments"] if f"the argument {spec['name']}" in got]
            expected = got | {f"the argument {spec['name']}": self.tensor(spec).detach() for spec in specs}
            if kind == "nan" and any(self.torch.is_tensor(y) and y.double().isnan().any() for y in got.values()):
                return "a result is NaN"
        if "input-modified" in CALL["allow"]:
            got |= {name: value for name, value in expected.items() if name.startswith("the argument")}
        why = self.difference(got, expected)
        if not why and kind in ("uninitialised", "autotune-unsafe", "race"):
            self.second_run = True
            again = self.results(target)
            why = self.difference(again, got) or self.difference(got, again)
        return why


if __name__ == "__main__":
    sys.exit(Session(FINDINGS[int(sys.argv[1])]).fault())
