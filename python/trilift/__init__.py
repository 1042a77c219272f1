"""Lift Triton operators to formulas, and prove them equal to PyTorch, without a GPU."""

from trilift import testing
from trilift.api import check, lift
from trilift.errors import TriliftError, UsageError
from trilift.result import Finding, Output, Result

__all__ = ["Finding", "Output", "Result", "TriliftError", "UsageError", "check", "lift", "testing"]
__version__ = "0.2.0"
