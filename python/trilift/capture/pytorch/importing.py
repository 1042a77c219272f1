"""While the user's module is imported, tensors meant for the GPU are made on the CPU."""

from __future__ import annotations

import sys
from typing import Any

import torch
import torch.utils._device
from torch.overrides import TorchFunctionMode

from trilift.capture.frames import is_users
from trilift.capture.pytorch import devices
from trilift.capture.pytorch.operators import tensors_in

_CONVERTERS = (torch.as_tensor, torch.asarray)
_AS_USERS = tuple(each.__file__ for each in (torch, torch.testing._comparison, torch.nn.init, torch.amp.autocast_mode))


def property_of(func: Any) -> Any:
    """The property of tensors that a call reads, if it reads one."""
    owner: Any = getattr(func, "__self__", None)
    return owner if hasattr(type(owner), "__set__") and func == owner.__get__ else None


def is_asked_by_user() -> bool:
    """Called by a mode or a property. PyTorch's own code must see the device that a tensor is really on.

    The exceptions are `torch.get_default_device`, which makes a tensor to see where it goes, and `assert_close`,
    `custom_fwd` and some of `nn.init`, which would pass over a tensor on the meta device.
    """
    frame = sys._getframe(2)
    # Another mode may have passed the call on, as that of `with torch.device(...)` does.
    while frame.f_back and frame.f_code.co_filename == torch.utils._device.__file__:
        frame = frame.f_back
    file = frame.f_code.co_filename
    return is_users(file) or file in _AS_USERS


class Importing(TorchFunctionMode):
    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        if (attribute := property_of(func)) is not None:
            answer = devices.PROPERTIES.get(attribute)
            return answer(*args) if answer and is_asked_by_user() else func(*args)
        if func in devices.PLACELESS or str(kwargs.get("device")) == "meta":
            return func(*args, **kwargs)
        if func in devices.METHODS and not torch.nn.parameter.is_lazy(args[0]):
            return devices.METHODS[func](*args, **kwargs)
        operands = tensors_in((args, kwargs))
        if place := devices.requested_place(func, kwargs):
            if func in _CONVERTERS and operands:
                args = (devices.moved(args[0], devices.CUDA if place is devices.Place.GPU else devices.CPU), *args[1:])
            kwargs = devices.relocated(kwargs, devices.CPU)
        result = func(*args, **kwargs)
        for tensor in tensors_in(result):
            if not any(_shares(tensor, operand) for operand in operands):
                devices.put(tensor, place or devices.common_place(operands))
        return result


def _shares(a: torch.Tensor, b: torch.Tensor) -> bool:
    with torch._C.DisableTorchFunction():
        return a.layout == b.layout == torch.strided and a.untyped_storage() is b.untyped_storage()
