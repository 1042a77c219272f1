"""Choices between integers. One that may differ between a loop's iterations is an expression, and not a branch."""

from __future__ import annotations

from typing import Any

import torch

from trilift.capture.symbolic.node import expr_of, node_of, number_for


def chosen(condition: Any, then: Any, otherwise: Any, op: str = "if") -> Any:
    if not isinstance(condition, torch.SymBool) or not (trail := node_of(condition).trail).varies(expr_of(condition)):
        return then if condition else otherwise
    if (taken := trail.settled(expr_of(condition))) is not None:
        return then if taken else otherwise
    arms = expr_of(then), expr_of(otherwise)
    # Where the arms are equal, either will do.
    if op != "if" and trail.settled(trail.compare("<=" if op == "min" else ">=", *arms)):
        return then
    return number_for(trail, ("if", expr_of(condition), *arms) if op == "if" else (op, *sorted(arms, key=repr)))


def smaller(a: Any, b: Any) -> Any:
    return chosen(b < a, b, a, "min")


def larger(a: Any, b: Any) -> Any:
    return chosen(b > a, b, a, "max")
