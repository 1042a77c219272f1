"""Conditions that a caller may be keeping, of which the engine assumes only those that the operator needs.

Example tensors show which of them hold. Specs do not, so there they are guesses, for `proved if` alone.
Each list goes from the weakest condition to the strongest.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from trilift.domain import Domain, Json
from trilift.errors import UsageError
from trilift.expressions import as_expr, show, symbols_of
from trilift.specs import INDEX_DTYPES

_MOST_GUESSES = 400


class Shapes:
    """The sizes of a capture, and how its tensors share them."""

    def __init__(self, capture: Json) -> None:
        arguments = capture["arguments"]
        self.tensors = [each for each in arguments if each["kind"] == "tensor" and not each["incoming_gradient"]]
        self.indices = [each for each in self.tensors if each["dtype"] in INDEX_DTYPES]
        self.sizes: list[str] = [symbol["name"] for symbol in capture["symbols"] if symbol["kind"] == "size"]
        literals = (each["python"] for each in arguments if each["kind"] == "literal")
        self.literals = [int(text) for text in dict.fromkeys(literals) if text.isdecimal() and 1 < int(text) < 2**31]
        """The integer arguments that are no sizes, such as the length of a page."""
        self.passed = [each["value"] for each in arguments if each["kind"] == "scalar"]
        """The sizes that are also given as integer arguments."""
        extents = [as_expr(size) for each in self.tensors for size in each["shape"]]
        self.extents = [size for size in dict.fromkeys([*self.sizes, *extents, *self.literals]) if size != 1]
        """All that an index may be bounded by."""
        runs = [regime["target"] for regime in capture["regimes"] if regime["target"]]
        views = [output["view"] for run in runs[:1] for output in run["outputs"] if output["view"]]
        self._together = [set(symbols_of(("*", *as_expr(list(each["shape"]))))) for each in [*self.tensors, *views]]

    def are_apart(self, a: str, b: str) -> bool:
        """Two axes of one tensor are independent, as `M` and `N` of a product are. A relation would hide a fault."""
        return not any({a, b} <= names for names in self._together)

    def bounds(self) -> Iterator[str]:
        """Such as `P * 16`, the places in `P` pages, and then `P` and `16`."""
        for a, b in itertools.combinations(self.extents, 2):
            yield show(("*", a, b))
        yield from map(show, self.extents)


def premises_for(capture: Json) -> Json:
    """The part of a request that holds them."""
    shapes = Shapes(capture)
    kept = {each["text"]: each for each in capture.get("kept", [])}
    sets = [] if capture.get("example") else list(itertools.islice(_guesses(shapes), _MOST_GUESSES))
    symbols = {symbol["name"]: symbol for symbol in capture["symbols"]}
    arguments = [{key: as_expr(value) for key, value in each.items()} for each in capture["arguments"]]
    conditions = []
    for text in dict.fromkeys([*kept, *itertools.chain(*sets)]):
        domain = Domain(capture["max_elements"], symbols, arguments)
        try:
            domain.assume(text)
        except UsageError:
            continue  # An argument has a name that no condition can spell.
        conditions.append(kept.get(text, {}) | {"text": text, "assume": domain.assumptions})
    places = {condition["text"]: place for place, condition in enumerate(conditions)}
    return {
        "conditions": conditions,
        "kept": [places[text] for text in kept if text in places],
        "guesses": [[places[text] for text in texts if text in places] for texts in sets],
    }


def _guesses(shapes: Shapes) -> Iterator[list[str]]:
    """The conditions of one set can all hold at once, and the engine picks from them."""

    def ranges(tensors: list[Json]) -> list[str]:
        names = [each["name"] for each in tensors]
        lower = [f"{least} <= {name}" for least in (-1, 0) for name in names]
        return lower + [f"{name} {op} {bound}" for op in ("<=", "<") for bound in shapes.bounds() for name in names]

    in_range = ranges(shapes.indices)
    if shapes.indices:
        yield in_range
        for tensor in shapes.indices:
            yield [*in_range, f"1 <= {tensor['name']}"]
            yield [*in_range, f"distinct({tensor['name']})"]
    for offsets, total in itertools.product(shapes.indices, shapes.sizes):
        if len(offsets["shape"]) == 1 and total not in symbols_of(as_expr(offsets["shape"][0])):
            name = offsets["name"]
            others = ranges([each for each in shapes.indices if each is not offsets])
            order = [f"{name}[:-1] <= {name}[1:]", f"{name}[0] == 0", f"{name}[-1] == {total}"]
            gaps = [f"{name}[1:] - {name}[:-1] <= {show(size)}" for size in shapes.extents if size != total]
            yield [*others, f"0 <= {name}", f"{name} <= {total}", *order, *gaps, f"{name}[:-1] < {name}[1:]"]
    forms = ["{a} <= {b}", "{a} % {b} == 0", "{a} == {b}", "{a} == {b} + 1", "{a} == 2 * {b}"]
    forms += [f"{{b}} == cdiv({{a}}, {literal})" for literal in shapes.literals]
    for form, (a, b) in itertools.product(forms, itertools.permutations(shapes.sizes, 2)):
        if shapes.are_apart(a, b):
            yield [*in_range, form.format(a=a, b=b)]
