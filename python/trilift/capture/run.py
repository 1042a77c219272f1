"""The state of the run in progress, which the stand-ins share."""

from __future__ import annotations

import contextlib
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

from trilift.capture.outline import Outline
from trilift.capture.recording import Recording
from trilift.capture.symbolic.trail import Trail


@dataclass
class Run:
    """A run is symbolic when it has a trail and a recording. A concrete run only leaves an outline."""

    current: ClassVar[Run | None] = None

    side: str
    outline: Outline = field(default_factory=Outline)
    notes: dict[str, None] = field(default_factory=dict)
    launches: int = 0
    choices: dict[Hashable, Any] = field(default_factory=dict)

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
    sees_layout: bool = False
    """Whether anything depended on where elements lie in memory."""
    configs: dict[str, Any] = field(default_factory=dict)
    tuning: bool = False
    refused: bool = False
    """Whether Triton refused a kernel. The wrapper may have caught that."""
    items: int = 0
    tokens: dict[float, Any] = field(default_factory=dict)
    """Plain floats that stand for symbolic ones on their way through PyTorch's C++."""


@dataclass(kw_only=True)
class ConcreteRun(Run):
    decisions: list[Any]
    compiles: bool = False

    def next_decision(self) -> Any:
        return self.decisions.pop(0) if self.decisions else 0
