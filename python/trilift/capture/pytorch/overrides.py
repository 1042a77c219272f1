"""Libraries that put their own CUDA kernels in place of PyTorch's, as `flag_gems.enable()` does."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterable, Sequence
from typing import Any

import torch
from torch._C import DispatchKey
from torch.utils._python_dispatch import _get_current_dispatch_mode, _pop_mode_temporarily

from trilift.capture.frames import Unsupported
from trilift.capture.pytorch.decompositions import is_composite
from trilift.capture.pytorch.operators import tensors_in
from trilift.capture.upstream import original, patch

# PyTorch registers some of its own CUDA kernels from Python, in this folder. A kernel's repr names where that was.
_PYTORCHS_OVERRIDES = os.path.join(os.path.dirname(torch.__file__), "_native", "")

_registered: set[str] = set()
_above_autograd: list[str] = []
"""The kernels that were ever registered for CUDA's autograd alone."""


def require_visible_overrides() -> None:
    """Only a real CUDA tensor reaches such a kernel, so no run here can tell whether the operator would."""
    for key in _above_autograd:
        raise Unsupported(f"a kernel that is registered as {key}")


def is_overridden(func: Any) -> bool:
    if f"aten/{func.name().removeprefix('aten::')}/CUDA" not in torch.library._impls:
        return False
    return _PYTORCHS_OVERRIDES not in repr(torch.library.get_kernel(func, DispatchKey.CUDA))


def route_composites() -> None:
    """An operator that PyTorch defines by others, as `vstack` by `cat`, is taken apart before any mode sees it.

    On CUDA an override prevents that. So each such operator that has one, now or later, is shown to the mode first.
    """

    def catch_up() -> None:
        _registered.update(new := torch.library._impls - _registered)
        _above_autograd.extend(sorted(key for key in new if key.endswith("/AutogradCUDA")))
        for func in _operators_in(new):
            _route(func)

    def impl(*args: Any, **kwargs: Any) -> None:
        original("torch.library.Library", "impl")(*args, **kwargs)
        catch_up()

    patch("torch.library.Library", "impl", impl)
    catch_up()


@functools.cache
def _route(func: Any) -> Any:
    """The cache keeps the library alive. Its kernel runs above autograd, which so sees all that either body does."""
    if not is_composite(func):
        return None

    def kernel(*args: Any, **kwargs: Any) -> Any:
        mode: Any = _get_current_dispatch_mode()
        if not (is_overridden(func) and hasattr(mode, "is_for_cuda") and mode.is_for_cuda(tensors_in((args, kwargs)))):
            return func.decompose(*args, **kwargs)
        with _pop_mode_temporarily():
            return mode.__torch_dispatch__(func, (), args, kwargs)

    library: Any = torch.library.Library("aten", "IMPL")  # type: ignore[no-untyped-call]
    for key in ("AutogradMeta", "AutogradCPU"):
        library.impl(func, kernel, key)
    return library


def call_body(func: Any, backend: DispatchKey, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
    """Runs what is registered for a back end.

    Only ATen's own entry takes a number for a tensor, as in `x + 1`. It would hand the call back to the mode of
    functions, which only the newer versions of PyTorch can tell it not to do.
    """
    has_number = any(
        str(p.type) == "Tensor" and not torch.is_tensor(v) for p, v in zip(func._schema.arguments, args, strict=False)
    )
    if has_number and (past_the_mode := getattr(torch.overrides, "redispatch_function", None)):
        return past_the_mode(func._op_dk, (), (backend, *args), kwargs)
    return torch.library.get_kernel(func, backend).call_boxed(torch._C.DispatchKeySet(backend), *args, **kwargs)


def has_overrides() -> bool:
    """Then a stand-in will not do, since it reaches other operators than the function that it stands in for."""
    return any(map(is_overridden, _with_cuda_kernels(frozenset(torch.library._impls))))


@functools.lru_cache(maxsize=1)
def _with_cuda_kernels(registered: frozenset[str]) -> list[Any]:
    return _operators_in(registered)


def _operators_in(registered: Iterable[str]) -> list[Any]:
    """Those of ATen to which these entries give kernels for CUDA."""
    keys = (key for key in registered if key.endswith("/CUDA") and key.startswith("aten/"))
    names = (key.split("/")[1].partition(".") for key in keys)
    # A library may register a kernel for an operator that this PyTorch does not have.
    found = (getattr(getattr(torch.ops.aten, name, None), overload or "default", None) for name, _, overload in names)
    return list(filter(None, found))
