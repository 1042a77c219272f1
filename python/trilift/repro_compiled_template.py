"""The head of a reproducer for generated code. `repro_compiled.py` fills it in, and appends `repro_template.py`."""

from __future__ import annotations

import functools
import importlib
import operator
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from trilift.repro_template import DTYPES, FINDINGS, Session, load, packed

SOURCES: dict[str, str] = {}
COMPILED: dict[str, Any] = {}


def test_torch_compile(device: str = "cuda", backend: str = "inductor") -> None:
    """PyTorch alone. A race may not show on a given run, and the tuner may choose a configuration without the fault."""
    import torch

    if not COMPILED["function"] or (device == "cuda" and not torch.cuda.is_available()):
        pytest.skip("this needs a GPU" if COMPILED["function"] else "the function that was compiled is not known")
    torch.compiler.config.dynamic_sources = COMPILED["dynamic_sources"]
    for finding, first_call in zip(FINDINGS, COMPILED["first_calls"], strict=True):
        torch.compiler.reset()
        compiled = functools.partial(call, torch.compile(loaded("function"), backend=backend, fullgraph=True))
        # The sizes of the first call choose the code, which then serves the failing call too.
        examples = [example(each, device) if "shape" in each else each["value"] for each in first_call]
        session = Session.__new__(Session)
        session.torch, session.finding, session.device = torch, finding, device
        session.least_tolerance = finding["gpu_tolerance"]
        compiled(*examples)
        got = session.results(compiled)
        assert not (why := session.difference(got, session.results(reference, is_target=False))), why


def example(spec: dict[str, Any], device: str) -> Any:
    import torch

    size = 1 + sum((extent - 1) * stride for extent, stride in zip(spec["shape"], spec["strides"], strict=True))
    storage = torch.zeros(size, dtype=getattr(torch, DTYPES[spec["dtype"]]), device=device)
    tensor = storage.as_strided(spec["shape"], spec["strides"]).requires_grad_(spec["grad"])
    for axis in spec["dynamic"]:
        torch._dynamo.maybe_mark_dynamic(tensor, axis)
    return tensor


@functools.cache
def folder() -> tempfile.TemporaryDirectory[str]:
    """The files that this one carries."""
    temporary = tempfile.TemporaryDirectory()
    for name, text in SOURCES.items():
        Path(temporary.name, name).parent.mkdir(parents=True, exist_ok=True)
        Path(temporary.name, name).write_text(text, encoding="utf-8")
    sys.path.append(temporary.name)
    return temporary


@functools.cache
def loaded(role: str) -> Any:
    source, name = COMPILED[role]
    source = str(Path(folder().name, source)) if source in SOURCES else source
    function = load(source, name)
    if COMPILED["is_kernelbench"]:
        function = function(*load(source, "get_init_inputs")())
    if COMPILED["eval"] and hasattr(module := getattr(function, "__self__", function), "eval"):
        module.eval()
    return function


def call(function: Callable[..., Any], *values: Any, role: str = "function") -> Any:
    """With each argument where it belongs: in its tuple, under its keyword, or in the module."""
    named = dict(zip(COMPILED["arguments"], values, strict=True))
    module = getattr(loaded(role), "__self__", loaded(role))
    for path, name in COMPILED["state"][role].items():
        prefix, _, key = path.rpartition(".")
        part = module.get_submodule(prefix)
        next(table for table in (part._parameters, part._buffers, vars(part)) if key in table)[key] = named[name]
    items: dict[str, list[tuple[dict[str, Any], Any]]] = {}
    for name, within in COMPILED["arguments"].items():
        if name not in COMPILED["state"][role].values():
            items.setdefault(within["parameter"], []).append((within, named[name]))
    names, count = list(items), COMPILED["positional"]
    return function(*(packed(items[n]) for n in names[:count]), **{n: packed(items[n]) for n in names[count:]})


def reference(*values: Any) -> Any:
    return call(loaded("reference"), *values, role="reference")


def generated(*values: Any) -> Any:
    """The code that PyTorch generated, for `test_operator`, which runs this file with the number of a finding."""
    folder()
    runtime = importlib.import_module("inductor_runtime")
    if importlib.import_module("triton").knobs.runtime.interpret:
        interpret_libdevice()
    entry = COMPILED["entries"][int(sys.argv[-1])]
    modules = [module | {"text": SOURCES[module["file"]]} for module in entry["modules"]]
    named = dict(zip(COMPILED["arguments"], values, strict=True))
    if entry.get("is_bare"):
        return runtime.Runtime().load(**modules[0])([runtime.operand(source, named) for source in entry["inputs"]])
    return runtime.Entry(entry | {"modules": modules}, runtime.Runtime())(named)


def interpret_libdevice() -> None:
    """Triton's interpreter lacks NVIDIA's library of functions, so PyTorch computes them."""
    import torch
    import triton.language as tl
    from triton.language.extra import libdevice
    from triton.runtime.interpreter import TensorHandle

    def interpreted(function: Callable[..., Any], *operands: Any) -> Any:
        first = next(each for each in operands if isinstance(each, tl.tensor))
        result = function(
            *(torch.tensor(each.handle.data if isinstance(each, tl.tensor) else each) for each in operands)
        )
        dtype = tl.int1 if result.dtype == torch.bool else first.dtype
        kind = tl.block_type(dtype, list(result.shape)) if first.type.is_block() else dtype
        return tl.tensor(TensorHandle(result.numpy(), dtype), kind)

    others = {"nearbyint": torch.round, "finitef": torch.isfinite, "fma": lambda a, b, c: a * b + c}
    others |= {"div_rn": operator.truediv, "mul_rn": operator.mul, "sqrt_rn": torch.sqrt}
    for name in {*vars(libdevice), *others}:
        if not name.startswith("_") and callable(function := others.get(name) or vars(torch).get(name)):
            setattr(libdevice, name, functools.partial(interpreted, function))
