"""Integer expressions and conditions in a canonical form: equal polynomials are equal tuples."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from trilift.expressions import Expr

Monomial: TypeAlias = tuple[Expr, ...]
Interval: TypeAlias = tuple[float, float]

EVERYTHING: Interval = (-math.inf, math.inf)
_OPPOSITES = {"==": "!=", "!=": "==", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}
_MIRRORS = {"==": "==", "!=": "!=", "<=": ">=", ">=": "<="}

_cached = functools.lru_cache(maxsize=1 << 16, typed=True)


def _terms(expr: Expr) -> dict[Monomial, int]:
    terms = {}
    for term in expr[1:] if isinstance(expr, tuple) and expr[0] == "+" else (expr,):
        factors = term[1:] if isinstance(term, tuple) and term[0] == "*" else (term,)
        if isinstance(factors[0], int):
            terms[factors[1:]] = factors[0]
        else:
            terms[factors] = 1
    return {monomial: coefficient for monomial, coefficient in terms.items() if coefficient}


def _polynomial(terms: Mapping[Monomial, int]) -> Expr:
    parts: list[Expr] = []
    for monomial in sorted(terms, key=lambda factors: (-len(factors), repr(factors))):
        if terms[monomial]:
            factors = monomial if monomial and terms[monomial] == 1 else (terms[monomial], *monomial)
            parts.append(factors[0] if len(factors) == 1 else ("*", *factors))
    return ("+", *parts) if len(parts) > 1 else parts[0] if parts else 0


@_cached
def add(a: Expr, b: Expr) -> Expr:
    terms = _terms(a)
    for monomial, coefficient in _terms(b).items():
        terms[monomial] = terms.get(monomial, 0) + coefficient
    return _polynomial(terms)


@_cached
def multiply(a: Expr, b: Expr) -> Expr:
    terms: dict[Monomial, int] = {}
    for left, p in _terms(a).items():
        for right, q in _terms(b).items():
            monomial = tuple(sorted(left + right, key=repr))
            terms[monomial] = terms.get(monomial, 0) + p * q
    return _polynomial(terms)


def product(factors: Iterable[Expr]) -> Expr:
    result: Expr = 1
    for factor in factors:
        result = multiply(result, factor)
    return result


def subtract(a: Expr, b: Expr) -> Expr:
    return add(a, multiply(-1, b))


def _exact_quotient(a: Expr, b: Expr) -> Expr | None:
    """`a / b`, if long division leaves nothing."""
    divisor = _terms(b)
    if not divisor:
        return None
    lead = max(divisor, key=_graded)
    quotient: Expr = 0
    while terms := _terms(a):
        top = max(terms, key=_graded)
        rest = list(top)
        for factor in lead:
            if factor not in rest:
                return None
            rest.remove(factor)
        if terms[top] % divisor[lead]:
            return None
        step = _polynomial({tuple(rest): terms[top] // divisor[lead]})
        quotient, a = add(quotient, step), subtract(a, multiply(step, b))
    return quotient


def _graded(monomial: Monomial) -> tuple[int, list[str]]:
    return len(monomial), sorted(map(repr, monomial), reverse=True)


@_cached
def floor_divide(a: Expr, b: Expr) -> Expr:
    """`a // b`, for `b` other than 0."""
    if isinstance(a, int) and isinstance(b, int):
        return a // b
    if isinstance(b, int) and b < 0:
        return floor_divide(multiply(-1, a), -b)
    if (quotient := _exact_quotient(a, b)) is not None:
        return quotient
    if isinstance(b, int):
        variable, constant = _split(a)
        if (quotient := _exact_quotient(variable, b)) is not None:
            return add(quotient, constant // b)
    return ("//", a, b)


@_cached
def modulo(a: Expr, b: Expr) -> Expr:
    quotient = floor_divide(a, b)
    return ("%", a, b) if isinstance(quotient, tuple) and quotient[0] == "//" else subtract(a, multiply(quotient, b))


def _split(expr: Expr) -> tuple[Expr, int]:
    terms = _terms(expr)
    constant = terms.pop((), 0)
    return _polynomial(terms), constant


@_cached
def compare(op: str, a: Expr, b: Expr) -> Expr:
    """A comparison of integers as `expression op constant`, with `op` one of == != <= >=."""
    variable, constant = _split(subtract(a, b))
    bound = -constant + {"<": -1, ">": 1}.get(op, 0)
    op = {"<": "<=", ">": ">="}.get(op, op)
    terms = _terms(variable)
    if not terms:
        return {"==": bound == 0, "!=": bound != 0, "<=": bound >= 0, ">=": bound <= 0}[op]
    common = math.gcd(*terms.values())
    if next(iter(terms.values())) < 0:
        op, bound, terms = _MIRRORS[op], -bound, {monomial: -value for monomial, value in terms.items()}
    if op in ("==", "!=") and bound % common:
        return op == "!="
    variable = _polynomial({monomial: value // common for monomial, value in terms.items()})
    bound = -(-bound // common) if op == ">=" else bound // common
    return _inverted(op, variable, bound)


def _inverted(op: str, variable: Expr, bound: int) -> Expr:
    """The comparison, moved inside a division by a constant or a rounded square root: solvers do better there."""
    match variable:
        case ("if", condition, 1, 0):
            when_true, when_false = (compare(op, value, bound) for value in (1, 0))
            return when_true if when_true == when_false else condition if when_true else negation(condition)
        case ("//", inner, int() as divisor) if op in ("<=", ">="):
            return compare(op, inner, bound * divisor + (divisor - 1 if op == "<=" else 0))
        case ("ceil" | "floor" as rounding, ("sqrt", ("real", inner))) if op in ("<=", ">="):
            most = bound if op == "<=" else bound - 1
            limit = -1 if most < 0 else most**2 if rounding == "ceil" else (most + 1) ** 2 - 1
            return compare("<=" if op == "<=" else ">", inner, limit)
        case ("//", _, int()) | ("ceil" | "floor", ("sqrt", ("real", _))) if op == "==":
            return conjunction([_inverted(">=", variable, bound), _inverted("<=", variable, bound)])
    return (op, variable, bound)


def negation(condition: Expr) -> Expr:
    match condition:
        case bool():
            return not condition
        case ("not", inner):
            return inner  # type: ignore[no-any-return]
        case ("and", *parts):
            return disjunction(map(negation, parts))
        case ("or", *parts):
            return conjunction(map(negation, parts))
        case ("<=", variable, int() as bound):
            return (">=", variable, bound + 1)
        case (">=", variable, int() as bound):
            return ("<=", variable, bound - 1)
        case (op, left, right):
            return (_OPPOSITES[op], left, right)
    return ("not", condition)


def conjunction(conditions: Iterable[Expr]) -> Expr:
    return _connected("and", True, conditions)


def disjunction(conditions: Iterable[Expr]) -> Expr:
    return _connected("or", False, conditions)


def _connected(op: str, neutral: bool, conditions: Iterable[Expr]) -> Expr:
    parts: dict[Expr, None] = {}
    for condition in conditions:
        if isinstance(condition, bool):
            if condition != neutral:
                return condition
        else:
            nested = condition[1:] if isinstance(condition, tuple) and condition[0] == op else [condition]
            parts.update(dict.fromkeys(nested))
    return (op, *parts) if len(parts) > 1 else next(iter(parts), neutral)


def canonical(expr: Expr) -> Expr:
    """An integer expression as the user wrote it, in the canonical form."""
    if not isinstance(expr, tuple):
        return expr
    op, operands = expr[0], [canonical(operand) for operand in expr[1:]]
    if op == "neg":
        return multiply(-1, operands[0])
    if op == "**":
        return product([operands[0]] * expr[2])
    binary: Any = {"+": add, "-": subtract, "*": multiply, "//": floor_divide, "%": modulo}.get(op)
    return functools.reduce(binary, operands) if binary else (op, *operands)


def interval(expr: Expr, ranges: Mapping[str, Interval]) -> Interval:
    """Bounds on an integer expression, given bounds on its symbols."""
    if isinstance(expr, int):
        return expr, expr
    if isinstance(expr, str):
        return ranges.get(expr, EVERYTHING)
    op = expr[0]
    if op in ("ceil", "floor") and expr[1][0] == "sqrt" and expr[1][1][0] == "real":
        return (1 if interval(expr[1][1][1], ranges)[0] >= 1 else 0), math.inf
    if op not in ("+", "*", "min", "max", "//", "%"):
        return EVERYTHING
    bounds = [interval(operand, ranges) for operand in expr[1:]]
    lows, highs = zip(*bounds, strict=True)
    if op == "+":
        return sum(lows), sum(highs)
    if op == "*":
        return functools.reduce(_product, bounds)
    if op in ("min", "max"):
        return (min(lows), min(highs)) if op == "min" else (max(lows), max(highs))
    if op == "%":
        return (0, highs[1] - 1) if lows[1] >= 0 else EVERYTHING
    if lows[0] < 0 or lows[1] < 0:
        return EVERYTHING
    most = highs[0] if highs[0] == math.inf else highs[0] // max(lows[1], 1)
    return (0 if highs[1] == math.inf else lows[0] // max(highs[1], 1)), most


def is_positive(real: Expr, ranges: Mapping[str, Interval]) -> bool:
    """Whether a real expression is surely above 0."""
    match real:
        case ("real", inner):
            return interval(inner, ranges)[0] > 0
        case ("float", value):
            return float(value) > 0
        case ("sqrt" | "+" | "*" | "/" | "min" | "max", *operands):
            return all(is_positive(operand, ranges) for operand in operands)
        case ("exp" | "**", *_):
            return True
    return False


def _product(a: Interval, b: Interval) -> Interval:
    corners = [x * y if x and y else 0 for x in a for y in b]
    return min(corners), max(corners)


def decided(condition: Expr, ranges: Mapping[str, Interval]) -> Expr:
    """A comparison of integers, or its truth value where the ranges settle it."""
    match condition:
        case ("and", *parts):
            return conjunction(decided(part, ranges) for part in parts)
        case ("or", *parts):
            return disjunction(decided(part, ranges) for part in parts)
        case (op, variable, int() as bound):
            low, high = interval(variable, ranges)
            if op in ("==", "!="):
                if low == high == bound:
                    return bool(op == "==")
                return condition if low <= bound <= high else op == "!="
            always, never = (high <= bound, low > bound) if op == "<=" else (low >= bound, high < bound)
            return always if always or never else condition
    return condition
