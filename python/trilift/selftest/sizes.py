"""Turns the sizes of a test's random tensors into symbols.

A test writes its sizes as plain integers, and uses them again for outputs, modules and launches. So in the functions
that draw, each literal, parameter and global that equals a size follows it. That is a guess at what the test means.
"""

from __future__ import annotations

import ast
import builtins
import contextlib
import gc
import linecache
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType
from typing import Any

import torch

_FOLLOW = "__trilift_follow__"

_values: dict[int, Any] = {}
_rewritten: dict[CodeType, CodeType] = {}


@contextlib.contextmanager
def following(values: dict[int, Any]) -> Iterator[None]:
    """`values` has what takes the place of each size."""
    _values.update(values)
    try:
        yield
    finally:
        _values.clear()


def follow(value: Any) -> Any:
    if type(value) in (tuple, list, torch.Size) and any(type(item) is int and item in _values for item in value):
        return type(value)(map(follow, value))
    return _values.get(value, value) if type(value) is int else value


def follow_in_draw(named: dict[str, Any]) -> dict[str, Any]:
    """For a size that comes from elsewhere, such as an attribute or a product. One that has followed stays."""
    return {name: follow(value) if name in ("size", "n", "high") else value for name, value in named.items()}


def current(code: CodeType) -> CodeType:
    """The code that runs in place of a script's own."""
    return _rewritten.get(code, code)


def rewrite(codes: Iterable[CodeType]) -> None:
    """For the rest of this process."""
    vars(builtins)[_FOLLOW] = follow
    codes = list(codes)
    for file in {code.co_filename for code in codes}:
        own = {_key(code): code for code in codes if code.co_filename == file}
        try:
            tree = ast.parse("".join(linecache.getlines(file)), file)
        except (SyntaxError, ValueError):
            continue
        tree = _Following({key[:2] for key in own}).visit(tree)
        for new in _nested(compile(ast.fix_missing_locations(tree), file, "exec", dont_inherit=True)):
            if _key(new) in own:
                _rewritten[own[_key(new)]] = new
    gc.unfreeze()
    for function in gc.get_referrers(*_rewritten):
        if isinstance(function, FunctionType):
            function.__code__ = current(function.__code__)
    gc.freeze()


def _key(code: CodeType) -> tuple[Any, ...]:
    return code.co_name, code.co_firstlineno, code.co_freevars


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


class _Following(ast.NodeTransformer):
    def __init__(self, scopes: set[tuple[Any, ...]]) -> None:
        self._scopes = scopes
        self._assigned: set[str] | None = None
        """The variables of a scope that is being rewritten. They have followed already, or are counters."""

    def _scope(self, node: ast.Module | ast.FunctionDef, key: tuple[str, int]) -> ast.AST:
        names = (each for each in ast.walk(node) if isinstance(each, ast.Name))
        assigned = {name.id for name in names if not isinstance(name.ctx, ast.Load)}
        outer, self._assigned = self._assigned, assigned if key in self._scopes else None
        node.body = list(map(self.visit, node.body))
        self._assigned = outer
        return node

    def visit_Module(self, node: ast.Module) -> ast.AST:
        return self._scope(node, ("<module>", 1))

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        return self._scope(node, (node.name, node.decorator_list[0].lineno if node.decorator_list else node.lineno))

    def _followed(self, node: ast.expr) -> ast.expr:
        return ast.copy_location(ast.Call(ast.Name(_FOLLOW, ast.Load()), [node], []), node)

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        return self._followed(node) if self._assigned is not None and type(node.value) is int else node

    def visit_Name(self, node: ast.Name) -> ast.AST:
        is_given = self._assigned is not None and node.id not in self._assigned and isinstance(node.ctx, ast.Load)
        return self._followed(node) if is_given else node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        """The function keeps its name, by which a `print` is told from other uses of a text. An axis is no size."""
        node.func = self.visit(node.func) if any(isinstance(n, ast.Call) for n in ast.walk(node.func)) else node.func
        node.args = list(map(self.visit, node.args))
        node.keywords = [each if each.arg in ("dim", "axis") else self.visit(each) for each in node.keywords]
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        node.left = self.visit(node.left)
        node.right = node.right if isinstance(node.op, ast.Pow) else self.visit(node.right)
        return node

    def visit_match_case(self, node: ast.match_case) -> ast.AST:
        node.body = list(map(self.visit, node.body))
        return node
