"""Sequences that tensors give: their rows, their chunks, and their elements as Python numbers."""

from __future__ import annotations

import ast
from collections.abc import Callable, Sequence
from types import FrameType
from typing import Any

import torch

from trilift.capture.frames import Unsupported, genuine, users_frame
from trilift.capture.loops import uses, variables
from trilift.capture.loops.sequences import Items, Lazy, feeds_a_loop, is_adapter, is_long, offered, rows_of
from trilift.capture.pytorch.operators import aten, members
from trilift.capture.pytorch.subscripts import as_number
from trilift.capture.run import Run, SymbolicRun
from trilift.capture.symbolic import source
from trilift.capture.symbolic.shadows import Sized

_UNBINDS = members(torch, "unbind") | members(torch.Tensor, "unbind")
_SPLITS = members(torch, "split") | members(torch.Tensor, "split")
MAKERS = _UNBINDS | _SPLITS | {torch.Tensor.tolist}


class _Numbers(Lazy, Sized):
    """The result of `tolist`. Each element is read when it is asked for."""

    def __init__(self, run: Run, tensor: torch.Tensor) -> None:
        super().__init__(run, lambda: Items(tensor.shape[0], self.__getitem__), self._all)
        self.tensor = tensor
        self.symbolic_length = tensor.shape[0]

    def _all(self) -> list[Any]:
        return [self[index] for index in range(self.symbolic_length)]

    def __len__(self) -> int:
        return int(self.symbolic_length)

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index := as_number(index), int | torch.SymInt | slice):
            raise Unsupported(f"a {type(index).__name__} as a subscript of the result of tolist()")
        part = self.tensor[int(index) if isinstance(index, bool) else index]
        return _Numbers(self._run, part) if part.dim() else part.item()


def lazily(run: Run, func: Any, args: Sequence[Any], kwargs: dict[str, Any], plain: Callable[[], Any]) -> Any:
    """The result of one of `MAKERS`. `plain` makes the call."""
    frame = users_frame()
    if frame is None or not args or not isinstance(tensor := args[0], torch.Tensor) or not tensor.dim():
        return plain()
    if func is torch.Tensor.tolist:
        return _listed(run, frame, tensor, plain)
    size, *rest = args[1:] if func in _SPLITS and len(args) > 1 else (None, *args[1:])
    dim: Any = rest[0] if rest else kwargs.get("dim", 0)
    is_valid = type(dim) is int and -tensor.dim() <= dim < tensor.dim() and kwargs.keys() <= {"dim"}
    if isinstance(size, _Numbers):
        return _split_unevenly(run, tensor, size, dim if is_valid else None)
    if not is_valid or (func in _SPLITS and not isinstance(size, int | torch.SymInt)):
        return plain()

    def is_wanted() -> bool:
        if not isinstance(length := tensor.shape[dim], torch.SymInt):
            return False
        # `for row in x` comes here through `Tensor.__iter__`.
        is_iterated = func is torch.Tensor.unbind and variables.instruction_of(frame).opname == "GET_ITER"
        return (is_iterated or (_is_call_of(frame, func) and feeds_a_loop(frame))) and (
            size is None or bool(size >= 1 and length >= 1)
        )

    def items() -> Items:
        return rows_of(tensor, dim, size)

    def called() -> Any:
        return tuple(aten.unbind.int(tensor, dim) if size is None else aten.split.Tensor(tensor, size, dim))

    return offered(frame, is_wanted, lambda: Lazy(run, items, called), plain)


def _split_unevenly(run: Run, tensor: torch.Tensor, sizes: _Numbers, dim: int | None) -> Lazy:
    """`x.split(lengths.tolist())`. The source has shown that it goes straight to a loop."""
    if dim is None or sizes.tensor.is_floating_point() or sizes.tensor.dtype == torch.bool:
        raise Unsupported("this split by the result of tolist()")
    whole, ends = aten.alias.default(tensor), sizes.tensor.cumsum(0)
    if ends[-1].item() != tensor.shape[dim]:
        raise genuine(RuntimeError("the split sizes do not add up to the dimension"))

    def piece(index: Any) -> Any:
        end, length = ends[index].item(), sizes[index]
        if length < 0 or end < length or end > whole.shape[dim]:
            raise Unsupported("a split by a negative size")
        return whole[(*[slice(None)] * (dim % whole.dim()), slice(end - length, end))]

    count = sizes.symbolic_length
    return Lazy(run, lambda: Items(count, piece), lambda: tuple(map(piece, range(count))))


def _is_call_of(frame: FrameType, func: Any) -> bool:
    """Whether the result goes to the frame, and not to something like `map` that the frame has called."""
    match source.expression_in(frame):
        case ast.Call(ast.Attribute(_, name)):
            return bool(name == func.__name__)
    return False


def _listed(run: Run, frame: FrameType, tensor: torch.Tensor, plain: Callable[[], Any]) -> Any:
    def is_wanted() -> bool:
        assert isinstance(run, SymbolicRun)
        if not any(is_long(run, size) for size in tensor.shape) or not _is_call_of(frame, torch.Tensor.tolist):
            return False
        occasion, call = run.loops.latest(frame), source.expression_in(frame)
        if (
            run.loops.plans[occasion].refusal
            or not call
            or not uses.is_only_read(frame, call, tensor.dim(), is_adapter)
        ):
            return False
        run.loops.frozen.append((occasion, len(run.recording.steps), {run.recording.buffer(tensor)}))
        return True

    return offered(frame, is_wanted, lambda: _Numbers(run, tensor.detach()), plain)
