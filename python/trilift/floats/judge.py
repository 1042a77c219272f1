"""Whether a kernel's result in floats is far worse than PyTorch's own. A false alarm is worse than a miss."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import torch

from trilift.capture.audit.recorded import Recorded
from trilift.domain import Json
from trilift.floats.inputs import Contents, whole
from trilift.floats.machine import Call
from trilift.floats.oracle import Oracle, Outputs

# As for wrong values: what tests usually allow, relative to a value's size, with a floor on that size.
_TOLERANCES = {"f16": 3e-2, "bf16": 3e-2, "f32": 1e-4, "f64": 1e-4}
_SMALL_VALUE = 0.1
_LEAST_MARGIN = 2
# The kernel's error must be this many times PyTorch's worst, and as many times what the inputs' own rounding causes.
_FAR = 16
_SHAKES = 8
# PyTorch must not be about to overflow itself.
_HEADROOM = 1.125


@dataclass(frozen=True)
class WrongCell:
    output: int
    position: int
    cell: list[int]
    kernel: float
    pytorch: float
    exact: float
    tolerance: float
    """A value within this of the exact one would not have been reported."""


class Judge:
    """For one call. PyTorch is asked only as far as some cell still looks wrong."""

    def __init__(self, recorded: Recorded, oracle: Oracle, call: Call) -> None:
        self._oracle = functools.partial(oracle, recorded.regimes[call.regime], call.point)
        self._storages = whole(recorded, call.point, call.contents)
        self.strain = 0.0
        """The largest finite error so far, in tolerances."""

    @functools.cached_property
    def exact(self) -> Outputs | None:
        return self._oracle(self._scaled(1, torch.float64), True)

    @functools.cached_property
    def _own(self) -> Outputs | None:
        return self._oracle(self._storages, False)

    @functools.cached_property
    def _larger(self) -> Outputs | None:
        return self._oracle(self._scaled(_HEADROOM), False)

    @functools.cached_property
    def _shaken(self) -> list[Outputs | None]:
        generator = torch.Generator(device="cpu").manual_seed(0)

        def shaken(storage: torch.Tensor) -> torch.Tensor:
            if not storage.is_floating_point():
                return storage
            signs = 2 * torch.randint(2, storage.shape, generator=generator, device="cpu") - 1
            return storage.double() * (1 + signs.double() * torch.finfo(storage.dtype).eps / 2)

        return [self._oracle({k: shaken(x) for k, x in self._storages.items()}, True) for _ in range(_SHAKES)]

    def _scaled(self, factor: float, dtype: torch.dtype | None = None) -> Contents:
        def scaled(storage: torch.Tensor) -> torch.Tensor:
            limit = torch.finfo(storage.dtype).max
            return (storage.double() * factor).clamp(-limit, limit).to(dtype or storage.dtype)

        return {name: scaled(x) if x.is_floating_point() else x for name, x in self._storages.items()}

    def wrong_cell(self, outputs: list[Json | None]) -> WrongCell | None:
        found = (self._wrong_in(index, output) for index, output in enumerate(outputs) if output)
        return next(filter(None, found), None)

    def _wrong_in(self, index: int, output: Json) -> WrongCell | None:
        def flat(outputs: Outputs | None) -> torch.Tensor | None:
            tensor = outputs[index] if outputs and index < len(outputs) else None
            is_alike = isinstance(tensor, torch.Tensor) and list(tensor.shape) == output["shape"]
            return tensor.detach().double().flatten() if tensor is not None and is_alike else None

        if output["dtype"] not in _TOLERANCES or (exact := flat(self.exact)) is None:
            return None
        values = output["values"]
        kernel = torch.tensor([math.nan if x is None else float(x) for x in values], dtype=torch.float64, device="cpu")
        error = (kernel - exact).abs().nan_to_num(math.inf, math.inf)
        tolerance = _TOLERANCES[output["dtype"]] * (_SMALL_VALUE + exact.abs())
        self.strain = max([self.strain, *(error / tolerance).nan_to_num(0, 0).topk(min(len(values), 1))[0].tolist()])
        allowed = _LEAST_MARGIN * tolerance
        suspect = exact.isfinite() & (error > allowed)
        if None in values:
            suspect &= torch.tensor([x is not None for x in values], device="cpu")
        if not suspect.any() or (own := flat(self._own)) is None:
            return None

        own_error = (own - exact).abs()
        suspect &= own_error <= tolerance
        allowed = allowed.clamp(min=_FAR * own_error.nan_to_num(0, 0).max().item())
        broken = suspect & ~kernel.isfinite()
        if broken.any():
            larger = flat(self._larger)
            broken &= larger.isfinite() if larger is not None else False
        suspect &= kernel.isfinite() & (error > allowed)
        if suspect.any() and not broken.any():
            for each in map(flat, self._shaken):
                moved = (each - exact).abs() if each is not None else torch.full_like(exact, math.inf)
                # The inputs' own rounding sets the scale of the whole output, as PyTorch's error does.
                allowed = allowed.clamp(min=_FAR * moved.nan_to_num(0, 0).max().item())
                suspect &= moved.isfinite()
            suspect &= error > allowed
        chosen = broken if broken.any() else suspect
        if not chosen.any():
            return None
        position = int(torch.where(chosen, error / tolerance, 0).argmax())
        strides = [math.prod(output["shape"][axis + 1 :]) for axis in range(len(output["shape"]))]
        cell = [position // stride % size for stride, size in zip(strides, output["shape"], strict=True)]
        return WrongCell(index, position, cell, *(x[position].item() for x in (kernel, own, exact, allowed)))
