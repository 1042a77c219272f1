"""Checks a capture against real runs: CPU tensors, plain integers, PyTorch's own operators, Triton's own launcher.

Nothing here imports capture's shape rules, stand-in functions or launcher; a test checks that. See docs/audit.md.
"""
