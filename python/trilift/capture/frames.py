"""Where in the user's code a run is."""

from __future__ import annotations

import functools
import os
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from types import FrameType
from typing import Any, TypeVar

import torch
import triton

import trilift

# The function that every run happens inside. Whoever called it is not the user's operator.
_OUTERMOST = "_call_operator"
_INTERACTIVE = ("<ipython-input-", "<python-input-", "<stdin>", "<doctest ")
_STANDARD_LIBRARY = sysconfig.get_paths()["stdlib"] + os.sep
_SITE_PACKAGES = os.path.dirname(os.path.dirname(torch.__file__))
_TRILIFT = os.path.join(os.path.dirname(trilift.__file__), "")
_FRAMEWORKS = (
    *(os.path.dirname(str(module.__file__)) + os.sep for module in (torch, triton, trilift)),
    *(os.path.join(_SITE_PACKAGES, name, "") for name in ("torchgen", "sympy", "mpmath", "numpy", "_pytest", "pluggy")),
)

_foreign_modules: dict[int, Any] = {}
"""Those known not to be the user's. They are thousands, and in a forked process a look into one copies a page."""


@dataclass(frozen=True)
class Location:
    file: str = ""
    line: int = 0

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"

    def suffix(self) -> str:
        return f" ({self})" if self.file else ""


class Unsupported(BaseException):
    """A limit of our own. It is not an Exception, so that the user's handlers let it through."""

    latest: str | None = None
    """The last one's message. A bare `except` catches it all the same."""

    def __init__(self, what: str, where: Location | None = None) -> None:
        super().__init__(what + (where or here()).suffix())
        Unsupported.latest = str(self)


_Error = TypeVar("_Error", bound=BaseException)


def genuine(error: _Error) -> _Error:
    """Marks an exception as one that the call would raise on a real GPU too."""
    vars(error)["trilift_genuine"] = True
    return error


def is_genuine(error: BaseException) -> bool:
    return "trilift_genuine" in vars(error)


@functools.cache
def is_users(file: str) -> bool:
    """Whether a source file belongs to the user or to a kernel library."""
    standard = file.startswith(_STANDARD_LIBRARY) and "-packages" + os.sep not in file
    return file.startswith(_INTERACTIVE) or not (standard or file.startswith(("<", *_FRAMEWORKS)))


def users_scopes() -> list[dict[str, Any]]:
    """The globals of each module of the user's or of a kernel library. A notebook's `__main__` has no file."""
    scopes = {}
    for module in [module for module in list(sys.modules.values()) if id(module) not in _foreign_modules]:
        scope = getattr(module, "__dict__", {})
        file = scope.get("__file__")
        if scope.get("__name__") == "__main__" or (isinstance(file, str) and is_users(file)):
            scopes[id(scope)] = scope
        elif isinstance(file, str):
            _foreign_modules[id(module)] = module
    return list(scopes.values())


@functools.cache
def is_framework(file: str) -> bool:
    """Whether a source file is PyTorch's, Triton's or ours, all of which know symbolic numbers."""
    return file.startswith(_FRAMEWORKS[:3])


def is_ours(file: str) -> bool:
    return file.startswith(_TRILIFT)


def users_frames() -> Iterator[FrameType]:
    """The frames of the user's code within the current run, from the innermost."""
    frame: FrameType | None = sys._getframe(1)
    while frame and not (frame.f_code.co_name == _OUTERMOST and is_ours(frame.f_code.co_filename)):
        if is_users(frame.f_code.co_filename):
            yield frame
        frame = frame.f_back


def users_frame() -> FrameType | None:
    return next(users_frames(), None)


def here() -> Location:
    frame = users_frame()
    return Location(frame.f_code.co_filename, frame.f_lineno) if frame else Location()


def origin(error: BaseException) -> Location:
    """The innermost line of the user's code that an exception passed through."""
    where = Location()
    for frame, line in traceback.walk_tb(error.__traceback__):
        if is_users(frame.f_code.co_filename):
            where = Location(frame.f_code.co_filename, line)
    return where


def describe(error: BaseException) -> str:
    """An exception in one line."""
    text = " ".join(str(error).split())
    text = text if len(text) <= 300 else text[:297] + "..."
    return f"{type(error).__name__}: {text}" if text else type(error).__name__
