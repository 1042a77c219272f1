"""Integer arguments that may be 1. Triton then compiles a Python constant, which can mean something else:
`(n - 2) // 2` floors, `n.to(tl.float32)` is an error, and `bytes + n` stays a byte.

One IR with parameters serves all cases, so that dozens of arguments make no regimes. While it is generated, each value
that would have been a constant carries a tag. A use of such a value is either shown to mean the same, or else the
arguments behind it are listed as `telling`: where they are all 1, the kernel is compiled as Triton would compile it.
"""

from __future__ import annotations

import ast
import contextlib
import itertools
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import triton.language as tl
from triton.compiler.code_generator import CodeGenerator

from trilift.capture.kernel.constexpr import COMPARISONS, NeedsValues, Number, Place
from trilift.capture.kernel.values import bare, leaves, mapped

EXTREMA = {CodeGenerator.builtin_namespace[name]: name for name in ("min", "max")}
# These turn a constant into a tensor, of a type that a trial shows, and then do what they do to any tensor.
_CONVERTING = {
    getattr(tl, name)
    for name in (
        *("load", "store", "where", "minimum", "maximum", "clamp", "full", "cast", "to_tensor", "assume"),
        *("atomic_add", "atomic_max", "atomic_min", "atomic_xchg", "atomic_cas", "device_assert", "device_print"),
        *("make_tensor_descriptor", "make_block_ptr", "advance"),
    )
    if hasattr(tl, name)
}
_TRIED = set(map(id, (*_CONVERTING, *EXTREMA)))
_UNARY = {ast.USub: "neg", ast.Invert: "invert", ast.Not: "not_"}
_EXACT_ON_INTEGERS = ("add", "sub", "mul", "neg", "invert", "and", "or", "xor", "min", "max", *COMPARISONS)
_EXACT_ON_TRUTHS = ("and", "or", "xor", "not_", "eq", "ne")


@dataclass(frozen=True, eq=False)
class Tag:
    """Where all of `places` are 1, Triton would have the constant `value`, and the IR computes just that."""

    places: frozenset[Place]
    value: Any


def is_tried(function: Any) -> bool:
    return id(function) in _TRIED


class Ones:
    def __init__(self) -> None:
        self.telling: dict[frozenset[Place], None] = {}
        # By the identity of a tensor's handle, which Triton keeps when it copies a tensor. Holding it keeps it unique.
        self._tags: dict[int, tuple[Tag, Any]] = {}

    def tag(self, tensor: Any, tag: Tag) -> None:
        self._tags[id(tensor.handle)] = tag, tensor.handle

    def tags_in(self, value: Any) -> dict[Place, Tag]:
        if type(value) is tl.tensor:
            return {(): self._tags[id(value.handle)][0]} if id(value.handle) in self._tags else {}
        tags = {}
        for place, leaf in leaves(value) if self._tags and value is not None else ():
            if isinstance(leaf, tl.tensor) and (tagged := self._tags.get(id(leaf.handle))):
                tags[place] = tagged[0]
        return tags

    def tell(self, value: Any) -> None:
        """Note a use that is not known to mean the same for a constant."""
        self.telling.update(dict.fromkeys(tag.places for tag in self.tags_in(value).values()))

    def untagged(self, builder: Any, value: Any) -> Any:
        """The same value under new handles. Triton's passes fold the selection away."""

        def copy(_place: Place, leaf: Any) -> Any:
            if not self.tags_in(leaf):
                return leaf
            return tl.tensor(builder.create_select(builder.get_int1(True), leaf.handle, leaf.handle), leaf.type)

        return mapped(value, copy)

    def unary(self, node: ast.UnaryOp, operand: Any, result: Any) -> None:
        tag, name = self.tags_in(operand).get(()), _UNARY.get(type(node.op), "")
        with contextlib.suppress(NeedsValues):
            if tag and _is_exact(name, [tag.value]) and _has_type(value := getattr(operator, name)(tag.value), result):
                return self.tag(result, Tag(tag.places, value))
        return self.tell(operand)

    def applied(self, builder: Any, name: str, apply: Callable[[Any], Any], operands: Any) -> Any:
        """`apply(operands)`. Triton's own code is also tried with constants in place of the tagged operands."""
        tags = self.tags_in(operands)
        if not tags:
            return apply(operands)
        plain = self.untagged(builder, operands)
        result = apply(plain)
        for chosen in _selections(list(tags)):
            constants = {place: tl.constexpr(tags[place].value) for place in chosen}
            trial = mapped(plain, constants.get)
            places = frozenset().union(*(tags[place].places for place in chosen))
            try:
                with _scratch(builder):
                    outcome = apply(trial)
                if isinstance(outcome, tl.constexpr):
                    values = [leaf for _, leaf in leaves(trial)]
                    if same := _is_exact(name, values) and _has_type(outcome.value, result):
                        self.tag(result, Tag(places, outcome.value))
                else:
                    same = getattr(outcome, "type", None) == getattr(result, "type", None)
            except (Exception, NeedsValues):
                same = False
            if not same:
                self.telling[places] = None
        return result


def _selections(places: list[Place]) -> Iterator[Sequence[Place]]:
    """At most three operands are promoted together. A longer list, such as a descriptor's shape, goes one by one."""
    for count in range(1, len(places) + 1) if len(places) <= 3 else (1, len(places)):
        yield from itertools.combinations(places, count)


@contextlib.contextmanager
def _scratch(builder: Any) -> Iterator[None]:
    """Whatever is emitted inside is thrown away."""
    point, location = builder.get_insertion_point(), builder.get_loc()
    block = builder.create_block()
    builder.set_insertion_point_to_start(block)
    try:
        yield
    finally:
        block.erase()
        builder.restore_insertion_point(point)
        builder.set_loc(location)


def _has_type(constant: Any, tensor: Any) -> bool:
    """Whether Triton would give the constant this tensor's type."""
    if not isinstance(tensor, tl.tensor):
        return False
    if isinstance(constant, bool):
        return bool(tensor.type == tl.int1)
    if isinstance(constant, int):
        return bool(tensor.type == tl.int32 and -(2**31) <= constant < 2**31)
    return bool(tensor.type == tl.float32 and (constant == 0 or 2.0**-126 <= abs(constant) < 2.0**127))


def _is_exact(name: str, operands: list[Any]) -> bool:
    """Whether the IR's operation gives what Python's does on these numbers, provided that the result fits its type."""
    operands = list(map(bare, operands))
    if any(isinstance(number, bool) for number in operands):
        return name in _EXACT_ON_TRUTHS and all(isinstance(number, bool) for number in operands)
    if all(isinstance(number, int) for number in operands) and name != "truediv":
        if name in ("floordiv", "mod"):
            return bool(operands[0] >= 0 and operands[1] > 0)
        return bool(0 <= operands[1] < 32) if name in ("lshift", "rshift") else name in _EXACT_ON_INTEGERS
    if name not in ("add", "sub", "mul", "truediv", "neg") or any(isinstance(n, Number) for n in operands):
        return False
    compute = getattr(operator, name)
    with np.errstate(all="ignore"):
        return bool(compute(*map(np.float32, operands)) == np.float32(compute(*operands)))
