"""The recorded steps of a test: who wrote what, which steps a value needs, and steps of our own."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from trilift.capture.frames import Location
from trilift.capture.symbolic import arithmetic
from trilift.domain import Json, dense_strides
from trilift.expressions import Expr, real_constant

WIDE_FLOATS = ("f16", "bf16", "f32", "f64")
_COPIES = {"clone": "self", "_to_copy": "self", "copy": "src"}
_GEOMETRY = ("offset", "shape", "strides")
_BLOCKS = ("body", "then", "otherwise")

Kept = Callable[[Json], bool]


@dataclass(frozen=True)
class Value:
    """What a view holds just before a step."""

    view: Json
    before: int

    @property
    def buffer(self) -> int:
        return int(self.view["buffer"])


def operator_of(step: Json) -> str:
    """`abs` for both `aten.abs.default` and `aten.abs_.default`; empty for a step that is not an ATen call."""
    namespace, _, rest = step.get("op", "").partition(".")
    return rest.partition(".")[0].removesuffix("_") if namespace == "aten" else ""


def is_float(dtype: str) -> bool:
    return dtype.startswith(("f", "bf"))


def cell_count(view: Json) -> int:
    """0 if it is not known."""
    return math.prod(size if isinstance(size, int) else 0 for size in view["shape"])


def written(step: Json) -> list[int]:
    if step["kind"] == "launch":
        return [step["arguments"][position]["buffer"] for position in step["kernel"].written]
    return [view["buffer"] for view in step.get("results", [])]


def _buffers_in(part: Any, key: str = "") -> set[int]:
    if isinstance(part, dict):
        return set().union(*(_buffers_in(inner, name) for name, inner in part.items() if name not in _GEOMETRY))
    if isinstance(part, list):
        return set().union(*(_buffers_in(inner, key) for inner in part))
    return {part} if key in ("buffer", "buffers") else set()


def words_in(part: Any) -> set[str]:
    """Among them is each symbol that the part mentions."""
    if isinstance(part, dict | list | tuple):
        inner = part.values() if isinstance(part, dict) else part
        return set().union(*(words_in(each) for each in inner if type(each) is not int))
    return {part} if isinstance(part, str) else set()


def _renumbered(part: Any, numbers: dict[int, int], key: str = "") -> Any:
    if isinstance(part, dict):
        return {name: _renumbered(inner, numbers, name) for name, inner in part.items()}
    if isinstance(part, list):
        return [_renumbered(inner, numbers, key) for inner in part]
    return numbers[part] if key in ("buffer", "buffers") else part


class Steps:
    """A launch's `kernel` is still the kernel itself, and not its number."""

    def __init__(self, buffers: list[Json], steps: list[Json]) -> None:
        self.buffers = buffers
        self.steps = steps

    @staticmethod
    def copy_of(run: Json) -> Steps:
        return Steps(list(run["buffers"]), list(run["steps"]))

    def now(self, view: Json) -> Value:
        return Value(view, len(self.steps))

    def dtype(self, value: Value) -> str:
        return str(self.buffers[value.buffer]["dtype"])

    def last_write(self, value: Value) -> int | None:
        return next((k for k in reversed(range(value.before)) if value.buffer in written(self.steps[k])), None)

    def is_current(self, value: Value) -> bool:
        return self.last_write(value) == self.last_write(self.now(value.view))

    def maker(self, value: Value) -> int | None:
        """The ATen call, outside any loop, that gave every element of the buffer what it holds."""
        index = self.last_write(value)
        if index is None or not operator_of(step := self.steps[index]) or "within" in step:
            return None
        results = [view for view in step["results"] if view["buffer"] == value.buffer]
        size = arithmetic.canonical(self.buffers[value.buffer]["size"])
        # No step writes an element twice, so as many elements as the buffer has are all of them.
        return index if len(results) == 1 and arithmetic.product(results[0]["shape"]) == size else None

    def operand(self, index: int, name: str) -> Value | None:
        given = self.steps[index]["arguments"].get(name)
        return Value(given["view"], index) if given and "view" in given else None

    def result(self, index: int, position: int = 0) -> Value:
        return Value(self.steps[index]["results"][position], index + 1)

    def original(self, value: Value) -> Value:
        """What the value is a copy of, element for element. Over the reals a cast between floats is a copy."""
        index = self.maker(value)
        source = None if index is None else self.operand(index, _COPIES.get(operator_of(self.steps[index]), ""))
        if index is None or source is None:
            return value
        types = {self.dtype(value), self.dtype(source)}
        is_aligned = self.result(index).view == value.view and source.view["shape"] == value.view["shape"]
        return self.original(source) if is_aligned and (len(types) == 1 or types <= {*WIDE_FLOATS}) else value

    def identity(self, value: Value) -> str:
        """Two values that share it are equal in every element."""
        original = self.original(value)
        return repr((original.view, self.last_write(original)))

    def needed(self, values: Iterable[Value], symbols: Iterable[str] = (), kept: Kept | None = None) -> Iterator[int]:
        """The steps that give the values and the symbols what they hold, or that are `kept`; the last first."""
        pending = sorted(values, key=lambda value: value.before)
        buffers: set[int] = set()
        words = set(symbols)
        for unit in reversed(list(self.units())):
            while pending and pending[-1].before > unit.start:
                words |= words_in([pending[-1].view, self.buffers[pending[-1].buffer]["size"]])
                buffers.add(pending.pop().buffer)
            steps = self.steps[unit.start : unit.stop]
            if any(
                buffers.intersection(written(step)) or step.get("symbol") in words or (kept and kept(step))
                for step in steps
            ):
                yield from reversed(unit)
                used = _buffers_in(steps)
                buffers |= used
                words |= words_in([steps, [self.buffers[buffer]["size"] for buffer in used]])

    def units(self) -> Iterator[range]:
        """Each step outside all blocks, with those inside its own."""
        start = 0
        while start < len(self.steps):
            stop = start + 1 + sum(self.steps[start][key]["steps"] for key in _BLOCKS if key in self.steps[start])
            yield range(start, stop)
            start = stop

    def are_copies(self, a: Value, b: Value) -> bool:
        """Whether PyTorch computes two current values in the same way from the same memory, as `y[:4] * m` and
        `y.clone()[:4] * m`. Their equality then shows nothing about a kernel."""
        numbers: dict[str, int] = {}
        contents = {buffer: -buffer - 1 for buffer in range(len(self.buffers))}

        def described(part: Any) -> Any:
            if isinstance(part, dict):
                return [contents[inner] if key == "buffer" else described(inner) for key, inner in sorted(part.items())]
            return list(map(described, part)) if isinstance(part, list) else part

        for index, step in enumerate(self.steps):
            arguments = described(step["arguments"]) if operator_of(step) else None
            for position, buffer in enumerate(written(step)):
                result = Value({"buffer": buffer}, index + 1)
                if self.maker(result) != index:
                    contents[buffer] = numbers.setdefault(f"{index} {position}", len(numbers))
                    continue
                result = self.result(index, position)
                layout, source = result.view | {"buffer": None}, self.operand(index, _COPIES.get(operator_of(step), ""))
                if source and source.view | {"buffer": None} == layout and self.original(result) != result:
                    contents[buffer] = contents[source.buffer]
                else:
                    recipe = repr((step["op"], arguments, position, layout, self.dtype(result)))
                    contents[buffer] = numbers.setdefault(recipe, len(numbers))
        return self.identity(a) == self.identity(b) or described(a.view) == described(b.view)

    def is_from_kernel(self, value: Value) -> bool:
        return any(self.steps[index]["kind"] == "launch" for index in self.needed([value]))

    def is_drawn(self, value: Value) -> bool:
        """Whether it may depend on a random tensor."""
        return bool(self.draws_in(value))

    def draws_in(self, value: Value) -> set[str]:
        """The arguments on which it may depend."""
        buffers = {value.buffer}.union(*(_buffers_in(self.steps[index]) for index in self.needed([value])))
        return {self.buffers[buffer]["argument"] for buffer in buffers} - {None}

    def sliced(self, outputs: dict[str, Json], symbols: Iterable[str] = (), kept: Kept | None = None) -> Json:
        """A run in the capture format, with only what `needed` finds."""
        steps = [self.steps[k] for k in sorted(self.needed(map(self.now, outputs.values()), symbols, kept))]
        named = [{"name": name, "view": view} for name, view in outputs.items()]
        numbers = {old: new for new, old in enumerate(sorted(_buffers_in([steps, named])))}
        run = _renumbered({"steps": steps, "outputs": named}, numbers)
        return {**run, "buffers": [self.buffers[old] for old in numbers], "writes": []}

    def allocate(self, dtype: str, shape: Sequence[Expr], where: Location, argument: str | None = None) -> Json:
        size = arithmetic.product(shape)
        self.buffers.append({"dtype": dtype, "size": size, "argument": argument, **vars(where)})
        strides = list(map(arithmetic.canonical, dense_strides(shape)))
        return {"buffer": len(self.buffers) - 1, "offset": 0, "shape": list(shape), "strides": strides}

    def add(self, op: str, result: Json, where: Location, **operands: Json | float | str) -> Json:
        self.steps.append(call(op, result, where, **operands))
        return result

    def snapshot(self, source: Json | float | str, dtype: str, shape: Sequence[Expr], where: Location) -> Json:
        """A new tensor, which nothing else writes, with a view's elements, a number or a symbol."""
        copy = self.allocate(dtype, shape, where)
        if isinstance(source, dict):
            return self.add("copy_.default", copy, where, self_=copy, src=source)
        return self.add("fill_.Scalar", copy, where, self_=copy, value=source)


def call(op: str, result: Json, where: Location, **operands: Json | float | str) -> Json:
    """A step. `self_` stands for `self`."""

    def encoded(operand: Json | float | str) -> Json:
        if isinstance(operand, dict):
            return {"view": operand}
        return {"value": real_constant(operand) if isinstance(operand, float) else operand}

    arguments = {name.removesuffix("_"): encoded(operand) for name, operand in operands.items()}
    return {"kind": "aten", "op": f"aten.{op}", "arguments": arguments, "results": [result], **vars(where)}
