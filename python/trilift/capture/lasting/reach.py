"""All the Python objects that some code can reach, so as to tell whether running it has changed any of them."""

from __future__ import annotations

import collections
import enum
import functools
import gc
import inspect
import logging
import operator
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from types import BuiltinFunctionType, CellType, CodeType, MethodWrapperType, ModuleType, WrapperDescriptorType
from typing import Any

import numpy as np
import torch
from triton.runtime.jit import JITCallable, KernelInterface

from trilift.capture.frames import is_users
from trilift.capture.lasting import contents, holders, hooks
from trilift.capture.outline import storage_of
from trilift.capture.symbolic.node import SYMBOLIC, expr_of

_MOST_OBJECTS = 20_000
_HEAP_TYPE = 1 << 9
_FIXED = (int, float, complex, str, bytes, range, enum.Enum, np.generic, np.dtype, re.Pattern, CodeType)
_SILENT = (logging.Filterer, logging.LoggerAdapter, type(None), type(...))
_CONTAINERS = (dict, collections.OrderedDict, collections.defaultdict, tuple, frozenset, *holders.SEQUENCES)
# These tell a copy from its original, or see or set variables that the code does not name.
_PRYING = (id, operator.is_, operator.is_not, locals, vars, dir, globals, eval, exec, setattr)
# A cache's statistics, a tensor's count of writes and an `OrderedDict`'s order are no objects that could be watched.
_PRYING_NAMES = (*(function.__name__ for function in _PRYING), "cache_info", "_version", "move_to_end")


class UnwatchableError(Exception):
    """Something whose changes cannot be seen, such as an iterator."""


class Reach:
    def __init__(self, roots: Mapping[str, Any], names: Iterable[str] = (), enters_libraries: bool = False) -> None:
        """`names` are the attributes that the code may look up, beside those that its functions name. Without
        `enters_libraries`, what a library keeps for itself, such as a cache, may change unseen."""
        self.functions: list[CodeType] = []
        """Those of the user's that the code may call."""
        self._enters_libraries = enters_libraries
        self._readings: list[tuple[str, Callable[[], list[Any]], list[Any]]] = []
        self._tensors: list[tuple[str, torch.Tensor, tuple[Any, ...]]] = []
        self._names = set(names)
        self._scopes: list[tuple[str, Any, set[str], bool]] = []
        """Attributes of which only those that the code names are watched; and in depth only if they are the user's."""
        self._seen: dict[int, Any] = {}
        self._pending = collections.deque(roots.items())
        while self._pending:
            name, value = self._pending.popleft()
            if not isinstance(value, SYMBOLIC) and id(value) not in self._seen:
                self._seen[id(value)] = value
                if len(self._seen) > _MOST_OBJECTS:
                    raise UnwatchableError(f"it reaches too many objects through {name}")
                self._visit(name, value)
            for holder, scope, watched, is_own in self._scopes if not self._pending else ():
                self._watch_names(holder, scope, self._names - watched, is_own)
                watched |= self._names

    def change(self) -> str | None:
        """The name of something that is no longer as it was."""
        for name, read, before in self._readings:
            if not are_identical(read(), before):
                return name
        for name, tensor, form in self._tensors:
            if _form(tensor) != form:
                return f"the shape or the gradient's history of {name}"
        return None

    def _watch(self, name: str, read: Callable[[], list[Any]], in_depth: bool = True) -> None:
        self._readings.append((name, read, parts := read()))
        self._pending += ((name, part) for part in parts if in_depth)

    def _watch_items(self, name: str, holder: holders.Holder) -> None:
        self._watch(name, functools.partial(_items_of, holder))

    def _watch_names(self, holder: str, scope: dict[str, Any], names: Iterable[str], in_depth: bool = True) -> None:
        listed = list(names)
        self._watch(holder, lambda: list(map(scope.get, listed)), in_depth)
        parts = [] if in_depth else list(map(scope.get, listed))
        self._pending += ((holder, iterator) for iterator in hooks.iterators_in(parts))
        for part in parts:
            if type(part) in hooks.PLAIN:
                self._watch(holder, functools.partial(_items_of, holders.collection(holder, part)), in_depth=False)

    def _visit(self, name: str, value: Any) -> None:
        kind: type = type(value)
        # Nearly anything can be given an attribute, even a member of an enumeration or one of PyTorch's functions.
        if hasattr(value, "__dict__") and not isinstance(value, torch.Tensor):
            self._scopes.append((name, vars(value), set(), self._enters_libraries or _is_own(value)))
        if contents.is_users_class(kind) or isinstance(value, enum.Enum):
            self._pending.append((name, kind))
        self._pending += ((name, hook) for hook in hooks.held_by(value))
        if isinstance(value, (*_FIXED, *_SILENT, ModuleType)):
            return
        if isinstance(value, contents.MEMOISED):
            self._watch(name, functools.partial(_held_by_cache, value))
        elif isinstance(value, torch.Tensor):
            self._watch(name, functools.partial(_gradient_of, value))
            self._tensors.append((name, value, _form(value)))
            self._watch_items(name, holders.collection(name, vars(value)))
        elif inspect.isfunction(value):
            self._visit_function(name, value)
        elif isinstance(value, BuiltinFunctionType | MethodWrapperType):
            if value in _PRYING:
                raise UnwatchableError(f"it may call {value.__name__}")
            self._pending.append((name, value.__self__))
        elif isinstance(value, CellType):
            self._watch_items(name, holders.cell(name, value))
        elif isinstance(value, type):
            if contents.is_users_class(value):
                self._watch_items(name, holders.class_attributes(name, value))
                self._pending += ((name, part) for part in vars(value).values() if inspect.isfunction(part))
                self._pending += ((name, base) for base in value.__bases__)
        elif isinstance(value, property | slice):
            fields = ("start", "stop", "step") if isinstance(value, slice) else ("fget", "fset", "fdel")
            self._pending += ((name, getattr(value, field)) for field in fields)
        elif inspect.ismethod(value) or isinstance(
            value, functools.partial | staticmethod | classmethod | KernelInterface | JITCallable
        ):
            self._pending += ((name, part) for part in contents.parts_of(value))
        elif isinstance(value, torch.autograd.function.FunctionCtx):
            self._watch_items(name, holders.collection(name, vars(value)))
            self._watch(name, lambda: [getattr(value, "to_save", None)])
        elif not (inspect.ismethoddescriptor(value) or inspect.isdatadescriptor(value)) or _is_written_in_python(kind):
            self._visit_object(name, value)

    def _visit_function(self, name: str, function: Any) -> None:
        self._pending += ((name, part) for part in contents.parts_of(function))
        code, scope = function.__code__, function.__globals__
        if is_users(code.co_filename) and (self._enters_libraries or contents.is_own_project(scope)):
            self.functions.append(code)
            self._names |= (names := names_in(code))
            self._watch_names(name, scope, names)
            if prying := prying_name(names - scope.keys()):
                raise UnwatchableError(f"it may call {prying}")

    def _visit_object(self, name: str, value: Any) -> None:
        kind: type = type(value)
        if _is_frameworks(kind) and not isinstance(value, torch.Generator):
            return
        if not _is_written_in_python(kind):
            raise UnwatchableError(f"it uses {name}, which holds a {kind.__name__}")
        if isinstance(value, tuple | frozenset):
            self._pending += ((name, part) for part in value)
        elif isinstance(value, _CONTAINERS):
            self._watch_items(name, holders.collection(name, value))
        if isinstance(value, torch.nn.Module):
            base = torch.nn.modules.module
            self._pending += ((name, table) for table in (base._global_forward_hooks, base._global_forward_pre_hooks))
        self._watch_items(name, holders.slots(name, value))
        if hasattr(value, "__dict__"):
            self._watch_items(name, holders.collection(name, vars(value)))
        self._pending.append((name, kind))


@functools.cache
def names_in(code: CodeType) -> frozenset[str]:
    """The globals and attributes that the code names, with the functions that it defines."""
    inner = (names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return frozenset(code.co_names).union(*inner)


def prying_name(names: Iterable[str]) -> str | None:
    return next((name for name in _PRYING_NAMES if name in names), None)


def _items_of(holder: holders.Holder) -> list[Any]:
    return [part for item in holder.read() for part in item]


def _is_own(value: Any) -> bool:
    """Whether all in its attributes is the user's."""
    if isinstance(value, ModuleType):
        return contents.is_own_project(vars(value)) or sys.modules.get(value.__name__) is not value
    return isinstance(value, (*_FIXED, functools.partial, contents.MEMOISED))


def _is_frameworks(kind: type) -> bool:
    """Such as a dtype or an operator. None of those holds anything of the user's."""
    is_theirs = kind.__module__.partition(".")[0] in ("torch", "triton", "trilift", "typing", "_abc")
    return is_theirs and not contents.holds_users_data(kind) and not hasattr(kind, "__next__")


@functools.cache
def _is_written_in_python(kind: type) -> bool:
    """Whether all that its objects hold is in their attributes, or in the container that they extend."""

    def is_plain(base: type) -> bool:
        is_native = any(isinstance(each, WrapperDescriptorType | BuiltinFunctionType) for each in vars(base).values())
        return bool(base.__flags__ & _HEAP_TYPE) and not is_native

    return all(base in (object, *_CONTAINERS) or base.__module__ == "types" or is_plain(base) for base in kind.__mro__)


def _held_by_cache(memoised: Any) -> list[Any]:
    """The function, and the keys and results so far. A bounded cache has those beside its table, and links in it."""
    held = [each for each in gc.get_referents(memoised) if each is not vars(memoised)]
    tables = [
        each
        for each in held
        if type(each) is dict and any(type(link).__name__ == "_lru_list_elem" for link in each.values())
    ]
    return sorted((each for each in held if not any(each is table for table in tables)), key=id)


def _gradient_of(tensor: torch.Tensor) -> list[Any]:
    with torch._C.DisableTorchFunction(), warnings.catch_warnings(action="ignore"):
        return [tensor.grad]


def _form(tensor: torch.Tensor) -> tuple[Any, ...]:
    with torch._C.DisableTorchFunction():
        geometry = map(expr_of, (*tensor.shape, *tensor.stride(), tensor.storage_offset()))
        return storage_of(tensor), *geometry, tensor.requires_grad, tensor.grad_fn


def are_identical(a: list[Any], b: list[Any]) -> bool:
    return len(a) == len(b) and all(map(operator.is_, a, b))
