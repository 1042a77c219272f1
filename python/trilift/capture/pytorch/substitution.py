"""Runs a stand-in in the place of a function of PyTorch's, and holds it to that function's errors and layouts."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch.utils._pytree import tree_map_only

from trilift.capture.frames import Unsupported, genuine
from trilift.capture.outline import storage_of
from trilift.capture.pytorch import devices, overlap, strides
from trilift.capture.pytorch.composites import Composite
from trilift.capture.pytorch.operators import aten, tensors_in
from trilift.capture.pytorch.rehearsal import rehearse
from trilift.capture.pytorch.results import set_apart_if_empty
from trilift.capture.pytorch.stand_ins import resize
from trilift.capture.run import Call, Choice, Run, SymbolicRun


def name_of(func: Any) -> str:
    """For messages only."""
    return str(getattr(func, "__name__", func))


def rehearsed(run: Run, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
    """A stand-in may accept what PyTorch refuses, so with plain sizes PyTorch sees each call first."""
    real = None if isinstance(run, SymbolicRun) else rehearse(func, args, kwargs)
    if isinstance(real, Exception):
        raise genuine(real)
    return real


def substituted(run: Run, call: Call, composite: Composite, func: Any, args: Any, kwargs: dict[str, Any]) -> Any:
    doubts, name = run.doubts, name_of(func)
    real = rehearsed(run, func, args, kwargs) if composite.replaces else None
    named = {"operands": tensors_in((args, kwargs))}
    is_known = all(map(doubts.is_known, named["operands"]))
    call.choice = Choice.NONE
    set_apart_if_empty(named["operands"])
    if not doubts.is_blind and torch.is_grad_enabled() and composite.replaces:
        sure = int(bool(args) and is_known and composite.has_first_gradient(named["operands"]))
        rest, kwargs = tree_map_only(torch.Tensor, functools.partial(_in_doubt, run, name), (args[sure:], kwargs))
        args = (*args[:sure], *rest)
    with run.in_stand_in(composite.replaces):
        result = applied(composite.function, func, (func, *args), kwargs)
    given = set(map(storage_of, named["operands"]))

    def laid_out(tensor: torch.Tensor) -> torch.Tensor:
        if storage_of(tensor) in given:
            raise Unsupported(f"{name} on symbolic sizes, where it may or may not return a view")
        if strides.by_rule(composite.layout, named, tensor.shape, is_known, not doubts.is_blind) is None:
            doubts.forget(tensor, name, named["operands"])
        elif not (doubts.cause(tensor) is None and strides.is_row_major(tensor)):
            return tensor.clone(memory_format=torch.contiguous_format)
        return tensor

    result = tree_map_only(torch.Tensor, laid_out, result)
    if real is not None and _signature(real) != _signature(result):
        raise Unsupported(f"{name} on operands for which its stand-in differs from PyTorch")
    return result


def _in_doubt(run: Run, name: str, operand: torch.Tensor) -> torch.Tensor:
    """A stand-in's gradients are right, but need not be laid out as PyTorch's are."""
    if not operand.requires_grad:
        return operand

    def forget(gradient: torch.Tensor | None) -> None:
        with torch._C.DisableTorchFunction():
            if gradient is not None and not (gradient.dim() <= 1 and strides.is_row_major(gradient)):
                run.doubts.forget(gradient, f"the gradient of {name}")

    alias: torch.Tensor = aten.alias.default(operand)
    alias.register_hook(forget)  # type: ignore[no-untyped-call]
    return alias


def into(run: Run, out: Any, result: Any, operands: list[torch.Tensor], is_elementwise: bool) -> Any:
    """`out=`, as the plain call and then a copy."""
    if not isinstance(out, torch.Tensor):
        pairs = enumerate(zip(out, result, strict=True))
        return type(result)([into(run, o, part, [*operands, *out[:k]], False) for k, (o, part) in pairs])
    if run.side == "target" and devices.is_on_gpu(out) != devices.is_on_gpu(result):
        if any(operand.dim() for operand in operands):
            raise devices.mixed_devices()
        raise Unsupported("an `out` on another device than its operands")
    overlap.require_harmless("`out=`", out, operands, is_elementwise)
    before = storage_of(out)
    resize(None, out, result.shape)
    if storage_of(out) != before and not (run.doubts.is_known(result) and strides.is_row_major(result)):
        run.doubts.forget(out, "`out=` that is resized")
    if not torch.can_cast(result.dtype, out.dtype):
        # Some operators raise here, and others, such as `sum`, compute in the type of `out`.
        raise Unsupported(f"a result of {result.dtype} with an `out` of {out.dtype}")
    run.doubts.access(operands, [out])
    return out.copy_(result)


_signature_of = functools.cache(inspect.signature)


def applied(stand_in: Callable[..., Any], func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
    try:
        if kwargs:
            _signature_of(stand_in).bind(*args, **kwargs)
    except TypeError as error:
        raise Unsupported(f"{name_of(func)} with these arguments: {error}") from None
    return stand_in(*args, **kwargs)


def _signature(result: Any) -> list[Any]:
    return [(tensor.dtype, *tensor.shape) for tensor in tensors_in(result)]
