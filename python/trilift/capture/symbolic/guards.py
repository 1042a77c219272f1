"""Guards: lists of conditions that all hold."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence

from trilift.capture.symbolic.arithmetic import Interval, decided, negation
from trilift.expressions import Expr


def tightened(conditions: Iterable[Expr]) -> list[Expr]:
    """The same conjunction, with at most one lower and one upper bound on each expression."""
    lows: dict[Expr, int] = {}
    highs: dict[Expr, int] = {}
    others = []
    for condition in conditions:
        match condition:
            case ("<=" | ">=" | "==" as op, variable, int() as bound):
                if op != "<=":
                    lows[variable] = max(bound, lows.get(variable, bound))
                if op != ">=":
                    highs[variable] = min(bound, highs.get(variable, bound))
            case _:
                others.append(condition)
    result: list[Expr] = []
    for variable in {**lows, **highs}:
        if lows.get(variable) == highs.get(variable):
            result.append(("==", variable, lows[variable]))
        else:
            result += [(op, variable, ends[variable]) for op, ends in ((">=", lows), ("<=", highs)) if variable in ends]
    for condition in dict.fromkeys(others):
        match condition:
            case ("!=", variable, int() as bound) if (
                not lows.get(variable, bound) <= bound <= highs.get(variable, bound)
            ):
                continue
        result.append(condition)
    return result


def without_consequences(guard: list[Expr], ranges: Mapping[str, Interval]) -> list[Expr]:
    """A tightened guard, less the conditions that its bounds on single symbols settle."""
    narrowed = dict(ranges)
    bounds = []
    for name, (low, high) in ranges.items():
        least, most, others = _range(name, guard)
        narrowed[name] = max(low, least), min(high, most)
        bounds += [condition for condition in guard if condition not in others]
    return [condition for condition in guard if condition in bounds or decided(condition, narrowed) is not True]


def hull(guards: Sequence[Sequence[Expr]]) -> list[Expr]:
    """What follows from each of these tightened guards: the conditions that they share, and the loosest bounds."""
    shared = [condition for condition in guards[0] if all(condition in guard for guard in guards)]
    for variable in dict.fromkeys(condition[1] for condition in guards[0] if isinstance(condition, tuple)):
        lows, highs, _ = zip(*(_range(variable, guard) for guard in guards), strict=True)
        shared += [(op, variable, end) for op, end in ((">=", min(lows)), ("<=", max(highs))) if abs(end) != math.inf]
    return tightened(shared)


def _adjacent_union(a: Sequence[Expr], b: Sequence[Expr]) -> list[Expr] | None:
    """One guard for two tightened ones, if they differ only in adjacent ranges of one expression."""
    different = set(a) ^ set(b)
    if len(different) == 2 and negation(next(iter(different))) in different:
        return [condition for condition in a if condition not in different]
    variable = next((part[1] for part in different if isinstance(part, tuple)), None)
    if variable is None or _range(variable, list(different))[2]:
        return None
    (low, below, rest), (above, high, _) = sorted((_range(variable, a), _range(variable, b)), key=lambda r: r[:2])
    if below + 1 != above:
        return None
    return [*rest, *((op, variable, int(end)) for op, end in ((">=", low), ("<=", high)) if abs(end) != math.inf)]


def _range(variable: Expr, guard: Sequence[Expr]) -> tuple[float, float, list[Expr]]:
    """The bounds that a tightened guard puts on an expression, and its other conditions."""
    low, high, rest = -math.inf, math.inf, []
    for condition in guard:
        match condition:
            case ("<=" | ">=" | "==" as op, bounded, int() as bound) if bounded == variable:
                low, high = low if op == "<=" else bound, high if op == ">=" else bound
            case _:
                rest.append(condition)
    return low, high, rest


def absorb(guards: list[list[Expr]], guard: list[Expr]) -> None:
    """Add a guard, joined with those that differ from it only in an adjacent range."""
    for position in reversed(range(len(guards))):
        if (union := _adjacent_union(guards[position], guard)) is not None:
            del guards[position]
            return absorb(guards, union)
    return guards.append(guard)
