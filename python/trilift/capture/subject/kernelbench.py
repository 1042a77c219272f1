"""KernelBench's convention: a problem has `Model`, `get_inputs` and `get_init_inputs`, and a solution `ModelNew`."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_map_only

from trilift.capture.frames import Unsupported, describe, origin
from trilift.capture.outline import storage_of
from trilift.capture.pytorch.importing import Importing
from trilift.capture.pytorch.results import META, named_arguments, tensors_in, written_by
from trilift.capture.subject.loading import Operator, import_source, operator_of
from trilift.errors import UsageError
from trilift.job import Address
from trilift.specs import Spec, example_of, literal_of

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

    def model(self) -> Operator:
        return self._constructed(self._model, "Model")

    def solution(self, file: str) -> Operator:
        return self._constructed(_member(file, "ModelNew"), "ModelNew")

    def specs(self) -> list[Spec]:
        with _unallocated("get_inputs", 0) as mode:
            inputs = _sequence(self._inputs(), "get_inputs")
        return [
            Spec(None, dataclasses.replace(example_of(value), bounds=mode.bounds_of(value)))
            if isinstance(value, torch.Tensor)
            else Spec(None, literal_of(value))
            for value in inputs
        ]

    def _constructed(self, constructor: Any, name: str) -> Operator:
        with _unallocated("get_init_inputs", _LARGEST_CONSTANT):
            arguments = _sequence(self._init_inputs(), "get_init_inputs")
        with _unallocated(f"{name}.__init__", _LARGEST_CONSTANT):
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
def _unallocated(name: str, largest: int) -> Iterator[_Frugal]:
    torch.default_generator.manual_seed(_SEED)
    mode = _Frugal(largest)
    try:
        with Importing(), mode:
            yield mode
    except UsageError:
        raise
    except Unsupported as limit:
        raise UsageError(f"{name} cannot run without its tensors' values: {limit}") from None
    except (Exception, SystemExit) as error:
        raise UsageError(f"{name} raises {describe(error)}{origin(error).suffix()}") from None


class _Frugal(TorchDispatchMode):  # type: ignore[no-untyped-call]
    """A new tensor of more than `largest` elements gets no memory, and nor does anything computed from one."""

    def __init__(self, largest: int) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._largest = largest
        self._drawn: dict[int, tuple[torch.Tensor, tuple[int, int]]] = {}

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False

    def bounds_of(self, tensor: torch.Tensor) -> tuple[int, int] | None:
        """The range of a tensor that is still as `torch.randint` made it."""
        return self._drawn.get(storage_of(tensor), (None, None))[1]

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        with torch._C.DisableTorchFunction():
            kwargs = kwargs or {}
            named = named_arguments(func, args, kwargs)
            operands, written = tensors_in((args, kwargs)), written_by(func, named)
            for tensor in written:
                self._drawn.pop(storage_of(tensor), None)
            is_factory = not operands and "device" in named
            if not is_factory and not any(operand.is_meta for operand in operands):
                return func(*args, **kwargs)
            if func is torch.ops.aten._local_scalar_dense.default or not all(each.is_meta for each in written):
                raise Unsupported(f"{func} on a tensor that is not allocated")
            meta_args, meta_kwargs = tree_map_only(torch.Tensor, lambda tensor: tensor.to(META), (args, kwargs))
            result = func(*meta_args, **(meta_kwargs | ({"device": META} if "device" in named else {})))
            if is_factory and func._opname == "randint":
                self._drawn[storage_of(result)] = result, (named.get("low", 0), named["high"])
            return func(*args, **kwargs) if is_factory and result.numel() <= self._largest else result
