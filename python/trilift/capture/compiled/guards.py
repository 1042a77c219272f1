"""Dynamo's guards, as conditions on the arguments' measures: `x.size.0`, `x.stride.1`, `x.offset`, or a number `n`."""

from __future__ import annotations

import ast
import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import torch

from trilift.capture.compiled.runtime import measured
from trilift.capture.symbolic.choices import larger, smaller
from trilift.capture.symbolic.node import value_of
from trilift.domain import Domain
from trilift.expressions import Expr, Reader, evaluate, holds, real_constant, substituted, symbols_of

_FUNCTIONS = {"math.floor": "floor", "math.ceil": "ceil", "math.trunc": "trunc", "float": "real"}
_FUNCTIONS |= {"torch.sym_float": "real", "torch._sym_sqrt": "sqrt", "math.sqrt": "sqrt"}
_WITHOUT_BRANCHES: dict[str, Callable[[Any, Any], Any]] = {
    "and": operator.and_,
    "or": operator.or_,
    "min": smaller,
    "max": larger,
}


class GuardReader(Reader):
    """Reads Python over Dynamo's sources, such as `L['args'][0].size()[1] % 2 == 0`."""

    def __init__(self, scope: dict[str, Any], tensors: dict[int, str], numbers: dict[str, str]) -> None:
        """`tensors` names arguments by their identity, and `numbers` by their source."""
        self._scope, self._tensors, self._numbers = scope, tensors, numbers

    def value(self, source: str) -> Any:
        return eval(source, self._scope)

    def other(self, node: ast.expr) -> Expr:
        match node:
            case ast.Subscript(ast.Call(ast.Attribute(tensor, "size" | "stride" as measure)), ast.Constant(axis)):
                return self._measure(node, tensor, f"{measure}.{axis!s}")
            case ast.Call(ast.Attribute(tensor, "storage_offset")):
                return self._measure(node, tensor, "offset")
            case ast.Call(ast.Attribute(ast.Call(ast.Name("___as_tensor"), [number]), "item")):
                return self.visit(number)
            case ast.Call(function, [operand]) if ast.unparse(function) in _FUNCTIONS:
                return (_FUNCTIONS[ast.unparse(function)], self.visit(operand))
            case ast.Call(function, [_]) if ast.unparse(function) == "math.isnan":
                return False
            case ast.IfExp(condition, then, otherwise):
                return ("if", self.visit(condition), self.visit(then), self.visit(otherwise))
            case ast.Subscript() | ast.Attribute():
                return self._numbers.get(ast.unparse(node)) or self._constant(node)
        return super().other(node)

    def _measure(self, node: ast.expr, tensor: ast.expr, measure: str) -> Expr:
        if isinstance(tensor, ast.Call) and ast.unparse(tensor.func) == "___as_tensor":
            return 0
        name = self._tensors.get(id(self.value(ast.unparse(tensor))))
        return f"{name}.{measure}" if name else self._constant(node)

    def _constant(self, node: ast.expr) -> Expr:
        value = self.value(ast.unparse(node))
        return value if isinstance(value, int) else real_constant(value)


def over_symbols(guards: Sequence[Expr], domain: Domain) -> list[Expr]:
    """The guards as conditions on the domain's own symbols."""
    measures: dict[str, Expr] = {}
    for argument in domain.arguments:
        name = argument["name"]
        measures |= {name: argument["value"]} if argument["kind"] == "scalar" else {f"{name}.offset": 0}
        for measure, key in (("size", "shape"), ("stride", "strides")):
            measures |= {f"{name}.{measure}.{axis}": each for axis, each in enumerate(argument.get(key, []))}
    conditions = dict.fromkeys(substituted(guard, measures) for guard in guards)
    return [each for each in conditions if not _is_trivial(each)]


def _is_trivial(condition: Expr) -> bool:
    if isinstance(condition, tuple) and condition[0] == "==" and condition[1] == condition[2]:
        return True
    return not symbols_of(condition) and holds([condition], {})


def pass_at(guards: Sequence[Expr], values: dict[str, Any]) -> bool:
    """Whether the guards pass for these very arguments. It leaves no condition on a symbolic run."""
    return holds(guards, {name: value_of(measured(name, values)) for name in symbols_of(("and", *guards))})


def branch_on(guards: Sequence[Expr], values: dict[str, Any]) -> bool:
    """As `pass_at`, but a symbolic run takes one branch for them all."""
    truth: Any = True
    for guard in guards:
        try:
            truth = truth & _value(guard, values)
        except ZeroDivisionError:  # An earlier guard has failed, which is there to protect this one.
            break
    return bool(truth)


def _value(expr: Expr, values: dict[str, Any]) -> Any:
    if not isinstance(expr, tuple) or expr[0] == "float":
        return measured(expr, values) if isinstance(expr, str) else evaluate(expr, {})
    op, operands = expr[0], {str(k): _value(operand, values) for k, operand in enumerate(expr[1:])}
    if op in _WITHOUT_BRANCHES:
        return functools.reduce(_WITHOUT_BRANCHES[op], operands.values())
    if op in ("not", "real"):
        return (torch.sym_not if op == "not" else torch.sym_float)(operands["0"])  # type: ignore[no-untyped-call]
    return evaluate((op, *operands), operands)
