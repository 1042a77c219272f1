"""What a kernel reads from outside its arguments: globals, its callees, and attributes of modules and objects.

Triton keeps a compiled kernel when one of these changes, or raises, so the result would depend on earlier calls.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import triton.language as tl
from triton.runtime.jit import ConstexprFunction, JITCallable

from trilift.capture.frames import Unsupported
from trilift.capture.kernel.constexpr import Constant
from trilift.capture.symbolic.node import SYMBOLIC
from trilift.capture.symbolic.shadows import without_shadows

_ABSENT = object()


def is_tritons(value: Any) -> bool:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return isinstance(name, str) and name.partition(".")[0] == "triton"


def fingerprint(value: Any) -> Hashable:
    """Equal for values that compile alike. It may hold the value's identity, so the value must be kept alive."""
    if isinstance(value, Constant):
        return value.formula, value.kind
    if isinstance(value, SYMBOLIC):
        raise Unsupported("a size that reaches a kernel other than as an argument")
    if isinstance(value, tl.constexpr):
        return tl.constexpr, fingerprint(value.value)
    if isinstance(value, tuple | list | dict):
        items = value.items() if isinstance(value, dict) else value
        return getattr(value, "_fields", None), *map(fingerprint, items)
    if callable(value) and hasattr(value, "__self__"):
        # Each lookup of a method makes a new object.
        return id(value.__self__), getattr(getattr(value, "__func__", value), "__name__", None)
    if isinstance(value, JITCallable):
        return id(value.fn), value.src
    return id(value) if callable(value) or isinstance(value, ModuleType) else f"{type(value)} {value!r}"


@dataclass(frozen=True, eq=False)
class Read:
    owner: Any
    """The function whose global it is, or the object whose attribute."""
    name: str
    is_global: bool

    def __eq__(self, other: object) -> bool:
        # A user's object may compare in any way.
        is_alike = isinstance(other, Read) and (self.name, self.is_global) == (other.name, other.is_global)
        return is_alike and self.owner is getattr(other, "owner", None)


class Reads:
    def __init__(self) -> None:
        self._owners: dict[int, tuple[Any, bool, dict[str, tuple[Hashable, Any]]]] = {}

    def note_global(self, function: Any, name: str, scope: dict[str, Any] | None = None) -> None:
        if not is_tritons(function) and name not in self._seen(function, is_function=True):
            self._note(self._seen(function, True), name, (scope or _scope(function)).get(name, _ABSENT))

    def note_attribute(self, owner: Any, name: str) -> None:
        if not is_tritons(owner) and not isinstance(owner, int | float | tl.core.base_value):
            self._note(self._seen(owner, is_function=False), name, getattr(owner, name, _ABSENT))

    def all(self) -> list[Read]:
        return [Read(owner, name, is_function) for owner, is_function, seen in self._owners.values() for name in seen]

    def note_all(self, reads: Iterable[Read]) -> None:
        for read in reads:
            (self.note_global if read.is_global else self.note_attribute)(read.owner, read.name)

    def _seen(self, owner: Any, is_function: bool) -> dict[str, tuple[Hashable, Any]]:
        return self._owners.setdefault(2 * id(owner) + is_function, (owner, is_function, {}))[2]

    def _note(self, seen: dict[str, tuple[Hashable, Any]], name: str, value: Any) -> None:
        seen.setdefault(name, (fingerprint(value), value))
        if isinstance(value, ConstexprFunction):
            # Python runs it, so the code generator does not see what it reads.
            scope = _scope(value)
            for inner in filter(scope.__contains__, _names(value.fn.__code__)):
                self.note_global(value, inner, scope)

    def first_change(self) -> str | None:
        for owner, is_function, seen in self._owners.values():
            scope = _scope(owner) if is_function else {name: getattr(owner, name, _ABSENT) for name in seen}
            for name, (before, _) in seen.items():
                if fingerprint(scope.get(name, _ABSENT)) != before:
                    return name
        return None


def _scope(function: Any) -> dict[str, Any]:
    return without_shadows(function.get_capture_scope())


def _names(code: Any) -> list[str]:
    inner = (name for part in code.co_consts if hasattr(part, "co_names") for name in _names(part))
    return [*code.co_names, *code.co_freevars, *inner]
