"""Questions about the domain, answered by the engine's solver."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from trilift.capture import arithmetic
from trilift.domain import Domain, dense_strides, tensors_of
from trilift.engine import Engine
from trilift.expressions import Expr, Point, evaluate, holds


class UndecidedError(Exception):
    """The solver gave up."""


class Points:
    def __init__(self, domain: Domain, engine: Engine) -> None:
        self._domain = domain
        self._engine = engine
        self._seen: list[Point] = []
        self._implied: dict[tuple[Expr, ...], bool] = {}

    def find(
        self, require: Sequence[Expr] = (), outside: Sequence[Sequence[Expr]] = (), small: bool = True
    ) -> Point | None:
        """A point of the domain at which all of `require` holds, and none of the guards in `outside`."""
        request = {
            "command": "uncovered",
            **self._domain.to_json(),
            "guards": outside,
            "require": require,
            "any": not small,
        }
        answer = self._engine.ask(request, "looking for sizes that are not covered yet")
        if answer["status"] == "unknown":
            raise UndecidedError
        if answer["status"] == "covered":
            return None
        point = self.completed(answer["point"])
        self._seen.append(point)
        return point

    def completed(self, point: Point) -> Point:
        """The point with a value of the right type for every symbol."""
        symbols = self._domain.symbols
        return {name: (float if symbols[name]["sort"] == "real" else int)(point.get(name, 0)) for name in symbols}

    def admits(self, point: Point) -> bool:
        """Whether a point with valid symbols satisfies the assumptions on them and the limit on arguments."""
        limit = self._domain.max_elements
        conditions = [assumption["condition"] for assumption in self._domain.assumptions]
        if not holds([condition for condition in conditions if not tensors_of(condition)], point):
            return False
        for argument in self._domain.arguments:
            shape, strides = ([evaluate(n, point) for n in argument.get(key, [])] for key in ("shape", "strides"))
            storage = 1 + sum((size - 1) * stride for size, stride in zip(shape, strides, strict=True))
            if min(shape, default=1) < 1 or max(math.prod(shape), storage, *strides) > limit:
                return False
        return True

    def neighbours(self, sample: Point, guard: Sequence[Expr]) -> Iterator[Point]:
        """Typical points just across one bound of a guard. Trying these first spares most calls of the solver."""
        for condition in guard:
            match condition:
                case ("<=" | ">=" | "==" as op, str() as name, int() as bound):
                    step = -1 if op == ">=" else 1
                    values = [bound + step, bound + 2 * step, bound + 3 * step]
                case ("!=", str() as name, int() as bound):
                    values = [bound]
                case _:
                    continue
            symbol = self._domain.symbols[name]
            if symbol["kind"] == "size":
                taken = {value for other, value in sample.items() if other != name and value > 1}
                values = [value for value in values if value >= 1]
                # A far value must lie in the next range of a power of two, which is short only at the start.
                values = [value for value in values if value not in taken and bound >= 4] or values
            else:
                values = [value for value in values[:1] if 0 <= value < symbol.get("count", 0)]
            if values and self.admits(point := self.moved(sample, {name: values[0]})):
                yield point

    def moved(self, sample: Point, changes: Point) -> Point:
        """The sample with other values for some symbols. A stride that was row-major stays so."""
        point = self.completed(sample | changes)
        for argument in self._domain.arguments:
            if argument.get("strided"):
                for stride, dense in zip(argument["strides"], dense_strides(argument["shape"]), strict=True):
                    if stride not in changes and sample.get(stride) == evaluate(dense, sample):
                        point[stride] = evaluate(dense, point)
        return point

    def is_size(self, symbol: str) -> bool:
        return bool(self._domain.symbols[symbol]["kind"] == "size")

    def is_possible(self, conditions: Sequence[Expr]) -> bool:
        try:
            return (
                any(holds(conditions, point) for point in self._seen) or self.find(conditions, small=False) is not None
            )
        except UndecidedError:
            return True

    def is_implied(self, condition: Expr, given: Sequence[Expr]) -> bool:
        key = (condition, *given)
        if key not in self._implied:
            self._implied[key] = not self.is_possible([*given, arithmetic.negation(condition)])
        return self._implied[key]
