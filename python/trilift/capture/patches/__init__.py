"""Puts the stand-ins in place of the real things."""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    """Release 0.1 had these here. They are imported on demand, because the stand-ins import this package."""
    if name in ("install", "adapt_libraries"):
        return getattr(importlib.import_module(f"{__name__}.installing"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
