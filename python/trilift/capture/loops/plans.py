"""What runs have learnt about each loop, and what the run in progress has done with its loops."""

from __future__ import annotations

import collections
import contextlib
from dataclasses import dataclass, field, replace
from types import CodeType, FrameType
from typing import Any, NoReturn, TypeAlias

from trilift.capture.frames import Unsupported
from trilift.expressions import Expr

Site: TypeAlias = tuple[CodeType, int]
Occasion: TypeAlias = tuple[Site, int]
"""A loop, or a call that makes a sequence, and how often the run has been there before."""
Slot: TypeAlias = tuple[Any, ...]
"""A local variable's name, and the way into it if it is a tuple."""

_PEELINGS = {(0, 0): (1, 0), (1, 0): (0, 1), (0, 1): (1, 1)}
"""What to try after each."""


@dataclass(frozen=True)
class Plan:
    """A guess at what the body changes. Each pass checks it, and a pass that it does not fit amends it."""

    carried: frozenset[Slot] = frozenset()
    steps: frozenset[tuple[Slot, Expr]] = frozenset()
    """The carried integers to which each iteration adds the same amount."""
    unlaid: frozenset[Slot] = frozenset()
    """The carried tensors whose layout is not the same in each iteration."""
    peeled: tuple[int, int] = (0, 0)
    """Whether the first and the last iteration run on their own, as one must that puts a tensor in place of None."""
    is_exact: bool = False
    """Whether runs take no short cuts. A path that has taken one may overlap one that has not."""
    refusal: str | None = None
    """Why each count needs a regime of its own."""


class Replanned(Unsupported):
    """The run has amended a plan, and starts again."""


@dataclass
class Plans:
    by_occasion: dict[Occasion, Plan] = field(default_factory=dict)
    hopeless: dict[Site, str] = field(default_factory=dict)
    """Refusals that were costly to find, and so stand for all regimes."""

    def __getitem__(self, occasion: Occasion) -> Plan:
        return self.by_occasion.get(occasion) or Plan(refusal=self.hopeless.get(occasion[0]))

    @property
    def are_exact(self) -> bool:
        return any(plan.is_exact for plan in self.by_occasion.values())

    def amend(self, occasion: Occasion, **changes: Any) -> None:
        self.by_occasion = self.by_occasion | {occasion: replace(self[occasion], **changes)}

    def peel_or_refuse(self, occasion: Occasion, reason: str) -> None:
        peeled = _PEELINGS.get(self[occasion].peeled)
        self.by_occasion = self.by_occasion | {occasion: Plan(peeled=peeled) if peeled else Plan(refusal=reason)}


@dataclass
class Pass:
    """One pass through a loop's body."""

    occasion: Occasion
    counter: str
    count: Expr
    start: int = 0
    """The position of the loop's step."""
    end: int | None = None
    """The position after its body, once the run has got there."""
    listed: frozenset[tuple[str, bool]] = frozenset()
    """The lists that it has added an item to, each with whether in front."""
    sources: set[int] = field(default_factory=set)
    """The buffers from outside the loop that a carried or a listed tensor may really be a view of."""


@dataclass
class LoopLog:
    """The loops of one run. A concrete run is given `lazy` and `looped`, and so repeats a symbolic one's choices."""

    plans: Plans = field(default_factory=Plans)
    lazy: set[Occasion] = field(default_factory=set)
    """The sequences that were not made at once."""
    looped: set[Occasion] = field(default_factory=set)
    """The loops that pass through their bodies once."""
    visits: collections.Counter[Site] = field(default_factory=collections.Counter)
    passes: list[Pass] = field(default_factory=list)
    open: list[Pass] = field(default_factory=list)
    """Those that have not reached the end of their bodies, outermost first."""
    frozen: list[tuple[Occasion, int, set[int]]] = field(default_factory=list)
    """Buffers that no step from this position on may write, because a copy stands for a view of them."""
    copies: set[int] = field(default_factory=set)
    """The identities of the steps that make such copies."""
    lists: dict[int, Any] = field(default_factory=dict)
    """What stands for the items that loops have listed, by the identity of an end of the stretch."""
    comprehensions: dict[Any, Any] = field(default_factory=dict)
    """The same for a comprehension, by each call that joins its items."""
    reads: dict[str, tuple[str, int]] = field(default_factory=dict)
    """The symbol for each element that has been read since a loop began or ended, and the position of that step."""
    cleanup: contextlib.ExitStack = field(default_factory=contextlib.ExitStack)

    def visit(self, frame: FrameType) -> Occasion:
        self.visits[frame.f_code, frame.f_lasti] += 1
        return self.latest(frame)

    def latest(self, frame: FrameType) -> Occasion:
        site = frame.f_code, frame.f_lasti
        return site, self.visits[site]

    def note_insertion(self, position: int) -> None:
        """A step has been put before the one that was at this position."""
        for each in self.passes:
            each.start += each.start >= position
            each.end = each.end and each.end + (each.end > position)
        self.frozen = [(occasion, start + (start > position), held) for occasion, start, held in self.frozen]

    def repeated(self) -> LoopLog:
        return LoopLog(replace(self.plans), self.lazy, self.looped)

    def amend(self, occasion: Occasion, **changes: Any) -> NoReturn:
        self.plans.amend(occasion, **changes)
        raise Replanned("a loop that behaves differently from one call to the next")

    def refuse(self, occasion: Occasion, reason: str) -> NoReturn:
        self.amend(occasion, refusal=reason)

    def peel_or_refuse(self, occasion: Occasion, reason: str) -> NoReturn:
        self.plans.peel_or_refuse(occasion, reason)
        raise Replanned("a loop that behaves differently from one call to the next")
