"""The decisions that one run of a wrapper takes, and the guards under which it would take them again."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from trilift.capture.frames import Location, Unsupported, here
from trilift.capture.symbolic import arithmetic
from trilift.capture.symbolic.arithmetic import EVERYTHING, Interval
from trilift.domain import Domain
from trilift.expressions import Expr, Point, holds, symbols_of

_RANGES: dict[str, Interval] = {"size": (1, math.inf), "stride": (0, math.inf), "choice": (0, math.inf)}


@dataclass(frozen=True)
class Pin:
    """A place where Python needed an expression's one value."""

    expr: Expr
    cause: str
    where: Location


class Trail:
    """A run follows the branches that `point` takes. `guards` holds at exactly the points that take the same ones,
    except that where a condition of `skipped` holds, PyTorch may have taken a short cut that this run did not."""

    def __init__(self, domain: Domain, point: Point, exact: bool, keep_layout: bool) -> None:
        self.domain = domain
        self.point = dict(point)
        self.exact = exact
        self.keep_layout = keep_layout
        """False while the code is thought to mean the same in any layout: tests of layout then leave no guard."""
        self.guessed_layout = False
        self.ranges = {name: _RANGES.get(symbol["kind"], EVERYTHING) for name, symbol in domain.symbols.items()}
        self.zeros = domain.zeros_at(point)
        """The sizes that the operator is given as a plain 0. So one that it sees as a symbol is never 0."""
        self.guards: dict[Expr, None] = {
            ("==", name, 0) if name in self.zeros else (">=", name, 1): None for name in domain.may_be_zero()
        }
        self.public = dict(self.guards)
        """The guards that the wrapper's own behaviour may depend on. The others arose within launches."""
        self.listener = self.public
        """Where the guards that arise now are listed too."""
        self.skipped: dict[Expr, None] = {}
        self.pins: list[Pin] = []
        self.lookups: list[tuple[int, Expr]] = []
        """Each symbolic number that was part of a key, with the identity of the table."""
        self.allocations: list[tuple[Expr, int]] = []
        """The size of each tensor that the run has made, with the number of guards that it had by then."""
        self.is_over = False
        self.ceilings: list[tuple[Expr, int]] = []
        """The upper bounds that rounding to a power of two put on expressions."""
        self.counts: set[Expr] = set()
        """The values read from tensors that are at most the size of a buffer."""
        self.decisions: list[Expr] = []
        """The autotuner's choices and the values read from tensors, in order, for a concrete run to repeat."""
        self.scopes: list[str] = []
        """The counters of the loops that the run is in, outermost first."""
        self.varying: dict[str, str] = {}
        """The symbols that have a value in each iteration of a loop, each with that loop's counter."""
        self.is_implied: Callable[[Expr, Sequence[Expr]], bool] = lambda condition, given: condition is True
        """Whether a condition follows from others, in the domain."""
        self._around: dict[str | None, list[str]] = {None: []}

    def guard(self, condition: Expr) -> None:
        if self.is_over and condition is not True:
            raise Unsupported("a size kept from an earlier call")
        for part in condition[1:] if isinstance(condition, tuple) and condition[0] == "and" else [condition]:
            if part is not True:
                self.guards[part] = self.listener[part] = None

    def disclose_all(self) -> None:
        self.public.update(self.guards)

    def branch(self, condition: Expr, taken: bool) -> bool:
        self.guard(condition if taken else arithmetic.negation(condition))
        return taken

    def case(self, condition: Expr, taken: bool) -> bool:
        """A branch whose true side is split into its alternatives: equations are easier to prove from."""
        match condition:
            case ("and", *parts) if taken:
                return all(self.case(part, True) for part in parts)
            case ("or", *parts) if taken:
                return self.case(next(part for part in parts if holds([part], self.point)), True)
        return self.branch(condition, taken)

    def short_cut(self, condition: Expr, taken: bool, default: bool) -> bool:
        """A branch on which PyTorch accepts `default` as an answer at any size. A test for a size of 1 that comes
        out so leaves no guard, since each would double the regimes. Plain runs visit the sizes that it missed."""
        other = arithmetic.negation(condition) if default else condition
        tests_for_one = isinstance(other, tuple) and other[0] in ("==", "<=") and other[2] == 1
        if taken != default or self.exact or (self.keep_layout and not tests_for_one):
            return self.branch(condition, taken)
        if not isinstance(other, bool):
            self.skipped[other] = None
            self.guessed_layout |= not self.keep_layout
        return default

    def compare(self, op: str, a: Expr, b: Expr) -> Expr:
        return arithmetic.decided(arithmetic.compare(op, a, b), self.ranges)

    def pin(self, expr: Expr, value: int, cause: str) -> int:
        if self.varies(expr):
            raise Unsupported(f"a number that differs between the iterations of a loop, where {cause}")
        if not isinstance(expr, int):
            self.pins.append(Pin(expr, cause, here()))
            self.guard(self.compare("==", expr, value))
        return value

    def introduce(self, name: str, kind: str, sort: str = "int", **more: int) -> str:
        """A symbol that the run itself brings about. It starts at 0 in a point that does not have it yet."""
        is_varying = kind == "data" and bool(self.scopes)
        if is_varying:
            name = f"{self.scopes[-1]}_{name.partition('_')[2]}"
        while self.domain.symbols.get(name, {"kind": kind})["kind"] != kind:
            name += "_"
        self.domain.declare(name, kind, sort, **more)
        self.ranges[name] = _RANGES.get(kind, EVERYTHING)
        self.point.setdefault(name, 0)
        if is_varying:
            self.varying[name] = self.scopes[-1]
        return name

    def introduce_count(self, name: str) -> str:
        """A value read from a tensor that cannot be negative. It starts at 2, where PyTorch takes no short cut."""
        known = set(self.point)
        name = self.introduce(name, "data", nonnegative=True)
        self.ranges[name] = (0, math.inf)
        self.point[name] = self.point[name] if name in known else 2
        return name

    def enter_loop(self, counter: str, bounds: Sequence[Expr]) -> None:
        self.scopes = self._around[counter] = [*self.scopes, counter]
        self.varying[counter] = counter
        self.guards.update(dict.fromkeys(bounds))
        self.ranges[counter] = 0, math.inf

    def leave_loop(self) -> None:
        self.scopes = self.scopes[:-1]

    @contextlib.contextmanager
    def within(self, counter: str) -> Iterator[None]:
        """Returns to the end of a loop's body."""
        before, self.scopes = self.scopes, self._around[counter]
        try:
            yield
        finally:
            self.scopes = before

    def scopes_around(self, counter: str | None) -> list[str]:
        """A loop, after those that it is in."""
        return self._around[counter]

    def varies(self, expr: Expr) -> bool:
        return bool(self.varying) and any(name in self.varying for name in symbols_of(expr))

    def settled(self, condition: Expr) -> bool | None:
        """A condition's truth value, if the guards so far determine it."""
        if isinstance(condition, bool):
            return condition
        taken = holds([condition], self.point)
        is_settled = self.is_implied(condition if taken else arithmetic.negation(condition), list(self.guards))
        return taken if is_settled else None

    @contextlib.contextmanager
    def tentative(self) -> Iterator[None]:
        """Forget the decisions taken inside, unless they lead to an exception."""
        kept = dict(self.guards), dict(self.skipped), self.pins[:], self.ceilings[:], self.decisions[:]
        heard = len(self.listener)
        yield
        while len(self.listener) > heard:
            self.listener.popitem()
        self.guards, self.skipped, self.pins, self.ceilings, self.decisions = kept

    def ceiling_free(self, least: int) -> tuple[list[Expr], Sequence[Expr]]:
        """The guards without the upper bounds on powers of two of at least `least`, and the expressions so freed."""
        freed = {self.compare("<=", expr, bound): expr for expr, bound in self.ceilings if bound >= least}
        return [guard for guard in self.guards if guard not in freed], list(freed.values())
