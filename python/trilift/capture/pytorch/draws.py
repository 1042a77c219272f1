"""PyTorch's random tensors, each as the set of values that its generator can give."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch

from trilift.capture.pytorch.operators import aten_name
from trilift.capture.symbolic.node import SYMBOLIC, expr_of
from trilift.expressions import show

# A normal value lies further from its mean than this less than once in 10¹¹ draws.
_DEVIATIONS = 7


@dataclass(frozen=True)
class Draw:
    """What holds of each element. A bound is a number, which may be symbolic, or None where there is none."""

    law: str
    """The distribution, with those of its parameters that the bounds do not give."""
    low: Any = None
    high: Any = None
    """No element reaches it."""
    is_whole: bool = False
    """Whether the elements are integers, even in a tensor of floats. `conditions` does not say so."""
    is_distinct: bool = False
    reach: tuple[float, float] | None = None
    """Where there are no bounds: the interval that the elements never leave in practice."""

    def conditions(self, name: str) -> list[str]:
        """As `--assume` takes them, for a tensor of this name."""
        return [
            *([] if self.low is None else [f"{_text(self.low)} <= {name}"]),
            *([] if self.high is None else [f"{name} < {_text(self.high)}"]),
            *([f"distinct({name})"] if self.is_distinct else []),
        ]


def _text(bound: Any) -> str:
    return show(expr_of(bound)) if isinstance(bound, SYMBOLIC) else repr(bound)


def _normal(named: dict[str, Any]) -> Draw | None:
    mean, deviation = named.get("mean", 0), named.get("std", 1)
    reach = float(mean - _DEVIATIONS * deviation), float(mean + _DEVIATIONS * deviation)
    return Draw(f"normal({float(mean)}, {float(deviation)})", reach=reach) if deviation > 0 else None


def _uniform(named: dict[str, Any]) -> Draw | None:
    low, high = named.get("from", 0), named.get("to", 1)
    return Draw("uniform", float(low), float(high)) if -math.inf < low < high < math.inf else None


def _integers(low: Any, high: Any) -> Draw | None:
    return Draw("integers", low, high, is_whole=True) if high is not None and low < high else None


def _bernoulli(named: dict[str, Any]) -> Draw | None:
    """Without `p`, the chances are the operand's elements."""
    chance = named.get("p")
    if chance is None or not 0 <= chance <= 1:
        return None
    return Draw(f"bernoulli({chance})", int(chance == 1), 1 + int(chance > 0), is_whole=True)


_LAWS: dict[str | None, Callable[[dict[str, Any]], Draw | None]] = {
    **dict.fromkeys(("randn", "randn_like", "normal"), _normal),
    **dict.fromkeys(("rand", "rand_like", "uniform"), _uniform),
    **dict.fromkeys(("randint", "randint_like"), lambda named: _integers(named.get("low", 0), named["high"])),
    "random": lambda named: _integers(named.get("from", 0), named.get("to")),
    "randperm": lambda named: Draw("permutation", 0, named["n"], is_whole=True, is_distinct=True),
    "bernoulli": _bernoulli,
    "exponential": lambda named: Draw(f"exponential({named['lambd']})", 0.0),
    "log_normal": lambda named: Draw(f"log_normal({named['mean']}, {named['std']})", 0.0),
    "cauchy": lambda named: Draw(f"cauchy({named['median']}, {named['sigma']})"),
}


def is_random(func: Any) -> bool:
    return torch.Tag.nondeterministic_seeded in func.tags


def draw_of(func: Any, named: dict[str, Any]) -> Draw | None:
    """What an ATen call fills its result with, if that is random and does not depend on any tensor's elements."""
    law = _LAWS.get(aten_name(func))
    reads_elements = any(isinstance(named[key], torch.Tensor) for key in named.keys() - {"self", "out"})
    return law(named) if law and not reads_elements else None
