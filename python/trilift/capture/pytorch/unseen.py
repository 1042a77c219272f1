"""The user's code that runs past the mode of functions: hooks, subclasses, backward passes and TorchScript.

It would see the device that a tensor is really on, and so take its fallback for the CPU.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import torch
from torch.overrides import _get_current_function_mode_stack

from trilift.capture.frames import Unsupported
from trilift.capture.pytorch import autocast, devices
from trilift.capture.pytorch.importing import is_asked_by_user
from trilift.capture.run import Run
from trilift.capture.upstream import original, patched

_SCRIPTED = ("torch._C.ScriptFunction", "torch._C.ScriptMethod")
# TorchScript's questions about a device, and its `with`, which may start autocast.
_OF_THE_DEVICE = ("prim::is_cuda", "prim::is_cpu", "prim::is_meta", "prim::type", "aten::get_device", "prim::Enter")


@contextlib.contextmanager
def gpu_shown_everywhere() -> Iterator[None]:
    """To be entered with the mode on."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(modes_kept_for_backward())
        for attribute in devices.PROPERTIES:
            stack.enter_context(patched("torch.Tensor", attribute.__name__, _DeviceProperty(attribute)))
        for owner in _SCRIPTED:
            stack.enter_context(patched(owner, "__call__", functools.partialmethod(_call_scripted, owner)))
        yield


class _DeviceProperty:
    def __init__(self, attribute: Any) -> None:
        self._attribute = attribute

    def __get__(self, tensor: torch.Tensor | None, _owner: type | None = None) -> Any:
        # The class still gives the original, by whose identity the modes know the property.
        if tensor is None:
            return self._attribute
        return devices.PROPERTIES[self._attribute](tensor) if is_asked_by_user() else self._attribute.__get__(tensor)


def _call_scripted(function: Any, owner: str, /, *args: Any, **kwargs: Any) -> Any:
    graph = function.inlined_graph
    if autocast.is_on() or any(map(graph.findAllNodes, _OF_THE_DEVICE)):
        raise Unsupported("TorchScript that asks about the device, has a `with` or runs under autocast")
    return original(owner, "__call__")(function, *args, **kwargs)


@contextlib.contextmanager
def modes_kept_for_backward() -> Iterator[None]:
    """PyTorch switches a mode off during `y.backward()`, although that call leads back to the user's code."""
    modes = _get_current_function_mode_stack()  # type: ignore[no-untyped-call]

    def run_backward(*args: Any, **kwargs: Any) -> Any:
        with contextlib.ExitStack() as stack:
            active = _get_current_function_mode_stack()  # type: ignore[no-untyped-call]
            stack.enter_context(torch.autograd.set_multithreading_enabled(False))
            if Run.current:
                stack.enter_context(Run.current.calling(None))
            for mode in modes:
                if mode not in active:
                    stack.enter_context(mode)
            return original("torch.autograd", "_engine_run_backward")(*args, **kwargs)

    with patched("torch.autograd", "_engine_run_backward", run_backward):
        yield
