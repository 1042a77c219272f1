"""The domain of a run: its symbols, its arguments and the user's assumptions, in the capture format."""

from __future__ import annotations

import ast
import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from trilift.errors import UsageError
from trilift.expressions import Expr, Point, Reader, is_condition, subexpressions, substituted, symbols_of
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
            "incoming_gradient": incoming_gradient,
        }
        self.arguments.append(argument)
        return argument

    def assume(self, text: str) -> None:
        try:
            condition = _ConditionReader(self, self._numbers).read(text)
            if not is_condition(condition):
                raise UsageError("it is a number, not a condition")
            parts = condition[1:] if isinstance(condition, tuple) and condition[0] == "and" else [condition]
            if any(len(tensors_of(part)) > 1 for part in parts):
                raise UsageError("a condition may name only one tensor")
        except UsageError as error:
            example = "write one as 'K % 16 == 0', 'eps > 0' or '0 <= target < V'"
            raise UsageError(f"cannot read the assumption {text[:80]!r}: {error}; {example}") from None
        for part in parts if len(tensors_of(condition)) > 1 else [condition]:
            self.assumptions.append({"text": text.strip(), "condition": part})


def dense_strides(shape: Sequence[Expr]) -> list[Expr]:
    strides: list[Expr] = []
    stride: Expr = 1
    for size in reversed(shape):
        strides.insert(0, stride)
        if isinstance(size, int) and isinstance(stride, int):
            stride *= size
        elif size != 1:
            stride = size if stride == 1 else ("*", size, stride)
    return strides


def emptied(argument: Json, zeros: Point) -> Json:
    """A tensor argument with 0 for these sizes. PyTorch lays out an axis without elements as if it had one."""
    if not zeros:
        return argument
    shape = [substituted(size, zeros) for size in argument["shape"]]
    dense = dense_strides([1 if size == 0 else size for size in shape])
    return argument | {"shape": shape, "strides": argument["strides"] if argument["strided"] else dense}


def tensors_of(condition: Expr) -> set[str]:
    return {part[1] for part in subexpressions(condition) if isinstance(part, tuple) and part[0] == "every"}


class _ConditionReader(Reader):
    def __init__(self, domain: Domain, numbers: dict[str, Expr]) -> None:
        self._symbols = domain.symbols
        self._numbers = numbers
        self._tensors = {argument["name"]: argument for argument in domain.arguments if argument["kind"] == "tensor"}

    def name(self, name: str) -> Expr:
        if name in self._symbols:
            return name
        if name in self._tensors:
            return ("every", name)
        if name in self._numbers:
            return self._numbers[name]
        known = ", ".join(dict.fromkeys([*self._symbols, *self._tensors, *self._numbers]))
        raise UsageError(f"{name} is not a size or a parameter (there are {known or 'none'})")

    def other(self, node: ast.expr) -> Expr:
        match node:
            case ast.Call(ast.Attribute(ast.Name(name), "is_contiguous"), []) if name in self._tensors:
                tensor = self._tensors[name]
                pairs = zip(tensor["strides"], dense_strides(tensor["shape"]), strict=True)
                return ("and", True, *(("==", stride, dense) for stride, dense in pairs))
            case ast.Call(ast.Attribute(ast.Name(name), "stride"), [axis]) if name in self._tensors:
                return self._along(self._tensors[name]["strides"], axis)
            case ast.Call(ast.Attribute(ast.Name(name), "size"), [axis]) if name in self._tensors:
                return self._along(self._tensors[name]["shape"], axis)
            case ast.Subscript(ast.Attribute(ast.Name(name), "shape"), axis) if name in self._tensors:
                return self._along(self._tensors[name]["shape"], axis)
        return super().other(node)

    def _along(self, values: list[Expr], node: ast.expr) -> Expr:
        axis = self.visit(node)
        if not isinstance(axis, int) or not -len(values) <= axis < len(values):
            raise UsageError(f"the tensor has no axis {ast.unparse(node)}")
        return values[axis]
