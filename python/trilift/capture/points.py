"""Questions about the domain, answered by the engine's solver."""

from __future__ import annotations

from collections.abc import Sequence

from trilift.capture import arithmetic
from trilift.domain import Domain
from trilift.engine import Engine
from trilift.expressions import Expr, Point, holds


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
