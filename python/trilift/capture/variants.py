"""Families in the capture format: writing one down, and making the regime of any combination of its variants."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from trilift.capture.regime import Family, Regime, Variant
from trilift.capture.symbolic.guards import tightened
from trilift.domain import Json
from trilift.expressions import Point, as_expr, holds, spelled_out, symbols_of


def named_configs(target: Json, reference: Regime | None) -> Json:
    return target | {f"reference {label}": config for label, config in (reference.configs if reference else {}).items()}


def shown_config(configs: Json) -> Json | None:
    """One tuner's configuration needs no label."""
    return (next(iter(configs.values())) if len(configs) == 1 else configs) or None


def family_json(family: Family, reference: Regime | None, numbered: Callable[[list[Json]], list[Json]]) -> Json:
    """A launch with only one variant counts as part of the wrapper. `numbered` gives steps their kernels' numbers."""

    def variant_json(variant: Variant) -> Json:
        names = {name for part in variant.guard for name in symbols_of(part)}
        return {
            "guard": spelled_out(variant.guard),
            "sample": {name: value for name, value in variant.sample.items() if name in names and abs(value) < 2**63},
            "configs": variant.configs,
            "tuning": variant.tuning,
            "steps": numbered(variant.steps),
        }

    fixed = [variants[0] for variants in family.variants if len(variants) == 1]
    guard = [*family.guard, *(part for each in fixed for part in each.guard), *(reference.guard if reference else [])]
    return {
        "guard": spelled_out(tightened(guard)),
        "configs": named_configs({label: own for each in fixed for label, own in each.configs.items()}, reference),
        "tuning": any(each.tuning for each in fixed) or bool(reference and reference.tuning),
        "launches": [list(map(variant_json, variants)) for variants in family.variants if len(variants) > 1],
    }


def spans_json(family: Family, member: Regime) -> list[list[int]]:
    assert member.parts
    return [list(span) for span, variants in zip(member.parts.spans, family.variants, strict=True) if len(variants) > 1]


def variants_at(family: Json, point: Point) -> list[Json]:
    """For each launch, the variant whose guard holds at the point, or else any."""
    return [next((v for v in each if holds(as_expr(v["guard"]), point)), each[0]) for each in family["launches"]]


def combined(member: Json, family: Json, variants: Sequence[Json], sample: Point) -> Json:
    """The regime that has these variants in place of the member's."""
    own, steps, spans, end = member["target"]["steps"], [], [], 0
    for span, variant in zip(member["spans"], variants, strict=True):
        steps += own[end : span[0]]
        spans.append([len(steps), len(steps) + len(variant["steps"])])
        steps += variant["steps"]
        end = span[1]
    parts = [family, *variants]
    return member | {
        "guard": [condition for part in parts for condition in part["guard"]],
        "sample": sample,
        "config": shown_config({label: config for part in parts for label, config in part["configs"].items()}),
        "tuning": any(part["tuning"] for part in parts),
        "target": member["target"] | {"steps": steps + own[end:]},
        "spans": spans,
    }
