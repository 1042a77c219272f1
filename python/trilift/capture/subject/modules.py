"""An `nn.Module` as a function whose further arguments are its parameters."""

from __future__ import annotations

import contextlib
import dataclasses
import inspect
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any

import torch
from torch.nn.modules.batchnorm import _NormBase

from trilift.capture.frames import describe, origin
from trilift.capture.pytorch import devices
from trilift.capture.pytorch.importing import Importing
from trilift.capture.subject.loading import Operator
from trilift.capture.subject.pairing import Pair, Tensors, alike_buffers, pairings
from trilift.capture.subject.tape import Derivation, Slot, Tape
from trilift.domain import Json
from trilift.errors import UsageError
from trilift.specs import ExampleSpec, Spec, TensorSpec, example_of


def module_of(operator: Operator) -> torch.nn.Module | None:
    owner = getattr(operator.function, "__self__", operator.function)
    return owner if isinstance(owner, torch.nn.Module) else None


def evaluating(target: Operator, reference: Operator | None) -> None:
    """Puts the modules in evaluation mode. This is a child process, so the caller's own stay as they are."""
    modules = [module for each in (target, reference) if each and (module := module_of(each)) is not None]
    if not modules:
        raise UsageError(f"--eval is for modules, and {target.name} is not an nn.Module")
    for module in modules:
        try:
            with Importing():
                module.eval()
        except Exception as error:
            raise UsageError(f"{type(module).__name__}.eval raises {describe(error)}{origin(error).suffix()}") from None


class State:
    """The parameters and buffers of the operators that are modules, as arguments that both operators share.

    A buffer may hold a table whose values matter, such as a mask. So it is an argument only where the other
    operator has it too, and is otherwise left to be a constant.

    `construction` has what the constructors did, if they ran here. A tensor that has no partner is then what they
    made it.
    """

    def __init__(
        self,
        target: Operator,
        reference: Operator | None,
        given: Sequence[Spec],
        pairing: int = 0,
        construction: Tape | None = None,
    ) -> None:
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
        self._construction = construction
        # These three go by the identity of the tensor that a module holds.
        self._layouts: dict[int, Pair] = {}
        self._derived: dict[int, Derivation] = {}
        self._uncompared: set[int] = set()
        self._slots: dict[Slot, torch.Tensor] = {}
        self.paths: dict[str, dict[str, str]] = {"target": {}, "reference": {}}
        """For each side, the argument that stands for each entry of its `state_dict`."""
        self.notes: list[str] = []
        self.pairings: Json | None = None
        """The `count` of ways to pair two modules' parameters, and whether those `are_all`."""
        if len(modules) == 2 and modules[0] is not modules[1]:
            self._pair(modules[0], modules[1], pairing)
            self._free_statistics({"target": modules[0], "reference": modules[1]})
        elif modules:
            side = "target" if module_of(target) is not None else "reference"
            asked = {name for each in operators for name in _parameters_of(each)}
            for path, tensor in _parameters(modules[0]).items():
                self._add(side, path, tensor)
            for path, tensor in _buffers(modules[0]).items():
                if reference is None or len(modules) == 2 or _identifier(path) in asked:
                    self._add(side, path, tensor)
            if len(modules) == 1:
                self._free_statistics({side: modules[0]}, asked)
        variances = (part.running_var for part in self._parts if isinstance(part, _NormBase))
        names = dict.fromkeys(self._names[id(each)] for each in variances if id(each) in self._names)
        self.conditions = [f"{name} >= 0" for name in names]

    def _add(self, side: str, path: str, tensor: torch.Tensor, name: str | None = None) -> str:
        if name is None and (name := self._names.get(id(tensor))) is None:
            name = _identifier(path)
            while name in self._taken or name in self._tensors:
                name += "_"
            self._tensors[name] = tensor
        self._names[id(tensor)] = self.paths[side][path] = name
        self._slots[Slot.of(tensor)] = tensor
        return name

    def _pair(self, target: torch.nn.Module, reference: torch.nn.Module, choice: int) -> None:
        ours, theirs = self._learnt(target), self._learnt(reference)
        transposed = [path for path, each in ours.items() if (made := self._derivation(each)) and made.reorders_axes]
        found = pairings(ours, theirs, transposed)
        pairs = found.likeliest_first[choice]
        is_sure = found.are_all and not any(self._may_be_folded(ours[pair.ours], theirs[pair.theirs]) for pair in pairs)
        self.pairings = {"count": len(found.likeliest_first), "are_all": is_sure}
        free = (
            self._without_partner("the target", target, ours, [pair.ours for pair in pairs]),
            self._without_partner("the reference", reference, theirs, [pair.theirs for pair in pairs]),
        )
        if all(free):
            raise UsageError(
                "the modules' parameters cannot be paired by name or by shape: the target has "
                f"{_listed(ours, free[0])}, and the reference has {_listed(theirs, free[1])}"
            )
        our_buffers, their_buffers = (
            {path: each for path, each in _buffers(module).items() if path not in learnt and not self._follows(each)}
            for module, learnt in ((target, ours), (reference, theirs))
        )
        partners = {pair.ours: pair for pair in [*pairs, *alike_buffers(our_buffers, their_buffers)]}
        # What follows from a paired buffer, as a folded batch norm does, must follow its argument too.
        others = [pair.theirs for pair in partners.values()]
        ours |= {path: each for path, each in our_buffers.items() if path in partners}
        theirs |= {path: each for path, each in their_buffers.items() if path in others}
        self._without_partner("the target", target, ours, list(partners))
        self._without_partner("the reference", reference, theirs, others)
        for path in (path for path in ours if path in partners or path in free[0]):
            name = self._add("target", path, ours[path])
            if pair := partners.get(path):
                self._add("reference", pair.theirs, other := theirs[pair.theirs], name)
                if pair.axes or (other.shape, other.dtype) != (ours[path].shape, ours[path].dtype):
                    self._layouts[id(other)] = pair
        for path in free[1]:
            self._add("reference", path, theirs[path])
        if partners:
            shown = (_described(pair, id(theirs[pair.theirs]) in self._layouts) for pair in partners.values())
            self.notes.append(f"both modules hold the same {', '.join(shown)}")

    def _derivation(self, tensor: torch.Tensor, given: Iterable[torch.Tensor] = ()) -> Derivation | None:
        return self._construction.derivation([tensor], given) if self._construction else None

    def _may_be_folded(self, ours: torch.Tensor, theirs: torch.Tensor) -> bool:
        """Whether the target draws as the reference does, and then computes on, as in `2 * torch.randn(n)`."""
        a, b = self._derivation(ours), self._derivation(theirs)
        if not (a and b and a.draws) or [step.draw for step in a.draws] != [step.draw for step in b.draws]:
            return False
        return a.arithmetic != b.arithmetic

    def _follows(self, tensor: torch.Tensor) -> bool:
        """Whether it is computed from parameters."""
        return id(tensor) in self._derived and bool(self._derived[id(tensor)].given)

    def _learnt(self, module: torch.nn.Module) -> Tensors:
        """The parameters, and any other tensor that the constructor drew at random, and did not compute from them."""
        parameters = _parameters(module)
        others = {path: self._derivation(each, parameters.values()) for path, each in _others(module).items()}
        return parameters | {path: _others(module)[path] for path, made in others.items() if made and made.draws}

    def _without_partner(self, side: str, module: torch.nn.Module, learnt: Tensors, paired: list[str]) -> list[str]:
        """Notes how to compute those that follow from the paired ones, or from nothing. Returns the rest."""
        unpaired = [path for path in learnt if path not in paired]
        given = [learnt[path] for path in paired]
        free = [path for path in unpaired if not (made := self._derivation(learnt[path], given)) or made.draws]
        given += [learnt[path] for path in free]
        for path, tensor in (_others(module) | learnt).items():
            made = None if path in paired or path in free else self._derivation(tensor, given)
            if made and (made.given or tensor.is_meta or path in learnt):
                self._derived[id(tensor)] = made
                if made.given or path in learnt:
                    source = " from the other parameters" if made.given else ", as the other module has none like it"
                    self.notes.append(f"{path} of {side} is what its constructor computes{source}")
        return free

    def _free_statistics(self, modules: dict[str, torch.nn.Module], asked: Container[str] = ()) -> None:
        """A norm layer in training mode writes its statistics. One that the other side lacks cannot be compared, and
        the count of batches need not be while a momentum makes it idle. Each is an argument, and a copy is written."""
        shared = set(self.paths["target"].values()) & set(self.paths["reference"].values())
        names = []
        for side, module in modules.items():
            for prefix, layer in module.named_modules():
                if not (isinstance(layer, _NormBase) and layer.training):
                    continue
                for path, tensor in layer.named_buffers(prefix, recurse=False):
                    name = self._add(side, path, tensor)
                    is_idle = tensor is layer.num_batches_tracked and layer.momentum is not None
                    names += [name] if name not in asked and (is_idle or name not in shared) else []
        self._uncompared = {identity for identity, name in self._names.items() if name in names}
        if names:
            self.notes.append(f"what the call leaves in {', '.join(dict.fromkeys(names))} is not checked")

    def setup(self) -> Json:
        """What a reproducer needs besides `paths`, to set the modules up as they are here."""
        return {
            "axes": {pair.theirs: pair.axes for pair in self._layouts.values() if pair.axes},
            "unchecked": sorted({self._names[identity] for identity in self._uncompared}),
            "has_derived": any(made.given for made in self._derived.values()),
        }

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
        parts = self._parts if (module := module_of(operator)) is None else list(module.modules())

        def call(*args: Any, **kwargs: Any) -> Any:
            values = dict(zip(positional, args, strict=True)) | kwargs
            sizes = {
                example: size
                for name, spec in specs.items()
                if isinstance(spec.form, ExampleSpec)
                for example, size in zip(spec.form.shape, values[name].shape, strict=True)
            }
            with self._holding(values, sizes, parts):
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
    def _holding(self, values: dict[str, Any], sizes: dict[Any, Any], own: list[torch.nn.Module]) -> Iterator[None]:
        """An attribute that equals a size of the example, as `in_features` does, follows that size.

        What takes steps to compute is computed only for the modules in `own`, so that the others' adds none to a run.
        """

        def argument_for(held: torch.Tensor) -> Any:
            value = values[self._names[id(held)]]
            return _arranged(value, held, self._layouts[id(held)], sizes) if id(held) in self._layouts else value

        def in_place_of(held: Any, is_own: bool) -> Any:
            if id(held) in self._names and (is_own or id(held) not in self._layouts):
                return argument_for(held).clone() if is_own and id(held) in self._uncompared else argument_for(held)
            if is_own and (made := self._derived.get(id(held))):
                given = {slot: argument_for(each) for slot, each in self._slots.items() if slot.storage in made.given}
                return made.replay(given, {})[0]
            return _resized(held, sizes)

        with contextlib.ExitStack() as stack:
            for part in self._parts:
                tables: tuple[dict[str, Any], ...] = (part._parameters, part._buffers, vars(part))
                for table in tables:
                    for key, held in list(table.items()):
                        if (new := in_place_of(held, part in own)) is not held:
                            stack.callback(table.__setitem__, key, held)
                            table[key] = new
            yield


def _arranged(value: torch.Tensor, like: torch.Tensor, pair: Pair, sizes: dict[Any, Any]) -> torch.Tensor:
    """The target's tensor, as the reference holds it."""
    if pair.axes:
        value = value.reshape([size for size in value.shape if type(size) is not int or size != 1]).permute(pair.axes)
    return value.reshape(_resized(list(like.shape), sizes)).to(like.dtype)


def _described(pair: Pair, is_rearranged: bool) -> str:
    if pair.axes:
        return f"{pair.ours} (with its axes in the order {pair.axes}, the reference's {pair.theirs})"
    if is_rearranged:
        return f"{pair.ours} (in another shape or type, the reference's {pair.theirs})"
    return pair.ours if pair.ours == pair.theirs else f"{pair.ours} (the reference's {pair.theirs})"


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


def _others(module: torch.nn.Module) -> Tensors:
    """The buffers, and the tensors that are plain attributes."""
    attributes = {
        f"{prefix}.{key}".lstrip("."): held
        for prefix, part in module.named_modules()
        for key, held in vars(part).items()
        if isinstance(held, torch.Tensor) and held.layout == torch.strided
    }
    return dict(module.named_buffers()) | attributes


def _identifier(path: str) -> str:
    name = "".join(character if character.isalnum() else "_" for character in path)
    return name if name.isidentifier() else f"layer{name}"


def _listed(tensors: Tensors, paths: list[str]) -> str:
    return ", ".join(f"{path} {example_of(tensors[path]).dtype}{list(tensors[path].shape)}" for path in paths)
