"""The domain of a run: its symbols, its arguments and the user's assumptions, in the capture format."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from trilift.broadcasting import Broadcaster
from trilift.conditions import ConditionReader, has_operator
from trilift.conditions import dense_strides as dense_strides
from trilift.errors import UsageError
from trilift.expressions import Expr, Point, show, subexpressions, substituted, symbols_of
from trilift.specs import LiteralSpec, ParameterSpec, SizeSpec, Spec, TensorSpec, number_of

Json = dict[str, Any]


@dataclass
class Domain:
    max_elements: int
    symbols: dict[str, Json] = field(default_factory=dict)
    arguments: list[Json] = field(default_factory=list)
    assumptions: list[Json] = field(default_factory=list)
    _numbers: dict[str, Expr] = field(default_factory=dict)

    def to_json(self) -> Json:
        return {
            "symbols": list(self.symbols.values()),
            "arguments": self.arguments,
            "assume": self.assumptions,
            "max_elements": self.max_elements,
        }

    def declare(self, name: str, kind: str, sort: str = "int", **more: int) -> str:
        self.symbols.setdefault(name, {"name": name, "kind": kind, "sort": sort, **more})
        return name

    def fresh(self, name: str) -> str:
        """`name`, changed until no symbol or argument has it."""
        while name in self.symbols or any(argument["name"] == name for argument in self.arguments):
            name += "_"
        return name

    def add_arguments(self, specs: dict[str, Spec]) -> None:
        for spec in specs.values():
            form = spec.form
            sizes = form.shape if isinstance(form, TensorSpec) else [form.value] if isinstance(form, SizeSpec) else []
            for symbol in (symbol for size in sizes for symbol in symbols_of(size)):
                self.declare(symbol, "size")
        for name, spec in specs.items():
            if name in self.symbols and spec.form not in (SizeSpec(name), ParameterSpec("int")):
                raise UsageError(f"{name} names both a size and a parameter with another value: rename the size")
            self._add_argument(name, spec)
            if spec.within:
                self.arguments[-1]["within"] = dataclasses.asdict(spec.within)

    def allow_zero(self, names: Sequence[str]) -> None:
        sizes = [name for name, symbol in self.symbols.items() if symbol["kind"] == "size"]
        for name in map(str.strip, names):
            if name not in sizes:
                raise UsageError(
                    f"--empty takes a size, and {name!r} is not one (there are {', '.join(sizes) or 'none'})"
                )
            self.symbols[name]["least"] = 0

    def may_be_zero(self) -> list[str]:
        return [name for name, symbol in self.symbols.items() if symbol.get("least") == 0]

    def zeros_at(self, point: Point) -> Point:
        """The sizes that are 0 at the point."""
        return {name: 0 for name in self.may_be_zero() if point[name] == 0}

    def _add_argument(self, name: str, spec: Spec) -> None:
        match spec.form:
            case TensorSpec() as tensor:
                self.add_tensor(name, tensor)
            case ParameterSpec(sort):
                self.arguments.append({"name": name, "kind": "scalar", "value": self.declare(name, "parameter", sort)})
            case SizeSpec(value):
                self._numbers[name] = value
                self.arguments.append({"name": name, "kind": "scalar", "value": value})
            case LiteralSpec() as literal:
                if (number := number_of(literal)) is not None:
                    self._numbers[name] = number
                self.arguments.append({"name": name, "kind": "literal", "python": literal.python})

    def add_tensor(self, name: str, spec: TensorSpec, incoming_gradient: bool = False) -> Json:
        strides = dense_strides(spec.shape)
        if spec.strided:
            strides = [self.declare(self.fresh(f"{name}_stride{axis}"), "stride") for axis in range(len(spec.shape))]
        argument = {
            "name": name,
            "kind": "tensor",
            "dtype": spec.dtype,
            "shape": list(spec.shape),
            "strides": strides,
            "strided": spec.strided,
            "grad": spec.grad,
            "neginf": spec.neginf,
            "out": spec.out,
            "garbage": spec.garbage,
            "incoming_gradient": incoming_gradient,
        }
        self.arguments.append(argument)
        return argument

    def assume(self, text: str) -> None:
        tensors = {argument["name"]: argument for argument in self.arguments if argument["kind"] == "tensor"}
        try:
            parts = ConditionReader(self.symbols, tensors, self._numbers).conjuncts(text)
            broadcaster = Broadcaster(self.symbols, tensors)
            relations = [each for part in parts if _is_relation(part) for each in broadcaster.relations(part)]
        except UsageError as error:
            example = "write one as 'K % 16 == 0', '0 <= target < V', 'cu[:-1] <= cu[1:]' or 'distinct(slots)'"
            raise UsageError(f"cannot read the assumption {text[:80]!r}: {error}; {example}") from None
        plain = [part for part in parts if not _is_relation(part)]
        for name in sorted(name for name in tensors_of(("and", *plain)) if tensors[name].get("garbage")):
            raise UsageError(f"the assumption {text[:80]!r} speaks of {name}, which is :garbage and may hold anything")
        if len(plain) > 1 and len(tensors_of(("and", *plain))) <= 1:
            plain = [("and", *plain)]
        self.assumptions += [{"text": self._worded(part, text), "condition": part} for part in plain]
        self.assumptions += [{"text": text.strip(), **relation} for relation in relations]

    def _worded(self, condition: Expr, text: str) -> str:
        """A report's conditions on sizes name only symbols, so `x.size(0) >= 2` becomes `M >= 2`."""
        is_on_sizes = all(self.symbols[name]["kind"] == "size" for name in symbols_of(condition))
        names_a_shape = re.search(r"\.(size|shape|numel)\b", text) and not tensors_of(condition)
        return show(condition) if is_on_sizes and names_a_shape else text.strip()

    def plain_conditions(self) -> list[Expr]:
        """The assumptions on symbols and on each element of one tensor. The rest, with a shape, are relations."""
        return [assumption["condition"] for assumption in self.assumptions if "shape" not in assumption]


def emptied(argument: Json, zeros: Point) -> Json:
    """A tensor argument with 0 for these sizes. PyTorch lays out an axis without elements as if it had one."""
    if not zeros:
        return argument
    shape = [substituted(size, zeros) for size in argument["shape"]]
    dense = dense_strides([1 if size == 0 else size for size in shape])
    return argument | {"shape": shape, "strides": argument["strides"] if argument["strided"] else dense}


def tensors_of(condition: Expr) -> set[str]:
    return {part[1] for part in subexpressions(condition) if isinstance(part, tuple) and part[0] == "every"}


def _is_relation(condition: Expr) -> bool:
    on_positions = (
        has_operator(part, "index", "arange", "distinct", "all", "long", "sum") for part in subexpressions(condition)
    )
    return any(on_positions) or len(tensors_of(condition)) > 1
