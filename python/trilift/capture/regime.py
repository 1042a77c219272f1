"""A part of the domain in which the wrapper does one thing."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from trilift.capture.symbolic.trail import Pin
from trilift.domain import Json
from trilift.expressions import Expr, Point


@dataclass
class Variant:
    """What one launch comes to where `guard` holds."""

    guard: list[Expr]
    steps: list[Json]
    configs: dict[str, Any]
    tuning: bool
    sample: Point


@dataclass
class Parts:
    """A regime, taken apart into the wrapper's share and that of each launch."""

    guard: list[Expr]
    """The wrapper's."""
    variants: list[Variant]
    spans: list[tuple[int, int]]
    """Where each variant's steps begin and end among the run's."""
    key: str
    """Equal for the regimes in which the wrapper's share is the same."""
    work: str
    """Equal for those in which it takes the same steps, whatever its guard."""
    corners: list[list[Expr]]
    """Those of the wrapper's guard."""


@dataclass
class Family:
    """Stands for each combination of one variant of each launch, wherever `guard` and the variants' guards hold."""

    guard: list[Expr]
    variants: list[list[Variant]]
    reaches: list[list[list[Expr]]]
    """For each launch, its variants' guards, with neighbours joined."""
    members: list[Regime] = field(default_factory=list)
    """The combinations that were recorded."""


@dataclass
class Regime:
    guard: list[Expr]
    status: str
    sample: Point
    reason: str | None = None
    run: Json | None = None
    configs: dict[str, Any] = field(default_factory=dict)
    tuning: bool = False
    pins: list[Pin] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    may_be_our_error: bool = False
    parts: Parts | None = None
    family: Family | None = None
    """With one, `guard` is where any of its combinations applies, and `run` is only the first of them."""
