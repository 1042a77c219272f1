"""Symbolic numbers and layouts agree with Python and eager PyTorch at every point that passes their guards."""

import functools
import itertools
import math
import random

import pytest
import torch

from trilift.capture.pytorch import layout
from trilift.capture.pytorch.views import _RULES, Geometry
from trilift.capture.symbolic import bits
from trilift.capture.symbolic.node import expr_of, number_for
from trilift.capture.symbolic.trail import Trail
from trilift.domain import Domain
from trilift.expressions import evaluate, holds


def trail_at(point, exact):
    domain = Domain(2**30)
    for name in point:
        domain.declare(name, {"s": "stride", "k": "parameter"}.get(name[0], "size"))
    return Trail(domain, point, exact=exact, keep_layout=True)


def outcome(function, *values):
    try:
        return function(*values)
    except (ZeroDivisionError, RuntimeError, IndexError):
        return None


def assert_agrees(symbolic, concrete, points, exact=True):
    """Covers the points with regimes, as a capture does, and compares at each point of each."""
    pending = list(points)
    while pending:
        trail = trail_at(pending[-1], exact)
        result = outcome(symbolic, *(number_for(trail, name) for name in trail.point))
        inside = [point for point in pending if holds(list(trail.guards), point)]
        assert pending[-1] in inside
        for point in inside:
            got = None if result is None else [evaluate(expr_of(number), point) for number in result]
            assert got == outcome(concrete, *point.values()), point
        pending = [point for point in pending if point not in inside]


def grid(**ranges):
    return [dict(zip(ranges, values, strict=True)) for values in itertools.product(*ranges.values())]


def random_term(rng, depth):
    if depth == 0:
        return rng.choice(["M", "N", "k", "M", "N", "1", "2", "3", "-4"])
    forms = ["({} + {})", "({} - {})", "({} * {})", "({} // {})", "({} % {})", "min({}, {})", "math.ceil({} / {})"]
    forms += ["math.trunc({} / {})", "(3 if {} == {} else N)", "(M if {} < {} else 2)"]
    return rng.choice(forms).format(random_term(rng, rng.randrange(depth)), random_term(rng, depth - 1))


def test_random_arithmetic():
    rng = random.Random(0)
    points = grid(M=range(1, 5), N=[1, 2, 3, 6], k=range(-3, 3))
    for _ in range(150):
        function = eval(f"lambda M, N, k: [{random_term(rng, 3)}]", {"math": math})
        assert_agrees(function, function, points)


def rounded_up(number, places):
    """`triton.next_power_of_2`, with some of its shifts. Only a capture gives `SymInt` these operators."""
    if isinstance(number, int):
        return functools.reduce(lambda n, count: n | n >> count, places, number - 1) + 1
    node = (number - 1).node
    for count in places:
        node = bits.bitwise_or(node, bits.shift_right(node, node.wrap_int(count)))
    return node.wrapped() + 1


@pytest.mark.parametrize("places", [(1, 2, 4, 8, 16, 32), (1, 2), (1,), (2,)])
def test_a_power_of_two_compares_without_being_fixed(places):
    for bound, use in itertools.product(
        [-1, 0, 1, 2, 7, 8, 9], ["p < {}", "p <= {}", "p + 1 > {}", "p >= {}", "p * {}"]
    ):

        def function(k, use=use, bound=bound):
            result = eval(use.format(bound), {"p": rounded_up(k, places)})
            return [bool(result) if isinstance(result, torch.SymBool) else result]

        assert_agrees(function, function, grid(k=range(-2, 40)), exact=False)


def test_common_divisors():
    def symbolic(N):
        divisors = [bits.common_divisor(N.node, N.node.wrap_int(bound)) for bound in (16, 36, 7)]
        return [node.wrapped() for node in (*divisors, bits.bitwise_and(N.node, N.node.neg()))]

    assert_agrees(symbolic, lambda N: [*(math.gcd(N, bound) for bound in (16, 36, 7)), N & -N], grid(N=range(1, 150)))


LAYOUTS = grid(M=[1, 2, 3], N=[1, 2, 3], s0=[0, 1, 2, 3, 6], s1=[0, 1, 2, 3])


def real(*geometry):
    half = len(geometry) // 2
    return torch.zeros(256).as_strided(geometry[:half], geometry[half:])


def visible(shape, strides):
    """The strides that address anything."""
    return [stride * (size - 1) for size, stride in zip(shape, strides, strict=True)]


def test_empty_like_keeps_the_layout():
    points = grid(B=[1, 2], M=[1, 3], N=[1, 2], s0=[0, 1, 2, 6], s1=[0, 1, 2, 4], s2=[0, 1, 3, 6])
    assert_agrees(
        lambda *numbers: layout.preserved_strides(numbers[:3], numbers[3:]),
        lambda *numbers: list(torch.empty_like(real(*numbers)).stride()),
        points,
    )


def test_contiguity():
    assert_agrees(
        lambda *numbers: [layout.decide(layout.is_contiguous(numbers[:2], numbers[2:]))],
        lambda *numbers: [real(*numbers).is_contiguous()],
        LAYOUTS,
    )


@pytest.mark.parametrize(
    "other", [lambda M, N: ([N], [1]), lambda M, N: ([M, N], [1, M]), lambda M, N: ([M, 1], [1, 1])]
)
def test_elementwise_layout(other):
    def concrete(M, N, s0, s1):
        shape, strides = other(M, N)
        result = real(M, N, s0, s1) + real(*shape, *strides)
        return visible(result.shape, result.stride())

    assert_agrees(
        lambda M, N, *strides: visible([M, N], layout.elementwise_strides([M, N], [([M, N], strides), other(M, N)])),
        concrete,
        LAYOUTS,
    )


VIEWS = [
    ("view", lambda M, N: ([-1],)),
    ("view", lambda M, N: ([M, 1, N],)),
    ("view", lambda M, N: ([N, M],)),
    ("view", lambda M, N: ([2, -1],)),
    ("expand", lambda M, N: ([2, 3, -1],)),
    ("squeeze", lambda M, N: ()),
    ("unsqueeze", lambda M, N: (1,)),
    ("select", lambda M, N: (1, M - 3)),
    ("slice", lambda M, N: (1, M - 2, -1, 2)),
    ("slice", lambda M, N: (0, 1, N)),
    ("split", lambda M, N: (2, 1)),
    ("diagonal", lambda M, N: (1,)),
    ("unfold", lambda M, N: (0, 2, 1)),
    ("t", lambda M, N: ()),
]


@pytest.mark.parametrize(("name", "arguments"), VIEWS, ids=[name for name, _ in VIEWS])
def test_view(name, arguments):
    def numbers(views):
        return [number for shape, strides, offset in views for number in (*shape, *visible(shape, strides), offset)]

    def symbolic(M, N, *strides):
        result = _RULES[name](Geometry([M, N], list(strides), 0), *arguments(M, N))
        return numbers(result if isinstance(result, list) else [result])

    def concrete(M, N, *strides):
        result = getattr(torch.ops.aten, name)(real(M, N, *strides), *arguments(M, N))
        return numbers(map(Geometry.of, result if isinstance(result, list) else [result]))

    assert_agrees(symbolic, concrete, LAYOUTS)
