"""Makes a process fit to import GPU code. Symbolic runs and the audit both fork from there, and share nothing more."""

from __future__ import annotations

import functools
import importlib
import os
import sys
import warnings
from types import ModuleType
from typing import Any

import torch

from trilift.capture.patches.already_imported import adapt_resident_code
from trilift.capture.patches.device import Device
from trilift.capture.patches.eager import run_compiled_eagerly
from trilift.capture.patches.early_launches import postpone_launches
from trilift.capture.pytorch.overrides import route_composites
from trilift.capture.upstream import patch


def prepare(scratch: str) -> Device:
    """Call this before the user's code is imported. A forked process calls it again, with a folder of its own."""
    _set_environment(scratch)
    return _prepare_once()


@functools.cache
def _prepare_once() -> Device:
    warnings.simplefilter("ignore")
    sys.dont_write_bytecode = True
    torch.set_num_threads(1)
    device = Device()
    device.install()
    postpone_launches()
    run_compiled_eagerly()
    adapt_resident_code()
    route_composites()
    _postpone_dynamo()
    return device


def _set_environment(scratch: str) -> None:
    """No cache of the user's is read or written, and no setting changes the IR or its locations."""
    for name in ("TRITON_INTERPRET", "TRITON_DISABLE_LINE_INFO", "TRITON_OVERRIDE_ARCH", "TRITON_DEBUG"):
        os.environ.pop(name, None)
    os.environ.update(
        TRITON_CACHE_DIR=os.path.join(scratch, "triton"),
        GEMS_VENDOR="nvidia",
        FLAGGEMS_CACHE_DIR=os.path.join(scratch, "flaggems"),
        FLAGGEMS_DB_URL="sqlite://",
        FLA_CACHE_RESULTS="0",
    )


def _unchanged(fn: Any = None, *_: Any, **__: Any) -> Any:
    return _unchanged if fn is None else fn


def _postpone_dynamo() -> None:
    """PyTorch's shape functions import Dynamo only to switch it off, which costs a second or more."""
    name = "torch._dynamo"
    if name in sys.modules:
        return

    def import_for(attribute: str) -> Any:
        if attribute in ("__file__", "__wrapped__"):
            raise AttributeError(attribute)
        if sys.modules.get(name) is placeholder:
            del sys.modules[name], vars(torch)["_dynamo"]
        return getattr(importlib.import_module(name), attribute)

    placeholder = sys.modules[name] = ModuleType(name)
    patch("torch", "_dynamo", placeholder)
    vars(placeholder).update(disable=_unchanged, __getattr__=import_for)
