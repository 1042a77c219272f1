"""Which ATen operators the engine lowers itself, and how the others are reduced to those."""

from typing import Any

KEPT: frozenset[Any] = frozenset()


def decompose(func: Any, args: Any, kwargs: Any) -> Any:
    return NotImplemented
