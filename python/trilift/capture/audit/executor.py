"""Asks the engine to run on numbers: one launch of a real run, or one side of a regime."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch

from trilift import processors
from trilift.capture.recording import DTYPES
from trilift.deadline import Deadline
from trilift.domain import Json
from trilift.engine import Engine
from trilift.errors import InternalError, UsageError
from trilift.expressions import Expr, Point, real_constant

# In operations on lanes, which take some nanoseconds each.
_STEPS_A_RUN = 20_000_000
_ACTIVITY = "auditing the capture"
_NAMES = {dtype: name for name, dtype in DTYPES.items()}


@dataclass(frozen=True)
class Values:
    """A tensor as the engine computed it, in row-major order. None stands for a value that is undefined."""

    shape: list[int]
    dtype: torch.dtype
    cells: list[Any]


@dataclass(frozen=True)
class Replay:
    status: str
    outputs: list[Values | None]
    data: Point
    """What the wrapper read from tensors."""


@dataclass(frozen=True)
class Pointer:
    storage: int
    """Its position among the storages of a run."""
    offset: int


def whole_view(buffer: int, size: Any) -> Json:
    return {"buffer": buffer, "offset": 0, "shape": [size], "strides": [1]}


class Executor:
    def __init__(self, engine: Engine, capture: Json, ahead: Deadline | None = None) -> None:
        """With `ahead`, a second engine works on what `foresee` names, if a processor is idle."""
        self._engine = engine
        self._capture = capture
        self.cost = 0
        """The steps taken so far."""
        self._ahead = ahead
        self._second: Engine | None = None
        self._foreseen: tuple[Json, list[Expr], Point, dict[str, torch.Tensor]] | None = None

    def foresee(self, run: Json, guard: list[Expr], point: Point, storages: dict[str, torch.Tensor]) -> None:
        """`replay` will likely be called with these. If it is not, that costs nothing of the budget."""
        if self._foreseen and self._second and self._second.has_answered():
            # Dropping an answer that nobody wanted is cheaper than starting another engine.
            with contextlib.suppress(InternalError, UsageError):
                self._second.receive(_ACTIVITY)
                self._foreseen = None
        if self._foreseen:
            self.forget()
        if self._ahead and processors.idle() > 0:
            self._second = self._second or Engine(self._ahead)
            self._second.send(self._replay_request(run, guard, point, storages), _ACTIVITY)
            self._foreseen = run, guard, dict(point), storages

    def forget(self) -> None:
        """Stops the second engine."""
        if self._second:
            self._second.stop()
        self._second = self._foreseen = None

    def replay(self, run: Json, guard: list[Expr], point: Point, storages: dict[str, torch.Tensor]) -> Replay:
        """A recorded run. After its outputs come the final contents of each buffer that holds an argument."""
        foreseen = self._foreseen
        if self._second and foreseen and foreseen[3] is storages and foreseen[:3] == (run, guard, point):
            self._foreseen = None
            return self._read(self._second.receive(_ACTIVITY))
        return self._read(self._engine.ask(self._replay_request(run, guard, point, storages), _ACTIVITY))

    def _replay_request(self, run: Json, guard: list[Expr], point: Point, storages: dict[str, torch.Tensor]) -> Json:
        finals = [
            {"name": buffer["argument"], "view": whole_view(index, len(storages[buffer["argument"]]))}
            for index, buffer in enumerate(run["buffers"])
            if buffer["argument"] is not None
        ]
        used = list(dict.fromkeys(step["kernel"] for step in run["steps"] if step["kind"] == "launch"))
        steps = [step | {"kernel": used.index(step["kernel"])} if "kernel" in step else step for step in run["steps"]]
        signature = {key: self._capture[key] for key in ("symbols", "arguments", "assume", "max_elements")}
        signature["kernels"] = [self._capture["kernels"][index] for index in used]
        run = run | {"steps": steps, "outputs": [*run["outputs"], *finals]}
        return self._request(signature, guard, run, point, storages)

    def related_tensors(self, point: Point, seed: int) -> dict[str, list[Any]] | None:
        """A storage for each tensor that a relation names, or None if the engine finds none that satisfy them."""
        if not any("shape" in assumption for assumption in self._capture["assume"]):
            return {}
        signature = {key: self._capture[key] for key in ("symbols", "arguments", "assume", "max_elements")}
        answer = self._engine.ask({"command": "draw", **signature, "point": point, "seed": seed}, _ACTIVITY)
        if answer["status"] != "ok":
            return None
        return {
            name: [float(v) if isinstance(v, str) else v for v in cells] for name, cells in answer["inputs"].items()
        }

    def launch(
        self, ir: str, grid: Sequence[int], arguments: Sequence[Any], storages: dict[int, torch.Tensor]
    ) -> list[Values | None] | None:
        """The storages after a launch, or None if the engine cannot run it."""
        if any(storage.dtype not in _NAMES for storage in storages.values()):
            return None
        named = {f"storage{key}": storage for key, storage in storages.items()}
        buffers = [
            {"dtype": _NAMES[storage.dtype], "size": len(storage), "argument": name} for name, storage in named.items()
        ]
        tensors = [
            {
                "name": each["argument"],
                "kind": "tensor",
                "dtype": each["dtype"],
                "shape": [each["size"]],
                "strides": [1],
            }
            for each in buffers
        ]
        encoded = [
            {"buffer": list(storages).index(value.storage), "offset": value.offset}
            if isinstance(value, Pointer)
            else {"value": real_constant(value) if isinstance(value, float) else value}
            for value in arguments
        ]
        run = {
            "buffers": buffers,
            "steps": [{"kind": "launch", "kernel": 0, "grid": list(grid), "arguments": encoded}],
            "outputs": [
                {"name": each["argument"], "view": whole_view(k, each["size"])} for k, each in enumerate(buffers)
            ],
        }
        signature = {"symbols": [], "arguments": tensors, "assume": [], "max_elements": 2**40, "kernels": [{"ir": ir}]}
        result = self._read(self._engine.ask(self._request(signature, [], run, {}, named), _ACTIVITY))
        return result.outputs if result.status == "ok" else None

    def _request(
        self, signature: Json, guard: list[Expr], run: Json, point: Point, storages: dict[str, torch.Tensor]
    ) -> Json:
        capture = {key: self._capture[key] for key in ("format", "version", "target")} | signature
        capture["regimes"] = [{"guard": guard, "status": "ok", "target": run}]
        inputs = {name: _encoded(storage) for name, storage in storages.items()}
        return {"command": "run", "capture": capture, "point": point, "inputs": inputs, "budget": _STEPS_A_RUN}

    def _read(self, answer: Json) -> Replay:
        self.cost += answer.get("cost", _STEPS_A_RUN if answer["status"] == "unknown" else 0)
        outputs = [each and _decoded(each) for each in answer.get("outputs", [])]
        return Replay(answer["status"], outputs, answer.get("data", {}))


def _encoded(storage: torch.Tensor) -> list[Any]:
    if not storage.is_floating_point():
        return storage.long().tolist()
    values: list[Any] = storage.tolist()
    return values if math.isfinite(sum(values)) else [value if math.isfinite(value) else str(value) for value in values]


def _decoded(output: Json) -> Values:
    cells = [float(value) if isinstance(value, str) else value for value in output["values"]]
    return Values(output["shape"], DTYPES[output["dtype"]], cells)
