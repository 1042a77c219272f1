"""The key of a compilation: the compiler, the arguments, and each function and global that the kernel's source names.

A stale hit would be a false proof. So a key describes only the few kinds of value that it can describe completely,
and lists the reads that it covers. A compilation that was seen to read anything else is not stored.
"""

from __future__ import annotations

import ast
import functools
import hashlib
import math
from dataclasses import dataclass
from types import BuiltinFunctionType, ModuleType
from typing import Any

import triton.language as tl
from triton.runtime.jit import JITFunction

from trilift.capture.kernel.compile import backend
from trilift.capture.kernel.compiler_state import LANGUAGE, compiler_state
from trilift.capture.kernel.constexpr import Constant, Formula, formula_json
from trilift.capture.kernel.reads import Read, is_tritons
from trilift.capture.symbolic.shadows import without_shadows
from trilift.capture.upstream import stand_ins

_PLAIN = (int, float, bool, str, type(None))
# What these read is not seen.
_UNSEEN = ("getattr", "hasattr")
_TARGET = "target_info"
_ABSENT = object()


@dataclass(frozen=True)
class Key:
    digest: str
    reads: list[Read]
    """Those whose values it describes. Equal keys have the same reads in the same order."""


class _OpaqueError(Exception):
    """A value has no complete description."""


def key_of(function: Any, arguments: Any, fixed: dict[Formula, Any]) -> Key | None:
    """None if some part of the compilation cannot be described."""
    compiler = compiler_state()
    if (compiler_key := compiler.key()) is None:
        return None
    closure = _Closure(compiler.names)
    try:
        pins = [(formula_json(formula), value) for formula, value in fixed.items()]
        parts = [compiler_key, closure.value([function, arguments, pins])]
        for callee in closure.functions:
            parts.append(closure.definition(callee))
    except (_OpaqueError, RecursionError, ValueError):
        return None
    return Key(hashlib.sha256(ascii(parts).encode()).hexdigest(), closure.reads)


class _Closure:
    def __init__(self, tritons: dict[int, str]) -> None:
        self.functions: list[Any] = []
        """It grows as their definitions name more."""
        self.reads: list[Read] = []
        self._tritons = tritons

    def value(self, value: Any) -> Any:
        kind = type(value)
        if kind in _PLAIN:
            return value
        if kind in (tuple, list):
            return kind.__name__, *map(self.value, value)
        if kind is tl.constexpr:
            return "constexpr", self.value(value.value)
        if kind is Constant:
            return "constant", formula_json(value.formula), value.kind.__name__
        if kind is tl.dtype:
            return "dtype", value.name
        if (name := self._tritons.get(id(value))) and _is_language(value):
            return "triton", name
        if kind is JITFunction:
            if not any(value is known for known in self.functions):
                self.functions.append(value)
            return "function", next(k for k, known in enumerate(self.functions) if known is value)
        plain = getattr(value, "__wrapped__", None)
        plain = plain if plain is not None and stand_ins().get(id(plain)) is value else value
        if type(plain) is BuiltinFunctionType and plain.__self__ is math:
            return "math", plain.__name__
        raise _OpaqueError

    def definition(self, function: Any) -> Any:
        attributes = vars(function)
        is_altered = function._repr or any(callable(getattr(JITFunction, name, None)) for name in attributes)
        # Nobody watches what Triton's own functions read, and `target_info` reads the driver.
        if is_altered or is_tritons(function) or _TARGET in function.src:
            raise _OpaqueError
        # These hold its source, its name and its position.
        plain = [(name, value) for name, value in attributes.items() if type(value) in _PLAIN and name != "hash"]
        code, scope = function.fn.__code__, without_shadows(function.get_capture_scope())
        parameters = [
            (each.name, each.annotation, each.is_constexpr, [self.value(each.default)] if each.has_default else [])
            for each in function.params
        ]
        # The code generator looks up each of these in the back end's library, even if the kernel never names it.
        replaced = backend().get_module_map()
        library = [value.__name__ for value in scope.values() if getattr(value, "__module__", "") in replaced]
        named = [(name, self._global(function, name, scope, chains)) for name, chains in _chains(function.src).items()]
        return plain, function.raw_src, code.co_filename, code.co_firstlineno, parameters, library, named

    def _global(self, function: Any, name: str, scope: dict[str, Any], chains: list[tuple[str, ...]]) -> Any:
        """A local variable may have the name of any global, so an opaque one matters only if it is read."""
        reads = [Read(function, name, is_global=True)]
        if name in _UNSEEN:
            return "opaque"
        try:
            ends = [self._end(scope[name], chain, reads) for chain in chains] if name in scope else "absent"
        except _OpaqueError:
            return "opaque"
        self.reads += reads
        return ends

    def _end(self, value: Any, chain: tuple[str, ...], reads: list[Read]) -> Any:
        """What `helpers.constants.SCALE` comes to. All that lies within Triton's language is in the compiler's key."""
        for name in chain:
            if type(value) is not ModuleType or value.__name__.startswith(LANGUAGE):
                break
            reads.append(Read(value, name, is_global=False))
            value = vars(value).get(name, _ABSENT)
        return self.value(value)


def _is_language(value: Any) -> bool:
    """Triton's modules also hold what they import for themselves."""
    home = value.__name__ if isinstance(value, ModuleType) else str(getattr(value, "__module__", ""))
    return (home == "triton" and not isinstance(value, ModuleType)) or (
        home.startswith(LANGUAGE) and not home.endswith(_TARGET)
    )


@functools.cache
def _chains(source: str) -> dict[str, list[tuple[str, ...]]]:
    """For each name in the source, the attributes that follow it in each of its uses."""
    found: dict[str, dict[tuple[str, ...], None]] = {}
    pending: list[ast.AST] = [ast.parse(source)]
    while pending:
        node = pending.pop()
        chain: tuple[str, ...] = ()
        while isinstance(node, ast.Attribute):
            chain = node.attr, *chain
            node = node.value
        if isinstance(node, ast.Name):
            found.setdefault(node.id, {})[chain] = None
        else:
            pending += ast.iter_child_nodes(node)
    return {name: list(chains) for name, chains in found.items()}
