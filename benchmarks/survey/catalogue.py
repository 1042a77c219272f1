"""The operators of one library, each with its arguments and its meaning in plain PyTorch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Function = Callable[..., Any]


@dataclass(frozen=True)
class Case:
    specs: tuple[str, ...]
    target: Function
    reference: Function
    assume: tuple[str, ...]


class Catalogue:
    """Each case is an attribute, so that `trilift check` can name it as `module:cases.NAME.target`."""

    def __call__(self, name: str, specs: str, target: Function, reference: Function, *assume: str) -> None:
        setattr(self, name, Case(tuple(specs.split()), target, reference, assume))
