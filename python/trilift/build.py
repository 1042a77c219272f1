"""What tells one build of trilift from another. A version number does not: a fix may come without a new one."""

from __future__ import annotations

import contextlib
import functools
import hashlib
from importlib import metadata
from pathlib import Path

from trilift import __version__
from trilift.engine import find_engine
from trilift.errors import InternalError


@functools.cache
def python_build() -> str:
    """The version, with a hash of the package's Python files. It is the same on every machine."""
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(hashlib.sha256(file.read_bytes()).digest())
    return f"{__version__}+{digest.hexdigest()[:12]}"


@functools.cache
def whole_build() -> tuple[str, ...]:
    """All that a verdict depends on, beside the user's code: the Python files, the engine, PyTorch and Triton."""
    parts = [python_build()]
    with contextlib.suppress(InternalError):  # A client of a cluster needs no engine.
        parts.append(hashlib.sha256(find_engine().read_bytes()).hexdigest())
    for package in ("torch", "triton"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            parts.append(metadata.version(package))
    return tuple(parts)
