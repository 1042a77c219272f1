"""Which divisors of a test's reference count as almost never 0."""

import math

import pytest

from trilift.capture.frames import Location
from trilift.selftest.chance import Chance
from trilift.selftest.steps import Steps

ROWS = [2, 1]


def is_never_zero(formula):
    """`x` and `y` have a density, and `w` may hold anything. A formula is a name, or an operator and its operands."""
    steps, where = Steps([], []), Location()
    views = {name: steps.allocate("f32", [2, 3], where, name) for name in "xyw"}
    views |= {"column": steps.allocate("f32", ROWS, where, "column")}
    views |= {"repeated": views["x"] | {"strides": [3, 0]}}

    def made(part):
        if not isinstance(part, tuple):
            return views.get(part, part)
        op, *operands = part
        named = dict(zip(("self_", "other"), map(made, operands), strict=False))
        shape = ROWS if op in ("sum", "mean", "amax", "var") else max(made_shapes(named))
        return steps.add(f"{op}.default", steps.allocate("f32", shape, where), where, **named)

    view = made(formula)
    return Chance(steps, {"x", "y", "column"}).is_never_zero(steps.now(view))


def made_shapes(operands):
    return [each["shape"] for each in operands.values() if isinstance(each, dict)]


@pytest.mark.parametrize(
    ("right", "near_miss"),
    [
        ("x", "w"),
        (("sub", "x", "y"), ("sub", "x", "x")),
        (("add", ("abs", "x"), "y"), ("add", ("abs", "x"), "x")),
        (("mul", "x", 2.0), ("mul", "x", 0.0)),
        (("mul", "x", "y"), ("mul", "x", "w")),
        (("exp", ("add", "x", 1.0)), ("exp", ("add", "x", -math.inf))),
        (("exp", ("add", "x", "y")), ("exp", ("add", "x", "w"))),
        (("sum", ("mul", "x", "x")), ("sum", ("relu", "x"))),
        (("sub", "x", ("mean", "x")), ("sub", "x", ("amax", "x"))),
        (("sub", "x", ("mean", "x")), ("sub", "column", ("mean", "column"))),
        (("sum", ("sub", "x", ("mean", "y"))), ("sum", ("sub", "x", ("mean", "x")))),
        (("var", "x"), ("var", "repeated")),
        (("var", ("add", "x", "column")), ("var", "column")),
    ],
)
def test_a_rule_and_its_near_miss(right, near_miss):
    assert (is_never_zero(right), is_never_zero(near_miss)) == (True, False)
