"""Asks the engine to run the target in the machine's own floats."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from trilift.capture.audit.recorded import Recorded
from trilift.domain import Json
from trilift.engine import Engine
from trilift.expressions import Point, holds
from trilift.floats.inputs import Contents
from trilift.floats.stage import ACTIVITY


@dataclass(frozen=True)
class Call:
    regime: int
    point: Point
    contents: Contents
    fuses: bool
    tf32: bool

    def to_json(self, recorded: Recorded) -> Json:
        inputs = {
            name: (x.double() if x.is_floating_point() else x.long()).tolist() for name, x in self.contents.items()
        }
        return {"point": recorded.completed(self.regime, self.point), "inputs": inputs}


class Machine:
    def __init__(self, engine: Engine, recorded: Recorded, masked_zero: bool, budget: int) -> None:
        """`budget` is for one run, in the engine's steps."""
        self._engine = engine
        self._recorded = recorded
        self._settings = {"masked_zero": masked_zero, "budget": budget}
        self._loaded: int | None = None
        self.cost = 0
        self.has_fused = False
        self.limit: str | None = None
        """Why a run was not carried out, if one was not."""

    def outputs(self, call: Call) -> list[Json | None] | None:
        """None if the call is beyond the engine, or if the values that the wrapper reads lead to another regime."""
        answer = self._ask(call)
        self.cost += answer.get("cost", self._settings["budget"] if answer["status"] == "unknown" else 0)
        if answer["status"] != "ok":
            self.limit = answer.get("reason", self.limit)
            return None
        self.has_fused |= answer["has_fused"]
        known = self._recorded.completed(call.regime, call.point) | answer["data"]
        return answer["outputs"] if holds(self._recorded.on(call.regime, known), known) else None

    def loss(self, call: Call, cell: Json) -> Json | None:
        """Where and how a wrong cell's value is lost. None if rounding is not to blame."""
        loss: Json | None = self._ask(call, explain=cell).get("loss")
        return loss

    def _ask(self, call: Call, **more: Any) -> Json:
        request = {"command": "run_floats", **call.to_json(self._recorded), "fuses": call.fuses, "tf32": call.tf32}
        if self._loaded != call.regime:
            request["capture"] = self._alone(call.regime)
        answer = self._engine.ask(request | self._settings | more, ACTIVITY)
        self._loaded = call.regime if answer["status"] == "ok" or "capture" not in request else None
        return answer

    def _alone(self, regime: int) -> Json:
        """The capture with only this regime's target and its kernels, which is far less to parse."""
        capture = self._recorded.capture
        run = self._recorded.regimes[regime]["target"]
        used = list(dict.fromkeys(step["kernel"] for step in run["steps"] if "kernel" in step))
        steps = [step | {"kernel": used.index(step["kernel"])} if "kernel" in step else step for step in run["steps"]]
        kept = ("format", "version", "target", "symbols", "arguments", "assume", "max_elements")
        return {key: capture[key] for key in kept} | {
            "kernels": [capture["kernels"][index] for index in used],
            "regimes": [{"guard": [], "status": "ok", "target": run | {"steps": steps}}],
        }


def number_json(value: float) -> float | str:
    return value if math.isfinite(value) else str(value)
