"""The operators of a file, each with a command to start from, for someone who has named only the file."""

from __future__ import annotations

import dataclasses
import dis
import inspect
from collections.abc import Iterator
from types import CodeType, ModuleType
from typing import Any

import torch
from triton.runtime.jit import KernelInterface

from trilift.capture.subject.loading import import_source, operator_of
from trilift.capture.subject.suggestion import first_command
from trilift.job import Address, Subject


def operators_in(subject: Subject) -> str:
    """A guess from the names that each function mentions. No verdict rests on it."""
    module = import_source(Address(subject.target, ""))
    commands = [
        first_command(dataclasses.replace(subject, target=f"{subject.target}:{name}"), operator_of(value, name))
        for name, value in vars(module).items()
        if _is_own_operator(value, module) and _reaches_a_kernel(value, module, set())
    ]
    if not commands:
        return f"{subject.target} has no function that launches a kernel: write {subject.target}:name"
    lines = "".join(f"\n  {command}" for command in commands)
    return f"name a function of {subject.target}. These launch kernels, and their specs are a guess:{lines}"


def _is_own_operator(value: Any, module: ModuleType) -> bool:
    if inspect.isclass(value):
        return issubclass(value, torch.autograd.Function) and value.__module__ == module.__name__
    return inspect.isfunction(value) and value.__module__ == module.__name__


def _reaches_a_kernel(value: Any, module: ModuleType, seen: set[int]) -> bool:
    if isinstance(value, KernelInterface):
        return True
    if id(value) in seen:
        return False
    seen.add(id(value))
    owner = getattr(value, "__self__", value)
    function = inspect.unwrap(getattr(owner, "forward", value)) if callable(value) else None
    names = _names(function.__code__) if inspect.isfunction(function) else ()
    return any(_reaches_a_kernel(vars(module).get(name), module, seen) for name in names)


def _names(code: CodeType) -> Iterator[str]:
    """Of globals. The `softmax` of `torch.softmax` is not the file's own."""
    yield from (each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL")
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
