"""The expression that a frame is evaluating, and the objects that its parts stand for.

Nothing here runs the user's code, and nothing goes by a name's spelling. What cannot be told is `UNKNOWN`.
"""

from __future__ import annotations

import ast
import builtins
import collections
import functools
import inspect
import itertools
import linecache
from collections.abc import Mapping
from dataclasses import dataclass
from types import CodeType, FrameType, FunctionType, GetSetDescriptorType, MemberDescriptorType, MethodType
from typing import Any

UNKNOWN: Any = object()
Function = ast.FunctionDef | ast.Lambda

_parents: dict[ast.AST, ast.AST] = {}


@functools.cache
def _nodes(file: str) -> list[ast.AST]:
    try:
        nodes = list(ast.walk(ast.parse("".join(linecache.getlines(file)))))
    except (SyntaxError, ValueError):
        return []
    _parents.update((child, node) for node in nodes for child in ast.iter_child_nodes(node))
    return nodes


def parent(node: ast.AST) -> ast.AST | None:
    return _parents.get(node)


def enclosing_function(node: ast.AST | None) -> Function | None:
    while node is not None and not isinstance(node := parent(node), Function):
        pass
    return node


def expression_in(frame: FrameType) -> ast.expr | None:
    return _expression_at(frame.f_code, frame.f_code.co_filename, frame.f_lasti)


@functools.cache
def _expression_at(code: CodeType, file: str, offset: int) -> ast.expr | None:
    line, last_line, column, last_column = next(itertools.islice(code.co_positions(), offset // 2, None))
    ending = [
        node
        for node in _nodes(file)
        if isinstance(node, ast.expr) and (node.end_lineno, node.end_col_offset) == (last_line, last_column)
    ]
    exact = (node for node in ending if (node.lineno, node.col_offset) == (line, column))
    # Python starts a method call that spans several lines at the method's name.
    methods = (n for n in ending if isinstance(n, ast.Call) and isinstance(n.func, ast.Attribute) and n.lineno != line)
    return next(itertools.chain(exact, methods), None)


def loop_in(frame: FrameType) -> ast.AST | None:
    """The `for` or the comprehension for which a frame is getting an iterator."""
    return _loop_at(frame.f_code, frame.f_code.co_filename, frame.f_lasti)


@functools.cache
def _loop_at(code: CodeType, file: str, offset: int) -> ast.AST | None:
    """Some versions of Python give the position of the whole loop, and others that of what it passes over."""
    position = next(itertools.islice(code.co_positions(), offset // 2, None))
    loops = [node for node in _nodes(file) if isinstance(node, ast.For | ast.comprehension)]
    wholes: list[Any] = [loop if isinstance(loop, ast.For) else parent(loop) for loop in loops]
    for parts in ([loop.iter for loop in loops], wholes):
        for part, whole in zip(parts, wholes, strict=True):
            if (part.lineno, part.end_lineno, part.col_offset, part.end_col_offset) == position:
                return whole  # type: ignore[no-any-return]
    return None


def definition_of(function: FunctionType) -> ast.FunctionDef | None:
    code = function.__code__
    for node in _nodes(code.co_filename):
        if isinstance(node, ast.FunctionDef):
            first_line = min([node.lineno, *(decorator.lineno for decorator in node.decorator_list)])
            if (node.name, first_line) == (code.co_name, code.co_firstlineno):
                return node
    return None


@dataclass(frozen=True)
class Scope:
    """What names stand for. A local variable that is not in `known` hides the global of its name."""

    code: CodeType
    known: Mapping[str, Any]
    outer: Mapping[str, Any]

    @staticmethod
    def of_frame(frame: FrameType) -> Scope:
        return Scope(frame.f_code, dict(frame.f_locals), collections.ChainMap(frame.f_globals, vars(builtins)))

    @staticmethod
    def of_function(function: FunctionType, given: Mapping[str, Any]) -> Scope:
        known = dict(given)
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            known[name] = cell.cell_contents if _is_filled(cell) else UNKNOWN
        return Scope(function.__code__, known, collections.ChainMap(function.__globals__, vars(builtins)))

    def is_local(self, name: str) -> bool:
        return name in (*self.code.co_varnames, *self.code.co_cellvars, *self.code.co_freevars)

    def value(self, node: ast.AST | None) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as value)):
                return -value
            case ast.Tuple(items):
                values = tuple(map(self.value, items))
                return UNKNOWN if any(value is UNKNOWN for value in values) else values
            case ast.Name(name):
                return self.known.get(name, UNKNOWN if self.is_local(name) else self.outer.get(name, UNKNOWN))
            case ast.Attribute(owner, name):
                return _attribute(self.value(owner), name)
            case ast.Subscript(owner, key):
                return _item(self.value(owner), self.value(key))
        return UNKNOWN


def _is_filled(cell: Any) -> bool:
    try:
        return bool(cell.cell_contents is not UNKNOWN)
    except ValueError:
        return False


def _attribute(holder: Any, name: str) -> Any:
    if holder is UNKNOWN or inspect.isfunction(inspect.getattr_static(type(holder), "__getattribute__")):
        return UNKNOWN
    found = inspect.getattr_static(holder, name, UNKNOWN)
    if found is UNKNOWN or not hasattr(type(found), "__get__") or inspect.ismodule(holder):
        return found
    if not inspect.isclass(holder) and name in getattr(holder, "__dict__", ()) and not inspect.isdatadescriptor(found):
        return found
    binds_plainly = (FunctionType, MethodType, staticmethod, classmethod, GetSetDescriptorType, MemberDescriptorType)
    if isinstance(found, binds_plainly) or type(found) in (type(dict.get), type(functools.cache(int))):
        return getattr(holder, name, UNKNOWN)
    return UNKNOWN


def is_plain_key(key: Any) -> bool:
    """Whether hashing and comparing it runs no Python code."""
    if isinstance(key, tuple):
        return all(map(is_plain_key, key))
    methods = [getattr(type(key), name) for name in ("__hash__", "__eq__")]
    return key is not UNKNOWN and None not in methods and not any(map(inspect.isfunction, methods))


def _item(holder: Any, key: Any) -> Any:
    if type(holder) in (list, tuple) and type(key) is int and -len(holder) <= key < len(holder):
        return holder[key]
    if type(holder) in (dict, collections.defaultdict) and is_plain_key(key):
        return holder.get(key, UNKNOWN)
    return UNKNOWN
