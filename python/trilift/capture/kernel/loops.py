"""`tl.static_range` over a size. It is compiled as a loop wherever that is shown to mean the same as unrolling it."""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable
from typing import Any

import triton.language as tl

from trilift.capture.kernel.constexpr import COMPARISONS, Formula, NeedsValues, Number, Place
from trilift.capture.kernel.values import bare, leaves


class Given(ast.expr):
    """A node that we put in the syntax tree. Visiting it calls the function."""

    _fields = ()

    def __init__(self, function: Callable[[], Any]) -> None:
        super().__init__()
        self.function = function


def given(value: Any) -> Given:
    return Given(lambda: value)


def with_arguments(loop: ast.For, function: Any, arguments: list[Any], **changes: Any) -> ast.For:
    """The loop over a call whose parts are evaluated already."""
    call = ast.Call(given(function), list(map(given, arguments)), [])
    return ast.For(**{"target": loop.target, "iter": call, "body": loop.body, "orelse": loop.orelse, **changes})


class Counter(Number):
    """A constant that differs between the steps of a rolled loop, so that the IR has to compute it.

    It stays from `low` to `high`, and those within 32 bits. So the IR's arithmetic never wraps.
    """

    def __init__(self, semantic: Any, tensor: Any, low: Any, high: Any, causes: tuple[Formula, ...]) -> None:
        self.semantic, self.tensor, self.low, self.high, self.causes = semantic, tensor, low, high, causes
        self.kind = bool if tensor is not None and tensor.dtype.is_bool() else int
        if not (low >= -(2**31) and high < 2**31):
            self.give_up()

    def __bool__(self) -> bool:
        return self.give_up() if self.kind is bool else super().__bool__()

    def __format__(self, spec: str = "") -> str:
        return self.give_up()

    __str__ = __repr__ = __format__

    def operate(self, name: str, a: Any, b: Any) -> Any:
        causes = tuple(dict.fromkeys(cause for n in (a, b) if isinstance(n, Counter) for cause in n.causes))
        if not all(isinstance(n, int) and not isinstance(n, bool) for n in (a, b)):
            raise NeedsValues(*causes)
        bounds = (*_bounds(a), *_bounds(b))
        if name in COMPARISONS and (answer := _compared(name, *bounds)) is not None:
            return answer
        interval = (0, 1) if name in COMPARISONS else _interval(name, *bounds)
        left, right = map(self.semantic.to_tensor, (a, b))
        if interval is None or not left.dtype == right.dtype == tl.int32:
            raise NeedsValues(*causes)
        tensor = getattr(left, f"__{name}__")(right, _semantic=self.semantic)
        return Counter(self.semantic, tensor, interval[0], interval[1], causes)


def _bounds(number: Any) -> tuple[Any, Any]:
    return (number.low, number.high) if isinstance(number, Counter) else (number, number)


def _compared(name: str, low: Any, high: Any, least: Any, most: Any) -> bool | None:
    """The answer, if it is the same at every step."""
    if name in ("eq", "ne"):
        return name == "ne" if high < least or low > most else None
    compare = getattr(operator, name)
    hardest, easiest = ((high, least), (low, most)) if name in ("lt", "le") else ((low, most), (high, least))
    return True if compare(*hardest) else None if compare(*easiest) else False


def _interval(name: str, low: Any, high: Any, least: Any, most: Any) -> tuple[Any, Any] | None:
    """Bounds on the result, if the IR's operation agrees with Python's on such operands."""
    if name == "add":
        return low + least, high + most
    if name == "sub":
        return low - most, high - least
    if name == "mul":
        if low is high:
            low, high, least, most = least, most, low, high
        if least is most:
            return (low * least, high * least) if least >= 0 else (high * least, low * least)
        return (low * least, high * most) if low >= 0 and least >= 0 else None
    if name in ("floordiv", "mod") and low >= 0 and least > 0:
        return (0, most - 1) if name == "mod" else (low // most, high // least)
    return None


def require_only_tensors_changed(generator: Any, before: dict[str, Any], causes: tuple[Formula, ...]) -> None:
    """Nothing else outlasts a loop or a branch of the IR, although it would outlast the unrolled code."""
    for variable, value in generator.lscope.items():
        if variable not in before:
            # Later code would read a global in its place. Without one, that is an error, which is safe.
            differs = variable in generator.gscope or variable in generator.builtin_namespace
        else:
            differs = _constants_in(value) != _constants_in(before[variable])
        if differs:
            raise NeedsValues(*causes)


def _constants_in(value: Any) -> list[tuple[Place, int]]:
    return [(place, id(leaf)) for place, leaf in leaves(value) if not isinstance(leaf, tl.tensor)]


def roll(generator: Any, loop: ast.For, steps: Any, visit_for: Callable[[Any, ast.For], None]) -> None:
    """Compile the loop over `steps`, a `tl.static_range`, as one over `range`.

    An unrolled body may do what a loop's cannot: define a constant, change a variable's type, or leave a new variable
    behind. Triton refuses most of that in a loop, and the rest is checked here.
    """
    start, stop, step = bounds = [bare(bound) for bound in (steps.start, steps.end, steps.step)]
    causes = tuple(cause for bound in bounds if isinstance(bound, Number) for cause in bound.causes)
    if loop.orelse or not isinstance(loop.target, ast.Name) or not all(isinstance(n, int) for n in bounds):
        raise NeedsValues(*causes)
    name, semantic = loop.target.id, generator.semantic
    if step > 0:
        is_empty, low, high = start >= stop, _bounds(start)[0], _bounds(stop)[1] - 1
    elif operator.index(step) < 0:
        is_empty, low, high = start <= stop, _bounds(stop)[0] + 1, _bounds(start)[1]
    else:
        raise NeedsValues(*causes)
    if is_empty:
        return
    reach = _bounds(abs(step))[1]
    # Its value after the loop is not kept. Making it also checks that one step past the end fits in 32 bits.
    spent = Counter(semantic, None, low - reach, high + reach, causes)
    hidden = f"{name}.step"
    before: dict[str, Any] = {}

    def enter() -> None:
        before.clear()
        before.update(generator.lscope)
        generator.lscope[name] = tl.constexpr(Counter(semantic, generator.lscope[hidden], low, high, causes))

    def leave() -> None:
        if name in generator.local_defs:
            spent.give_up()
        del generator.lscope[name]
        require_only_tensors_changed(generator, before, causes)

    generator.lscope.pop(name, None)
    body = [Given(enter), *loop.body, Given(leave)]
    arguments = list(map(tl.constexpr, bounds))
    visit_for(generator, with_arguments(loop, range, arguments, target=ast.Name(hidden, ast.Store()), body=body))
    del generator.lscope[hidden]
    generator.local_defs.pop(hidden, None)
    generator.lscope[name] = tl.constexpr(spent)
