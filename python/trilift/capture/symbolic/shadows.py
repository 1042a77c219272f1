"""Built-in functions that would pin a symbolic number, shadowed in the user's modules during a symbolic run."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

import torch

from trilift.capture.frames import is_users
from trilift.capture.symbolic.bits import settled
from trilift.capture.symbolic.node import SYMBOLIC, node_of, value_of


class _Shadow(type):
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


class _Int(int, metaclass=_Shadow):
    plain = int

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        value = _scalar(args)
        if isinstance(value, torch.SymInt | torch.SymFloat):
            return node_of(value).trunc().wrapped()
        return int(*args, **kwargs) if value is None else int(value)


class _Float(float, metaclass=_Shadow):
    plain = float

    def __new__(cls, *args: Any) -> Any:
        value = _scalar(args)
        if isinstance(value, SYMBOLIC):
            return node_of(value).sym_float().wrapped()
        return float(*args) if value is None else float(value)


class _Type(type, metaclass=_Shadow):
    plain = type

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        if len(args) != 1:
            return type(*args, **kwargs)
        kind = type(value_of(args[0]))
        return _Int if kind is int else _Float if kind is float else kind


class _Range(metaclass=_Shadow):
    """Fixes only the number of steps, so that a loop over chunks has a regime for each count and not for each size."""

    plain = range

    def __new__(cls, *args: Any) -> Any:
        if not 2 <= len(args) <= 3 or not any(isinstance(arg, torch.SymInt) for arg in args):
            return range(*args)
        start, stop, step = (*map(settled, args), 1)[:3]
        if step <= 0:
            return range(*args)
        count = int((stop - start + step - 1) // step) if stop > start else 0
        if isinstance(start, int) and isinstance(step, int):
            return range(start, start + count * step, step)
        return [start + k * step for k in range(count)]


def _scalar(args: tuple[Any, ...]) -> Any:
    if len(args) != 1:
        return None
    return args[0].item() if isinstance(args[0], torch.Tensor) else args[0]


def _isinstance(value: Any, kinds: Any) -> bool:
    return isinstance(value_of(value), kinds)


def _len(value: Any) -> Any:
    return value.shape[0] if isinstance(value, torch.Tensor) and value.dim() > 0 else len(value)


_SHADOWS = {"int": _Int, "float": _Float, "type": _Type, "range": _Range, "isinstance": _isinstance, "len": _len}
# The globals of each module, with the shadows of the names that it does not define itself.
_scopes: list[tuple[dict[str, Any], dict[str, Any]]] = []
_seen: set[str] = set()


def plain_type(value: Any) -> Any:
    return value.plain if isinstance(value, _Shadow) else value


@contextlib.contextmanager
def symbolic_builtins() -> Iterator[None]:
    if len(_seen) != len(sys.modules):
        for name in sys.modules.keys() - _seen:
            scope = getattr(sys.modules[name], "__dict__", {})
            file = scope.get("__file__")
            # A notebook's code is in `__main__`, which has no file.
            if name == "__main__" or (isinstance(file, str) and file.lower().endswith(".py") and is_users(file)):
                _scopes.append((scope, {name: shadow for name, shadow in _SHADOWS.items() if name not in scope}))
        _seen.update(sys.modules)
    for scope, shadows in _scopes:
        scope.update(shadows)
    try:
        yield
    finally:
        for scope, shadows in _scopes:
            for name in shadows:
                scope.pop(name, None)  # A module may be known under two names, as a script is.


def without_shadows(scope: dict[str, Any]) -> dict[str, Any]:
    """For Triton's compiler, which reads the same globals, or the copy that a code generator has made of them."""
    return {name: value for name, value in scope.items() if name not in _SHADOWS or value is not _SHADOWS[name]}
