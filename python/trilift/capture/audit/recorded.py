"""A capture as the audit sees it: the JSON that the engine will read, and nothing of how it was made."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator

from trilift.capture.variants import combined
from trilift.domain import Domain, Json
from trilift.expressions import Expr, Point, as_expr, holds, symbols_of


class Recorded:
    def __init__(self, capture: Json) -> None:
        self.capture = capture
        self.regimes: list[Json] = list(capture["regimes"])
        """The capture's, and then those combinations of a family's variants that have been asked for."""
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
        self._count = len(self.regimes)
        sound = [(each["family"], k) for k, each in enumerate(self.regimes) if "family" in each and each["target"]]
        self.first_members: dict[int, int] = dict(sound[::-1])
        """By family."""
        self._combinations: dict[tuple[int, ...], int] = {}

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
        found = [k for k in range(self._count) if not self.regimes[k]["tuning"] and self.may_apply(k, given)]
        yield from found
        for family in sorted(self.first_members.keys() - {self.regimes[index].get("family") for index in found}):
            if (index := self.combination(family, given)) is not None:
                yield index

    def combination(self, family: int, given: Point, fits: Callable[[int, Json], bool] | None = None) -> int | None:
        """A regime of the family that a call may fall in, if it has one in which each variant's launch `fits`, given
        the number of launches before it."""
        member, whole = self.regimes[self.first_members[family]], self.capture["families"][family]
        point = self.completed(self.first_members[family], given)
        if whole["tuning"] or not _holds_on(whole["guard"], given):
            return None
        options = [
            [v for v in each if not v["tuning"] and _holds_on(v["guard"], given) and (not fits or fits(n, _launch(v)))]
            for n, each in zip(_launches_before(member), whole["launches"], strict=True)
        ]
        if not all(options) or (found := _agreeing([whole], options, point, given)) is None:
            return None
        (_, *chosen), point = found
        key = family, *map(id, chosen)
        if key not in self._combinations:
            self._combinations[key] = index = len(self.regimes)
            self.regimes.append(combined(member, whole, chosen, point))
            self.guards.append(as_expr(self.regimes[index]["guard"]))
            self.on_given.append(self.on(index, self._given))
        return self._combinations[key]

    def reference_to(self, index: int) -> Json:
        """For the engine: a regime of the capture that has this one's outputs, and this one's configuration."""
        regime = self.regimes[index]
        own = index if index < self._count else self.first_members[regime["family"]]
        return {"regime": own, "config": regime.get("config")}

    def may_stand_for(self, index: int, given: Point) -> bool:
        """Whether the regime, or its family, says what a call does."""
        family = self.regimes[index].get("family")
        is_in_family = family is not None and _holds_on(self.capture["families"][family]["guard"], given)
        return is_in_family or self.may_apply(index, given)

    def completed(self, index: int, given: Point) -> Point:
        """The point with the tuner's choices in this regime."""
        sample = self.regimes[index]["sample"]
        return {name: sample.get(name, 0) for name in self.names("choice")} | given


def _holds_on(guard: list[Json], point: Point) -> bool:
    """As far as the point has its symbols."""
    return holds([each for each in as_expr(guard) if all(name in point for name in symbols_of(each))], point)


def _launch(variant: Json) -> Json:
    steps: list[Json] = variant["steps"]
    return next(step for step in steps if step["kind"] == "launch")


def _launches_before(member: Json) -> list[int]:
    """For each variant. Without trial runs, one makes a single launch."""
    is_launch = [step["kind"] == "launch" for step in member["target"]["steps"]]
    for begin, end in member["spans"]:
        is_launch[begin:end] = [position == begin for position in range(begin, end)]
    return [sum(is_launch[:begin]) for begin, _ in member["spans"]]


def _agreeing(
    chosen: list[Json], options: list[list[Json]], point: Point, given: Point
) -> tuple[list[Json], Point] | None:
    """Extends `chosen` by one of each list of options, with values for the tuners' choices that suit them all."""
    if not all(_holds_on(each["guard"], point) for each in chosen):
        return None
    if not options:
        return chosen, point
    tries = (_agreeing([*chosen, each], options[1:], point | each["sample"] | given, given) for each in options[0])
    return next(filter(None, tries), None)
