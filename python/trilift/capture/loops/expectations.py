"""What is known of a number that a loop reads from a tensor. Each thing spares paths through the body."""

from __future__ import annotations

from trilift.capture.frames import Unsupported
from trilift.capture.run import SymbolicRun
from trilift.domain import Json, tensors_of
from trilift.expressions import Expr, holds, subexpressions, symbols_of


def read_before(run: SymbolicRun, view: Json) -> str | None:
    """The symbol for this element, if the iteration has read it, and has not written its buffer since."""
    symbol, position = run.loops.reads.get(repr(view), (None, 0))
    return None if any(view["buffer"] in written for written in run.recording.written[position:]) else symbol


def expect_as_assumed(run: SymbolicRun, symbol: str, buffer: int) -> None:
    """Spares the paths for other values. They all stop here, so the engine must show that there are none."""
    trail, name = run.trail, run.recording.buffers[buffer]["argument"]
    if name is None or any(buffer in written for written in run.recording.written):
        return
    for condition in trail.domain.plain_conditions():
        on_integers = all(trail.domain.symbols[each]["sort"] == "int" for each in symbols_of(_of(condition, 0)))
        has_floats = any(isinstance(part, tuple) and part[0] in ("float", "/") for part in subexpressions(condition))
        if tensors_of(condition) == {name} and on_integers and not has_floats:
            expected = _of(condition, symbol)
            if not trail.branch(expected, holds([expected], trail.point)):
                raise Unsupported(f"an element of {name} that the assumptions rule out")


def _of(condition: Expr, element: Expr) -> Expr:
    if not isinstance(condition, tuple) or condition[0] == "float":
        return condition
    return element if condition[0] == "every" else (condition[0], *(_of(part, element) for part in condition[1:]))
