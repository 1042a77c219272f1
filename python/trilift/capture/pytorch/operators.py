"""What an operator is, takes and writes. Tables hold the operators themselves, since any library may reuse a name."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import torch

aten = torch.ops.aten


def packets(names: str) -> frozenset[Any]:
    """ATen's operators of these names, each with all its overloads."""
    return frozenset(getattr(aten, name) for name in names.split())


def members(owner: Any, names: str) -> frozenset[Any]:
    """The functions or properties that a module or class of PyTorch's has under these names."""
    return frozenset(getattr(owner, name) for name in names.split())


@functools.cache
def aten_name(func: Any) -> str | None:
    """The name within ATen, which an in-place form shares with its operator. None for any other namespace."""
    if func.namespace != "aten":
        return None
    name: str = func._opname
    return name[:-1] if func._schema.is_mutable and name.endswith("_") and not name.endswith("__") else name


def named_arguments(func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> dict[str, Any]:
    return {
        name: args[position] if position < len(args) else kwargs.get(name, default)
        for position, (name, default) in enumerate(_parameters(func))
    }


@functools.cache
def _parameters(func: Any) -> list[tuple[str, Any]]:
    return [(parameter.name, parameter.default_value) for parameter in func._schema.arguments]


@functools.cache
def written_parameters(func: Any) -> list[str]:
    return [p.name for p in func._schema.arguments if p.alias_info and p.alias_info.is_write]


def written_by(func: Any, named: dict[str, Any]) -> list[torch.Tensor]:
    return [tensor for name in written_parameters(func) for tensor in tensors_in(named[name])]


def tensors_in(values: Any) -> list[torch.Tensor]:
    if isinstance(values, torch.Tensor):
        return [values]
    if isinstance(values, list | tuple | dict):
        return [leaf for part in (values.values() if isinstance(values, dict) else values) for leaf in tensors_in(part)]
    return []


def map_tensors(change: Callable[[torch.Tensor], Any], values: Any) -> Any:
    """For an operator's arguments and results, which are nested no further than this, and come by the thousand."""
    if isinstance(values, torch.Tensor):
        return change(values)
    if isinstance(values, dict):
        return {key: map_tensors(change, part) for key, part in values.items()}
    return type(values)([map_tensors(change, part) for part in values]) if type(values) in (list, tuple) else values


@functools.cache
def takes_device(func: Any) -> bool:
    return any(parameter.name == "device" and parameter.kwarg_only for parameter in func._schema.arguments)
