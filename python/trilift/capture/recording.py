"""The buffers and steps of one run, in the capture format."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import torch

from trilift.capture.frames import Location, Unsupported, here
from trilift.capture.outline import storage_of
from trilift.capture.pytorch.operators import packets
from trilift.capture.symbolic.arithmetic import product
from trilift.capture.symbolic.node import SYMBOLIC, expr_of, node_of
from trilift.capture.symbolic.trail import Trail
from trilift.domain import Json
from trilift.expressions import Expr

MAX_STEPS = 10_000

DTYPES = {
    "f16": torch.float16,
    "bf16": torch.bfloat16,
    "f32": torch.float32,
    "f64": torch.float64,
    "f8e4m3": torch.float8_e4m3fn,
    "f8e5m2": torch.float8_e5m2,
    "i8": torch.int8,
    "i16": torch.int16,
    "i32": torch.int32,
    "i64": torch.int64,
    "u8": torch.uint8,
    "bool": torch.bool,
}
_NAMES = {dtype: name for name, dtype in DTYPES.items()}

_TESTS = set(
    map(str, packets("eq ne lt le gt ge logical_not logical_and logical_or bitwise_not bitwise_and bitwise_or"))
)


def dtype_name(dtype: torch.dtype) -> str:
    if dtype not in _NAMES:
        raise Unsupported(f"the dtype {dtype}")
    return _NAMES[dtype]


class Recording:
    def __init__(self, trail: Trail, entry: Location) -> None:
        self.buffers: list[Json] = []
        self.steps: list[Json] = []
        self.written: list[Sequence[int]] = []
        """The buffers that each step may write."""
        self.constants: set[int] = set()
        """The buffers that copy a tensor from outside the call."""
        self.selections: dict[str, torch.Tensor] = {}
        """The positions that a mask keeps, by its `origin`."""
        self._trail = trail
        self._entry = entry
        self._storages: dict[int, tuple[int, torch.Tensor]] = {}

    def knows(self, tensor: torch.Tensor) -> bool:
        return storage_of(tensor) in self._storages

    def storages(self) -> set[int]:
        return set(self._storages)

    def add_buffer(self, tensor: torch.Tensor, size: Any, argument: str | None = None) -> None:
        # The tensor is kept so that no later storage gets the same address.
        self._storages[storage_of(tensor)] = len(self.buffers), tensor
        if argument is None and not self._trail.scopes:
            self._trail.allocations.append((self.expr(size), len(self._trail.guards)))
        self.buffers.append(
            {"dtype": dtype_name(tensor.dtype), "size": self.expr(size), "argument": argument, **self._place()}
        )

    def share_buffer(self, tensor: torch.Tensor, owner: torch.Tensor) -> None:
        """A second storage for the same buffer."""
        self._storages[storage_of(tensor)] = self.buffer(owner), tensor

    def buffer(self, tensor: torch.Tensor) -> int:
        if not self.knows(tensor):
            raise Unsupported("a tensor kept from an earlier call")
        return self._storages[storage_of(tensor)][0]

    def pointer(self, tensor: torch.Tensor) -> Json:
        """A kernel may read a buffer as any dtype of its size."""
        stored = DTYPES[self.buffers[self.buffer(tensor)]["dtype"]]
        if stored.itemsize != tensor.element_size():
            raise Unsupported(f"{stored} memory passed to a kernel as {tensor.dtype}, which has another size")
        return {"buffer": self.buffer(tensor), "offset": self.expr(tensor.storage_offset())}

    def _typed_buffer(self, tensor: torch.Tensor, copies: dict[tuple[int, str], int]) -> int:
        """Its buffer, or for a `view(dtype)` a copy of that buffer in the tensor's dtype, made now."""
        buffer, name = self.buffer(tensor), dtype_name(tensor.dtype)
        stored = self.buffers[buffer]
        if stored["dtype"] == name:
            return buffer
        if (buffer, name) not in copies:
            size = ("//", ("*", stored["size"], DTYPES[stored["dtype"]].itemsize), tensor.element_size())
            copies[buffer, name] = len(self.buffers)
            self.buffers.append({"dtype": name, "size": size, "argument": None, **self._place()})
            self._reinterpret(buffer, copies[buffer, name])
        return copies[buffer, name]

    def _reinterpret(self, source: int, target: int) -> None:
        whole = [
            {"buffer": k, "offset": 0, "shape": [self.buffers[k]["size"]], "strides": [1]} for k in (source, target)
        ]
        arguments = {"self": {"view": whole[0]}, "dtype": {"dtype": self.buffers[target]["dtype"]}}
        self.add_step("aten", [target], op="aten.view_copy.dtype", arguments=arguments, results=whole[1:])

    def holds_values(self, buffer: int) -> bool:
        return self.buffers[buffer]["argument"] is not None or any(buffer in written for written in self.written)

    def is_count(self, tensor: torch.Tensor) -> bool:
        """Whether the last step made this tensor, as the sum of a dense tensor of booleans."""
        step = self.steps[-1] if self.steps else {}
        if not step.get("op", "").startswith("aten.sum.") or self.buffer(tensor) not in self.written[-1]:
            return False
        source = step["arguments"]["self"]["view"]
        buffer = self.buffers[source["buffer"]]
        return bool(buffer["dtype"] == "bool" and buffer["size"] == product(source["shape"]))

    def origin(self, view: Json, before: int, depth: int = 3) -> str:
        """A text that two views share only if they hold the same values, as the masks of `y[x > 0] = x[x > 0]` do."""
        writers = [index for index in range(before) if view["buffer"] in self.written[index]]
        step = self.steps[writers[0]] if len(writers) == 1 and depth else {}
        if step.get("op", "").rpartition(".")[0] not in _TESTS or "out" in step["arguments"]:
            return repr((view, writers[-1:]))
        operands = [
            self.origin(each["view"], writers[0], depth - 1) if each and "view" in each else each
            for each in step["arguments"].values()
        ]
        geometry = [each | {"buffer": None} for each in (view, *step["results"])]
        return repr((step["op"], operands, geometry))

    def check_is_current(self, number: Any) -> None:
        if isinstance(number, SYMBOLIC) and node_of(number).trail is not self._trail:
            raise Unsupported("a size kept from an earlier call")

    def expr(self, number: Any) -> Expr:
        self.check_is_current(number)
        return expr_of(number)

    def view(self, tensor: torch.Tensor, copies: dict[tuple[int, str], int] | None = None) -> Json:
        """For reading. The views of one step share their `copies`."""
        return {
            "buffer": self._typed_buffer(tensor, {} if copies is None else copies),
            "offset": self.expr(tensor.storage_offset()),
            "shape": list(map(self.expr, tensor.shape)),
            "strides": list(map(self.expr, tensor.stride())),
        }

    def add_step(self, kind: str, written: Sequence[int], **parts: Any) -> None:
        if len(self.steps) >= MAX_STEPS:
            raise Unsupported(f"more than {MAX_STEPS} launches and PyTorch operations in one call")
        if self.constants.intersection(written):
            raise Unsupported("a write to a tensor that outlives the call and is not an argument")
        self.written.append(written)
        self.steps.append({"kind": kind, **parts, **self._place()})

    def move_last_step(self, position: int) -> None:
        self.steps.insert(position, self.steps.pop())
        self.written.insert(position, self.written.pop())

    def add_call(self, func: Any, named: dict[str, Any], results: Sequence[torch.Tensor]) -> None:
        copies: dict[tuple[int, str], int] = {}
        arguments = {name: self._argument(value, copies) for name, value in named.items()}
        views = [self.view(result, copies) for result in results]
        self.add_step("aten", [view["buffer"] for view in views], op=str(func), arguments=arguments, results=views)
        for (buffer, _), copy in copies.items():
            if any(view["buffer"] == copy for view in views):
                self._write_back(copy, buffer)

    def _write_back(self, copy: int, buffer: int) -> None:
        stored, seen = (DTYPES[self.buffers[index]["dtype"]] for index in (buffer, copy))
        if stored.itemsize != seen.itemsize:
            raise Unsupported(f"a write to {stored} memory as {seen}, which has another size")
        self._reinterpret(copy, buffer)

    def _argument(self, value: Any, copies: dict[tuple[int, str], int]) -> Json | None:
        if value is None or isinstance(value, torch.device | torch.layout):
            return None
        if isinstance(value, torch.Tensor):
            return {"view": self.view(value, copies)}
        if isinstance(value, (int, float, *SYMBOLIC)):
            return {"value": self.expr(value)}
        if isinstance(value, list | tuple):
            return {"list": [self._argument(item, copies) for item in value]}
        if isinstance(value, torch.dtype):
            return {"dtype": dtype_name(value)}
        return {"text": str(value)}

    def _place(self) -> Json:
        where = here()
        where = where if where.file else self._entry
        within = {"within": self._trail.scopes[-1]} if self._trail.scopes else {}
        return {"file": where.file, "line": where.line, **within}
