"""KernelBench's convention: a problem has `Model`, `get_inputs` and `get_init_inputs`, and a solution `ModelNew`."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_map_only

from trilift.capture.frames import Unsupported, describe, origin
from trilift.capture.pytorch.importing import Importing
from trilift.capture.pytorch.results import META, named_arguments, tensors_in, written_by
from trilift.capture.subject.loading import Operator, import_source, operator_of
from trilift.capture.subject.prologue import Inputs
from trilift.capture.subject.tape import Tape
from trilift.errors import UsageError
from trilift.job import Address
from trilift.specs import Spec

# KernelBench seeds the generator before each constructor, so that both modules draw the same numbers.
_SEED = 42
# A constructor's tensors have values up to this size, since they may be constants of the module.
_LARGEST_CONSTANT = 1 << 16
_CONVENTION = "a problem defines Model, get_inputs and get_init_inputs, and a solution defines ModelNew"


class Problem:
    def __init__(self, file: str) -> None:
        self._model, self._inputs, self._init_inputs = (
            _member(file, name) for name in ("Model", "get_inputs", "get_init_inputs")
        )
        self.construction = Tape()
        """What the constructors have done."""

    def model(self) -> Operator:
        return self._constructed(self._model, "Model")

    def solution(self, file: str) -> Operator:
        return self._constructed(_member(file, "ModelNew"), "ModelNew")

    def inputs(self) -> Inputs:
        tape = Tape()
        with _unallocated("get_inputs", 0, tape):
            values = _sequence(self._inputs(), "get_inputs")
        return Inputs(values, tape)

    def specs(self) -> list[Spec]:
        return self.inputs().specs()

    def _constructed(self, constructor: Any, name: str) -> Operator:
        with _unallocated("get_init_inputs", _LARGEST_CONSTANT, self.construction):
            arguments = _sequence(self._init_inputs(), "get_init_inputs")
        with _unallocated(f"{name}.__init__", _LARGEST_CONSTANT, self.construction):
            return operator_of(constructor(*arguments), name)


def _member(file: str, name: str) -> Any:
    member = getattr(import_source(Address(file, name)), name, None)
    if not callable(member):
        raise UsageError(f"{file} has no {name}: {_CONVENTION}. To check a function, write {file}:name")
    return member


def _sequence(returned: Any, name: str) -> list[Any]:
    if not isinstance(returned, list | tuple):
        raise UsageError(f"{name} must return a list of arguments, not a {type(returned).__name__}")
    return list(returned)


@contextlib.contextmanager
def _unallocated(name: str, largest: int, tape: Tape) -> Iterator[None]:
    torch.default_generator.manual_seed(_SEED)
    try:
        with Importing(), _Frugal(largest, tape):
            yield
    except UsageError:
        raise
    except Unsupported as limit:
        raise UsageError(f"{name} cannot run without its tensors' values: {limit}") from None
    except (Exception, SystemExit) as error:
        raise UsageError(f"{name} raises {describe(error)}{origin(error).suffix()}") from None


class _Frugal(TorchDispatchMode):  # type: ignore[no-untyped-call]
    """A new tensor of more than `largest` elements gets no memory, and nor does anything computed from one."""

    def __init__(self, largest: int, tape: Tape) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._largest = largest
        self._tape = tape

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        with torch._C.DisableTorchFunction():
            return self._tape.record(func, args, kwargs or {}, lambda: self._result(func, args, kwargs or {}))

    def _result(self, func: Any, args: Any, kwargs: dict[str, Any]) -> Any:
        named = named_arguments(func, args, kwargs)
        operands, written = tensors_in((args, kwargs)), written_by(func, named)
        is_factory = not operands and "device" in named
        if not is_factory and not any(operand.is_meta for operand in operands):
            return func(*args, **kwargs)
        if func is torch.ops.aten._local_scalar_dense.default or not all(each.is_meta for each in written):
            raise Unsupported(f"{func} on a tensor that is not allocated")
        meta_args, meta_kwargs = tree_map_only(torch.Tensor, lambda tensor: tensor.to(META), (args, kwargs))
        result = func(*meta_args, **(meta_kwargs | ({"device": META} if "device" in named else {})))
        return func(*args, **kwargs) if is_factory and result.numel() <= self._largest else result
