"""A saved `output_code.py` as an operator. Its parameters are its tensors, which give the sizes that it takes too."""

from __future__ import annotations

import dataclasses
import inspect
import os
from collections.abc import Sequence
from typing import Any

import torch

from trilift.capture.compiled.checked import CheckedRuntime
from trilift.capture.compiled.runtime import operand
from trilift.capture.frames import Location
from trilift.capture.recording import dtype_name
from trilift.capture.subject.loading import Operator
from trilift.capture.symbolic.arithmetic import canonical
from trilift.domain import Json, dense_strides
from trilift.errors import UsageError
from trilift.expressions import Reader, symbols_of
from trilift.output_code import Tensor, operands_of, origins_in
from trilift.specs import Spec, TensorSpec, parse_spec

_NO_GUARDS = (
    "the file lacks the guards under which torch.compile runs it: each symbolic size is taken to be 2 or more, "
    "and any others, which TORCH_LOGS=guards prints, need --assume"
)


@dataclasses.dataclass(frozen=True)
class SavedModule:
    operator: Operator
    specs: Sequence[Spec]
    assume: tuple[str, ...]
    generated: Json
    """For the capture."""


def saved_module(file: str, text: str, specs: Sequence[Spec]) -> SavedModule:
    """Without specs, the module's assertions give them."""
    operands, path = operands_of(text, file), os.path.abspath(file)
    inputs: dict[str, Json] = {name: {"argument": name} for name in operands.names}
    if len(specs) != len(operands.names):
        for name, example in operands.examples.items():
            if name not in operands.symbols:
                inputs[name] = {"number": example}
            elif measure := operands.measure_of(operands.symbols[name]):
                inputs[name] = {"argument": ".".join(map(str, measure))}
    parameters = [name for name, source in inputs.items() if source == {"argument": name}]
    sizes = {
        size: f"{name}.size({axis}) >= 2"
        for name, tensor in reversed(operands.tensors.items())
        for axis, size in enumerate(tensor.shape)
        if size.isidentifier()
    }
    sizes = {name: f"{name} >= 2" for name in parameters if name in operands.symbols} | sizes
    assume, notes = list(reversed(sizes.values())), [_NO_GUARDS] if sizes else []
    if not specs:
        texts = []
        for name in parameters:
            spec, layout = _spec(name, operands.tensors[name]) if name in operands.tensors else (None, [])
            texts.append(f"{name}={spec or operands.symbols[name]}")
            assume += layout
        specs = [dataclasses.replace(parse_spec(each), keyword=None) for each in texts]
        notes.append(f"the arguments are as the module asserts: {' '.join(texts)}")
    if any(isinstance(spec.form, TensorSpec) and spec.form.grad for spec in specs):
        raise UsageError(f"{file} has no gradients: a backward pass is a module of its own, so use --compiled")

    loaded = CheckedRuntime().load(text, path, {})

    def call(*args: Any, **kwargs: Any) -> Any:
        values = dict(zip(parameters, args, strict=False)) | kwargs
        return loaded([operand(source, values) for source in inputs.values()])

    signature = inspect.Signature(
        [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in parameters]
    )
    line = next(number for number, each in enumerate(text.splitlines(), 1) if each.lstrip().startswith("def call("))
    generated = {
        "torch": str(torch.__version__),
        "saved": {"file": path, "text": text, "inputs": list(inputs.values())},
        "origins": {path: origins_in(text, {}, {})},
        "notes": [f"the configurations are those that PyTorch {torch.__version__} gives this code", *notes],
    }
    return SavedModule(Operator("call", call, Location(path, line), signature), specs, tuple(assume), generated)


def _spec(name: str, tensor: Tensor) -> tuple[str, list[str]]:
    """The spec, and the conditions on its strides."""
    shape, strides = ([Reader().read(each) for each in measures] for measures in (tensor.shape, tensor.strides))
    spec = f"{dtype_name(getattr(torch, tensor.dtype))}[{','.join(tensor.shape).replace(' ', '')}]"
    axes = [axis for axis, size in enumerate(shape) if size != 1]
    if all(canonical(strides[axis]) == canonical(dense_strides(shape)[axis]) for axis in axes):
        return spec, []
    known = set(symbols_of(("*", *shape)))
    fixed = [axis for axis in axes if known.issuperset(symbols_of(strides[axis]))]
    return f"{spec}:strided", [f"{name}.stride({axis}) == {tensor.strides[axis]}" for axis in fixed]
