"""The part of a cache key that is the compiler: its files, its settings, and whatever has been patched into it."""

from __future__ import annotations

import contextlib
import enum
import hashlib
import importlib
import operator
import os
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from types import FunctionType, ModuleType
from typing import Any

import torch
import triton
import triton.language as tl
from triton import knobs
from triton.runtime.jit import JITCallable

import trilift

LANGUAGE = "triton.language"

_ROOTS = (
    *(LANGUAGE, f"{LANGUAGE}.semantic", f"{LANGUAGE}.extra.libdevice", "triton", "triton._utils", "triton.runtime.jit"),
    *("triton.compiler.code_generator", "triton.compiler.compiler", "triton.backends.nvidia.compiler"),
    *(f"triton._C.libtriton.{name}" for name in ("ir", "passes.common", "passes.ttir")),
)
# It lists the user's kernels, and only unpickling reads it.
_REGISTRY = "_triton_jit_function_registry"
_VARIABLES = ("TRITON_", "MLIR_", "LLVM_", "USE_IR_LOC")
_HOMES = tuple(os.path.join(os.path.dirname(str(package.__file__)), "") for package in (triton, trilift))
_STANDARD_LIBRARY = os.path.join(sysconfig.get_paths()["stdlib"], "")
_PACKAGES = sys.stdlib_module_names | {"triton"}
_PLAIN = (int, float, bool, str, type(None))
# Objects of these modules' types are annotations, descriptors or compiled functions, and hold nothing of the user's.
_INERT = (
    "builtins",
    "typing",
    "__future__",
    "_abc",
    "_collections",
    "_contextvars",
    "re",
    "pybind11_builtins",
)
_HELD = ("value", "fget", "func", "__wrapped__", "__func__", "__self__", "__name__")
_SHOWN_WHOLE = (enum.Enum, bytes, bytearray, complex, range, slice)
# The knobs have their own part of the key, and a compilation that asks the driver is not stored.
_SETTINGS = ("triton.knobs", "triton.runtime.driver", "triton.backends")


class _ForeignError(Exception):
    """Somebody has put code or data into Triton that no key describes."""


def _stamp(path: str) -> tuple[Any, ...]:
    """Nothing changes a file without changing the last of these."""
    with contextlib.suppress(OSError):
        status = os.stat(path)
        return path, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return (path,)


def _own_files() -> Iterator[str]:
    for folder, folders, names in os.walk(os.path.dirname(os.path.dirname(__file__))):
        folders[:] = sorted(set(folders) - {"__pycache__"})
        yield from (os.path.join(folder, name) for name in sorted(names) if name.endswith(".py"))


# Taken at import, since a process may outlive an upgrade, and would then store the old code's IR as the new code's.
_OWN_BUILD = [trilift.__version__, *map(_stamp, _own_files())]


class CompilerState:
    """A digest of all the names in Triton's front end, as they are now."""

    def __init__(self) -> None:
        self.names: dict[int, str] = {}
        """For the identity of each thing that a kernel may use, where the digest has it."""
        self._seen: list[tuple[Mapping[Any, Any], list[Any]]] = []
        self._sources: list[tuple[Any, str]] = []
        self._pending: list[Any] = list(map(importlib.import_module, _ROOTS))
        self._met = set(map(id, self._pending))
        self._numbers: dict[int, int] = {}
        """By identity. What is met again is described by its number."""
        self._kept: list[Any] = []
        self._files: dict[str, int] = {}
        parts = [_OWN_BUILD, sys.version, torch.__version__, triton.__version__, _stamp(triton._C.libtriton.__file__)]
        self._digest: str | None = None
        with contextlib.suppress(_ForeignError, RecursionError, ValueError):
            for owner in self._pending:
                parts.append(self._namespace(owner))
            self._digest = hashlib.sha256(ascii([parts, self._files]).encode()).hexdigest()

    def is_current(self) -> bool:
        return all(function.src is source for function, source in self._sources) and all(
            len(now) == len(then) and all(map(operator.is_, now.values(), then)) for now, then in self._seen
        )

    def key(self) -> Any:
        """None if no key can stand for this compiler."""
        variables = [item for item in os.environ.items() if item[0].startswith(_VARIABLES)]
        settings = [vars(group) for group in (knobs.language, knobs.compilation, knobs.nvidia)]
        if self._digest is None or any(type(value) not in _PLAIN for each in settings for value in each.values()):
            return None
        return self._digest, sorted(item for item in variables if item[0] != "TRITON_CACHE_DIR"), settings

    def _watched(self, mapping: Mapping[Any, Any]) -> list[tuple[Any, Any]]:
        self._seen.append((mapping, list(mapping.values())))
        return list(mapping.items())

    def _namespace(self, owner: Any) -> Any:
        is_language = isinstance(owner, ModuleType) and owner.__name__.startswith(LANGUAGE)
        if is_language:
            self.names.setdefault(id(owner), owner.__name__)
        parts: list[Any] = [owner.__name__, _stamp(vars(owner)["__file__"]) if "__file__" in vars(owner) else None]
        for name, value in self._watched(vars(owner)):
            if name != _REGISTRY and (callable(value) or not name.startswith("__") or _is_number(value)):
                parts.append((name, self._value(value)))
                if is_language or (owner is triton and isinstance(value, JITCallable)):
                    self.names.setdefault(id(value), f"{owner.__name__}.{name}")
        return parts

    def _value(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        known = self._numbers.get(identity := id(value))
        if known is not None:
            return [known]
        self._numbers[identity] = len(self._kept)
        self._kept.append(value)
        return (self._function(value) if type(value) is FunctionType else self._description(value),)

    def _description(self, value: Any) -> Any:
        kind = type(value)
        if kind.__module__ == "nanobind":
            return getattr(value, "__name__", None)
        if isinstance(value, type | ModuleType):
            name = f"{value.__module__}.{value.__qualname__}" if isinstance(value, type) else value.__name__
            if name.partition(".")[0] not in _PACKAGES:
                raise _ForeignError
            is_front_end = name.startswith(LANGUAGE) or (isinstance(value, type) and value.__module__ in _ROOTS)
            if is_front_end and id(value) not in self._met:
                self._met.add(id(value))
                self._pending.append(value)
            return name
        if isinstance(value, JITCallable):
            self._sources.append((value, value.src))
            return value.src, self._value(value.fn)
        if value is sys.modules or kind.__module__.startswith("_frozen_importlib"):
            return "left over from looking for back ends"
        if isinstance(value, dict):
            return [(self._value(key), self._value(item)) for key, item in self._watched(value)]
        if isinstance(value, list | tuple | set | frozenset):
            return list(map(self._value, value if isinstance(value, list | tuple) else sorted(value, key=repr)))
        if isinstance(value, tl.dtype):
            return repr(value), self._description(vars(value))
        if isinstance(value, _SHOWN_WHOLE) or hasattr(kind, "__members__"):
            return repr(value)
        held = (getattr(value, name, None) for name in _HELD)
        if isinstance(value, tl.constexpr) or kind.__module__ in (*_INERT, "functools"):
            return kind.__name__, *map(self._value, held), *map(self._value, _bound_arguments(value))
        if kind.__module__ not in _SETTINGS:
            raise _ForeignError
        return kind.__name__

    def _function(self, function: FunctionType) -> Any:
        """Its place tells what it does, as the files are in the key. A decorator's wrapper holds what it wraps."""
        home, code = function.__globals__.get("__file__") or "", function.__code__
        if home.startswith(_HOMES) and code.co_filename.startswith((*_HOMES, "<string>")):
            held = [cell.cell_contents for cell in function.__closure__ or ()]
        elif home.startswith(_STANDARD_LIBRARY) and f"-packages{os.sep}" not in home:
            held = []
        else:
            raise _ForeignError
        held += function.__defaults__ or ()
        return self._files.setdefault(code.co_filename, len(self._files)), code.co_firstlineno, *map(self._value, held)


def _is_number(value: Any) -> bool:
    """A kernel can use one under any name. The other names like `__this__` are Python's own bookkeeping."""
    return isinstance(value, int | float | tl.constexpr)


def _bound_arguments(value: Any) -> tuple[Any, ...]:
    """Those of a `functools.partial`."""
    return (value.args, value.keywords) if hasattr(type(value), "keywords") else ()


_state: CompilerState | None = None


def compiler_state() -> CompilerState:
    global _state
    if _state is None or not _state.is_current():
        _state = CompilerState()
    return _state
