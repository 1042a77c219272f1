"""Nested arguments, as the wrapper passes them and as Triton's code generator holds them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import triton.language as tl

from trilift.capture.kernel.constexpr import Number, Place

_NESTED = (tuple, list, tl.tuple)


def bare(value: Any) -> Any:
    return value.value if isinstance(value, tl.constexpr) else value


def leaves(value: Any, place: Place = ()) -> list[tuple[Place, Any]]:
    value = value.value if isinstance(value, tl.constexpr) else value
    if not isinstance(value, _NESTED):
        return [(place, value)]
    return [leaf for position, item in enumerate(value) for leaf in leaves(item, (*place, position))]


def leaf_at(value: Any, place: Place) -> Any:
    for position in place:
        value = bare(value)[position]
    return bare(value)


def mapped(value: Any, change: Callable[[Place, Any], Any], place: Place = ()) -> Any:
    """The same nesting, with other leaves."""
    if isinstance(value, tl.constexpr):
        return tl.constexpr(mapped(value.value, change, place))
    if not isinstance(value, _NESTED):
        return change(place, value)
    items = [mapped(item, change, (*place, position)) for position, item in enumerate(value)]
    if isinstance(value, tl.tuple):
        types = [getattr(item, "type", old) for item, old in zip(items, value.type.types, strict=True)]
        return tl.tuple(items, tl.tuple_type(types, value.type.fields))
    if isinstance(value, list):
        return items
    return type(value)(*items) if hasattr(value, "_fields") else tuple(items)


def numbers_in(value: Any) -> list[Number]:
    value = value.value if isinstance(value, tl.constexpr) else value
    if not isinstance(value, _NESTED):
        return [value] if isinstance(value, Number) else []
    return [leaf for _, leaf in leaves(value) if isinstance(leaf, Number)]
