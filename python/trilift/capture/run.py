"""The state of the run in progress, which the stand-ins share."""

from __future__ import annotations

import contextlib
import enum
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import torch

from trilift.capture.lasting.state import LastingState, Memory
from trilift.capture.loops.plans import LoopLog
from trilift.capture.outline import Outline
from trilift.capture.pytorch.devices import Place, require_reachable
from trilift.capture.pytorch.doubts import LayoutDoubts
from trilift.capture.recording import Recording
from trilift.capture.symbolic.trail import Trail
from trilift.domain import Json
from trilift.expressions import Expr, symbols_of


class Choice(enum.Enum):
    """Whether a function chooses between a view and a copy."""

    NONE = "it is the one that it dispatches, in any layout"
    BY_LAYOUT = "it may have dispatched the other in another layout"
    MAY_COPY = "even a view that changes nothing may be a copy"


@dataclass
class Call:
    """The call of PyTorch's Python interface that is in progress. A backward pass has none."""

    place: Place
    """Where a tensor goes that is made from no other."""
    choice: Choice
    operators: list[Any] = field(default_factory=list)
    """Those that it has dispatched, other than views."""
    left_pytorch: bool = False
    """Whether it has run a library's kernel in place of PyTorch's."""


def has_only_launches(steps: list[Json]) -> bool:
    """With the PyTorch operations that hooks and trials put between them."""
    kinds = {step["kind"] for step in steps}
    return "launch" in kinds and kinds <= {"launch", "aten"}


@dataclass(eq=False)
class Episode:
    """A launch, with all that its heuristics and its tuner do: see `kernel/privacy.py`."""

    trail: Trail
    guards: dict[Expr, None] = field(default_factory=dict)
    """All that its steps depend on, beside the trail's public guards."""
    steps: list[Json] = field(default_factory=list)
    traces: object = None
    """What later steps may be recorded differently for: the buffers that it allocates, and those that it writes."""
    labels: list[str] = field(default_factory=list)
    """Of the tuners' choices that it uses."""
    tuning: bool = False
    is_public: bool = False
    """Whether the wrapper may learn how its guards came out."""

    def is_replaceable(self) -> bool:
        """Whether the format can hold its steps and its guards as one variant among others."""
        symbols = (self.trail.domain.symbols[name] for guard in self.guards for name in symbols_of(guard))
        is_plain = all(symbol["sort"] == "int" and symbol["kind"] != "data" for symbol in symbols)
        return is_plain and has_only_launches(self.steps)

    def disclose(self) -> None:
        """Whatever runs now, be it the wrapper or a later launch, depends on its guards too."""
        for guard in [] if self.trail.is_over else list(self.guards):
            self.trail.guard(guard)


@dataclass
class Run:
    """A run is symbolic when it has a trail and a recording. A concrete run only leaves an outline."""

    current: ClassVar[Run | None] = None

    side: str
    outline: Outline = field(default_factory=Outline)
    notes: dict[str, None] = field(default_factory=dict)
    launches: int = 0
    choices: dict[Hashable, Any] = field(default_factory=dict)
    """The autotuners' choices, by their keys."""
    latest: dict[int, Callable[[], Any]] = field(default_factory=dict)
    """For the identity of each tuner that has run, what gives its `best_config`."""
    doubts: LayoutDoubts = field(default_factory=LayoutDoubts)
    loops: LoopLog = field(default_factory=LoopLog)
    call: Call | None = None
    is_inside: bool = False
    """Whether a stand-in or a decomposition is at work. Nobody sees the layouts of the tensors that it makes."""

    def reach(self, tensors: list[torch.Tensor], kernel: str) -> None:
        """A kernel gets the addresses of these tensors."""
        for tensor in tensors:
            self.doubts.look(tensor, f"the launch of {kernel}")
            if self.side == "target":
                require_reachable(tensor)

    @contextlib.contextmanager
    def calling(self, call: Call | None) -> Iterator[None]:
        before, self.call = self.call, call
        try:
            yield
        finally:
            self.call = before

    @contextlib.contextmanager
    def in_stand_in(self, inside: bool = True) -> Iterator[None]:
        before, self.is_inside = self.is_inside, self.is_inside or inside
        try:
            yield
        finally:
            self.is_inside = before

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        Run.current = self
        try:
            yield
        finally:
            Run.current = None


@dataclass(kw_only=True)
class SymbolicRun(Run):
    trail: Trail
    recording: Recording
    state: LastingState
    found: Memory | None = None
    """What an earlier call has left, unless this is a first call."""
    episodes: list[Episode] = field(default_factory=list)
    episode: Episode | None = None
    """The one in progress."""
    configs: dict[str, Any] = field(default_factory=dict)
    tuning: bool = False
    repeated: list[tuple[str, Json, set[int]]] = field(default_factory=list)
    """Trial runs that stand for any number of them: the kernel, the last step, and the buffers that they change."""
    options_read: set[str] = field(default_factory=set)
    """The launch options that the compiler has read."""
    refused: bool = False
    """Whether Triton refused a kernel. The wrapper may have caught that."""
    items: int = 0
    tokens: dict[float, Any] = field(default_factory=dict)
    """Plain floats that stand for symbolic ones on their way through PyTorch's C++."""

    def __post_init__(self) -> None:
        self.doubts = LayoutDoubts(self.trail)

    @property
    def sees_layout(self) -> bool:
        """Whether anything depended on where elements lie in memory."""
        return self.doubts.seen

    @sees_layout.setter
    def sees_layout(self, seen: bool) -> None:
        self.doubts.seen = seen


@dataclass(kw_only=True)
class ConcreteRun(Run):
    decisions: list[Any]
    compiles: bool = False

    def next_decision(self) -> Any:
        return self.decisions.pop(0) if self.decisions else 0
