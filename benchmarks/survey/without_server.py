"""Imports SGLang's files of kernels, unchanged, without the server and the compiled extensions that they import."""

from __future__ import annotations

import importlib
import importlib.abc
import importlib.machinery
import sys
from types import ModuleType
from typing import Any

import torch

# What those files ask of the rest of SGLang, answered for an NVIDIA GPU.
_ANSWERS = {
    "is_cuda": lambda: True,
    **dict.fromkeys(("is_hip", "is_cpu", "cpu_has_amx_support", "get_bool_env_var"), lambda *_: False),
    "get_device_core_count": lambda: torch.cuda.get_device_properties(0).multi_processor_count,
}


class _Hollow(ModuleType):
    """A module that was not run. Its names can be imported, and fail if they are called."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)

        def missing(*_: Any, **__: Any) -> Any:
            raise NotImplementedError(f"the survey does not import {self.__name__}.{name}")

        return _ANSWERS.get(name, missing)


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, wanted: str) -> None:
        self._wanted = wanted

    def find_spec(self, name: str, path: Any, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        if name == self._wanted or name.partition(".")[0] not in ("sglang", "sgl_kernel"):
            return None
        real = importlib.machinery.PathFinder.find_spec(name, path)
        spec = importlib.machinery.ModuleSpec(name, self)
        spec.submodule_search_locations = list(real.submodule_search_locations or []) if real else []
        return spec

    def create_module(self, spec: importlib.machinery.ModuleSpec) -> ModuleType:
        return _Hollow(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass


def kernels_of(name: str) -> ModuleType:
    """The module `sglang.srt.NAME`."""
    name = f"sglang.srt.{name}"
    if isinstance(sys.modules.get(name), _Hollow):
        del sys.modules[name]
    importer = _Importer(name)
    sys.meta_path.insert(0, importer)
    try:
        return importlib.import_module(name)
    finally:
        sys.meta_path.remove(importer)
