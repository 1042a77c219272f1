"""An `nn.Module` as a function whose further arguments are its parameters."""

from __future__ import annotations

import contextlib
import dataclasses
import inspect
from collections.abc import Iterator, Sequence
from typing import Any

import torch

from trilift.capture.pytorch import devices
from trilift.capture.subject.loading import Operator
from trilift.errors import UsageError
from trilift.specs import ExampleSpec, Spec, TensorSpec, example_of

Tensors = dict[str, torch.Tensor]


def module_of(operator: Operator) -> torch.nn.Module | None:
    owner = getattr(operator.function, "__self__", operator.function)
    return owner if isinstance(owner, torch.nn.Module) else None


class State:
    """The parameters and buffers of the operators that are modules, as arguments that both operators share.

    A buffer may hold a table whose values matter, such as a mask. So it is an argument only where the other
    operator has it too, and is otherwise left to be a constant.
    """

    def __init__(self, target: Operator, reference: Operator | None, given: Sequence[Spec]) -> None:
        operators = [target, reference] if reference else [target]
        modules = [module for module in map(module_of, operators) if module is not None]
        self._parts = list(dict.fromkeys(part for module in modules for part in module.modules()))
        self._given = given
        # A module's parameters become arguments, which are on the GPU, and `Module.cuda` moves its buffers with them.
        for buffer in (buffer for module in modules for buffer in module.buffers()):
            devices.put(buffer, devices.Place.GPU)
        self._taken = {name for each in operators if module_of(each) is not None for name in _parameters_of(each)}
        self._names: dict[int, str] = {}
        self._tensors: Tensors = {}
        self.paths: dict[str, dict[str, str]] = {"target": {}, "reference": {}}
        """For each side, the argument that stands for each entry of its `state_dict`."""
        self.notes: list[str] = []
        if len(modules) == 2 and modules[0] is not modules[1]:
            self._pair(*modules)
        elif modules:
            side = "target" if module_of(target) is not None else "reference"
            asked = {name for each in operators for name in _parameters_of(each)}
            for path, tensor in _parameters(modules[0]).items():
                self._add(side, path, tensor)
            for path, tensor in _buffers(modules[0]).items():
                if reference is None or len(modules) == 2 or _identifier(path) in asked:
                    self._add(side, path, tensor)

    def _add(self, side: str, path: str, tensor: torch.Tensor, name: str | None = None) -> str:
        if name is None and (name := self._names.get(id(tensor))) is None:
            name = _identifier(path)
            while name in self._taken or name in self._tensors:
                name += "_"
            self._tensors[name] = tensor
        self._names[id(tensor)] = self.paths[side][path] = name
        return name

    def _pair(self, target: torch.nn.Module, reference: torch.nn.Module) -> None:
        ours, theirs = _parameters(target), _parameters(reference)
        partners = _partners(ours, theirs)
        unpaired = [path for path in theirs if path not in partners.values()]
        if unpaired and len(partners) < len(ours):
            raise UsageError(
                "the modules' parameters cannot be paired by name or by shape: the target has "
                f"{_listed(ours, [path for path in ours if path not in partners])}, "
                f"and the reference has {_listed(theirs, unpaired)}"
            )
        our_buffers, their_buffers = _buffers(target), _buffers(reference)
        for path, other in _partners(our_buffers, their_buffers).items():
            if not _are_seen_to_differ(our_buffers[path], their_buffers[other]):
                ours[path], theirs[other], partners[path] = our_buffers[path], their_buffers[other], other
        for path, tensor in ours.items():
            name = self._add("target", path, tensor)
            if path in partners:
                self._add("reference", partners[path], theirs[partners[path]], name)
        for path in unpaired:
            self._add("reference", path, theirs[path])
        if partners:
            pairs = (path if path == other else f"{path} (the reference's {other})" for path, other in partners.items())
            self.notes.append(f"both modules hold the same {', '.join(pairs)}")

    def has(self, name: str) -> bool:
        return name in self._tensors

    def parameters(self) -> set[str]:
        """The arguments that stand for an `nn.Parameter`."""
        return {name for name, tensor in self._tensors.items() if isinstance(tensor, torch.nn.Parameter)}

    def sizes(self) -> set[int]:
        return {size for tensor in self._tensors.values() for size in tensor.shape}

    def bind(self, operator: Operator) -> dict[str, Spec]:
        """The specs by name: the operator's own, then the state. A spec may name a parameter, to describe it."""
        grad = any(isinstance(spec.form, TensorSpec) and spec.form.grad for spec in self._given)
        state = {
            name: Spec(name, dataclasses.replace(example_of(tensor), grad=grad and tensor.requires_grad))
            for name, tensor in self._tensors.items()
        }
        state |= {spec.keyword: spec for spec in self._given if spec.keyword in state}
        own = [spec for spec in self._given if spec.keyword not in state]
        return operator.bind([*own, *(state[name] for name in _parameters_of(operator) if name in state)]) | state

    def installed(self, operator: Operator, specs: dict[str, Spec]) -> Operator:
        """The operator with the state as keyword arguments. While it runs, every module holds those, so a reference
        may also be a function that reads the target's parameters."""
        if not self._parts:
            return operator
        positional = [name for name, spec in specs.items() if spec.keyword is None]
        hidden = self._tensors.keys() - _parameters_of(operator)

        def call(*args: Any, **kwargs: Any) -> Any:
            values = dict(zip(positional, args, strict=True)) | kwargs
            sizes = {
                example: size
                for name, spec in specs.items()
                if isinstance(spec.form, ExampleSpec)
                for example, size in zip(spec.form.shape, values[name].shape, strict=True)
            }
            with self._holding(values, sizes):
                return operator.function(*args, **{name: kwargs[name] for name in kwargs if name not in hidden})

        is_module = isinstance(operator.function, torch.nn.Module)
        vars(call)["__wrapped__"] = getattr(operator.function, "forward", None) if is_module else operator.function
        return dataclasses.replace(operator, function=call)

    def following(self, sizes: dict[str, int]) -> list[str]:
        """A sentence for each attribute that follows a size. The two may be equal by chance, so the claim says it."""
        sentences = (
            f"the attribute {type(part).__name__}.{key}, which is {held}, changes with {name}"
            for part in self._parts
            for key, held in vars(part).items()
            for name, size in sizes.items()
            if _resized(held, {size: 0}) is not held
        )
        return list(dict.fromkeys(sentences))

    @contextlib.contextmanager
    def _holding(self, values: dict[str, Any], sizes: dict[Any, Any]) -> Iterator[None]:
        """An attribute that equals a size of the example, as `in_features` does, follows that size."""
        with contextlib.ExitStack() as stack:
            for part in self._parts:
                tables: tuple[dict[str, Any], ...] = (part._parameters, part._buffers, vars(part))
                for table in tables:
                    for key, held in list(table.items()):
                        new = values[self._names[id(held)]] if id(held) in self._names else _resized(held, sizes)
                        if new is not held:
                            stack.callback(table.__setitem__, key, held)
                            table[key] = new
            yield


def _resized(value: Any, sizes: dict[Any, Any]) -> Any:
    if type(value) in (tuple, list, torch.Size) and any(type(item) is int and item in sizes for item in value):
        return type(value)([_resized(item, sizes) for item in value])
    return sizes.get(value, value) if type(value) is int else value


def _parameters_of(operator: Operator) -> list[str]:
    parameters = operator.signature.parameters.values() if operator.signature else []
    return [parameter.name for parameter in parameters if parameter.kind is not inspect.Parameter.VAR_KEYWORD]


def _parameters(module: torch.nn.Module) -> Tensors:
    if any(map(torch.nn.parameter.is_lazy, module.parameters())):
        raise UsageError(f"{type(module).__name__} has lazy parameters: call it once, so that they have shapes")
    return dict(module.named_parameters())


def _buffers(module: torch.nn.Module) -> Tensors:
    saved = module.state_dict(keep_vars=True)
    return {path: tensor for path, tensor in module.named_buffers() if path in saved}


def _identifier(path: str) -> str:
    name = "".join(character if character.isalnum() else "_" for character in path)
    return name if name.isidentifier() else f"layer{name}"


def _partners(ours: Tensors, theirs: Tensors) -> dict[str, str]:
    """Tensors of one shape and dtype: those of the same path, then of the same last name, and the rest in order."""
    partners: dict[str, str] = {}
    for key in (lambda path: path, lambda path: path.rpartition(".")[2], lambda path: None):
        for path, tensor in ours.items():
            for other, candidate in theirs.items():
                is_free = path not in partners and other not in partners.values()
                if is_free and (key(path), tensor.shape, tensor.dtype) == (
                    key(other),
                    candidate.shape,
                    candidate.dtype,
                ):
                    partners[path] = other
    return partners


def _are_seen_to_differ(a: torch.Tensor, b: torch.Tensor) -> bool:
    return a.is_cpu and b.is_cpu and not torch.equal(a, b)


def _listed(tensors: Tensors, paths: list[str]) -> str:
    return ", ".join(f"{path} {example_of(tensors[path]).dtype}{list(tensors[path].shape)}" for path in paths)
