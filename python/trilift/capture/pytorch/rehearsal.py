"""Asks PyTorch itself what a call does: the same call on tensors of the same geometry, with no stand-in in the way."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import torch
from torch.utils._python_dispatch import _disable_current_modes
from torch.utils._pytree import tree_map

from trilift.capture.outline import storage_of
from trilift.capture.pytorch.operators import tensors_in

# Larger tensors are rehearsed on the meta device, where PyTorch checks less.
_LARGEST = 1 << 16


def rehearse(func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
    """The call's result or its exception, or None if PyTorch cannot say without a GPU.

    An exception counts only if both zeros and ones bring it about, since either may be a bad index or divisor.
    """
    with _disable_current_modes(), torch._C.DisableTorchFunction():
        sizes = [max(tensor.numel(), _elements(tensor)) for tensor in tensors_in((args, kwargs))]
        device = torch.device("cpu" if sizes and max(sizes) <= _LARGEST else "meta")
        outcome = None
        for fill in (0, 1):
            real_args, real_kwargs = _like((args, kwargs), device, fill)
            try:
                return func(*real_args, **real_kwargs)
            except NotImplementedError:
                return None
            except Exception as error:
                outcome = outcome or error
        return outcome


def _elements(tensor: torch.Tensor) -> int:
    return tensor.untyped_storage().nbytes() // tensor.element_size()


def _like(values: Any, device: torch.device, fill: int) -> Any:
    storages: dict[int, torch.Tensor] = {}
    tensors: dict[int, torch.Tensor] = {}

    def real(value: Any) -> Any:
        if not isinstance(value, torch.Tensor):
            is_device = isinstance(value, torch.device) or (isinstance(value, str) and value.startswith("cuda"))
            return device if is_device else value
        if id(value) not in tensors:
            if storage_of(value) not in storages:
                storages[storage_of(value)] = torch.full([_elements(value)], fill, dtype=value.dtype, device=device)
            view = storages[storage_of(value)].as_strided(value.shape, value.stride(), value.storage_offset())
            tensors[id(value)] = _with_history_of(value, view.detach())
        return tensors[id(value)]

    return tree_map(real, values)


def _with_history_of(model: torch.Tensor, tensor: torch.Tensor) -> torch.Tensor:
    """Autograd refuses some calls on a leaf that it allows on a computed tensor."""
    if not model.requires_grad or model.is_leaf:
        return tensor.requires_grad_(model.requires_grad)
    with torch.enable_grad():
        return _Computed.apply(torch.zeros((), requires_grad=True), [tensor])  # type: ignore[no-untyped-call,no-any-return]


class _Computed(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, _leaf: torch.Tensor, held: list[torch.Tensor]) -> Any:
        return held[0]
