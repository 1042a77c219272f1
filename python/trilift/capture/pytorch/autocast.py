"""Autocast changes the types of real CUDA tensors alone, so no run here would show what it does."""

from __future__ import annotations

from typing import Any

import torch

from trilift.capture.frames import Unsupported
from trilift.capture.pytorch.operators import members
from trilift.capture.pytorch.substitution import name_of

# What a wrapper needs around a launch, and autocast leaves alone.
_NEVER_CAST = members(torch, "empty empty_like empty_strided zeros zeros_like") | members(
    torch.Tensor,
    """
    new_empty new_zeros contiguous clone detach to float half bfloat16 view view_as reshape flatten squeeze unsqueeze
    t transpose permute expand stride is_contiguous data_ptr storage_offset untyped_storage
    """,
)


def is_on() -> bool:
    return torch.is_autocast_enabled("cuda") or torch.is_autocast_enabled("cpu")


def require_no_cast(func: Any) -> None:
    """For the mode of functions. Below that, PyTorch has switched autocast off."""
    if not is_on():
        return
    has_own_rules = any(key.endswith(("/AutocastCUDA", "/AutocastCPU")) for key in torch.library._impls)
    if has_own_rules or func not in _NEVER_CAST:
        raise Unsupported(f"{name_of(func)} under autocast")
