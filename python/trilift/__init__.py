"""Lift Triton operators to formulas, and prove them equal to PyTorch, without a GPU."""

__version__ = "0.1.0"
