"""CPU tensors in the place of CUDA tensors. Every operator is PyTorch's own; only the device is pretended."""

from __future__ import annotations

import contextlib
import math
import os
import sys
from collections.abc import Sequence
from typing import Any

import torch
from torch._C import DispatchKey
from torch._ops import OpOverload, OpOverloadPacket
from torch.overrides import TorchFunctionMode, _get_current_function_mode_stack
from torch.utils import _device
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from trilift.capture.audit.trace import GaveUp, Trace
from trilift.capture.frames import is_users
from trilift.capture.pytorch.devices import made_for_the_host
from trilift.capture.pytorch.overrides import call_body

aten = torch.ops.aten

_CPU = torch.device("cpu")
_GPU = torch.device("cuda", 0)
# What a tensor answers on the GPU, and on the host.
_ANSWERS: dict[Any, tuple[Any, Any]] = {
    torch.Tensor.device.__get__: (_GPU, _CPU),
    torch.Tensor.is_cuda.__get__: (True, False),  # type: ignore[attr-defined]
    torch.Tensor.is_cpu.__get__: (False, True),  # type: ignore[attr-defined]
    torch.Tensor.get_device: (0, -1),
}
# Most of a launch's calls are these, whose answers are the same on any device.
_GEOMETRY = {
    *(getattr(torch.Tensor, name).__get__ for name in ("shape", "dtype", "ndim", "requires_grad")),
    *(getattr(torch.Tensor, name) for name in ("size", "stride", "dim", "numel", "data_ptr", "is_contiguous")),
}
_MOST_ELEMENTS = 1 << 18
# Memory that nobody wrote holds this, so that an audit gives the same answer each time.
_UNWRITTEN = 7
_ALLOCATIONS = (aten.empty, aten.empty_like, aten.empty_strided, aten.new_empty, aten.new_empty_strided)
# Each of these lays its result out as the allocation beside it does, which costs nothing at any size.
_AS_ALLOCATION = {
    **dict.fromkeys((aten.zeros.default, aten.ones.default), aten.empty.memory_format),
    **dict.fromkeys((aten.zeros_like.default, aten.ones_like.default, aten.clone.default), aten.empty_like.default),
    aten.new_zeros.default: aten.new_empty.default,
}
_PLAIN = (int, float, bool, str, type(None), torch.dtype, torch.device, torch.Size)
_PYTORCHS_OWN = ("aten::", "prims::", "profiler::")
_PYTORCH = os.path.join(os.path.dirname(torch.__file__), "")


def _tensors(values: Any) -> list[torch.Tensor]:
    if isinstance(values, torch.Tensor):
        return [values]
    if type(values) in (tuple, list, dict):
        return [leaf for part in (values.values() if type(values) is dict else values) for leaf in _tensors(part)]
    # PyTorch's own walk knows more containers, and is many times slower.
    leaves = [] if type(values) in _PLAIN else tree_leaves(values)
    return [leaf for leaf in leaves if isinstance(leaf, torch.Tensor)]


def _identity(tensor: torch.Tensor) -> int:
    return int(tensor.untyped_storage()._cdata)


def _asker() -> str:
    """The file that a mode's call comes from, past the mode of `with torch.device(...)`."""
    frame = sys._getframe(2)
    while frame.f_back and frame.f_code.co_filename == _device.__file__:
        frame = frame.f_back
    return frame.f_code.co_filename


def _means_host(device: Any) -> bool:
    return not isinstance(device, int) and torch.device(device).type == "cpu"


class Devices(TorchFunctionMode):
    """Keeps track of the storages that would be on the host. Every other one would be on the GPU."""

    def __init__(self, trace: Trace) -> None:
        super().__init__()
        self._trace = trace
        # They are kept so that no later storage gets the same address.
        self._host: dict[int, Any] = {storage._cdata: storage for storage, _ in made_for_the_host()}
        self._pinned = {storage._cdata for storage, is_pinned in made_for_the_host() if is_pinned}
        self.wants_host: bool | None = None
        """Of the latest call, if it names a device."""
        self.has_read_gpu = False
        """Whether anything was copied from the GPU to the host."""

    def is_on_host(self, tensor: torch.Tensor) -> bool:
        return _identity(tensor) in self._host

    def is_reachable(self, tensor: torch.Tensor) -> bool:
        """Whether a kernel may be given the tensor."""
        return not self.is_on_host(tensor) or _identity(tensor) in self._pinned

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = dict(kwargs or {})
        if func in _ANSWERS and is_users(_asker()):
            return _ANSWERS[func][self.is_on_host(args[0])]
        if func in _GEOMETRY:
            self.wants_host = None
        if func is torch.device or func in _GEOMETRY:
            return func(*args, **kwargs)
        if func is torch.Tensor.pin_memory:
            return self._placed(args[0].clone(), on_host=True, pinned=True)
        if isinstance(func, OpOverloadPacket) and not func._qualified_op_name.startswith(_PYTORCHS_OWN):
            func = getattr(func, torch._C._jit_resolve_packet(func._qualified_op_name, *args, **kwargs))
        if isinstance(func, OpOverload) and not func._schema.name.startswith(_PYTORCHS_OWN):
            with self:  # Its body is more of the user's code, and PyTorch has switched this mode off.
                return torch._C._dispatch_call_boxed(func._handle, *args, **kwargs)
        operands = _tensors((args, kwargs))
        pinned = bool(kwargs.pop("pin_memory", False))
        func, args, wish = self._wish(func, args, kwargs)
        self.wants_host = wish
        result = func(*args, **kwargs)
        if wish is None:
            self._inherit(result, operands)
        elif isinstance(result, torch.Tensor):
            self.has_read_gpu |= wish and not all(map(self.is_on_host, operands))
            is_alias = _identity(result) in map(_identity, operands)
            result = result.clone() if is_alias and self.is_on_host(result) != wish else result
            self._placed(result, wish, pinned)
        return result

    def _wish(self, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> tuple[Any, Sequence[Any], bool | None]:
        """The call as the CPU takes it, and whether it asks for the host, for the GPU, or for neither."""
        if func in (torch.Tensor.cuda, torch.Tensor.cpu):
            kwargs["device"] = _CPU
            return torch.Tensor.to, args[:1], func is torch.Tensor.cpu
        if func in (torch.Tensor.to, torch.Tensor.type_as) and len(args) > 1:
            if isinstance(args[1], torch.Tensor):
                return func, args, self.is_on_host(args[1])
            if isinstance(args[1], torch.device | str | int):
                return func, (args[0], _CPU, *args[2:]), _means_host(args[1])
        device = kwargs.get("device")
        if device is None and func in _device._device_constructors():
            is_conversion = bool(args) and isinstance(args[0], torch.Tensor)
            device = _device.CURRENT_DEVICE or (None if is_conversion else _CPU)
        if device is None or str(device) == "meta":
            return func, args, None
        kwargs["device"] = _CPU
        return func, args, _means_host(device)

    def _inherit(self, result: Any, operands: list[torch.Tensor]) -> None:
        on_host = list(filter(self.is_on_host, operands))
        if len(on_host) < len(operands):
            self._trace.mixes_devices |= bool(on_host)
            self.has_read_gpu |= bool(on_host)
        elif operands and isinstance(result, torch.Tensor | tuple | list):
            for tensor in _tensors(result):
                self._placed(tensor, on_host=True)

    def _placed(self, tensor: torch.Tensor, on_host: bool, pinned: bool = False) -> torch.Tensor:
        if on_host:
            self._host[_identity(tensor)] = tensor.untyped_storage()
            self._pinned |= {_identity(tensor)} if pinned else set()
        return tensor


class Operators(TorchDispatchMode):  # type: ignore[no-untyped-call]
    """Runs what is registered for CUDA from Python, and lets the CPU run the rest, as far as it can afford to."""

    def __init__(self, trace: Trace, devices: Devices, takes_overrides: bool) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._trace = trace
        self._devices = devices
        self._takes_overrides = takes_overrides

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False  # Otherwise the first call imports Dynamo, which takes seconds.

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        wants_host = self._devices.wants_host if "device" in kwargs else None
        if (backend := self._users_backend(func)) and not (wants_host and not _tensors(args)):
            kwargs = kwargs | ({"device": _GPU} if wants_host is False else {})
            is_on = self._devices in _get_current_function_mode_stack()  # type: ignore[no-untyped-call]
            with self, contextlib.nullcontext() if is_on else self._devices:
                return call_body(func, backend, args, kwargs)
        with torch._C.DisableTorchFunction():
            if func is aten.record_stream.default:
                return None
            self._trace.spend(1)
            if func.is_view or func.namespace == "profiler":
                return func(*args, **kwargs)
            result = self._computed(func, args, kwargs)
            for tensor in _tensors(result):
                self._trace.note_type(tensor)
            return result

    def is_for_cuda(self, operands: list[torch.Tensor]) -> bool:
        """Whether a call would reach a library's override."""
        return self._takes_overrides and not all(map(self._devices.is_on_host, operands))

    def _users_backend(self, func: Any) -> DispatchKey | None:
        """Where the body is, if the user's code has defined this operator or has overridden it for CUDA."""
        if func.namespace == "aten":
            entry = f"aten/{func.name().removeprefix('aten::')}/CUDA"
            if not self._takes_overrides or entry not in torch.library._impls:
                return None
            return None if _PYTORCH in repr(torch.library.get_kernel(func, DispatchKey.CUDA)) else DispatchKey.CUDA
        if func.namespace in ("prims", "profiler"):
            return None
        has_own = torch._C._dispatch_has_kernel_for_dispatch_key(func.name(), DispatchKey.CUDA)
        has_shared = torch._C._dispatch_has_kernel_for_dispatch_key(func.name(), DispatchKey.CompositeExplicitAutograd)
        return DispatchKey.CUDA if has_own or has_shared else DispatchKey.CPU

    def _computed(self, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
        trace, operands = self._trace, _tensors((args, kwargs))
        is_allocation = func.overloadpacket in _ALLOCATIONS
        if not is_allocation and _work(func, args, operands) > trace.most_elements:
            trace.has_values = False
            if func._schema.is_mutable and torch.Tag.inplace_view not in func.tags and len(func._schema.returns) == 1:
                return kwargs.get("out", args[0])
            if func not in _AS_ALLOCATION:
                raise GaveUp("a PyTorch operation is too large to run")
            func, is_allocation = _AS_ALLOCATION[func], True
        if torch.Tag.data_dependent_output in func.tags and not trace.has_values:
            is_known = all(map(self._devices.is_on_host, operands)) and not self._devices.has_read_gpu
            if not is_known:
                raise GaveUp("the wrapper reads values that were not computed")
        try:
            result = func(*args, **kwargs)
        except NotImplementedError:
            raise GaveUp(f"PyTorch cannot run {func} on these types on the CPU") from None
        except Exception:
            if trace.has_undefined or (not trace.has_values and _may_fail_on_values(is_allocation, operands)):
                raise GaveUp("a PyTorch operation fails on values that were not computed") from None
            raise
        if is_allocation and trace.has_values and result.untyped_storage().nbytes() <= 8 * _MOST_ELEMENTS:
            torch.empty(0, dtype=result.dtype, device=_CPU).set_(result.untyped_storage()).fill_(_UNWRITTEN)
        return result


def _may_fail_on_values(is_allocation: bool, operands: list[torch.Tensor]) -> bool:
    """Memory may be short, or an integer may be an index or a divisor."""
    return is_allocation or not all(tensor.is_floating_point() for tensor in operands)


def _work(func: Any, args: Sequence[Any], operands: list[torch.Tensor]) -> int:
    """About how many elements an operation touches. Broadcasts and products make more than they are given."""
    sizes = [math.prod(each) for each in args if isinstance(each, list) and all(type(n) is int for n in each)]
    rank = max((tensor.dim() for tensor in operands), default=0)
    shapes = [(*[1] * (rank - tensor.dim()), *tensor.shape) for tensor in operands]
    return max([math.prod(map(max, zip(*shapes, strict=True))), *sizes])
