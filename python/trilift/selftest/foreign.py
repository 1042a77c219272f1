"""Random numbers that do not become inputs. A test that may use one is proved only for the one that it got.

They are those of Python's and NumPy's generators, and those that are read from a random tensor at import. A plain
number cannot be followed, so it is only noted that there is one, and where. The exception is `random.random()` within
a run, and so `random.uniform`: it gives a symbol, as `torch.rand(()).item()` does.
"""

from __future__ import annotations

import contextlib
import functools
import random
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch

from trilift.capture.frames import Location, is_ours, is_users, users_frames
from trilift.capture.lasting.contents import is_own_project
from trilift.capture.upstream import NUMPY_DRAWS, original, patch

_in_run: Draws | None = None
_at_import: dict[str, Location] = {}
"""For each file whose import has made such a draw, the first."""
_test_files: set[str] = set()
"""What one of these draws at import reaches another only if that imports it."""
_collected: list[str] = []


def install() -> None:
    # Each other draw of Python's calls one of these two.
    for owner in ("random", "random.Random", "random.SystemRandom"):
        patch(owner, "random", _as_input(original(owner, "random")))
        patch(owner, "getrandbits", _noting(original(owner, "getrandbits")))
    for name in NUMPY_DRAWS.split():
        patch("numpy.random", name, _noting(original("numpy.random", name)))
    # The methods of NumPy's generators are compiled, so making one counts as a draw.
    for name in ("Generator", "RandomState"):
        patch("numpy.random", name, _noting_class(original("numpy.random", name)))
    make = original("numpy.random", "default_rng")
    patch("numpy.random", "default_rng", _noting(lambda seed=None: make(0 if seed is None else seed)))


def _noting(draw: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(draw)
    def noting(*args: Any, **kwargs: Any) -> Any:
        if _is_for_the_user():
            note()
        return draw(*args, **kwargs)

    return noting


def _as_input(draw: Callable[..., float]) -> Callable[..., float]:
    @functools.wraps(draw)
    def drawing(*args: Any) -> float:
        number = draw(*args)
        if not _is_for_the_user():
            return number
        if _in_run is None or not _in_run.makes_inputs:
            note()
            return number
        _in_run.has_made_inputs = True
        # Equal seeds give equal numbers, and so one input.
        generator = torch.Generator().manual_seed(int(number * 2**53))
        return torch.rand((), dtype=torch.float64, device="cpu", generator=generator).item()

    return drawing


def _noting_class(kind: type) -> type:
    class AnyInstance(type):
        def __instancecheck__(cls, value: Any) -> bool:
            return isinstance(value, kind)

    return AnyInstance(kind.__name__, (kind,), {"__init__": _noting(vars(kind)["__init__"])})


def _is_for_the_user() -> bool:
    """The name of a temporary file is drawn too, but not by the user's code."""
    frame = sys._getframe(1)
    while frame.f_back and (frame.f_code.co_filename == random.__file__ or is_ours(frame.f_code.co_filename)):
        frame = frame.f_back
    return is_users(frame.f_code.co_filename)


def note() -> None:
    """The user's code has just got such a number."""
    frames = list(users_frames())
    if _in_run is not None:
        _in_run.places.extend(f"at {frame.f_code.co_filename}:{frame.f_lineno}" for frame in frames[:1])
        return
    imported = next((frame for frame in frames if frame.f_code.co_name == "<module>"), None)
    if imported is None or imported.f_globals.get("__name__") == "__main__":
        # No import is under way. A hook may set all tests up, or give parameters to a file's, or just shuffle them.
        own = [frame.f_code.co_filename for frame in frames[:1] if is_own_project(frame.f_globals)]
        files = _collected[-1:] if _test_files else own
    else:
        # What a library draws as it is imported is its own affair.
        files = [imported.f_code.co_filename] if is_own_project(imported.f_globals) else []
    for file in files if frames else ():
        _at_import.setdefault(file, Location(frames[0].f_code.co_filename, frames[0].f_lineno))


@contextlib.contextmanager
def collecting(file: str) -> Iterator[None]:
    """While the tests of a file are looked for."""
    _test_files.add(file)
    _collected.append(file)
    try:
        yield
    finally:
        _collected.pop()


def _numpy_position() -> tuple[int, int] | None:
    """None just after it is seeded."""
    state: Any = np.random.get_state()
    table, position = state[1:3]
    return None if position == len(table) and table[1] == _second_word(int(table[0])) else (int(table[0]), position)


def _second_word(seed: int) -> int:
    """Of the table that the Mersenne Twister makes from a seed."""
    return (1812433253 * (seed ^ seed >> 30) + 1) % 2**32


@dataclass
class Draws:
    """Those that a test may use."""

    file: str
    makes_inputs: bool = True
    has_made_inputs: bool = False
    places: list[str] = field(default_factory=list)

    @contextlib.contextmanager
    def run(self) -> Iterator[None]:
        global _in_run
        _in_run, before = self, _numpy_position()
        try:
            yield
        finally:
            _in_run = None
        # SciPy draws from NumPy's generator without its functions.
        self.places += ["by NumPy"] if _numpy_position() not in (before, None) else []

    def first(self) -> str | None:
        """Where one is drawn."""
        if self.places or not _at_import:
            return next(iter(self.places), None)
        text = Path(self.file).read_text(errors="replace") if Path(self.file).is_file() else ""
        apart = {file for file in _test_files if file != self.file and Path(file).stem not in text}
        return next((f"at import, at {where}" for file, where in _at_import.items() if file not in apart), None)
