"""What the source does with a sequence or a list. What cannot be told counts as any use."""

from __future__ import annotations

import ast
from collections.abc import Callable
from types import FrameType
from typing import Any

import torch

from trilift.capture.symbolic import source
from trilift.capture.symbolic.shadows import is_shadow

JOINS = (torch.stack, torch.cat, torch.concat, torch.concatenate)


def _global(frame: FrameType, node: ast.expr) -> Any:
    """What a dotted name stands for, unless it starts at a variable."""
    return source.Scope(frame.f_code, {}, frame.f_globals).value(node)


def is_looped_over(frame: FrameType, node: ast.AST, adapts: Callable[[Any], bool]) -> bool:
    """Whether a `for` or a comprehension is all that gets this value, directly or through `zip` and the like."""
    match parent := source.parent(node):
        case ast.For(iter=over) | ast.comprehension(iter=over):
            return over is node
        case ast.Call(func=function, args=arguments) if node in arguments and adapts(_global(frame, function)):
            return is_looped_over(frame, parent, adapts)
    return False


def tensor_made_of(frame: FrameType, node: ast.AST) -> dict[str, Any] | None:
    """Where to put this value as a tensor, if all that happens to it is that PyTorch makes one of it."""
    match source.parent(node):
        case ast.Call(func=function, args=[data]) if data is node:
            if any(_global(frame, function) is maker for maker in (torch.tensor, torch.as_tensor)):
                return {}
            match function:
                case ast.Attribute(ast.Name(name), "new_tensor"):
                    like = frame.f_locals.get(name)
                    if type(like) in (torch.Tensor, torch.nn.Parameter) and "new_tensor" not in vars(like):
                        return {"like": like}
    return None


def is_only_read(frame: FrameType, node: ast.AST, depth: int, adapts: Callable[[Any], bool]) -> bool:
    """Whether a list that nests so deep, and each part of it, is only subscripted, measured and looped over."""
    seen: set[tuple[ast.AST, int]] = set()

    def is_read(node: ast.AST, depth: int) -> bool:
        if depth == 0 or (node, depth) in seen:
            return True
        seen.add((node, depth))
        match parent := source.parent(node):
            case ast.Subscript(value, ast.Slice(step=step), ast.Load()) if value is node:
                return step is None and is_read(parent, depth)
            case ast.Subscript(value, _, ast.Load()) if value is node:
                return is_read(parent, depth - 1)
            case ast.Call(ast.Name("len") as function, [_]):
                return is_shadow("len", _global(frame, function))
            case ast.Call() if depth == 1 and _gives_the_sizes_of_a_split(frame, parent, node):
                return is_looped_over(frame, parent, adapts)
        if name := _name_given(node):
            found = _occurrences(name, node)
            return found is not None and all(is_read(use, depth) for use in found[1])
        return depth == 1 and is_looped_over(frame, node, adapts)

    return is_read(node, depth)


def _gives_the_sizes_of_a_split(frame: FrameType, call: ast.Call, node: ast.AST) -> bool:
    match call:
        case ast.Call(function, [_, sizes, *_]) if sizes is node:
            return _global(frame, function) is torch.split
        case ast.Call(ast.Attribute(ast.Name(name), "split"), [sizes, *_]) if sizes is node:
            owner = frame.f_locals.get(name)
            return type(owner) is torch.Tensor and "split" not in vars(owner)
    return False


def _join_of(frame: FrameType, node: ast.AST) -> ast.Call | None:
    """The call of `stack` or `cat` that takes this list."""
    match parent := source.parent(node):
        case ast.Call(func=function, args=[first, *_]) if first is node:
            return parent if any(_global(frame, function) is join for join in JOINS) else None
    return None


def _is_joined(frame: FrameType, node: ast.AST) -> bool:
    """Also after it is reversed, or has other items put around it."""
    match parent := source.parent(node):
        case ast.BinOp(op=ast.Add(), left=left, right=right):
            return isinstance(right if left is node else left, ast.List) and _is_joined(frame, parent)
        case ast.Subscript(value=value, slice=ast.Slice(None, None, ast.UnaryOp(ast.USub(), ast.Constant(1)))):
            return value is node and _is_joined(frame, parent)
    return _join_of(frame, node) is not None


def _method_called(node: ast.AST) -> str | None:
    match source.parent(source.parent(node) or node):
        case ast.Call(ast.Attribute(owner, "append" | "reverse" as method)) if owner is node:
            return method
        case ast.Call(ast.Attribute(owner, "insert"), [ast.Constant(0), _]) if owner is node:
            return "insert"
    return None


def _occurrences(name: str, statement: ast.AST) -> tuple[list[ast.AST | None], list[ast.Name]] | None:
    """The values that a local variable is given, and its other uses, until the function surely gives it another value
    after the statement, as in `outs = torch.stack(outs)`. None if other code may see the variable."""
    function = source.enclosing_function(statement)
    if not isinstance(function, ast.FunctionDef):
        return None
    for node in ast.walk(function):
        declared = node.names if isinstance(node, ast.Global | ast.Nonlocal) else []
        if name in declared or (isinstance(node, ast.arg) and node.arg == name):
            return None
        if isinstance(node, ast.Name) and node.id == name and source.enclosing_function(node) is not function:
            return None
    scope: list[ast.AST] = []
    is_after = False
    for top in function.body:
        match top:
            case ast.Assign([ast.Name(target)], value) if is_after and target == name:
                scope.append(value)
                break
        scope.append(top)
        is_after |= statement in ast.walk(top)
    names = [node for top in scope for node in ast.walk(top) if isinstance(node, ast.Name) and node.id == name]
    values = [_value_given(node) for node in names if isinstance(node.ctx, ast.Store)]
    return values, [node for node in names if isinstance(node.ctx, ast.Load)]


def _value_given(target: ast.Name) -> ast.AST | None:
    match parent := source.parent(target):
        case ast.Assign([_], value) | ast.AnnAssign(value=value):
            return value
        case ast.Tuple(targets):
            match source.parent(parent):
                case ast.Assign([_], ast.Tuple(values)) if len(values) == len(targets):
                    is_plain = not any(isinstance(part, ast.Starred) for part in (*targets, *values))
                    return values[targets.index(target)] if is_plain else None
    return None


def _name_given(value: ast.AST) -> str | None:
    """The one variable that a statement binds to this value."""
    statement = source.parent(value)
    statement = source.parent(statement) if isinstance(statement, ast.Tuple) else statement
    targets = (node for node in ast.walk(statement or value) if isinstance(node, ast.Name))
    return next((each.id for each in targets if isinstance(each.ctx, ast.Store) and _value_given(each) is value), None)


def only_collects(frame: FrameType, name: str, loop: ast.AST) -> bool:
    """Whether a list has this one name, grows in the loop, and is read by nothing but `stack` and `cat`."""
    if (found := _occurrences(name, loop)) is None:
        return False
    values, uses = found
    inside = set(ast.walk(loop))
    return all(isinstance(value, ast.List) for value in values) and all(
        _method_called(use) in ("append", "insert") if use in inside else _method_called(use) or _is_joined(frame, use)
        for use in uses
    )


def joins_of(frame: FrameType, comprehension: ast.AST) -> list[ast.Call] | None:
    """The calls of `stack` and `cat` that get a comprehension's list, if nothing else does."""
    if not isinstance(comprehension, ast.ListComp) or len(comprehension.generators) != 1:
        return None
    uses: list[Any] = [comprehension]
    if name := _name_given(comprehension):
        found = _occurrences(name, comprehension)
        if found is None or found[0] != [comprehension]:
            return None
        uses = found[1]
    joins = [join for use in uses if (join := _join_of(frame, use))]
    return joins if len(joins) == len(uses) else None


def may_resume(loop: ast.AST, reads_unset: bool) -> bool:
    """Whether it has a handler, which could hide that a variable has no value in this pass.

    A `with` may be one, as `suppress` is. It is so common that it counts only if such a variable may be read.
    """
    return any(
        (isinstance(node, ast.Try | ast.TryStar) and node.handlers) or (isinstance(node, ast.With) and reads_unset)
        for node in ast.walk(loop)
    )
