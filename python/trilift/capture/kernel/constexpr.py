"""Sizes passed as `tl.constexpr`. Triton's own front end computes with them, and here they record what it does.

A `Constant` passes for the Python number that it is at one launch, and carries its formula in the launch's arguments.
Arithmetic builds formulas, so it keeps Python's meaning. Where Python needs a truth value, it gets an answer, which is
logged: the IR holds wherever all the answers are the same. Any other use makes it plain, and compiling restarts.
"""

from __future__ import annotations

import ast
import functools
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn, TypeAlias

import torch

Place: TypeAlias = tuple[int, ...]
"""A parameter's position, and then the positions within nested tuples."""
Formula: TypeAlias = tuple[Any, ...]
"""`("argument", place)`, `("number", type, value)`, or a function followed by the formulas of its operands."""

ARITHMETIC = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "lshift", "rshift", "and", "or", "xor")
COMPARISONS = ("eq", "ne", "lt", "le", "gt", "ge")
_FUNCTIONS = (
    *(getattr(operator, f"__{name}__") for name in (*ARITHMETIC, *COMPARISONS)),
    *(torch.sym_min, torch.sym_max, torch.sym_float),
)


class NeedsValues(BaseException):
    """Compiling cannot go on until these are plain numbers. It is not an Exception, so Triton lets it through."""

    def __init__(self, *formulas: Formula) -> None:
        super().__init__()
        self.formulas = formulas


@dataclass
class Log:
    """What one compilation has asked of its constants."""

    fixed: Mapping[Formula, Any]
    """The formulas that are plain numbers this time."""
    answers: dict[Formula, bool] = field(default_factory=dict)
    printed: list[Formula] = field(default_factory=list)
    """Turned into text. That is harmless in the message of an error, and only there."""
    naming: bool = False
    """Whether Triton is naming a function or a type after its constants. Equal names must then mean equal formulas."""
    postponing: bool = False
    """Whether a comparison is the kernel's own. Its result may go straight into the IR, and then needs no answer."""
    _serials: dict[Formula, int] = field(default_factory=dict)

    def number(self, formula: Formula, value: Any) -> Any:
        return self.fixed[formula] if formula in self.fixed else Constant(self, formula, value)

    def applied(self, function: Callable[..., Any], *operands: Any) -> Any:
        formula = function, *map(_formula, operands)
        value = function(*map(sample_of, operands))
        if isinstance(value, bool) and not self.postponing:
            return self.answers.setdefault(formula, value)
        return self.number(formula, value)

    def serial(self, formula: Formula) -> int:
        return self._serials.setdefault(formula, len(self._serials))


class Number:
    """Passes for a Python number. Every use that a subclass does not define asks for the plain one."""

    kind: type
    causes: tuple[Formula, ...]
    """What must be fixed for this to be a plain number."""

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        # `isinstance` asks for this. A subclass of `int` would give its value to C without telling us.
        return self.kind

    def give_up(self, *_: object) -> NoReturn:
        raise NeedsValues(*self.causes)

    __index__ = __int__ = __float__ = __hash__ = __round__ = __trunc__ = __floor__ = __ceil__ = give_up

    def __getattr__(self, name: str) -> Any:
        if hasattr(self.kind, name):
            self.give_up()
        return getattr(self.kind(), name)

    def operate(self, name: str, a: Any, b: Any) -> Any:
        """`a` and `b`, of which one is this number, under the operator of that name."""
        raise NotImplementedError

    def __bool__(self) -> bool:
        return bool(self.operate("ne", self, 0))

    def __neg__(self) -> Any:
        return self.operate("mul", -1, self)

    def __pos__(self) -> Any:
        return self.operate("mul", 1, self)

    def __abs__(self) -> Any:
        return self if self.operate("ge", self, 0) else -self

    def __invert__(self) -> Any:
        return self.operate("sub", -1, self) if self.kind is int else self.give_up()


def _define_operator(method: str, name: str, reflected: bool) -> None:
    def apply(self: Number, other: Any) -> Any:
        if not isinstance(other, int | float):
            return NotImplemented
        return self.operate(name, *((other, self) if reflected else (self, other)))

    setattr(Number, method, apply)


for _name in (*ARITHMETIC, *COMPARISONS):
    _define_operator(f"__{_name}__", _name, reflected=False)
for _name in ARITHMETIC:
    _define_operator(f"__r{_name}__", _name, reflected=True)


class Constant(Number):
    """A number that is the same throughout a launch."""

    def __init__(self, log: Log, formula: Formula, sample: Any) -> None:
        self.log = log
        self.formula = formula
        self.sample = sample
        self.kind = type(sample)
        self.causes = (formula,)

    def operate(self, name: str, a: Any, b: Any) -> Any:
        for operand in (a, b):
            if isinstance(operand, Number) and not isinstance(operand, Constant):
                return operand.operate(name, a, b)
        if any(isinstance(operand, Constant) and operand.kind is bool for operand in (a, b)):
            a, b = (bool(operand) if isinstance(operand, bool) else operand for operand in (a, b))
            return getattr(operator, f"__{name}__")(a, b)
        if name in COMPARISONS and _formula(a) == _formula(b):
            return name in ("eq", "le", "ge")
        if type(b) is int and (name, b) in (("add", 0), ("sub", 0), ("mul", 1)):
            return a
        if type(a) is int and (name, a) in (("add", 0), ("mul", 1)):
            return b
        # Whether Python raises, and the type of its result, must follow from the logged answers too.
        if name in ("truediv", "floordiv", "mod"):
            bool(b)
        elif name in ("pow", "lshift", "rshift") and isinstance(b, Constant):
            b.give_up()
        elif name == "pow" and not (isinstance(b, int) and b >= 0) and not a > 0:
            self.give_up()
        return self.log.applied(getattr(operator, f"__{name}__"), a, b)

    def __bool__(self) -> bool:
        return self.log.answers.setdefault(self.formula, self.sample) if self.kind is bool else super().__bool__()

    def __format__(self, spec: str = "") -> str:
        if self.log.naming:
            return f"constant{self.log.serial(self.formula)}"
        self.log.printed.append(self.formula)
        return format(self.sample, spec)

    __str__ = __repr__ = __format__


def _formula(number: Any) -> Formula:
    return number.formula if isinstance(number, Constant) else ("number", type(number), number)


def sample_of(number: Any) -> Any:
    return number.sample if isinstance(number, Constant) else number


def extremum(log: Log, name: str, numbers: list[Any]) -> Any:
    """Python's `min` or `max` of integers, with no question asked."""

    def pair(a: Any, b: Any) -> Any:
        function: Any = torch.sym_min if name == "min" else torch.sym_max
        return log.applied(function, a, b) if isinstance(a, Constant) or isinstance(b, Constant) else function(a, b)

    return functools.reduce(pair, numbers)


def evaluator(argument: Callable[[Place], Any]) -> Callable[[Formula], Any]:
    """Evaluates formulas, on plain or on symbolic arguments."""

    @functools.cache
    def evaluate(formula: Formula) -> Any:
        if formula[0] == "argument":
            return argument(formula[1])
        return formula[2] if formula[0] == "number" else formula[0](*map(evaluate, formula[1:]))

    return evaluate


def formula_json(formula: Formula) -> list[Any]:
    """It raises ValueError for a number of another type, such as NumPy's."""
    if formula[0] == "argument":
        return ["argument", list(formula[1])]
    if formula[0] == "number" and formula[1] in (int, float, bool):
        return ["number", formula[2]]
    return [_FUNCTIONS.index(formula[0]), *map(formula_json, formula[1:])]


def read_formula(parts: list[Any]) -> Formula:
    if parts[0] == "argument":
        return "argument", tuple(parts[1])
    return _formula(parts[1]) if parts[0] == "number" else (_FUNCTIONS[parts[0]], *map(read_formula, parts[1:]))


def places_in(formula: Formula) -> list[Place]:
    if isinstance(formula[0], str):
        return [formula[1]] if formula[0] == "argument" else []
    return list(dict.fromkeys(place for operand in formula[1:] for place in places_in(operand)))


def unread_constants(function: Any) -> frozenset[str]:
    """The constants that the kernel's source never names, such as keys for the autotuner.

    This is a guess, which only saves regimes: they are not made plain in advance. Triton still gets them.
    """
    return frozenset(p.name for p in function.params if p.is_constexpr) - _names_in(function.src)


@functools.cache
def _names_in(source: str) -> frozenset[str]:
    return frozenset(node.id for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name))
