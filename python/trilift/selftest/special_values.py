"""What the engine's equality leaves open: a test may fail on a NaN or an infinity that both of its sides have."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from trilift.capture.frames import Location
from trilift.domain import Json
from trilift.selftest.chance import Chance
from trilift.selftest.comparisons import IS_RELATIVE, SPECIAL
from trilift.selftest.questions import Sides, Stated, distinct
from trilift.selftest.steps import Steps, Value, cell_count, is_float, operator_of

_MANY = 64
# The operand that must not be 0.
_POLES = {
    **dict.fromkeys(("div", "floor_divide", "remainder", "fmod"), "other"),
    **dict.fromkeys(("reciprocal", "rsqrt", "pow", "log", "log2", "log10"), "self"),
}


def may_fail_where_equal(run: Json, claims: Sequence[Stated]) -> bool:
    """Even if no expected value is NaN or divides by zero."""
    refuses_infinities = any(not {"isposinf", "isneginf"} <= each.claim.accepted for each in claims)
    steps = Steps.copy_of(run)
    return refuses_infinities or any(IS_RELATIVE in step or _reads_a_float(steps, step) for step in steps.steps)


def _reads_a_float(steps: Steps, step: Json) -> bool:
    """Capture takes it for a real number, of which `math.isnan` is false."""
    return step["kind"] == "item" and is_float(steps.dtype(steps.now(step["view"])))


def assumes_a_scale(run: Json, continuous: Collection[str]) -> bool:
    steps = Steps.copy_of(run)
    scales = (steps.operand(index, "other") for index, step in enumerate(steps.steps) if IS_RELATIVE in step)
    chance = Chance(steps, continuous)
    return any(_is_of_many_cells(steps, scale) and not chance.is_never_zero(scale) for scale in filter(None, scales))


def all_zero(position: int, steps: Steps, claims: Sequence[Stated]) -> Sides:
    """That a claim's expected values are 0. A counterexample shows that their norm is not always."""
    each = claims[position]
    zeros = steps.snapshot(0, steps.dtype(steps.now(each.expected)), each.expected["shape"], each.claim.where)
    return {each.name: each.expected}, {each.name: zeros}


def no_harmful_special_values(continuous: Collection[str], steps: Steps, claims: Sequence[Stated]) -> Sides:
    """That no expected cell is NaN or infinite, unless the actual one is the same and the test accepts that; and that
    the scale of each relative error is a number, and not 0; and that each float that Python reads is finite. Events
    of probability 0 are left out."""
    faults = _leave_out_the_improbable(steps, continuous)
    for each in distinct(claims):
        where = each.claim.where
        for test in SPECIAL if is_float(steps.dtype(steps.now(each.expected))) else ():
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
    """Puts 1 for each 0 in a divisor that almost never has one. Returns flags for faulty scales and reads."""
    before = Steps(steps.buffers, steps.steps)
    chance, faults = Chance(before, continuous), []
    steps.steps = []
    for unit in before.units():
        step = before.steps[unit.start]
        name = _POLES.get(operator_of(step), "")
        if name and (divisor := before.operand(unit.start, name)):
            where, view = Location(step["file"], step["line"]), divisor.view
            if chance.is_never_zero(divisor) or (IS_RELATIVE in step and _is_of_many_cells(before, divisor)):
                is_zero = _flags(steps, "eq.Scalar", where, view, other=0)
                guarded = steps.allocate(before.dtype(divisor), view["shape"], where)
                view = steps.add("masked_fill.Scalar", guarded, where, self_=view, mask=is_zero, value=1)
                step = step | {"arguments": step["arguments"] | {name: {"view": view}}}
            if IS_RELATIVE in step:
                faults += [(where, _flags(steps, "eq.Scalar", where, view, other=0))]
                faults += [(where, _flags(steps, "isnan.default", where, view))]
        for read in (each for each in before.steps[unit.start : unit.stop] if _reads_a_float(before, each)):
            where = Location(read["file"], read["line"])
            if read is step:
                faults += [(where, _flags(steps, f"{test}.default", where, read["view"])) for test in SPECIAL]
            else:
                faults += [(where, steps.snapshot(True, "bool", [], where))]  # No step of ours fits into a loop.
        steps.steps += [step, *before.steps[unit.start + 1 : unit.stop]]
    return faults


def _is_of_many_cells(steps: Steps, scale: Value) -> bool:
    """As `b.norm()` is, under `(a - b).norm()`. That it is not 0 is an assumption, which the verdict states."""
    index = steps.maker(scale)
    operand = None if index is None else steps.operand(index, "self")
    if index is None or operand is None or cell_count(scale.view) != 1:
        return False
    op = operator_of(steps.steps[index])
    if op in ("sqrt", "abs", "_to_copy"):
        return _is_of_many_cells(steps, operand)
    return op in ("linalg_vector_norm", "sum", "mean", "max", "amax") and cell_count(operand.view) >= _MANY
