"""Regimes that differ only within their launches. A few of them stand for every combination.

With eight configurations for each of six launches, eight runs meet every variant of every launch. The wrapper cannot
tell which variant a launch took, so any other run would be made of the same steps, and need not be recorded.
"""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import itertools
from collections.abc import Iterator, Sequence

from trilift.capture.points import Points, UndecidedError
from trilift.capture.regime import Family, Parts, Regime
from trilift.capture.run import has_only_launches
from trilift.capture.symbolic import arithmetic
from trilift.capture.symbolic.guards import absorb, hull, tightened
from trilift.expressions import Expr, Point, symbols_of

_MANY_VARIANTS = 12


class Cover:
    """The regimes so far, and the part of the domain that they stand for."""

    def __init__(self, points: Points) -> None:
        self.guards: list[list[Expr]] = []
        """That part is where one of these holds."""
        self._points = points
        self._recorded: list[Regime | Family] = []
        self._families: dict[str, Family] = {}
        self._visited: set[tuple[str, tuple[Expr, ...]]] = set()

    def add(self, regime: Regime) -> None:
        if regime.parts is None:
            self._recorded.append(regime)
            return absorb(self.guards, regime.guard)
        if (family := self._families.get(regime.parts.key)) is None:
            launches = regime.parts.variants
            family = Family(list(regime.parts.guard), [[] for _ in launches], [[] for _ in launches])
            self._recorded.append(self._families.setdefault(regime.parts.key, family))
        elif (earlier := _extent(family)) in self.guards:
            self.guards.remove(earlier)
        family.members.append(regime)
        for known, reach, variant in zip(family.variants, family.reaches, regime.parts.variants, strict=True):
            if not any((other.guard, other.steps) == (variant.guard, variant.steps) for other in known):
                known.append(variant)
                absorb(reach, variant.guard)
        return absorb(self.guards, _extent(family))

    def next_choices(self, regime: Regime) -> Iterator[Point]:
        """The sample with each launch's tuner one step further, which meets a new variant of them all."""
        guards = (part for variant in (regime.parts.variants if regime.parts else []) for part in variant.guard)
        public = {name for part in (regime.parts.guard if regime.parts else []) for name in symbols_of(part)}
        private = {name for part in guards for name in symbols_of(part)} - public
        further = {name: int(regime.sample[name]) + 1 for name in private}
        further = {name: value for name, value in further.items() if value < self._points.count_of(name)}
        if len(further) > 1:
            yield regime.sample | further

    def unvisited_corners(self) -> Iterator[tuple[Family, list[Expr], Point]]:
        """A regime is compared with plain runs at its corners. These lie in a family, but in none of its members."""
        for key, family in list(self._families.items()):
            for corner in _parts(family.members[0]).corners if _has_two_open_launches(family) else []:
                if (key, tuple(corner)) in self._visited:
                    continue
                self._visited.add((key, tuple(corner)))
                members = arithmetic.disjunction(arithmetic.conjunction(each.guard) for each in family.members)
                if self._points.find([*corner, members], small=False) is None and (
                    point := self._points.find([*corner, *_extent(family)])
                ):
                    yield family, corner, point

    def add_corner(self, family: Family, corner: list[Expr], regime: Regime) -> None:
        """The family loses the corner if the regime that was recorded there is not one of its own."""
        self.add(regime)
        if family.members[-1] is not regime:
            family.guard.append(arithmetic.negation(arithmetic.conjunction(corner)))
            self.guards.clear()
            for each in self._recorded:
                absorb(self.guards, _extent(each) if isinstance(each, Family) else each.guard)

    def regimes(self) -> list[Regime]:
        """A family is one regime if it stands for more than its members, or is much cheaper to prove than they are."""
        return [regime for each in self._gathered() for regime in self._stated(each)]

    def _gathered(self) -> list[Regime | Family]:
        """The wrapper may look at a tile's sides, say to choose `num_warps`, and yet take the same steps for all. Each
        combination is then recorded as a family of its own, but one proof of those steps can still serve them all."""
        alike: dict[str, list[Family]] = collections.defaultdict(list)
        for family in self._families.values():
            if family.members[0].status == "ok":
                alike[_parts(family.members[0]).work].append(family)
        in_place_of: dict[int, Family] = {}
        for group in itertools.chain(*map(_by_other_sizes, alike.values())):
            whole = self._family_of([member for family in group for member in family.members]) if group[1:] else None
            if whole and self._has_large_launch(whole) and not any(map(self._exceeds_members, group)):
                in_place_of |= dict.fromkeys(map(id, group), whole)
        gathered = (in_place_of.get(id(each), each) for each in self._recorded)
        return list({id(each): each for each in gathered}.values())

    def _family_of(self, members: list[Regime]) -> Family | None:
        """One that stands for just these regimes: each variant has the whole guard of the member that it comes from."""
        guard = hull([member.guard for member in members])
        own = [
            [part for part in member.guard if part not in guard and not self._points.is_implied(part, guard)]
            for member in members
        ]
        if not all(self._points.is_given_integer(name) for parts in own for part in parts for name in symbols_of(part)):
            return None
        family = Family(guard, [], [], members)
        for taken in zip(*(_parts(member).variants for member in members), strict=True):
            first = taken[0]
            if all(
                (each.steps, each.configs, each.tuning) == (first.steps, first.configs, first.tuning) for each in taken
            ):
                variants = [dataclasses.replace(first, guard=[])]
            elif all(has_only_launches(each.steps) for each in taken):
                variants = [dataclasses.replace(each, guard=parts) for each, parts in zip(taken, own, strict=True)]
            else:
                return None
            family.variants.append(variants)
            family.reaches.append([])
            for variant in variants:
                absorb(family.reaches[-1], variant.guard)
        return family

    def _stated(self, recorded: Regime | Family) -> list[Regime]:
        if isinstance(recorded, Regime):
            return [recorded]
        members, extent = recorded.members, _extent(recorded)
        if not self._has_large_launch(recorded) and not self._exceeds_members(recorded):
            return members
        whole = dataclasses.replace(
            members[0],
            guard=[part for part in extent if not self._points.is_implied(part, [])],
            notes=list(dict.fromkeys(note for each in members for note in each.notes)),
        )
        return [dataclasses.replace(whole, family=recorded) if whole.status == "ok" else whole]

    def _exceeds_members(self, family: Family) -> bool:
        if not _has_two_open_launches(family):
            return False
        with contextlib.suppress(UndecidedError):
            return self._points.find(_extent(family), [each.guard for each in family.members], small=False) is not None
        return True

    def _has_large_launch(self, family: Family) -> bool:
        """Whether several sizes multiply the variants of one launch, as the sides of a tile do. Each must be recorded,
        but comparing it with another costs less than comparing it with the reference."""
        for variants in family.variants if family.members[0].status == "ok" else []:
            names = {name for variant in variants for part in variant.guard for name in symbols_of(part)}
            kernels = {step["kernel"] for variant in variants for step in variant.steps if "kernel" in step}
            if len(kernels) >= _MANY_VARIANTS and sum(map(self._points.is_size, names)) > 1:
                return True
        return False


def _by_other_sizes(families: list[Family]) -> list[list[Family]]:
    """In groups that agree on all but the sides of tiles, which are the symbols that have more than two ranges.

    The same steps may be right for two reasons, as a transpose needs no copy where `T == 1` and where `H == 1`.
    A proof from what those have in common would fail.
    """
    ranges: dict[str, set[tuple[Expr, ...]]] = collections.defaultdict(set)
    for family in families:
        for guard in (member.guard for member in family.members):
            for name in {name for part in guard for name in symbols_of(part)}:
                ranges[name].add(tuple(part for part in guard if symbols_of(part) == [name]))
    sides = {name for name, own in ranges.items() if len(own) > 2}
    groups = collections.defaultdict(list)
    for family in families:
        groups[frozenset(part for part in family.guard if sides.isdisjoint(symbols_of(part)))].append(family)
    return list(groups.values())


def _parts(member: Regime) -> Parts:
    assert member.parts
    return member.parts


def _has_two_open_launches(family: Family) -> bool:
    return sum(len(variants) > 1 for variants in family.variants) > 1


def _extent(family: Family) -> list[Expr]:
    """Where the wrapper's own guard holds, and that of some variant of each launch."""
    return tightened(itertools.chain(family.guard, *map(_either, family.reaches)))


def _either(guards: Sequence[list[Expr]]) -> list[Expr]:
    if len(guards) == 1:
        return guards[0]
    return [] if [] in guards else [arithmetic.disjunction(map(arithmetic.conjunction, guards))]
