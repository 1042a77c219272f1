"""Integers that a wrapper sends through tensors and reads back, as in `int(torch.tensor(shape).prod())`."""

from __future__ import annotations

import functools
from collections.abc import Container

from trilift.capture.recording import Recording
from trilift.capture.symbolic import arithmetic
from trilift.domain import Json
from trilift.expressions import Expr, subexpressions

_FOLDS = {"aten.prod.default": arithmetic.multiply, "aten.sum.default": arithmetic.add}
_FILLS = {"aten.full.default": "fill_value", "aten.fill_.Scalar": "value"}


def known_elements(recording: Recording, view: Json, before: int, sizes: Container[str]) -> list[Expr] | None:
    """The elements that a view has before a step, if they are 64-bit integers made from sizes and literals alone."""
    buffer = recording.buffers[view["buffer"]]
    writers = [index for index in range(before) if view["buffer"] in recording.written[index]]
    if len(writers) != 1 or buffer["dtype"] != "i64" or not _is_whole(view, buffer):
        return None
    step = recording.steps[writers[0]]
    if step["kind"] != "aten" or not _is_whole(step["results"][0], buffer):
        return None
    op, arguments = step["op"], step["arguments"]
    if op in _FILLS and buffer["size"] == 1 and _is_integer(value := arguments[_FILLS[op]]["value"], sizes):
        return [value]
    if op in _FOLDS and (elements := known_elements(recording, arguments["self"]["view"], writers[0], sizes)):
        return [functools.reduce(_FOLDS[op], elements)]
    if op == "aten.cat.default":
        parts = [known_elements(recording, part["view"], writers[0], sizes) for part in arguments["tensors"]["list"]]
        return None if None in parts else [element for part in parts for element in part or []]
    return None


def _is_whole(view: Json, buffer: Json) -> bool:
    is_dense = view["strides"] in ([], [1])
    return bool(is_dense and view["offset"] == 0 and arithmetic.product(view["shape"]) == buffer["size"])


def _is_integer(value: Expr, sizes: Container[str]) -> bool:
    return all(
        part[0] in ("+", "*", "//") if isinstance(part, tuple) else type(part) is int or part in sizes
        for part in subexpressions(value)
    )
