"""What example tensors keep, as conditions: the range and order of their indices, and relations between their sizes."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass

from trilift.domain import Json
from trilift.expressions import Expr, Point, Reader, as_expr, evaluate, holds, show, symbols_of
from trilift.premises import Shapes
from trilift.specs import ExampleSpec, Spec

# The least tile that a dot allows. No size may be made a multiple of so much, as that would hide a fault in a tail.
_LEAST_TILE = 16
# How many values one integer may hold.
_PACKINGS = (2, 4, 8)
_WIDEST_HALO = 8


@dataclass(frozen=True)
class _Loose:
    """A condition with a number for its bound, which the example stays below. That number may be a tile."""

    text: str
    bound: int


_Conditions = Iterator[str | _Loose]


def kept_by(specs: Mapping[str, Spec], capture: Json) -> list[Json]:
    """Conditions that hold in the example's call, from the weakest to the strongest. Many hold by chance."""
    shapes = Shapes(capture)
    sizes: Point = capture["example"]["sizes"] if capture["example"] else {}
    contents = {
        each["name"]: form
        for each in shapes.indices
        if isinstance(form := specs[each["name"]].form, ExampleSpec) and form.elements
    }
    bounds = {text: Reader().read(text) for text in shapes.bounds()}
    conditions: list[str | _Loose] = []
    for name, example in contents.items():
        conditions += _range(name, example.elements, bounds, sizes)
    whole = {name: each for name, each in contents.items() if len(each.elements) == evaluate(("*", *each.shape), {})}
    vectors = {name: each.elements for name, each in whole.items() if len(each.shape) == 1}
    extents = {show(size): size for size in shapes.extents}
    for name, example in whole.items():
        conditions += _distinctness(name, example.elements)
    for pair in itertools.permutations(vectors, 2):
        if len(vectors[pair[0]]) == len(vectors[pair[1]]):
            conditions += _segments(*pair, vectors, extents, sizes)
    for name, values in vectors.items():
        conditions += _order(name, values, extents, sizes)
    conditions += _size_relations(shapes, sizes)
    return [{"text": each} if isinstance(each, str) else asdict(each) for each in dict.fromkeys(conditions)]


def _above(text: str, value: int, bounds: Mapping[str, Expr], sizes: Point, ops: Sequence[str]) -> _Conditions:
    for op, (shown, bound) in itertools.product(ops, bounds.items()):
        if holds([(op, value, bound)], sizes):
            condition = f"{text} {op} {shown}"
            is_loose = not symbols_of(bound) and (number := evaluate(bound, {})) > value + (op == "<")
            yield _Loose(condition, number) if is_loose else condition


def _range(name: str, values: Sequence[int], bounds: Mapping[str, Expr], sizes: Point) -> _Conditions:
    low = min(values)
    if low < 0:
        yield f"{low} <= {name}"
        # One negative value marks what is to be skipped, as -100 does among labels.
        if low < -1 and not any(low < value < 0 for value in values):
            yield f"{name} == {low} or 0 <= {name}"
    yield from (f"{least} <= {name}" for least in (0, 1) if least <= low)
    yield from _above(name, max(values), bounds, sizes, ("<=", "<"))


def _order(name: str, values: Sequence[int], extents: Mapping[str, Expr], sizes: Point) -> _Conditions:
    gaps = list(map(operator.sub, values[1:], values))
    if min(gaps, default=0) < 0:
        return
    if gaps:
        yield f"{name}[:-1] <= {name}[1:]"
    if values[0] != 0:
        return
    # These are offsets.
    yield f"{name}[0] == 0"
    if not gaps:
        return
    yield from _above(f"{name}[-1]", values[-1], extents, sizes, ("==",))
    yield from _above(f"{name}[1:] - {name}[:-1]", max(gaps), extents, sizes, ("<=",))
    if min(gaps) > 0:
        yield f"{name}[:-1] < {name}[1:]"


def _segments(
    start: str, length: str, vectors: Mapping[str, Sequence[int]], extents: Mapping[str, Expr], sizes: Point
) -> _Conditions:
    """Two vectors may be the starts and the lengths of segments, or their starts and their ends."""
    starts, lengths = vectors[start], vectors[length]
    ends = list(map(operator.add, starts, lengths))
    if all(map(operator.le, starts, lengths)):
        yield f"{start} <= {length}"
    if start < length:
        yield from _above(f"{start} + {length}", max(ends), extents, sizes, ("<=",))
    for op, test in (("<=", operator.le), ("==", operator.eq)):
        if len(starts) > 1 and all(map(test, ends, starts[1:])):
            yield f"{start}[:-1] + {length}[:-1] {op} {start}[1:]"
    if ends[:-1] == list(starts[1:]):
        yield from _above(f"{start}[-1] + {length}[-1]", ends[-1], extents, sizes, ("==",))


def _distinctness(name: str, values: Sequence[int]) -> Iterator[str]:
    live = [value for value in values if value >= 0]
    if len(values) > 1 and len(set(live)) == len(live):
        yield f"distinct({name})" if len(live) == len(values) else f"distinct({name}[{name} >= 0])"


def _may_be_a_tile(number: int) -> bool:
    return number >= _LEAST_TILE and number.bit_count() == 1


def _size_relations(shapes: Shapes, sizes: Point) -> Iterator[str]:
    """None of these puts a size within a number, or makes it a multiple of one that may be a tile."""
    pairs = list(itertools.permutations(sizes, 2))
    apart = [(a, b) for a, b in pairs if shapes.are_apart(a, b)]
    numbers = [size for size in shapes.extents if isinstance(size, int)]
    ratios = (sizes[a] // sizes[b] for a, b in apart if sizes[a] > sizes[b] and sizes[a] % sizes[b] == 0)
    chunks = list(dict.fromkeys([*sizes, *numbers, *ratios, *(2**power for power in range(1, 21))]))
    # An integer argument may be the length of a chunk, whatever size it equals.
    factors = [name for name in sizes if name not in shapes.passed or sizes[name] < _LEAST_TILE]
    candidates = [
        *(f"{a} <= {b} * {c}" for a, b in apart for c in [*sizes, *numbers] if sizes[a] > sizes[b] and c not in (a, b)),
        *(f"{a} <= {b}" for a, b in apart),
        *(f"{number} <= {a}" for number in shapes.literals for a in sizes if not _may_be_a_tile(number)),
        *(f"{a} % {b} == 0" for a, b in apart if b in factors),
        *(f"{b} == cdiv({a}, {c})" for a, b in apart for c in chunks if c not in (a, b)),
        # An argument that gives the ratio vouches for it even where equal sizes have made two axes look like one.
        *(f"{b} == cdiv({a}, {c})" for a, b in pairs for c in shapes.literals),
        *(f"{a} == {b} + {margin}" for a, b in apart for margin in range(1, _WIDEST_HALO + 1)),
        *(f"{a} == {b} + {c}" for a, b in apart for c in sizes if c not in (a, b) and (a, c) in apart and b < c),
        *(
            f"{a} == {b} * {c}"
            for b, c in itertools.combinations(factors, 2)
            for a in sizes
            if {(a, b), (a, c)} <= {*apart}
        ),
    ]
    yield from (text for text in candidates if holds([Reader().read(text)], sizes))

    packed = {size for each in shapes.tensors if each["dtype"][0] in "iu" for size in map(as_expr, each["shape"])}
    multiples: dict[str, set[str]] = {name: {name} for name in sizes}
    for a, b in pairs:
        factor, rest = divmod(sizes[a], sizes[b])
        if rest or not (factor in (2, 3, 4, 8) if (a, b) in apart else factor in _PACKINGS and b in packed):
            continue
        # A chain of small factors must not come to a tile either.
        chain = multiples[a] | multiples[b]
        if max(sizes[name] for name in chain) < _LEAST_TILE * min(sizes[name] for name in chain):
            multiples |= dict.fromkeys(chain, chain)
            yield f"{a} == {factor} * {b}"
