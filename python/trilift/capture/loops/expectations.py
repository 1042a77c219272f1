"""What is known of a number that a loop reads from a tensor. Each thing spares paths through the body."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from trilift.capture.frames import Unsupported
from trilift.capture.run import SymbolicRun
from trilift.capture.symbolic import arithmetic
from trilift.domain import Json, tensors_of
from trilift.expressions import Expr, Point, holds, subexpressions, symbols_of

_PLAIN = ("and", "or", "not", "==", "!=", "<", "<=", ">", ">=", "+", "-", "*", "neg", "//", "%")


def read_before(run: SymbolicRun, view: Json) -> str | None:
    """The symbol for this element, if the iteration has read it, and has not written its buffer since."""
    symbol, position = run.loops.reads.get(repr(view), (None, 0))
    return None if any(view["buffer"] in written for written in run.recording.written[position:]) else symbol


def expect_as_assumed(run: SymbolicRun, symbol: str, view: Json) -> None:
    """Spares the paths for other values. They all stop here, so the engine must show that there are none.

    So an expectation is only a guess, and a wrong one loses the proof.
    """
    trail, name = run.trail, run.recording.buffers[view["buffer"]]["argument"]
    if name is None or any(view["buffer"] in written for written in run.recording.written):
        return
    own = [each for each in trail.domain.plain_conditions() if tensors_of(each) == {name}]
    conditions = [_with_elements(condition, lambda _: symbol) for condition in own]
    parts = [each for each in (*conditions, *_as_an_offset(run, name, symbol, view)) if _is_on_integers(run, each)]
    if parts and not trail.branch(expected := arithmetic.conjunction(parts), holds([expected], trail.point)):
        raise Unsupported(f"an element of {name} that the assumptions rule out")


def _as_an_offset(run: SymbolicRun, name: str, symbol: str, view: Json) -> Iterator[Expr]:
    """What `cu[:-1] <= cu[1:]` says of it and a neighbour, and with `cu[0] == 0` and `cu[-1] == T`, of it alone."""
    domain = run.trail.domain
    argument = next(each for each in domain.arguments if each["name"] == name)
    if argument["strided"] or len(argument["shape"]) != 1:
        return
    last = arithmetic.subtract(arithmetic.canonical(argument["shape"][0]), 1)
    relations = [
        (tuple(map(arithmetic.canonical, each["shape"])), each["condition"])
        for each in domain.assumptions
        if each.get("kept") is True and "condition" in each and _reads_only(each["condition"], name)
    ]
    steps = [condition for shape, condition in relations if shape == (last,) and _offsets(condition) == {0, 1}]
    before, after = (read_before(run, view | {"offset": arithmetic.add(view["offset"], k)}) for k in (-1, 1))
    for pair in ((before, symbol), (symbol, after)):
        yield from (_on_pair(step, *pair) for step in steps if None not in pair)
    if not _rise(steps, run.trail.point):
        return
    for shape, condition in relations:
        match condition:
            case ("==", ("at", _, index), value) | ("==", value, ("at", _, index)) if not shape and not tensors_of(
                value
            ):
                ends = {">=": 0, "<=": last}
                yield from ((op, symbol, value) for op, end in ends.items() if arithmetic.canonical(index) == end)


def _reads_only(condition: Expr, name: str) -> bool:
    """Whether it reads this tensor alone, at no place that is an element, and uses no position as a value."""
    rest = _with_elements(condition, lambda _: 0)
    is_plain = all(part[0] in _PLAIN for part in subexpressions(rest) if isinstance(part, tuple))
    return is_plain and tensors_of(condition) == {name} and not any(map(tensors_of, _places(condition)))


def _places(condition: Expr) -> list[Expr]:
    return [part[2] for part in subexpressions(condition) if isinstance(part, tuple) and part[0] == "at"]


def _offsets(condition: Expr) -> set[Expr]:
    return set(map(_offset, _places(condition)))


def _offset(place: Expr) -> Expr:
    """Of a subscript, from the position that the relation is stated at."""

    def named(part: Expr) -> Expr:
        if not isinstance(part, tuple):
            return part
        return "#position" if part[0] == "axis" else (part[0], *map(named, part[1:]))

    return arithmetic.subtract(arithmetic.canonical(named(place)), "#position")


def _on_pair(step: Expr, first: Expr | None, second: Expr | None) -> Expr:
    return _with_elements(step, lambda read: (first if _offset(read[2]) == 0 else second) or 0)


def _rise(steps: list[Expr], point: Point) -> bool:
    """Whether they seem to forbid a fall."""
    falls = ((1, 0), (0, -1), (7, 2), (1000, 1), (2, -1000))
    return not any(holds([_on_pair(step, *fall) for step in steps], point) for fall in falls)


def _with_elements(condition: Expr, element: Callable[[tuple[Expr, ...]], Expr]) -> Expr:
    if not isinstance(condition, tuple) or condition[0] == "float":
        return condition
    if condition[0] in ("every", "at"):
        return element(condition)
    return (condition[0], *(_with_elements(part, element) for part in condition[1:]))


def _is_on_integers(run: SymbolicRun, condition: Expr) -> bool:
    has_floats = any(isinstance(part, tuple) and part[0] in ("float", "/") for part in subexpressions(condition))
    return not has_floats and all(run.trail.domain.symbols[each]["sort"] == "int" for each in symbols_of(condition))
