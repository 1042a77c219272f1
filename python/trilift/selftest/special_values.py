"""What the engine's equality leaves open: a test may fail on a NaN or an infinity that both of its sides have."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from trilift.capture.frames import Location
from trilift.domain import Json
from trilift.selftest.chance import Chance
from trilift.selftest.comparisons import IS_RELATIVE, SPECIAL
from trilift.selftest.questions import Sides, Stated, distinct
from trilift.selftest.steps import Steps, Value, operator_of

# The operand that must not be 0.
_POLES = {
    **dict.fromkeys(("div", "floor_divide", "remainder", "fmod"), "other"),
    **dict.fromkeys(("reciprocal", "rsqrt", "pow", "log", "log2", "log10"), "self"),
}


def may_fail_where_equal(run: Json, claims: Sequence[Stated]) -> bool:
    """Even if no expected value is NaN or divides by zero."""
    refuses_infinities = any(not {"isposinf", "isneginf"} <= each.claim.accepted for each in claims)
    return refuses_infinities or any(IS_RELATIVE in step for step in run["steps"])


def no_harmful_special_values(continuous: Collection[str], steps: Steps, claims: Sequence[Stated]) -> Sides:
    """That no expected cell is NaN or infinite, unless the actual one is the same and the test accepts that; and that
    the scale of each relative error is a number, and not 0. Events of probability 0 are left out."""
    faults = _leave_out_the_improbable(steps, continuous)
    for each in distinct(claims):
        where = each.claim.where
        for test in SPECIAL if steps.dtype(steps.now(each.expected))[0] in "fb" else ():
            fault = _flags(steps, f"{test}.default", where, each.expected)
            if test in each.claim.accepted:
                unmatched = _flags(
                    steps, "logical_not.default", where, _flags(steps, f"{test}.default", where, each.actual)
                )
                fault = _flags(steps, "logical_and.default", where, fault, other=unmatched)
            faults.append((where, fault))
    actual = {f"special_{k}": fault for k, (_, fault) in enumerate(faults)}
    expected = {
        f"special_{k}": steps.snapshot(False, "bool", fault["shape"], where) for k, (where, fault) in enumerate(faults)
    }
    # An integer has no NaN, but the engine says if it passes over one that is rounded from a division by zero.
    integers = {each.name: each.expected for each in claims if steps.dtype(steps.now(each.expected))[0] in "iu"}
    return actual | integers, expected | integers


def _flags(steps: Steps, op: str, where: Location, view: Json, **others: Json | float) -> Json:
    return steps.add(op, steps.allocate("bool", view["shape"], where), where, self_=view, **others)


def _leave_out_the_improbable(steps: Steps, continuous: Collection[str]) -> list[tuple[Location, Json]]:
    """Puts 1 for each 0 in a divisor that almost never has one. Returns flags for the scales that would give NaN."""
    before = Steps(steps.buffers, steps.steps)
    chance, faults = Chance(before, continuous), []
    steps.steps = []
    for unit in before.units():
        step = before.steps[unit.start]
        name = _POLES.get(operator_of(step), "")
        if name and (divisor := before.operand(unit.start, name)):
            where, view = Location(step["file"], step["line"]), divisor.view
            if chance.is_never_zero(divisor) or (IS_RELATIVE in step and _is_of_a_whole_draw(before, divisor)):
                is_zero = _flags(steps, "eq.Scalar", where, view, other=0)
                guarded = steps.allocate(before.dtype(divisor), view["shape"], where)
                view = steps.add("masked_fill.Scalar", guarded, where, self_=view, mask=is_zero, value=1)
                step = step | {"arguments": step["arguments"] | {name: {"view": view}}}
            if IS_RELATIVE in step:
                faults += [(where, _flags(steps, "eq.Scalar", where, view, other=0))]
                faults += [(where, _flags(steps, "isnan.default", where, view))]
        steps.steps += [step, *before.steps[unit.start + 1 : unit.stop]]
    return faults


def _is_of_a_whole_draw(steps: Steps, scale: Value) -> bool:
    """As `b.norm()` is, under `(a - b).norm()`. That it is not 0 is an assumption, which the verdict states."""
    return all(size == 1 for size in scale.view["shape"]) and steps.is_drawn(scale)
