"""Casts to `float8_e4m3fn`, which saturate in the engine as they do in recent versions of PyTorch."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import torch

from trilift.capture.pytorch.operators import aten

# Halfway from the largest value to the one whose encoding means NaN.
_LIMIT = 464.0
SATURATES = not math.isnan(torch.tensor(2 * _LIMIT, device="cpu").to(torch.float8_e4m3fn).item())


def with_overflow(
    func: Any, args: Sequence[Any], kwargs: dict[str, Any], recorded: Callable[[], AbstractContextManager[None]]
) -> Sequence[Any]:
    """The arguments of a call. In one that casts, NaN replaces each number that this PyTorch would make NaN."""
    if SATURATES or func not in (aten._to_copy.default, aten.copy_.default):
        return args
    position, dtype = (1, args[0].dtype) if func is aten.copy_.default else (0, kwargs.get("dtype"))
    if dtype != torch.float8_e4m3fn or args[position].dtype == dtype:
        return args
    with recorded():
        source = args[position].double()
        return (*args[:position], source.masked_fill(source.abs() > _LIMIT, math.nan), *args[position + 1 :])
