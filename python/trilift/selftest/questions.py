"""From the runs of a test to captures that the engine can check: the claims' actual values against the expected."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from trilift.capture.kernel.compile import Kernel
from trilift.capture.regime import Regime
from trilift.capture.upstream import version_warnings
from trilift.domain import Json
from trilift.expressions import spelled_out, symbols_of
from trilift.saved import FORMAT, VERSION
from trilift.selftest.body import Body
from trilift.selftest.bounds import Evaluation, exactly
from trilift.selftest.claims import Claim, Force
from trilift.selftest.steps import Kept, Steps, operator_of, words_in

_INDICES = {"index", "indices", "target"}


@dataclass(frozen=True)
class Stated:
    """A claim, with its views in one run."""

    name: str
    claim: Claim
    actual: Json
    expected: Json
    measure: Json

    @property
    def mirrored_name(self) -> str:
        return f"other_{self.name}"


Sides = tuple[dict[str, Json], dict[str, Json]]
"""The outputs of the target, and those of the reference."""


def claims_in(outputs: Sequence[Json]) -> Iterator[Stated]:
    for start in range(0, len(outputs), 3):
        name = "compared" if outputs[start]["claim"].meeting else "condition"
        name += f"_{start // 3 + 1}" if start else ""
        yield Stated(name, outputs[start]["claim"], *(each["view"] for each in outputs[start : start + 3]))


def outline_of(outputs: Sequence[Json]) -> str:
    """Runs that share it can be asked about together."""
    claims = list(claims_in(outputs))
    marks = [
        (each.claim.where, each.claim.force, each.claim.is_on_kernel, len(each.actual["shape"])) for each in claims
    ]
    return repr((marks, list(equalities(None, claims)[0])))


def distinct(claims: Sequence[Stated]) -> list[Stated]:
    """One for each pair of values. It accepts only the special values that all claims on that pair do."""
    chosen: dict[frozenset[str], Stated] = {}
    for each in sorted(claims, key=lambda each: each.claim.force is not Force.ASSERTED):
        first = chosen.setdefault(each.claim.operands, each)
        claim = dataclasses.replace(first.claim, accepted=first.claim.accepted & each.claim.accepted)
        chosen[claim.operands] = dataclasses.replace(first, claim=claim)
    return [chosen[each.claim.operands] for each in claims if each.name == chosen[each.claim.operands].name]


def equalities(_steps: Steps | None, claims: Sequence[Stated]) -> Sides:
    """A reference's NaN is outside the engine's claim, so each of two kernels' results is the other's reference."""
    actual, expected = {}, {}
    for each in distinct(claims):
        actual[each.name], expected[each.name] = each.actual, each.expected
        if each.claim.is_between_kernels:
            actual[each.mirrored_name], expected[each.mirrored_name] = each.expected, each.actual
    return actual, expected


def within_tolerance(steps: Steps, claims: Sequence[Stated]) -> Sides:
    """Each actual element gives way to the expected one where the test accepts it. So only a failure differs."""
    actual, expected = {}, {}
    for each in (each for each in claims if each.claim.force is Force.ASSERTED):
        where, limit, shape = each.claim.where, each.claim.limit, each.actual["shape"]
        assert limit is not None
        measure = each.measure if each.measure["shape"] == shape else each.measure | {"shape": [], "strides": []}
        accepted = steps.allocate("bool", measure["shape"], where)
        steps.add("le.Scalar" if each.claim.is_upper else "ge.Scalar", accepted, where, self_=measure, other=limit)
        sides = [(each.name, each.actual, each.expected), (each.mirrored_name, each.expected, each.actual)]
        for name, own, other in sides[: 1 + each.claim.is_between_kernels]:
            result = steps.allocate(steps.dtype(steps.now(own)), shape, where)
            actual[name] = steps.add("where.self", result, where, condition=accepted, self_=other, other=own)
            expected[name] = other
    return actual, expected


def fails_the_test(run: Json, stated: Stated, difference: Json) -> bool:
    """Whether the one element that a finding shows is known to be enough."""
    claim, steps = stated.claim, Steps.copy_of(run)
    numbers = [difference.get(side) for side in ("kernel", "reference")]
    if claim.force is not Force.ASSERTED or claim.limit is None or difference.get("output") != stated.name:
        return False
    given = {
        steps.identity(steps.now(view)): exactly(number)
        for view, number in zip((stated.actual, stated.expected), numbers, strict=True)
        if isinstance(number, int | float)
    }
    measure = Evaluation(steps, given, of_one_cell=True)(steps.now(stated.measure)) if len(given) == 2 else None
    return measure is not None and (measure.low > claim.limit if claim.is_upper else measure.high < claim.limit)


def capture_of(
    body: Body,
    regimes: Sequence[Regime],
    runs: dict[int, Json],
    sides: Callable[[Steps, Sequence[Stated]], Sides],
    usual_only: bool = False,
    launches: bool = True,
) -> Json:
    """`runs` has those of the regimes that are asked about, by position. The others are outside this question.

    With `launches`, the target has every launch, so each is checked for safety. Otherwise it has what its own
    outputs need, as the reference does.
    """
    kernels: dict[Kernel, int] = {}

    def numbered(run: Json) -> Json:
        steps = run["steps"]
        return run | {
            "steps": [
                s | {"kernel": kernels.setdefault(s["kernel"], len(kernels))} if "kernel" in s else s for s in steps
            ]
        }

    entries = []
    for position, regime in enumerate(regimes):
        entry = _entry(body, regime)
        if position in runs:
            steps = Steps.copy_of(runs[position])
            actual, expected = sides(steps, list(claims_in(runs[position]["outputs"])))
            read = [name for condition in regime.guard for name in symbols_of(condition)]
            target = steps.sliced(actual, read, _may_be_unsafe(steps, expected) if launches else None)
            reference = steps.sliced(expected)
            entry |= {"status": "ok", "reason": None, "target": numbered(target), "reference": numbered(reference)}
        entries.append(entry)

    sliced = [entry[side] for entry in entries for side in ("target", "reference") if entry[side]]
    used = {buffer["argument"] for run in sliced for buffer in run["buffers"]}
    inputs = body.inputs.usual() if usual_only else body.inputs.domain
    unused = {argument["name"] for argument in inputs.arguments} - used
    domain = dataclasses.replace(
        inputs,
        symbols=body.domain.symbols,
        arguments=[argument for argument in inputs.arguments if argument["name"] in used],
        assumptions=[each for each in inputs.assumptions if not unused & words_in(each)],
    )
    identity = {"name": body.test.name, "file": body.test.file, "line": body.test.line, "state": {}}
    return {
        "format": FORMAT,
        "version": VERSION,
        "target": identity,
        "reference": identity,
        "example": None,
        **domain.to_json(),
        "notes": list(dict.fromkeys(note for position in runs for note in regimes[position].notes)),
        "warnings": version_warnings(),
        "audit": {"calls": 0, "with_values": 0, "notes": []},
        "regimes": entries,
        "kernels": [{"name": kernel.name, "ir": kernel.text} for kernel in kernels],
    }


def _may_be_unsafe(steps: Steps, expected: dict[str, Json]) -> Kept:
    """Each launch, and each use of indices that is not checked as part of the reference."""
    checked = {id(steps.steps[index]) for index in steps.needed(map(steps.now, expected.values()))}

    def may_be_unsafe(step: Json) -> bool:
        has_indices = bool(operator_of(step)) and not _INDICES.isdisjoint(step["arguments"])
        return step["kind"] in ("launch", "stop") or (has_indices and id(step) not in checked)

    return may_be_unsafe


def _entry(body: Body, regime: Regime) -> Json:
    assert body.points
    sample, configs = body.points.completed(regime.sample) if regime.sample else {}, regime.configs
    return {
        "guard": spelled_out(regime.guard),
        "status": "raises",
        "reason": regime.reason or "the test takes another path",
        "sample": {name: value for name, value in sample.items() if abs(value) < 2**63},
        "config": (next(iter(configs.values())) if len(configs) == 1 else configs) or None,
        "tuning": regime.tuning,
        "target": None,
        "reference": None,
    }
