"""A stand-in GPU, which answers what wrappers ask of `torch.cuda` and of Triton's driver."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any, ClassVar

import torch
import triton
from triton.backends.compiler import GPUTarget

from trilift.capture.blame import Blame, StandIn, blame
from trilift.capture.pytorch.devices import CUDA
from trilift.capture.upstream import original, patch

__all__ = ["CARD", "FP8_NOTE", "KERNEL_RESOURCES", "NOTE", "TARGET", "Device", "StandIn", "is_stand_in_at_fault"]

# Below sm_90, Triton lowers tensor descriptors to plain pointers.
TARGET = GPUTarget("cuda", 80, 32)
KERNEL_RESOURCES = {"n_regs": 32, "n_spills": 0, "n_max_threads": 1024, "shared": 16384}
NOTE = "the device is a stand-in for an NVIDIA A100: compute capability 8.0, 108 multiprocessors"
FP8_NOTE = "kernels cast to 8-bit floats as on compute capability 8.9 and later: to the nearest finite value"
_OPTIONS = "triton.backends.nvidia.compiler.CUDAOptions"


def is_stand_in_at_fault(error: Exception) -> bool:
    """Whether an error comes from a gap in the stand-ins. Then it says nothing about the call on a real GPU."""
    return isinstance(getattr(error, "obj", None), _Inert) or blame(error) is Blame.STAND_IN


CARD = StandIn(
    name="NVIDIA A100",
    gcnArchName="NVIDIA A100",
    major=8,
    minor=0,
    multi_processor_count=108,
    total_memory=80 << 30,
    L2_cache_size=40 << 20,
    warp_size=32,
    max_threads_per_block=1024,
    max_threads_per_multi_processor=2048,
    regs_per_multiprocessor=65536,
    shared_memory_per_block=49152,
    shared_memory_per_block_optin=166912,
    shared_memory_per_multiprocessor=167936,
)
_LIMITS = {
    "multiprocessor_count": CARD.multi_processor_count,
    "max_shared_mem": CARD.shared_memory_per_block_optin,
    "max_num_regs": CARD.regs_per_multiprocessor,
    "warpSize": CARD.warp_size,
    "sm_clock_rate": 1410000,
    "mem_clock_rate": 1512000,
    "mem_bus_width": 5120,
}


class _Inert(contextlib.nullcontext[Any]):
    """A stream, an event or a device guard. One stream runs everything in order."""

    cuda_stream = 0
    device = CUDA

    def __init__(self, *_args: Any, **_kwargs: Any) -> None:
        super().__init__()

    def synchronize(self, *_args: Any) -> None:
        pass

    record = record_event = wait = wait_stream = wait_event = synchronize


def _distinct(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args, **kwargs: function(*args, **kwargs)


class Device:
    """`consulted` says whether any answer could have been different on another GPU."""

    consultations: ClassVar[int] = 0
    """How many such answers this process has given."""

    def __init__(self) -> None:
        self.consulted = False

    def _answer(self, value: Any, varies: bool = False) -> Callable[..., Any]:
        def answer(*_args: Any, **_kwargs: Any) -> Any:
            self.consulted |= varies
            Device.consultations += varies
            return value

        return answer

    def install(self) -> None:
        answer = self._answer
        capability = answer((CARD.major, CARD.minor), varies=True)
        cuda = {
            "is_available": answer(True),
            "device_count": answer(1),
            "current_device": answer(0),
            "is_bf16_supported": answer(True),
            "is_current_stream_capturing": answer(False),
            "get_device_name": answer(CARD.name, varies=True),
            "get_device_capability": capability,
            "get_device_properties": answer(CARD, varies=True),
            "mem_get_info": answer((CARD.total_memory, CARD.total_memory), varies=True),
            **dict.fromkeys(("set_device", "synchronize", "empty_cache", "init"), answer(None)),
            **dict.fromkeys(("device", "device_of", "stream", "current_stream", "default_stream"), _Inert),
            **dict.fromkeys(("Stream", "Event", "_DeviceGuard"), _Inert),
        }
        for name, stand_in in cuda.items():
            # Dynamo, if anything imports it, insists on a function of its own for each name.
            patch("torch.cuda", name, stand_in if stand_in is _Inert else _distinct(stand_in))
        accelerator = cuda | {"current_accelerator": answer(torch.device("cuda")), "current_device_index": answer(0)}
        for name in ("is_available", "device_count", "synchronize", "current_accelerator", "current_device_index"):
            patch("torch.accelerator", name, _distinct(accelerator[name]))
        for name in ("range_push", "range_pop", "mark"):
            patch("torch.cuda.nvtx", name, answer(0))
        formats = original(_OPTIONS, "supported_fp8_dtypes")
        patch(_OPTIONS, "supported_fp8_dtypes", (*formats, "fp8e4nv"))
        driver = StandIn(
            get_current_target=answer(TARGET, varies=True),
            get_device_capability=capability,
            get_current_device=answer(0),
            set_current_device=answer(None),
            get_current_stream=answer(0),
            get_active_torch_device=answer(CUDA),
            get_device_interface=answer(torch.cuda),
            get_benchmarker=answer(answer([1.0, 1.0, 1.0])),
            utils=StandIn(get_device_properties=answer(_LIMITS, varies=True)),
        )
        triton.runtime.driver.set_active(driver)
