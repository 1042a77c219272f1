"""Keeps the module names of release 0.1 importable, now that their code lives in sub-packages."""

from __future__ import annotations

import importlib
import importlib.abc
import importlib.machinery
import sys
from types import ModuleType

_PACKAGE = "trilift.capture"
_SAME_NAME = {
    "symbolic": "arithmetic bits guards keys shadows trail",
    "pytorch": "composites decompositions dispatch functions known layout products results shapes views",
    "subject": "examples kernelbench loading modules plan suggestion",
}
_HOMES = {
    **{name: f"{package}.{name}" for package, names in _SAME_NAME.items() for name in names.split()},
    "device": "patches.device",
    "kernels": "kernel.compile",
    "launches": "kernel.launch",
    "resident": "patches.already_imported",
    "state": "lasting.state",
    "symbols": "symbolic.node",
    "tuning": "kernel.autotune",
    "walk": "cover",
}


class _OldNames(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """An old name yields the very module that has the code, so that setting one of its limits still has an effect."""

    def find_spec(self, fullname: str, *_: object, **__: object) -> importlib.machinery.ModuleSpec | None:
        package, _dot, name = fullname.rpartition(".")
        return importlib.machinery.ModuleSpec(fullname, self) if package == _PACKAGE and name in _HOMES else None

    def exec_module(self, module: ModuleType) -> None:
        home = _HOMES[module.__name__.rpartition(".")[2]]
        sys.modules[module.__name__] = importlib.import_module(f"{_PACKAGE}.{home}")


def keep_old_names() -> None:
    sys.meta_path.append(_OldNames())
