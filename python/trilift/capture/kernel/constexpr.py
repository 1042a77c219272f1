"""Sizes passed as `tl.constexpr`: which of them can become ordinary parameters of the kernel."""

from __future__ import annotations

import ast
import functools
from typing import Any

import triton.language as tl
from triton.compiler.code_generator import CodeGenerator
from triton.runtime.jit import JITFunction

from trilift.capture.upstream import patch

_verdicts: dict[tuple[Any, str, str], bool] = {}
# The `tl.static_range` loops whose bounds depend on such a size: each one's function and line.
_loops: set[tuple[Any, int]] = set()


def roll_loops() -> None:
    """Have Triton compile those loops as ordinary ones while their bounds are parameters."""
    visit = CodeGenerator.visit_For

    def visit_rolled(generator: Any, node: Any) -> Any:
        bounds = node.iter.args if (generator.jit_fn.fn, node.lineno) in _loops else []
        if any(isinstance(generator.visit(bound), tl.tensor) for bound in bounds):
            node.iter.func = ast.copy_location(ast.Name("range", ast.Load()), node.iter.func)
        return visit(generator, node)

    patch("triton.compiler.code_generator.CodeGenerator", "visit_For", visit_rolled)


def unread_constants(function: Any) -> frozenset[str]:
    """The constants that the kernel never names. They are keys for the autotuner, and their values make no regimes."""
    return frozenset(p.name for p in function.params if p.is_constexpr) - _names_in(function.src)


@functools.cache
def _names_in(source: str) -> frozenset[str]:
    return frozenset(node.id for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name))


def keeps_its_meaning(function: Any, name: str, constants: frozenset[str]) -> bool:
    """Whether the constant `name` computes the same as a run-time integer, given that it is not negative.

    Between constants, `//` and `%` floor, where at run time they truncate. The two agree unless an operand is
    negative, which takes a subtraction. Tests of identity and type tell a constant from a tensor as well.
    """
    key = function.fn, function.src, name
    if key not in _verdicts:
        _verdicts[key] = _is_safe(function, frozenset([name]), constants, frozenset(), depth=0)
    return _verdicts[key]


def _is_safe(function: Any, lifted: frozenset[str], fixed: frozenset[str], signed: frozenset[str], depth: int) -> bool:
    tree = function.parse().body[0]
    local = {argument.arg for argument in tree.args.args}
    local |= {node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}

    def names(node: ast.AST) -> set[str]:
        return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}

    def is_constant(node: ast.AST) -> bool:
        calls = (part.func for part in ast.walk(node) if isinstance(part, ast.Call))
        at_run_time = any(
            getattr(call, "attr", "") in ("program_id", "num_programs", "arange", "load") for call in calls
        )
        return not at_run_time and names(node) & local <= lifted | fixed

    def is_unrolled(call: ast.Call) -> bool:
        return _resolved(call.func, function.__globals__) is tl.static_range and is_constant(call)

    def may_be_negative(node: ast.AST) -> bool:
        # Subtracting 1 is the idiom of rounding up, `(n + b - 1) // b`, whose sum is positive.
        return bool(names(node) & signed) or any(
            isinstance(part, ast.UnaryOp)
            or (isinstance(part, ast.BinOp) and isinstance(part.op, ast.Sub) and not _rounds_up(part))
            for part in ast.walk(node)
        )

    statements = (node for node in ast.walk(tree) if isinstance(node, ast.stmt))
    for statement in sorted(statements, key=lambda statement: statement.lineno):
        match statement:
            case ast.AnnAssign(target=ast.Name(name), value=ast.expr() as value) if is_constant(value):
                lifted = lifted | {name} if names(value) & lifted else lifted
                signed = signed | {name} if may_be_negative(value) else signed
                fixed |= {name}
            case ast.For(target=ast.Name(name), iter=ast.Call() as call) if is_unrolled(call):
                if names(call) & lifted:
                    lifted |= {name}
                    _loops.add((function.fn, statement.lineno))
                signed = signed | {name} if may_be_negative(call) else signed
                fixed |= {name}
    for node in ast.walk(tree):
        if not isinstance(node, ast.BinOp | ast.Call) or not names(node) & lifted:
            continue
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.FloorDiv | ast.Mod):
            if is_constant(node) and may_be_negative(node):
                return False
        elif isinstance(node, ast.Call):
            callee = _resolved(node.func, function.__globals__)
            if getattr(node.func, "id", "") in ("isinstance", "type", "hasattr"):
                return False
            if callee is tl.cdiv:
                if is_constant(node) and may_be_negative(node):
                    return False
            elif isinstance(callee, JITFunction):
                given = dict(zip(callee.arg_names, node.args, strict=False)) | {
                    str(k.arg): k.value for k in node.keywords
                }
                inner = {name: value for name, value in given.items() if is_constant(value)}
                passed = frozenset(name for name, value in inner.items() if names(value) & lifted)
                negative = frozenset(name for name, value in inner.items() if may_be_negative(value))
                if passed and (depth > 8 or not _is_safe(callee, passed, frozenset(inner), negative, depth + 1)):
                    return False
    return True


def _rounds_up(node: ast.BinOp) -> bool:
    is_sum = isinstance(node.left, ast.BinOp) and isinstance(node.left.op, ast.Add)
    return is_sum and isinstance(node.right, ast.Constant) and node.right.value == 1


def _resolved(node: ast.expr, scope: dict[str, Any]) -> Any:
    if isinstance(node, ast.Attribute):
        return getattr(_resolved(node.value, scope), node.attr, None)
    return scope.get(node.id) if isinstance(node, ast.Name) else None
