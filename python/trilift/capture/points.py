"""Questions about the domain, answered by the engine's solver."""

from __future__ import annotations

import bisect
import itertools
import math
import operator
from collections.abc import Iterator, Sequence

from trilift.capture.symbolic import arithmetic
from trilift.domain import Domain, dense_strides, tensors_of
from trilift.engine import Engine
from trilift.expressions import Expr, Point, evaluate, holds, spelled_out, symbols_of


class UndecidedError(Exception):
    """The solver gave up."""


class Points:
    def __init__(self, domain: Domain, engine: Engine) -> None:
        self._domain = domain
        self._engine = engine
        self.visited: list[Point] = []
        """The points at which regimes were recorded."""
        self._seen: list[Point] = []
        self._has_extremes = False
        self._implied: dict[tuple[Expr, ...], bool] = {}

    def use(self, engine: Engine) -> None:
        self._engine = engine

    def find(
        self, require: Sequence[Expr] = (), outside: Sequence[Sequence[Expr]] = (), small: bool = True
    ) -> Point | None:
        """A point of the domain at which all of `require` holds, and none of the guards in `outside`."""
        request = {
            "command": "uncovered",
            **self._domain.to_json(),
            "guards": spelled_out(outside),
            "require": spelled_out(require),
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
        conditions = self._domain.plain_conditions()
        if not holds([condition for condition in conditions if not tensors_of(condition)], point):
            return False
        zeros = self._domain.zeros_at(point)
        for argument in self._domain.arguments:
            shape, strides = ([evaluate(n, point) for n in argument.get(key, [])] for key in ("shape", "strides"))
            storage = 1 + sum((size - 1) * stride for size, stride in zip(shape, strides, strict=True))
            leasts = (0 if zeros.keys() & symbols_of(size) else 1 for size in argument.get("shape", []))
            if any(map(operator.lt, shape, leasts)) or max(math.prod(shape), storage, *strides) > limit:
                return False
        return True

    def neighbours(self, sample: Point, guard: Sequence[Expr]) -> Iterator[Point]:
        """Typical points just across one bound of a guard. Trying these first spares most calls of the solver."""
        for condition in guard:
            for name in symbols_of(condition):
                symbol = self._domain.symbols[name]
                if symbol["kind"] == "size":
                    values = self._sizes_that_break(condition, name, sample)
                else:
                    values = [value for value in [int(sample[name]) + 1] if 0 <= value < symbol.get("count", 0)]
                yield from filter(self.admits, (self.moved(sample, {name: value}) for value in values))

    def _sizes_that_break(self, condition: Expr, name: str, sample: Point) -> list[int]:
        """The nearest value on each side at which a bound fails. One unlike the other sizes is better."""

        def breaks(value: int) -> bool:
            return not holds([condition], sample | {name: value})

        own = int(sample[name])
        if own > self._domain.max_elements:  # A size that is in no shape has no limit.
            return []
        match condition:
            case ("<=" | ">=", _, _) | ("==", str(), int()):
                pass
            case _:
                return [1] if condition == ("!=", name, 1) else []
        taken = {value for other, value in sample.items() if other != name}
        found = []
        for side in (range(own - 1, 0, -1), range(own + 1, self._domain.max_elements + 1)):
            if side and breaks(side[-1]):
                nearest = side[bisect.bisect_left(side, True, key=breaks) :][:3]
                # The ranges between small powers of two are too short to choose from.
                unlike = (value for value in nearest if value not in taken and min(value, nearest[0]) > 2)
                found.append(next(unlike, nearest[0]))
        return found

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

    def is_given_integer(self, symbol: str) -> bool:
        """As against a real, or a value that is read from a tensor."""
        declared = self._domain.symbols[symbol]
        return bool(declared["sort"] == "int" and declared["kind"] != "data")

    def count_of(self, symbol: str) -> int:
        """How many values a tuner's choice has. 0 for any other symbol."""
        return int(self._domain.symbols[symbol].get("count", 0))

    def is_possible(self, conditions: Sequence[Expr]) -> bool:
        try:
            if self._seen and not self._has_extremes:
                self._has_extremes = True
                self._seen += list(self._extremes())
            return (
                any(holds(conditions, point) for point in self._seen) or self.find(conditions, small=False) is not None
            )
        except UndecidedError:
            return True

    def _extremes(self) -> Iterator[Point]:
        """Points at which one size, or each, is very large. They break most bounds, where the solver would be slow."""
        sizes = list(filter(self.is_size, self._domain.symbols))
        for sample in self._seen[:1]:
            for names in (*([name] for name in sizes), sizes):
                shifts = range(self._domain.max_elements.bit_length(), 0, -2)
                points = (self.moved(sample, dict.fromkeys(names, 1 << shift)) for shift in shifts)
                yield from itertools.islice(filter(self.admits, points), 1)

    def is_implied(self, condition: Expr, given: Sequence[Expr]) -> bool:
        key = (condition, *given)
        if key not in self._implied:
            self._implied[key] = not self.is_possible([*given, arithmetic.negation(condition)])
        return self._implied[key]
