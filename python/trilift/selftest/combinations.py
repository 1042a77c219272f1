"""Capture records a few combinations of its launches' variants, which stand for all. Here each gets a regime.

A test's reference may launch kernels too, and the steps that a value needs may differ from variant to variant.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence

from trilift.capture.points import Points, UndecidedError
from trilift.capture.regime import Family, Regime, Variant
from trilift.capture.symbolic import arithmetic
from trilift.expressions import holds, symbols_of

_MOST_COMBINATIONS = 512


def without_families(regimes: Sequence[Regime], points: Points) -> Iterator[Regime]:
    """Each `run` holds on the whole of its `guard`."""
    for regime in regimes:
        family = regime.family
        if family is None:
            yield regime
        elif math.prod(map(len, family.variants)) <= _MOST_COMBINATIONS:
            combined = (_combined(regime, family, chosen, points) for chosen in itertools.product(*family.variants))
            yield from filter(None, combined)
        else:
            yield from family.members
            others = [arithmetic.negation(arithmetic.conjunction(member.guard)) for member in family.members]
            reason = f"its launches have more than {_MOST_COMBINATIONS} combinations of configurations and sizes"
            yield Regime([*regime.guard, *others], "unknown", {}, reason)


def _combined(whole: Regime, family: Family, chosen: Sequence[Variant], points: Points) -> Regime | None:
    """None if no call has these variants together."""
    first = family.members[0]
    assert first.run and first.parts
    guard, sample = list(family.guard), dict(first.sample)
    steps, end = [], 0
    for variant, span in zip(chosen, first.parts.spans, strict=True):
        guard += variant.guard
        sample |= {name: variant.sample[name] for condition in variant.guard for name in symbols_of(condition)}
        steps += [*first.run["steps"][end : span[0]], *variant.steps]
        end = span[1]
    try:
        found = sample if holds(guard, points.completed(sample)) else points.find(guard)
    except UndecidedError:
        found = {}
    if found is None:
        return None
    return dataclasses.replace(
        whole,
        guard=guard,
        sample=found,
        run=first.run | {"steps": steps + first.run["steps"][end:]},
        configs={label: config for variant in chosen for label, config in variant.configs.items()},
        tuning=any(variant.tuning for variant in chosen),
        family=None,
    )
