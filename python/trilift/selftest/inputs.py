"""A test's random tensors, as the arguments of a capture."""

from __future__ import annotations

import ast
import dataclasses
import keyword
from collections.abc import Hashable, Sequence
from types import CodeType

import torch
from torch.utils._pytree import tree_leaves

from trilift.capture.frames import Unsupported, users_frame, users_frames
from trilift.capture.pytorch.draws import Draw
from trilift.capture.recording import dtype_name
from trilift.capture.symbolic import source
from trilift.domain import Domain, Json
from trilift.errors import UsageError
from trilift.expressions import Expr, symbols_of
from trilift.selftest.bounds import Bounds
from trilift.specs import TensorSpec


def variable_being_set() -> str:
    """A name for messages: `x`, while `x = torch.randn(8).cuda()` runs."""
    frame = users_frame()
    node: ast.AST | None = frame and source.expression_in(frame)
    while isinstance(node, ast.expr | ast.keyword):
        node = source.parent(node)
    match node:
        case ast.Assign(targets=[ast.Name(name) | ast.Attribute(attr=name)]) | ast.AnnAssign(ast.Name(name)):
            return name
    return "drawn"


class Inputs:
    """Those of all runs of a test."""

    def __init__(self, sizes: Sequence[str], max_elements: int) -> None:
        self.domain = Domain(max_elements)
        for size in sizes:
            self.domain.declare(size, "size")
        self.drawers: set[CodeType] = set()
        """The functions of the user's that were running when a tensor was drawn."""
        self.related: set[str] = set()
        """The arguments that come from the same state of a generator as another does, but by another call. They are
        taken to be independent, which is safe for a proof and is not for a counterexample."""
        self.disclosed: set[str] = set()
        """Those of which Python has read something at import. A counterexample may not fit what it has kept."""
        self.ranges: dict[str, Bounds] = {}
        self._continuous: set[str] = set()
        self._reach: dict[str, tuple[float, float]] = {}
        self._arguments: dict[Hashable, Json] = {}
        self._by_state: dict[str, list[str]] = {}

    def drawn(self, key: Hashable, state: str, draw: Draw, shape: list[Expr], dtype: torch.dtype, name: str) -> Json:
        """The argument for a draw. Those with the same key share one."""
        if key not in self._arguments:
            if not {symbol for size in shape for symbol in symbols_of(size)} <= self.domain.symbols.keys():
                raise Unsupported("a random tensor whose size depends on data")
            stored = _stored_type(draw, dtype)
            argument = self.other(key, name, stored, shape)
            try:
                for condition in [] if stored == "bool" else draw.conditions(argument["name"]):
                    self.domain.assume(condition)
            except UsageError:
                raise Unsupported("a random tensor whose range depends on data") from None
            self._reach |= {argument["name"]: draw.reach} if draw.reach else {}
            # `rand` gives 0 once in 256 times in bf16.
            is_coarse = draw.is_whole or (dtype.itemsize < 4 and not draw.reach)
            self._continuous.update([] if is_coarse else [argument["name"]])
            if isinstance(draw.low, int | float) and isinstance(draw.high, int | float):
                self.ranges[argument["name"]] = Bounds(draw.low, draw.high - draw.is_whole)
            self.drawers.update(frame.f_code for frame in users_frames())
            alike = self._by_state.setdefault(state, [])
            alike.append(argument["name"])
            self.related.update(alike if len(alike) > 1 else [])
        return self._arguments[key]

    def continuous(self) -> set[str]:
        """Those whose elements have a density, and are independent of all others."""
        return self._continuous - self.related

    def usual(self) -> Domain:
        """The domain without the values that no generator gives in practice."""
        domain = dataclasses.replace(self.domain, assumptions=list(self.domain.assumptions))
        for name, (low, high) in self._reach.items():
            domain.assume(f"{low!r} <= {name} <= {high!r}")
        return domain

    def can_draw(self, values: Json) -> bool:
        """Whether a counterexample's inputs lie within `usual`."""
        return all(
            isinstance(number, int | float) and low <= number <= high
            for name, (low, high) in self._reach.items()
            for number in tree_leaves(values.get(name, []))
        )

    def other(self, key: Hashable, wish: str, dtype: str, shape: Sequence[Expr]) -> Json:
        """An argument that may hold any values."""
        if key not in self._arguments:
            stem = wish.strip("_") if wish.isascii() else ""
            stem = stem if stem.isidentifier() and not keyword.iskeyword(stem) else "drawn"
            names = (f"{stem}_{number}" if number > 1 else stem for number in range(1, len(self._arguments) + 9))
            name = next(name for name in names if self.domain.fresh(name) == name)
            self._arguments[key] = self.domain.add_tensor(name, TensorSpec(dtype, tuple(shape)))
        return self._arguments[key]


def _stored_type(draw: Draw, dtype: torch.dtype) -> str:
    """Whole numbers are drawn as integers, and then cast."""
    name = dtype_name(dtype)
    if not draw.is_whole:
        if not dtype.is_floating_point:
            raise Unsupported(f"random floats in a tensor of {dtype}")
        return name
    if dtype == torch.bool:
        return name if (draw.low, draw.high) == (0, 2) else "i64"
    return "i64" if dtype.is_floating_point else name
