"""A capture as the audit sees it: the JSON that the engine will read, and nothing of how it was made."""

from __future__ import annotations

from collections.abc import Container, Iterator

from trilift.domain import Domain, Json
from trilift.expressions import Expr, Point, as_expr, holds, symbols_of


class Recorded:
    def __init__(self, capture: Json) -> None:
        self.capture = capture
        self.regimes: list[Json] = capture["regimes"]
        self.guards: list[tuple[Expr, ...]] = [as_expr(regime["guard"]) for regime in self.regimes]
        self.domain = Domain(
            capture["max_elements"],
            {symbol["name"]: symbol for symbol in capture["symbols"]},
            [{key: as_expr(value) for key, value in argument.items()} for argument in capture["arguments"]],
            [{key: as_expr(value) for key, value in each.items()} for each in capture["assume"]],
        )
        self.tensors = [argument for argument in self.domain.arguments if argument["kind"] == "tensor"]
        runs = (regime[side] for regime in self.regimes for side in ("target", "reference") if regime[side])
        self.has_loops = any(step["kind"] == "loop" for run in runs for step in run["steps"])
        self._given = set(self.names("size", "stride", "parameter"))
        self.on_given = [self.on(index, self._given) for index in range(len(self.regimes))]

    def names(self, *kinds: str) -> list[str]:
        return [name for name, symbol in self.domain.symbols.items() if symbol["kind"] in kinds]

    def given(self, point: Point) -> Point:
        """The part of a point that a caller decides. The rest is up to the tuner, or is read from tensors."""
        return {name: value for name, value in point.items() if name in self._given}

    def on(self, index: int, known: Container[str]) -> list[Expr]:
        """The conditions of a regime's guard that name no other symbols than these."""
        return [each for each in self.guards[index] if all(name in known for name in symbols_of(each))]

    def may_apply(self, index: int, given: Point) -> bool:
        return holds(self.on_given[index], given)

    def candidates(self, given: Point) -> Iterator[int]:
        """The regimes that a call may fall in. The audit's tuner makes no trial runs."""
        for index, regime in enumerate(self.regimes):
            if not regime["tuning"] and self.may_apply(index, given):
                yield index

    def completed(self, index: int, given: Point) -> Point:
        """The point with the tuner's choices in this regime."""
        sample = self.regimes[index]["sample"]
        return {name: sample.get(name, 0) for name in self.names("choice")} | given
