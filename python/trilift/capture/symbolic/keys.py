"""Symbolic numbers as keys and as text. Either use can hide a branch, so either leaves a guard."""

from __future__ import annotations

import ast
import dis
import functools
import itertools
import linecache
import re
import sys
from collections.abc import Iterator, Mapping
from types import CodeType, FrameType
from typing import Any

from trilift.capture.frames import here, is_users
from trilift.capture.symbolic.bits import settled
from trilift.capture.symbolic.node import SYMBOLIC, expr_of, node_of
from trilift.capture.symbolic.trail import Pin
from trilift.expressions import symbols_of

_REPORTING = re.compile(
    r"(.*\.)?(p?print|debug|info|warn(ing)?(_once)?|error|log|std(out|err)\.write|record_function|nvtx\.\w+"
    r"|_?(check|assert|require|ensure|expect|validate|verify)\w*)"
)

_snapshots: dict[int, tuple[Any, Any]] = {}


def symbolic_hash(number: Any) -> int:
    """Equal to the plain number's hash only if the table in use has that number in a key; then that is guarded."""
    if isinstance(plain := settled(number), int):
        return hash(plain)
    node, frame = node_of(number), sys._getframe(1)
    if not is_users(frame.f_code.co_filename):
        return hash((id(node.trail), node.tree))
    tables = list(_tables(frame))
    if not tables:
        node.pin("it is hashed")
        return hash(node.hint)
    for key in {key for table in tables for key in _numbers_in(_original_keys(table))}:
        if number == key:
            return hash(key)
    return hash((id(node.trail), node.tree))


def tables_changed() -> bool:
    return any(
        table.cache_info().currsize > 0 if original is None else len(table) != len(original)
        for table, original in _snapshots.values()
    )


def restore_tables() -> None:
    """Undo what a run cached under a size, so that every run is a first call."""
    for table, original in _snapshots.values():
        if original is None:
            table.cache_clear()
        else:
            table.clear()
            table.update(original)


def _original_keys(table: Any) -> list[Any]:
    if hasattr(table, "cache_info"):
        _snapshots.setdefault(id(table), (table, None))
        return []
    return [key for key in table if not _is_symbolic(key)]


def _is_symbolic(key: Any) -> bool:
    return any(map(_is_symbolic, key)) if isinstance(key, tuple) else isinstance(key, SYMBOLIC)


def _numbers_in(keys: Any) -> Iterator[int | float]:
    for key in keys:
        if isinstance(key, tuple | frozenset):
            yield from _numbers_in(key)
        elif isinstance(key, int | float):
            yield key


def _tables(frame: FrameType) -> Iterator[Any]:
    """The sets, dictionaries and cached functions that the current statement names or spells out."""
    for node in _statement_nodes(frame):
        if isinstance(node, ast.Set | ast.Dict):
            keys = node.elts if isinstance(node, ast.Set) else node.keys
            yield [_value(part, frame) for key in keys if key for part in ast.walk(key)]
        elif isinstance(node, ast.Name | ast.Attribute):
            value = _value(node, frame)
            if isinstance(value, dict | set) and not _is_local(node, frame):
                _snapshots.setdefault(id(value), (value, value.copy()))
            if isinstance(value, Mapping | set | frozenset) or hasattr(value, "cache_info"):
                yield value


def _is_local(node: ast.AST, frame: FrameType) -> bool:
    return isinstance(node, ast.Name) and node.id in frame.f_code.co_varnames


def _value(node: ast.AST, frame: FrameType) -> Any:
    match node:
        case ast.Constant(value):
            return value
        case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as value)):
            return -value
        case ast.Name(name):
            return frame.f_locals.get(name, frame.f_globals.get(name))
        case ast.Attribute(owner, name):
            holder = _value(owner, frame)
            for scope in (holder, *type(holder).__mro__):
                if name in getattr(scope, "__dict__", ()):
                    return vars(scope)[name]
    return None


def symbolic_text(number: Any, specification: str = "") -> str:
    """The plain number's text. Unless it goes straight into a message, it may select something, and so pins."""
    node, frame = node_of(number), sys._getframe(1)
    if is_users(frame.f_code.co_filename) and not _is_reporting(frame):
        _note_printed(number)
    return format(node.hint, specification)


def _note_printed(number: Any) -> None:
    trail = node_of(number).trail
    for name in symbols_of(expr_of(number)):
        value = trail.point[name]
        guard = ("==", name, ("float", value) if trail.domain.symbols[name]["sort"] == "real" else value)
        trail.printed.append((Pin(name, "it is turned into text", here()), guard))


def _is_reporting(frame: FrameType) -> bool:
    """Whether the current statement only makes a message, or keeps one in a variable that serves for nothing else."""
    statement = _statement(frame)
    if isinstance(statement, ast.Assign) and isinstance(target := statement.targets[0], ast.Name):
        is_text = isinstance(statement.value, ast.JoinedStr) and len(statement.targets) == 1
        return is_text and target.id in frame.f_code.co_varnames and _is_only_reported(frame.f_code, target.id)
    return _reports(statement)


def _reports(statement: ast.stmt | None) -> bool:
    match statement:
        case ast.Raise() | ast.Assert():
            return True
        case ast.Expr(ast.Call(function)):
            return bool(_REPORTING.fullmatch(ast.unparse(function)))
        case ast.With(items):
            calls = (item.context_expr for item in items)
            return all(isinstance(call, ast.Call) and _REPORTING.fullmatch(ast.unparse(call.func)) for call in calls)
    return False


@functools.cache
def _is_only_reported(code: CodeType, name: str) -> bool:
    reads = (step for step in dis.get_instructions(code) if "LOAD" in step.opname and name in _operands(step))
    return all(_reports(_statement_at(code, step.offset)) for step in reads)


def _operands(step: dis.Instruction) -> tuple[Any, ...]:
    return step.argval if isinstance(step.argval, tuple) else (step.argval,)


def _statement_nodes(frame: FrameType) -> Iterator[ast.AST]:
    statement = _statement(frame)
    for part in ast.iter_child_nodes(statement) if statement else ():
        if not isinstance(part, ast.stmt):
            yield from ast.walk(part)


@functools.cache
def _statements(file: str) -> list[ast.stmt]:
    try:
        return [node for node in ast.walk(ast.parse("".join(linecache.getlines(file)))) if isinstance(node, ast.stmt)]
    except SyntaxError:
        return []


def _statement(frame: FrameType) -> ast.stmt | None:
    return _statement_at(frame.f_code, frame.f_lasti)


@functools.cache
def _statement_at(code: CodeType, offset: int) -> ast.stmt | None:
    """The innermost statement that holds an instruction: `ast.walk` gives outer ones first."""
    line, _, column, _ = next(itertools.islice(code.co_positions(), offset // 2, None))
    covering = [
        node
        for node in _statements(code.co_filename)
        if (node.lineno, node.col_offset) <= (line or 0, column or 0) < (node.end_lineno, node.end_col_offset)
    ]
    return covering[-1] if covering else None
