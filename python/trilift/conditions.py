"""Reads the text of an `--assume` condition, whose operands may be whole tensors.

Besides the operators on numbers, the result may hold ("every", name), ("arange", n), ("distinct", t), ("sum", t)
and ("index", t, *subscripts). A subscript is an expression, ("slice", start, stop, step), ("new",) or ("rest",).
`trilift.broadcasting` turns those into statements about elements.
"""

from __future__ import annotations

import ast
from collections.abc import Mapping, Sequence
from typing import Any

from trilift.errors import UsageError
from trilift.expressions import Expr, Reader, is_condition

_REDUCTIONS = ("max", "min", "amax", "amin", "cumsum", "any", "unique", "sort", "argsort")


def dense_strides(shape: Sequence[Expr]) -> list[Expr]:
    strides: list[Expr] = []
    stride: Expr = 1
    for size in reversed(shape):
        strides.insert(0, stride)
        if isinstance(size, int) and isinstance(stride, int):
            stride *= size
        elif size != 1:
            stride = size if stride == 1 else ("*", size, stride)
    return strides


def has_operator(expr: Expr, *operators: str) -> bool:
    return isinstance(expr, tuple) and expr[0] in operators


class ConditionReader(Reader):
    def __init__(self, symbols: Mapping[str, Any], tensors: Mapping[str, Any], numbers: Mapping[str, Expr]) -> None:
        self._symbols = symbols
        self._tensors = tensors
        self._numbers = numbers

    def conjuncts(self, text: str) -> list[Expr]:
        """The parts of a condition that must each hold."""
        condition = self._as_condition(self.read(text))
        if condition is None:
            raise UsageError("it is a number, not a condition")
        return _conjuncts(condition)

    def name(self, name: str) -> Expr:
        if name in self._symbols:
            return name
        if name in self._tensors:
            return ("every", name)
        if name in self._numbers:
            return self._numbers[name]
        known = ", ".join(dict.fromkeys([*self._symbols, *self._tensors, *self._numbers]))
        raise UsageError(f"{name} is not a size or a parameter (there are {known or 'none'})")

    def other(self, node: ast.expr) -> Expr:
        match node:
            case ast.Call(ast.Attribute(ast.Name(name), "is_contiguous"), []) if name in self._tensors:
                tensor = self._tensors[name]
                pairs = zip(tensor["strides"], dense_strides(tensor["shape"]), strict=True)
                return ("and", True, *(("==", stride, dense) for stride, dense in pairs))
            case ast.Call(ast.Attribute(ast.Name(name), "stride"), [axis]) if name in self._tensors:
                return self._along(self._tensors[name]["strides"], axis)
            case ast.Call(ast.Attribute(ast.Name(name), "size"), [axis]) if name in self._tensors:
                return self._along(self._tensors[name]["shape"], axis)
            case ast.Call(ast.Attribute(ast.Name(name), "numel"), []) if name in self._tensors:
                return ("*", 1, *self._tensors[name]["shape"])
            case ast.Call(ast.Name("len"), [ast.Name(name)]) if name in self._tensors:
                return self._along(self._tensors[name]["shape"], ast.Constant(0))
            case ast.Subscript(ast.Attribute(ast.Name(name), "shape"), axis) if name in self._tensors:
                return self._along(self._tensors[name]["shape"], axis)
            case ast.Subscript(value, subscripts):
                items = subscripts.elts if isinstance(subscripts, ast.Tuple) else [subscripts]
                return ("index", self.visit(value), *map(self._subscript, items))
            case ast.BinOp(left, ast.BitAnd() | ast.BitOr() as op, right):
                return ("and" if isinstance(op, ast.BitAnd) else "or", self._operand(left), self._operand(right))
            case ast.UnaryOp(ast.Invert(), operand):
                return ("not", self._operand(operand))
            case ast.Call(ast.Name(name) | ast.Attribute(ast.Name("torch"), name), operands, []):
                return self._function(node, name, operands)
            case ast.Call(ast.Attribute(operand, name), [], []):
                return self._function(node, name, [operand])
        return super().other(node)

    def _function(self, node: ast.expr, name: str, operands: Sequence[ast.expr]) -> Expr:
        if name in _REDUCTIONS:
            raise UsageError(f"a condition holds in every element, and takes no {name}()")
        if name not in ("arange", "distinct", "diff", "long", "all", "sum"):
            return super().other(node)
        if len(operands) != 1:
            raise UsageError(f"{name}() takes one argument")
        if name == "all":
            return ("all", self._condition(operands[0]))
        if name == "sum":
            return ("sum", self.visit(operands[0]))
        operand = self._number(operands[0])
        if name == "diff":
            later, earlier = ("slice", 1, None, 1), ("slice", None, -1, 1)
            return ("-", ("index", operand, ("rest",), later), ("index", operand, ("rest",), earlier))
        return (name, operand)

    def _subscript(self, node: ast.expr) -> Expr:
        match node:
            case ast.Slice(start, stop, step):
                stride = self._number(step) if step else 1
                if not isinstance(stride, int) or stride < 1:
                    raise UsageError("a slice's step must be a positive whole number")
                return ("slice", start and self._number(start), stop and self._number(stop), stride)
            case ast.Constant(None):
                return ("new",)
            case ast.Constant(value) if value is Ellipsis:
                return ("rest",)
        subscript = self.visit(node)
        mask = self._as_condition(subscript)
        return subscript if mask is None else mask

    def _as_condition(self, expr: Expr) -> Expr | None:
        """A boolean tensor counts as a condition, and so does a subscripted condition."""
        if is_condition(expr) or has_operator(expr, "distinct", "all"):
            return expr
        base = expr
        while isinstance(base, tuple) and base[0] == "index":
            base = base[1]
        is_flag = isinstance(base, tuple) and base[0] == "every" and self._tensors[base[1]]["dtype"] == "bool"
        return ("!=", expr, 0) if is_flag or is_condition(base) else None

    def _condition(self, node: ast.expr) -> Expr:
        condition = self._as_condition(self.visit(node))
        if condition is None:
            raise UsageError(f"`{ast.unparse(node)}` is a number, where a condition is needed")
        return condition

    def _operand(self, node: ast.expr) -> Expr:
        condition = self._as_condition(self.visit(node))
        if condition is None:
            raise UsageError(f"&, | and ~ take conditions, each in brackets, and `{ast.unparse(node)}` is a number")
        return condition

    def _along(self, values: list[Expr], node: ast.expr) -> Expr:
        axis = self.visit(node)
        if not isinstance(axis, int) or not -len(values) <= axis < len(values):
            raise UsageError(f"the tensor has no axis {ast.unparse(node)}")
        return values[axis]


def _conjuncts(condition: Expr) -> list[Expr]:
    if isinstance(condition, tuple) and condition[0] in ("and", "all"):
        return [part for operand in condition[1:] for part in _conjuncts(operand)]
    return [condition]
