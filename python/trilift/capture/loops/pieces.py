"""Lists that get one tensor from each iteration, and that only `stack` and `cat` read.

The list holds two marks in place of all those tensors, the first and the last. When it is joined, the loop's body gets
one more step, which copies the iteration's piece to its place in the result.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import torch

from trilift.capture.frames import Unsupported, users_frame
from trilift.capture.loops.carried import decided, is_within, written_since
from trilift.capture.loops.plans import Pass
from trilift.capture.loops.uses import JOINS
from trilift.capture.pytorch import layout
from trilift.capture.pytorch.operators import aten
from trilift.capture.pytorch.results import META
from trilift.capture.run import Run, SymbolicRun
from trilift.capture.symbolic import arithmetic, source
from trilift.capture.symbolic.node import expr_of, number_for
from trilift.domain import Json
from trilift.expressions import Expr, subexpressions, symbols_of


@dataclass(frozen=True)
class _Stretch:
    loop: Pass
    count: Any
    first: torch.Tensor
    last: torch.Tensor
    is_row_major: bool


def marks_for(run: Run, loop: Pass, count: Any, piece: torch.Tensor, real: torch.Tensor) -> list[torch.Tensor]:
    """`piece` has the values of the tensor that the list really holds."""
    is_row_major = run.doubts.cause(real) is None and layout.same(real.stride(), layout.contiguous_strides(real.shape))
    stretch = _Stretch(loop, count, piece.detach(), piece.detach(), is_row_major)
    run.loops.lists |= {id(stretch.first): stretch, id(stretch.last): stretch}
    return [stretch.first, stretch.last]


def require_piece(run: Run, loop: Pass, piece: Any) -> None:
    if not isinstance(piece, torch.Tensor) or not piece.is_meta:
        run.loops.refuse(loop.occasion, "it lists something other than a tensor of the call")
    if piece.requires_grad:
        run.loops.refuse(loop.occasion, "autograd records it")


def joined(run: Run, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> torch.Tensor | None:
    """The result of `stack` or `cat`, if a loop has filled their list."""
    if not (run.loops.passes and any(func is join for join in JOINS) and args and type(args[0]) is list):
        return None
    items = args[0]
    _mark_comprehension(run, items)
    stretches: list[Any] = [run.loops.lists.get(id(item)) for item in items]
    if not any(stretches):
        return None
    dim = args[1] if len(args) > 1 else kwargs.get("dim", kwargs.get("axis", 0))
    parts = []
    rest: Iterator[tuple[Any, Any]] = zip(items, stretches, strict=True)
    for item, stretch in rest:
        if stretch is None:
            parts.append(item.unsqueeze(dim) if func is torch.stack else item)
            continue
        if id(next(rest, (None, None))[1]) != id(stretch) or not isinstance(dim, int):
            run.loops.refuse(stretch.loop.occasion, "its list is not joined as a whole")
        piece = stretch.first.unsqueeze(dim) if func is torch.stack else stretch.first
        if not -piece.dim() <= dim < piece.dim():
            raise Unsupported("a list from a loop that is joined along an axis that it lacks")
        parts.append(_gathered(run, stretch, piece, dim % piece.dim(), is_reversed=item is stretch.last))
    result = parts[0] if len(parts) == 1 else torch.cat(parts, dim)
    # Channels-last pieces give a channels-last result.
    if result.dim() > 3 and not (len(parts) == 1 and stretches[0] and stretches[0].is_row_major):
        run.doubts.forget(result, "joining a loop's list")
    return result


def _mark_comprehension(run: Run, items: list[Any]) -> None:
    """Nothing can reach a comprehension's list before it is joined."""
    frame = users_frame()
    if frame is None or (found := run.loops.comprehensions.get(source.expression_in(frame))) is None:
        return
    run.loops.comprehensions = {call: each for call, each in run.loops.comprehensions.items() if each is not found}
    loop, count = found
    if len(items) != 1:
        run.loops.refuse(loop.occasion, "it lists an item in some iterations only")
    require_piece(run, loop, items[0])
    if isinstance(run, SymbolicRun):
        buffers = set(map(run.recording.buffer, [items[0], *run.doubts.twins_of(items[0])]))
        outer = {buffer for buffer in buffers if not is_within(run, buffer, loop)}
        if outer and (outer & written_since(run, loop.start) or not _varies_in(run, loop, items[0].storage_offset())):
            run.loops.refuse(loop.occasion, "it lists a tensor that is not its own")
        loop.sources |= outer
        run.loops.frozen.append((loop.occasion, loop.start, outer))
        loop.sources |= {b for _, _, frozen in run.loops.frozen for b in frozen if not is_within(run, b, loop)}
    items[:] = marks_for(run, loop, count, items[0], items[0])


def _varies_in(run: SymbolicRun, loop: Pass, number: Any) -> bool:
    scopes = (run.trail.varying.get(name) for name in symbols_of(expr_of(number)))
    return any(loop.counter in run.trail.scopes_around(scope) for scope in scopes)


def _gathered(run: Run, stretch: _Stretch, piece: torch.Tensor, axis: int, is_reversed: bool) -> torch.Tensor:
    """The pieces, one after another along an axis."""
    shape, loop = list(piece.shape), stretch.loop
    if not isinstance(run, SymbolicRun):
        shape[axis] = max(decided(run, None), 0)
        return piece.new_empty(shape)
    if run.trail.scopes_around(loop.counter)[:-1] != run.trail.scopes:
        run.loops.refuse(loop.occasion, "its list is joined within another loop")
    if any(_varies_in(run, loop, size) for size in shape[:axis] + shape[axis + 1 :]):
        run.loops.refuse(loop.occasion, "its pieces may differ in shape")
    run.doubts.access([piece])
    length = expr_of(shape[axis])
    if (places := _evident_places(run, loop, length)) is None:
        if is_reversed:
            run.loops.refuse(loop.occasion, "pieces of uneven lengths are joined in reverse")
        return _gathered_unevenly(run, loop, piece, axis)
    start, total = places
    shape[axis] = decided(run, total)
    result = piece.new_empty(shape)
    if is_reversed:
        start = arithmetic.subtract(arithmetic.subtract(total, start), length)
    # All paths through the body must agree on the places, and runs are merged only if their buffers are the same.
    run.recording.buffers[run.recording.buffer(result)]["places"] = places
    with run.trail.within(loop.counter):
        _place(run, piece, result, axis, start)
    return result


def _evident_places(run: SymbolicRun, loop: Pass, length: Expr) -> tuple[Expr, Expr] | None:
    """Where a piece starts, and the total length, if the pieces are even, or are chunks with a shorter tail."""
    trail, counter = run.trail, loop.counter
    own = {name for name in symbols_of(length) if counter in trail.scopes_around(trail.varying.get(name))}
    if not own:
        return arithmetic.multiply(counter, length), arithmetic.multiply(loop.count, length)
    given = [guard for guard in trail.guards if not trail.varies(guard)]
    given += [(">=", counter, 0), arithmetic.compare("<", counter, loop.count)]
    is_last = arithmetic.compare("==", arithmetic.add(counter, 1), loop.count)

    def at(expr: Expr, iteration: Expr) -> Expr:
        return arithmetic.canonical(_replaced(expr, counter, iteration))

    # A chunk's length is `min(its full end, limit) - start`.
    for end in (part for part in subexpressions(length) if isinstance(part, tuple) and part[0] == "min"):
        start = arithmetic.subtract(end, length)
        follows = arithmetic.compare("==", at(start, arithmetic.add(counter, 1)), end)
        if own != {counter} or not trail.is_implied(arithmetic.disjunction([follows, is_last]), given):
            continue
        for limit in (part for part in end[1:] if counter not in symbols_of(part)):
            if trail.is_implied(arithmetic.compare("==", end, limit), [*given, is_last]):
                return arithmetic.subtract(start, at(start, 0)), arithmetic.subtract(limit, at(start, 0))
    return None


def _replaced(expr: Expr, name: str, value: Expr) -> Expr:
    if isinstance(expr, tuple):
        return (expr[0], *(_replaced(part, name, value) for part in expr[1:]))
    return value if expr == name else expr


def _gathered_unevenly(run: SymbolicRun, loop: Pass, piece: torch.Tensor, axis: int) -> torch.Tensor:
    """The loop carries the length so far. The axis is the slowest at first, so that no stride waits for the total."""
    recording, trail = run.recording, run.trail
    so_far = torch.zeros((), dtype=torch.int64, device=META)
    recording.buffers[recording.buffer(so_far)]["carries"] = "length"
    recording.move_last_step(loop.start)
    run.loops.note_insertion(loop.start)

    total = so_far.item()
    piece = piece.movedim(axis, 0)
    rows = piece.new_empty([number_for(trail, ("max", expr_of(total), 0)), *piece.shape[1:]])
    with trail.within(loop.counter):
        start = trail.introduce(f"{run.side}_item{run.items}_start", "data")
        recording.add_step("item", [], symbol=start, view=recording.view(so_far))
        _place(run, piece, rows, 0, start)
        end = number_for(trail, arithmetic.add(start, expr_of(piece.shape[0])))
        recording.add_call(aten.fill_.Scalar, {"self": so_far, "value": end}, [so_far])
    return rows.movedim(0, axis).clone(memory_format=torch.contiguous_format) if axis else rows


def _place(run: SymbolicRun, piece: torch.Tensor, result: torch.Tensor, axis: int, start: Expr) -> None:
    """Records the copy without PyTorch, which would branch on where it goes."""
    source_view = run.recording.view(piece)
    strides = [expr_of(math.prod(result.shape[each + 1 :])) for each in range(result.dim())]
    target: Json = {
        "buffer": run.recording.buffer(result),
        "offset": arithmetic.multiply(start, strides[axis]),
        "shape": source_view["shape"],
        "strides": strides,
    }
    arguments = {"self": {"view": target}, "src": {"view": source_view}}
    run.recording.add_step(
        "aten", [target["buffer"]], op=str(aten.copy_.default), arguments=arguments, results=[target]
    )
