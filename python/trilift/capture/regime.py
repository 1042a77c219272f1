"""A part of the domain in which the wrapper does one thing."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from trilift.capture.symbolic.trail import Pin
from trilift.domain import Json
from trilift.expressions import Expr, Point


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
