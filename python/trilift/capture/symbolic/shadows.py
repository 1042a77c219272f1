"""Built-in functions that would pin a symbolic number, shadowed in the user's modules during a symbolic run."""

from __future__ import annotations

import contextlib
import functools
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import torch

from trilift.capture.frames import users_scopes
from trilift.capture.symbolic.bits import settled
from trilift.capture.symbolic.choices import larger, smaller
from trilift.capture.symbolic.node import SYMBOLIC, node_of, value_of


class Shadow(type):
    """A class that passes for the built-in one `plain`, and lets a symbolic number through."""

    plain: type

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value_of(value), cls.plain)

    def __subclasscheck__(cls, other: type) -> bool:
        return issubclass(other, cls.plain)

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is cls.plain

    def __hash__(cls) -> int:
        return hash(cls.plain)


class _Int(int, metaclass=Shadow):
    plain = int

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        value = _scalar(args)
        if isinstance(value, torch.SymInt | torch.SymFloat):
            return node_of(value).trunc().wrapped()
        return int(*args, **kwargs) if value is None else int(value)


class _Float(float, metaclass=Shadow):
    plain = float

    def __new__(cls, *args: Any) -> Any:
        value = _scalar(args)
        if isinstance(value, SYMBOLIC):
            return node_of(value).sym_float().wrapped()
        return float(*args) if value is None else float(value)


class _Type(type, metaclass=Shadow):
    plain = type

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        if len(args) != 1:
            return type(*args, **kwargs)
        kind = type(value_of(args[0]))
        return _Int if kind is int else _Float if kind is float else kind


def plain_range(*args: Any) -> Any:
    """Fixes only the number of steps, so that a loop over chunks has a regime for each count and not for each size."""
    if not 2 <= len(args) <= 3 or not any(isinstance(arg, torch.SymInt) for arg in args):
        return range(*args)
    start, stop, step = (*map(settled, args), 1)[:3]
    if step <= 0:
        return range(*args)
    count = int((stop - start + step - 1) // step) if stop > start else 0
    if isinstance(start, int) and isinstance(step, int):
        return range(start, start + count * step, step)
    return [start + k * step for k in range(count)]


def _extremum(plain: Any, pairwise: Any) -> Any:
    def shadow(*args: Any, **kwargs: Any) -> Any:
        if len(args) < 2 or kwargs or not all(type(value_of(arg)) is int for arg in args):
            return plain(*args, **kwargs)
        return functools.reduce(pairwise, args)

    return shadow


def _scalar(args: tuple[Any, ...]) -> Any:
    if len(args) != 1:
        return None
    return args[0].item() if isinstance(args[0], torch.Tensor) else args[0]


def _isinstance(value: Any, kinds: Any) -> bool:
    return isinstance(value_of(value), kinds)


class Sized:
    """Something of ours whose `len` stays symbolic."""

    symbolic_length: Any


def _len(value: Any) -> Any:
    if isinstance(value, Sized):
        return value.symbolic_length
    return value.shape[0] if isinstance(value, torch.Tensor) and value.dim() > 0 else len(value)


_SHADOWS = {"int": _Int, "float": _Float, "type": _Type, "isinstance": _isinstance, "len": _len}
EXTREMA = {"min": _extremum(min, smaller), "max": _extremum(max, larger)}
"""For the body of a loop, where a branch on the counter would double the paths."""
_ever_installed: dict[str, Any] = {}
_scopes: dict[int, dict[str, Any]] = {}
_module_count = 0


def plain_type(value: Any) -> Any:
    return value.plain if isinstance(value, Shadow) else value


def symbolic_builtins(more: Mapping[str, Any] = {}) -> contextlib.AbstractContextManager[None]:
    return installed({**_SHADOWS, **more})


@contextlib.contextmanager
def installed(shadows: Mapping[str, Any]) -> Iterator[None]:
    """Puts each shadow in the globals of the user's modules that do not define its name."""
    global _module_count
    if _module_count != len(sys.modules):
        _module_count = len(sys.modules)
        for scope in users_scopes():
            if scope.get("__name__") == "__main__" or scope["__file__"].lower().endswith(".py"):
                _scopes[id(scope)] = scope
    _ever_installed.update(shadows)
    # A module may be known under two names, as a script is.
    added = [(scope, name) for scope in _scopes.values() for name in shadows if name not in scope]
    for scope, name in added:
        scope[name] = shadows[name]
    try:
        yield
    finally:
        for scope, name in added:
            scope.pop(name, None)


def without_shadows(scope: dict[str, Any]) -> dict[str, Any]:
    """For Triton's compiler, which reads the same globals, or the copy that a code generator has made of them."""
    return {name: value for name, value in scope.items() if name not in _ever_installed or not is_shadow(name, value)}


def is_shadow(name: str, value: Any) -> bool:
    return name in _ever_installed and value is _ever_installed[name]
