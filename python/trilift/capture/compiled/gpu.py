"""Lets PyTorch compile for CUDA without a GPU. Only the compiling process has these stand-ins."""

from __future__ import annotations

import ctypes
import logging
import os
from pathlib import Path
from typing import Any

import torch
import torch._inductor.compile_fx
from torch._prims_common import suggest_memory_format
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_map_only

from trilift.capture.compiled.runtime import LimitError
from trilift.capture.frames import describe
from trilift.capture.patches.device import CARD
from trilift.capture.upstream import original, patch, undo_patches

_INTERFACE = "torch._dynamo.device_interface.CudaInterface"
_FOLDER = "torch._inductor.constant_folding.ConstantFolder"
_GUARDS = "_ZN3c104impl26device_guard_impl_registryE"
_HOOKS = "_ZN2at6detail12getCUDAHooksEv"
# As in c10's `DeviceType`.
_CUDA = 1
# Places among the methods of ATen's `AcceleratorHooksInterface`, and more methods than any such class has.
_IS_BUILT, _HAS_PRIMARY_CONTEXT, _METHODS = 2, 4, 128

_kept: list[Any] = []
"""What C++ has the address of."""

_SETTINGS: dict[str, dict[str, Any]] = {
    "torch._dynamo.config": {
        "automatic_dynamic_shapes": False,
        "automatic_dynamic_local_pgo": False,
        "automatic_dynamic_remote_pgo": False,
        "suppress_errors": False,
    },
    "torch._functorch.config": {"enable_autograd_cache": False, "force_non_lazy_backward_lowering": True},
    # Padding a product is decided by timing it.
    "torch._inductor.config": {
        "compile_threads": 1,
        "fx_graph_cache": False,
        "fx_graph_remote_cache": False,
        "shape_padding": False,
    },
    "torch._inductor.config:cpp": {"vec_isa_ok": False},
    # Tracing would compute with a constant of one element for real, which includes moving it to the GPU.
    "torch.fx.experimental.proxy_tensor": {"CONSTANT_NUMEL_LIMIT": 0},
    "torch.fx.experimental._config": {"use_duck_shape": False},
}


def pretend_for_the_compiler(scratch: str) -> None:
    """Takes away capture's stand-ins, and puts the compiler's in place."""
    torch.compiler.set_stance("default")
    undo_patches()
    # After a fork, the first thread to ask makes a new thread pool. Autograd's threads would race for it, and abort.
    torch.set_num_threads(1)
    logging.disable(logging.CRITICAL)
    os.environ["TORCHINDUCTOR_CACHE_DIR"] = scratch
    for owner, settings in _SETTINGS.items():
        for name, value in settings.items():
            patch(owner, name, value)

    # The user's code, which Dynamo traces, has a GPU. PyTorch's own must not try to use one.
    patch("torch.cuda", "is_available", lambda: torch.compiler.is_dynamo_compiling())
    patch("torch.cuda.amp.common", "amp_definitely_not_available", lambda: False)
    patch("torch.cuda", "get_device_properties", lambda *_, **__: CARD)
    patch("torch.cuda", "get_device_capability", lambda *_, **__: (CARD.major, CARD.minor))
    patch("torch.cuda", "current_device", lambda: 0)
    for name, answer in {"is_available": True, "is_bf16_supported": True, "current_device": 0}.items():
        patch(_INTERFACE, name, staticmethod(lambda *_, answer=answer, **__: answer))
    for owner in (_INTERFACE, f"{_INTERFACE}.Worker"):
        patch(owner, "get_device_properties", staticmethod(lambda *_: CARD))
    patch("torch._C", "_conv_determine_backend_memory_format", _as_cudnn)
    patch(_FOLDER, "run", _fold_on_the_host)
    _pretend_in_cxx()


def _pretend_in_cxx() -> None:
    """Two things that PyTorch's C++ needs of CUDA even for fake tensors. Each goes through a table of methods."""
    try:
        _fake_the_device_guard()
        if not torch.backends.cuda.is_built():  # type: ignore[no-untyped-call]
            _make_cuda_the_accelerator()
    except (OSError, ValueError, AttributeError, StopIteration) as error:
        raise LimitError(f"--compiled with this build of PyTorch: {describe(error)}") from None


def _library(name: str) -> ctypes.CDLL:
    return ctypes.CDLL(str(next(Path(torch.__file__).with_name("lib").glob(f"lib{name}.*"))))


def _returning(value: int) -> ctypes.c_void_p:
    _kept.append(ctypes.CFUNCTYPE(ctypes.c_int)(lambda: value))
    return ctypes.cast(_kept[-1], ctypes.c_void_p)


def _fake_the_device_guard() -> None:
    """Indexing selects a tensor's device. PyTorch installs a fake guard for that if CUDA's own counts no devices, but
    a build for the CPU has none to ask. So it is first given one whose every method returns 0."""
    guards = (ctypes.c_void_p * (_CUDA + 1)).in_dll(_library("c10"), _GUARDS)
    methods = (ctypes.c_void_p * _METHODS)(*[_returning(0)] * _METHODS)
    without_devices = ctypes.c_void_p(ctypes.addressof(methods))
    _kept.extend([methods, without_devices])
    guards[_CUDA] = ctypes.addressof(without_devices)
    torch._C._ensureCUDADeviceGuardSet()
    if guards[_CUDA] == ctypes.addressof(without_devices):
        raise ValueError("it has no fake device guard")


def _make_cuda_the_accelerator() -> None:
    """Autograd takes gradients only on the host, or on the device whose hooks say that it is built in."""
    hooks = _library("torch_cpu")[_HOOKS]
    hooks.restype = ctypes.POINTER(ctypes.c_void_p)
    table = hooks()
    # The two entries before the methods describe the class.
    before = 2 * ctypes.sizeof(ctypes.c_void_p)
    entries = (ctypes.c_void_p * _METHODS).from_buffer_copy(
        (ctypes.c_void_p * _METHODS).from_address(table[0] - before)
    )
    entries[2 + _IS_BUILT] = entries[2 + _HAS_PRIMARY_CONTEXT] = _returning(1)
    _kept.append(entries)
    table[0] = ctypes.addressof(entries) + before
    if torch.accelerator.current_accelerator() != torch.device("cuda"):
        raise ValueError("its hooks for CUDA are not as expected")


def _as_cudnn(image: torch.Tensor, weight: torch.Tensor, _backend: Any) -> torch.memory_format:
    """The layout of a convolution's result: channels-last if either operand is, except in doubles."""
    formats = {suggest_memory_format(image), suggest_memory_format(weight)} - {torch.contiguous_format}
    return formats.pop() if formats and weight.dtype != torch.float64 else torch.contiguous_format


class _OnTheHost(TorchFunctionMode):
    def __torch_function__(self, func: Any, _types: Any, args: Any = (), kwargs: Any = None) -> Any:
        args, kwargs = tree_map_only(torch.device, lambda _: torch.device("cpu"), (args, kwargs or {}))
        return func(*args, **kwargs)


def _fold_on_the_host(folder: Any) -> Any:
    """Inductor computes constants for real. What takes their place has the device of the graph's node."""
    with _OnTheHost():
        return original(_FOLDER, "run")(folder)
