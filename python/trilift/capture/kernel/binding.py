"""The types and the constants of a launch, as Triton's own binder decides them."""

from __future__ import annotations

import copy
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import torch
import triton.language as tl
from triton.runtime.jit import MockTensor, create_function_from_signature, mangle_type
from triton.tools.tensor_descriptor import TensorDescriptor

from trilift.capture.frames import Unsupported
from trilift.capture.kernel.compile import Constants, backend
from trilift.capture.kernel.constexpr import Place
from trilift.capture.kernel.values import leaf_at, leaves, mapped
from trilift.capture.symbolic.node import SYMBOLIC, expr_of, node_of, value_of

# Triton's first look at an argument imports 50 modules. Done here, it is done once for all the captures forked later.
mangle_type(0)

_INTEGER_RANGES = {
    **{f"i{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1)) for bits in (8, 16, 32, 64)},
    **{f"u{bits}": (0, 2**bits) for bits in (1, 8, 16, 32, 64)},
    "i1": (0, 2),
}
# The launcher rounds a float to zero at the first magnitude, and to infinity at the second.
_FLOAT_RANGES = {
    "fp16": (2.0**-25, 65520.0),
    "bf16": (2.0**-134, 2.0**128 - 2.0**119),
    "fp32": (2.0**-150, 2.0**128 - 2.0**103),
    "fp64": (0.0, float("inf")),
}
_HAS_ROUNDING = "round_f32_to_tf32" in TensorDescriptor.__dataclass_fields__
_ALIGNMENT = 16

_binders: dict[int, tuple[Any, Any]] = {}


@dataclass
class Signature:
    types: dict[str, Any]
    constants: Constants = field(default_factory=dict)
    """These may hold symbolic numbers."""
    arguments: list[Any] = field(default_factory=list)
    """One for each parameter of the IR."""
    flags: dict[int, bool] = field(default_factory=dict)
    maybe_one: dict[Place, Any] = field(default_factory=dict)
    """The symbolic integers that are parameters here, and that Triton makes constants where they are 1."""


def signature_of(function: Any, values: list[Any], generic: frozenset[Place] = frozenset()) -> Signature:
    """The signature, under guards that fix each integer's type. The integers at `generic` are never constants."""

    def stand_in(place: Place, number: Any) -> Any:
        return (
            2 if value_of(number) == 1 and (place in generic or isinstance(number, torch.SymInt)) else value_of(number)
        )

    for place, number in leaves(values):
        if isinstance(number, torch.SymInt) and not _is_constant(function, values, place):
            _guard_width(number, function.params[place[0]].annotation_type)
    types = _bound(function, values, stand_in)[0]
    at_one = _bound(function, values, lambda _place, _number: 1)[0]
    signature = Signature(dict(zip(function.arg_names, types, strict=True)))
    for place, kind in leaves(types):
        value = leaf_at(values, place)
        if kind == "constexpr":
            signature.constants[place] = value
        elif isinstance(value, TensorDescriptor):
            parts = described(value)
            signature.flags |= {k: p for k, p in enumerate(parts, len(signature.arguments)) if isinstance(p, bool)}
            signature.arguments += parts
        else:
            signature.arguments.append(_as_passed(value, kind))
            if isinstance(value, torch.SymInt) and place not in generic and leaf_at(at_one, place) == "constexpr":
                signature.maybe_one[place] = value
    return signature


def _is_constant(function: Any, values: Any, place: Place) -> bool:
    for position in place:
        values = values[position]
        if isinstance(values, tl.constexpr):
            return True
    return bool(function.params[place[0]].is_constexpr)


def _bound(function: Any, values: list[Any], integer: Callable[[Place, Any], int]) -> tuple[list[Any], list[Any]]:
    """The types and the attributes that the binder gives, when aligned mocks stand for tensors."""

    def stand_in(place: Place, value: Any) -> Any:
        if isinstance(value, torch.Tensor):
            return MockTensor(value.dtype)
        if isinstance(value, TensorDescriptor):
            value = copy.copy(value)
            value.base, value.block_shape = MockTensor(value.base.dtype), list(map(int, value.block_shape))
        return integer(place, value) if type(value_of(value)) is int else value_of(value)

    if id(function) not in _binders:
        binder = create_function_from_signature(function.signature, function.params, backend())
        _binders[id(function)] = binder, function
    named = dict(zip(function.arg_names, mapped(values, stand_in), strict=True))
    call = inspect.BoundArguments(function.signature, named)
    specialisation = _binders[id(function)][0](*call.args, **call.kwargs)[1]
    return [kind for kind, _ in specialisation], [attribute for _, attribute in specialisation]


def _guard_width(number: Any, annotation: str) -> None:
    """Keep the integer within the first type that holds it, which is the one that the binder picks."""
    any(_is_within(number, kind) for kind in ([] if annotation else ["i32", "i64", "u64"]))


def _is_within(number: Any, kind: str) -> bool:
    low, high = _INTEGER_RANGES[kind]
    return is_count(number, high) or bool((number >= low) & (number < high))


def is_count(value: Any, limit: int) -> bool:
    """Whether the number counts a tensor's elements, and so is below the limit with no guard."""
    if not isinstance(value, torch.SymInt):
        return False
    node = node_of(value)
    return node.tree in node.trail.counts and node.trail.domain.max_elements < limit


def _as_passed(value: Any, kind: str) -> Any:
    """What the launcher gives a parameter of this type. Floats are reals, unless they round to 0 or to inf."""
    plain = value_of(value)
    if isinstance(value, torch.Tensor | MockTensor):
        if kind.replace("*k", "*") == pointer_type(value.dtype):
            return value
        raise Unsupported(f"a {value.dtype} tensor passed to a parameter of type {kind}")
    if isinstance(plain, int) and kind in _INTEGER_RANGES:
        if isinstance(plain, bool) or _is_within(value, kind):
            return value
        raise Unsupported(f"an integer too large for its {kind} parameter")
    if isinstance(plain, int | float) and kind in _FLOAT_RANGES:
        least, most = _FLOAT_RANGES[kind]
        if isinstance(value, SYMBOLIC) or value == 0 or least < abs(value) < most:
            return value
        return value * (0.0 if abs(value) <= least else float("inf"))
    raise Unsupported(f"a {type(plain).__name__} passed to a parameter of type {kind}")


@functools.cache
def pointer_type(dtype: Any) -> str:
    return str(mangle_type(MockTensor(dtype)))


def described(descriptor: Any) -> list[Any]:
    """The parameters that a tensor descriptor is lowered to."""
    flags = [descriptor.padding == "nan", *([descriptor.round_f32_to_tf32] if _HAS_ROUNDING else [])]
    geometry = [*descriptor.shape, *descriptor.strides]
    return [descriptor.base, *geometry, *flags, *geometry]


def relaunched(function: Any, first: list[Any], given: list[Any]) -> tuple[list[Any], frozenset[Place]]:
    """The values that a kernel compiled for `first` computes with when it is launched with `given`, and the places of
    the integers that it takes as parameters whatever they are. It keeps its constants, its types and its alignment."""
    types, attributes = _bound(function, first, lambda _place, _number: _ALIGNMENT)
    at_one = _bound(function, first, lambda _place, _number: 1)[0]
    aligned = {place for place, attribute in leaves(attributes) if isinstance(attribute, str) and "D" in attribute}
    kept: dict[Place, Any] = {}
    generic = set()
    for place, kind in leaves(types):
        old = leaf_at(first, place)
        if kind == "constexpr":
            continue
        new = kept[place] = leaf_at(given, place)
        if type(value_of(old)) is type(value_of(new)) is int and expr_of(old) == expr_of(new):
            continue
        if type(value_of(old)) is int and leaf_at(at_one, place) == "constexpr" and old == 1:
            kept[place] = 1
            continue
        generic.add(place)
        if place in aligned and (_address(old) % _ALIGNMENT == 0) & (_address(new) % _ALIGNMENT != 0):
            name = function.arg_names[place[0]]
            raise Unsupported(f"{function.__name__}, compiled for a multiple of 16 as {name}, launched with another")
    values = mapped(first, kept.get)
    before = mapped(first, lambda place, old: kept[place] if place in kept and place not in generic else old)
    if (
        signature_of(function, before, frozenset(generic)).types
        != signature_of(function, values, frozenset(generic)).types
    ):
        raise Unsupported(f"a compiled {function.__name__} launched with arguments of other types")
    return values, frozenset(generic)


def _address(value: Any) -> Any:
    """As far as alignment goes."""
    if isinstance(value, torch.Tensor):
        return value.storage_offset() * value.element_size()
    return value if isinstance(value_of(value), int) else 0
