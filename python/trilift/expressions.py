"""Expressions of the capture format, as nested tuples: reading them from Python syntax, and evaluating them."""

from __future__ import annotations

import ast
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from trilift.errors import UsageError

Expr: TypeAlias = int | str | tuple[Any, ...]
Point: TypeAlias = dict[str, int | float]

MAX_TEXT = 4096
MAX_BITS = 256

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: sum(terms),
    "*": lambda *factors: math.prod(factors),
    "min": lambda *values: min(values),
    "max": lambda *values: max(values),
    "-": operator.sub,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": operator.pow,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "not": operator.not_,
    "neg": operator.neg,
    "abs": abs,
    "real": float,
    "floor": math.floor,
    "ceil": math.ceil,
    "trunc": math.trunc,
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
    "log2": math.log2,
}
_SYNTAX: dict[type[ast.AST], str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.And: "and",
    ast.Or: "or",
}
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")


def real_constant(value: float) -> Expr:
    return ("float", value if math.isfinite(value) else str(value))


def as_expr(value: Any) -> Any:
    """JSON has lists where expressions have tuples."""
    return tuple(map(as_expr, value)) if isinstance(value, list) else value


def spelled_out(value: Any) -> Any:
    """An expression, or lists of them, with arithmetic in place of each integer that a JSON reader would round."""
    if isinstance(value, tuple | list):
        return type(value)(map(spelled_out, value))
    if isinstance(value, int) and abs(value) >= 2**63:
        return ("+", ("*", spelled_out(value >> 32), 2**32), value % 2**32)
    return value


def evaluate(expr: Expr, point: Mapping[str, int | float]) -> Any:
    if isinstance(expr, str):
        return point[expr]
    if isinstance(expr, int):
        return expr
    op = expr[0]
    if op == "float":
        return float(expr[1])
    if op == "if":
        return evaluate(expr[2] if evaluate(expr[1], point) else expr[3], point)
    if op in ("and", "or"):
        return (all if op == "and" else any)(evaluate(operand, point) for operand in expr[1:])
    if len(expr) == 3:  # Nearly all are, and capture evaluates them by the hundred thousand.
        _, a, b = expr
        return _OPERATIONS[op](
            point[a] if type(a) is str else evaluate(a, point), b if type(b) is int else evaluate(b, point)
        )
    return _OPERATIONS[op](*[evaluate(operand, point) for operand in expr[1:]])


def holds(conditions: Sequence[Expr], point: Mapping[str, int | float]) -> bool:
    """Whether every condition is defined and true at the point."""
    try:
        return all(evaluate(condition, point) for condition in conditions)
    except (ArithmeticError, ValueError, KeyError):
        return False


def subexpressions(expr: Expr) -> list[Expr]:
    if not isinstance(expr, tuple) or expr[0] in ("float", "every"):
        return [expr]
    return [expr, *(part for operand in expr[1:] for part in subexpressions(operand))]


def symbols_of(expr: Expr) -> list[str]:
    return list(dict.fromkeys(part for part in subexpressions(expr) if isinstance(part, str)))


def substituted(expr: Expr, values: Mapping[str, Any]) -> Any:
    """An integer expression with these values in it. A product with a factor of 0 is 0, and constants are folded."""
    if not isinstance(expr, tuple):
        return values.get(expr, expr) if isinstance(expr, str) else expr
    if expr[0] == "float":
        return expr
    result = (expr[0], *(substituted(operand, values) for operand in expr[1:]))
    if result[0] == "*" and 0 in result[1:]:
        return 0
    return evaluate(result, {}) if is_integral(result) and not symbols_of(result) else result


def is_condition(expr: Expr) -> bool:
    return isinstance(expr, bool) or (isinstance(expr, tuple) and expr[0] in (*COMPARISONS, "and", "or", "not"))


def is_integral(expr: Expr) -> bool:
    """Whether an expression over integer symbols is an integer."""
    reals = ("float", "/", "sqrt")
    return not is_condition(expr) and not any(isinstance(p, tuple) and p[0] in reals for p in subexpressions(expr))


def show(expr: Expr) -> str:
    """Python syntax, for messages."""
    if not isinstance(expr, tuple):
        return str(expr)
    op, *operands = expr
    if op == "float":
        return str(operands[0])
    if op.isalnum() and op not in ("and", "or"):
        return f"{op}({', '.join(map(show, operands))})"
    return f" {op} ".join(f"({show(part)})" if isinstance(part, tuple) else show(part) for part in operands)


def describe_point(point: Point) -> str:
    return ", ".join(f"{name}={value}" for name, value in point.items())


def syntax_tree(text: str) -> ast.expr:
    if len(text) > MAX_TEXT:
        raise UsageError(f"it is longer than {MAX_TEXT} characters")
    try:
        return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise UsageError("it is not a Python expression") from None


class Reader:
    """Reads Python syntax. Every name is a symbol, unless a subclass says otherwise."""

    def read(self, text: str) -> Expr:
        try:
            return self.visit(syntax_tree(text))
        except RecursionError:
            raise UsageError("it is nested too deeply") from None

    def name(self, name: str) -> Expr:
        return name

    def other(self, node: ast.expr) -> Expr:
        raise UsageError(f"`{ast.unparse(node)}` is not arithmetic on numbers and symbols")

    def visit(self, node: ast.expr) -> Expr:
        match node:
            case ast.Constant(value=int() as value):
                return value
            case ast.Constant(value=float() as value):
                return real_constant(value)
            case ast.Name(id=name):
                return self.name(name)
            case ast.UnaryOp(op=ast.UAdd()):
                return self._number(node.operand)
            case ast.UnaryOp(op=ast.USub()):
                return _folded(("neg", self._number(node.operand)))
            case ast.UnaryOp(op=ast.Not()):
                return ("not", self._condition(node.operand))
            case ast.BinOp(op=ast.LShift()):
                return _folded(("*", self._number(node.left), _folded(("**", 2, self._number(node.right)))))
            case ast.BinOp(op=op) if type(op) in _SYNTAX:
                return _folded((_SYNTAX[type(op)], self._number(node.left), self._number(node.right)))
            case ast.BoolOp(op=op):
                return (_SYNTAX[type(op)], *map(self._condition, node.values))
            case ast.Compare():
                lefts = [node.left, *node.comparators]
                links = [self._link(*link) for link in zip(lefts, node.ops, node.comparators, strict=False)]
                return links[0] if len(links) == 1 else ("and", *links)
            case ast.Call(func=ast.Name(id=name) | ast.Attribute(value=ast.Name("triton" | "tl"), attr=name)):
                return self._call(node, name)
        return self.other(node)

    def _call(self, node: ast.Call, name: str) -> Expr:
        count = -1 if node.keywords else len(node.args)
        if name == "cdiv" and count == 2:
            a, b = map(self._number, node.args)
            return _folded(("//", _folded(("+", a, _folded(("-", b, 1)))), b))
        if (name in ("min", "max") and count >= 2) or (name in ("abs", "sqrt") and count == 1):
            return (name, *map(self._number, node.args))
        return self.other(node)

    def _link(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Expr:
        if type(op) in _SYNTAX:
            return (_SYNTAX[type(op)], self._number(left), self._number(right))
        if isinstance(op, ast.In | ast.NotIn) and isinstance(right, ast.Tuple | ast.List | ast.Set) and right.elts:
            among = ("or", *(("==", self._number(left), self._number(choice)) for choice in right.elts))
            return among if isinstance(op, ast.In) else ("not", among)
        return self.other(ast.Compare(left, [op], [right]))

    def _number(self, node: ast.expr) -> Expr:
        expr = self.visit(node)
        if is_condition(expr):
            raise UsageError(f"`{ast.unparse(node)}` is a condition, where a number is needed")
        return expr

    def _condition(self, node: ast.expr) -> Expr:
        expr = self.visit(node)
        if not is_condition(expr):
            raise UsageError(f"`{ast.unparse(node)}` is a number, where a condition is needed")
        return expr


def _folded(expr: tuple[Any, ...]) -> Expr:
    op, *operands = expr
    if op in ("/", "//", "%") and operands[1] == 0:
        raise UsageError("it divides by zero")
    if op == "**" and not (isinstance(operands[1], int) and abs(operands[1]) <= MAX_BITS):
        raise UsageError(f"an exponent must be a whole number of at most {MAX_BITS}")
    if op == "/" or not all(isinstance(operand, int) for operand in operands):
        return expr
    try:
        value = _OPERATIONS[op](*operands)
    except ZeroDivisionError:
        raise UsageError("it divides by zero") from None
    if abs(value) > 2**MAX_BITS:
        raise UsageError(f"it holds a number above 2**{MAX_BITS}")
    return value if isinstance(value, int) else real_constant(value)
