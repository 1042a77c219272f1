"""Things whose contents can be read and put back."""

from __future__ import annotations

import collections
import contextlib
import functools
import os
from collections.abc import Callable, MutableMapping
from contextvars import ContextVar
from dataclasses import dataclass
from types import CellType, FunctionType, MemberDescriptorType
from typing import Any

import torch

from trilift.capture.symbolic.shadows import without_shadows

SEQUENCES = (list, set, collections.deque, bytearray)
Items = list[tuple[Any, Any]]
"""Keys and values. An element of a set is a key, and the key of an element of a list is None."""

_UNSET: Any = object()


@dataclass(frozen=True)
class Holder:
    name: str
    container: Any
    read: Callable[[], Items]
    write: Callable[[Items], None]
    is_scope: bool = False

    def name_of(self, key: Any) -> str:
        return f"the global {key} of {self.name}" if self.is_scope else self.name


def is_dunder(name: Any) -> bool:
    return isinstance(name, str) and name.startswith("__") and name.endswith("__")


def collection(name: str, held: Any) -> Holder:
    def read() -> Items:
        if isinstance(held, dict):
            return list(dict.items(held))
        return [(item, None) for item in held] if isinstance(held, set) else [(None, item) for item in held]

    def write(items: Items) -> None:
        held.clear()
        if isinstance(held, dict | set):
            held.update(dict(items))
        else:
            held.extend(value for _, value in items)

    return Holder(name, held, read, write)


def _by_name(
    name: str, held: Any, read: Callable[[], Items], put: Callable[[Any, Any], Any], drop: Callable[[Any], Any]
) -> Holder:
    """Writes only what differs, since `read` may leave out names that are none of its business."""

    def write(items: Items) -> None:
        now = dict(read())
        for key in now.keys() - dict(items).keys():
            drop(key)
        for key, value in items:
            if now.get(key, _UNSET) is not value:
                put(key, value)

    return Holder(name, held, read, write)


def namespace(name: str, held: MutableMapping[Any, Any], ignored: Callable[[Any], bool]) -> Holder:
    def read() -> Items:
        return [item for item in without_shadows(held).items() if not ignored(item[0])]  # type: ignore[arg-type]

    return _by_name(name, held, read, held.__setitem__, held.__delitem__)


def scope(held: dict[str, Any]) -> Holder:
    holder = namespace(held.get("__name__", "its module"), held, is_dunder)
    return Holder(holder.name, held, holder.read, holder.write, is_scope=True)


def class_attributes(name: str, kind: type) -> Holder:
    def read() -> Items:
        return [item for item in vars(kind).items() if not is_dunder(item[0])]

    return _by_name(name, kind, read, functools.partial(setattr, kind), functools.partial(delattr, kind))


@functools.cache
def slots_of(kind: type) -> dict[str, Any]:
    declaring = (base for base in kind.__mro__ if "__slots__" in vars(base))
    return {key: slot for base in declaring for key, slot in vars(base).items() if type(slot) is MemberDescriptorType}


def slots(name: str, held: Any) -> Holder:
    kind: type = type(held)
    members = slots_of(kind)

    def read() -> Items:
        items: Items = []
        for key, slot in members.items():
            # `getattr` would run the class's own `__getattr__` for an empty slot.
            with contextlib.suppress(AttributeError):
                items.append((key, slot.__get__(held)))
        return items

    return _by_name(
        name,
        held,
        read,
        lambda key, value: members[key].__set__(held, value),
        lambda key: members[key].__delete__(held),
    )


def _variable(name: str, held: Any, get: Callable[[], Any], put: Callable[[Any], Any]) -> Holder:
    """One that had no value cannot be made to have none again."""

    def read() -> Items:
        try:
            return [("value", get())]
        except (LookupError, ValueError):
            return []

    return _by_name(name, held, read, lambda _, value: put(value), lambda _: None)


def cell(name: str, held: CellType) -> Holder:
    return _variable(name, held, lambda: held.cell_contents, functools.partial(setattr, held, "cell_contents"))


def context_variable(name: str, held: ContextVar[Any]) -> Holder:
    return _variable(name, held, held.get, held.set)


def process_settings() -> list[Holder]:
    environment = vars(os.environ)["_data"]
    return [
        collection("the environment", environment),
        _variable("the default dtype", torch.get_default_dtype, torch.get_default_dtype, torch.set_default_dtype),
    ]


@functools.cache
def tritons_names(kind: type) -> frozenset[str]:
    """The attributes that a kernel's or a tuner's own class uses. They are the launcher's business."""
    methods = (each for base in kind.__mro__ for each in vars(base).values() if isinstance(each, FunctionType))
    own = (name for base in kind.__mro__ for name in vars(base))
    return frozenset([*own, *(name for method in methods for name in method.__code__.co_names)])
