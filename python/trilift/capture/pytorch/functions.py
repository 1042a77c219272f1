"""Every call of PyTorch's Python interface passes through here. A function is known by its identity alone."""

from __future__ import annotations

import contextlib
import functools
import inspect
from collections.abc import Iterator, Sequence
from typing import Any

import torch
import torch.nn.functional as F
from torch._ops import OpOverload, OpOverloadPacket
from torch.overrides import TorchFunctionMode, _get_current_function_mode_stack
from torch.utils._pytree import tree_map

from trilift.capture.frames import Unsupported, describe, genuine, is_genuine, is_users
from trilift.capture.loops import tensors
from trilift.capture.loops.pieces import joined
from trilift.capture.outline import storage_of
from trilift.capture.pytorch import devices
from trilift.capture.pytorch.autocast import require_no_cast
from trilift.capture.pytorch.composites import COMPOSITES, in_python
from trilift.capture.pytorch.devices import CUDA
from trilift.capture.pytorch.importing import Importing, is_asked_by_user, property_of
from trilift.capture.pytorch.operators import aten, members, tensors_in
from trilift.capture.pytorch.overrides import has_overrides
from trilift.capture.pytorch.rehearsal import rehearse
from trilift.capture.pytorch.results import META
from trilift.capture.pytorch.stand_ins import STAND_INS
from trilift.capture.pytorch.substitution import applied, into, name_of, rehearsed, substituted
from trilift.capture.run import Call, Choice, Run, SymbolicRun
from trilift.capture.symbolic.shadows import plain_type

__all__ = ["CUDA", "Functions", "Importing", "NeedsPlainSizesError"]

_NEEDS_VALUES = members(torch.Tensor, "numpy __array__ __dlpack__")
# These hand a float to an ATen operator unchanged, and do not branch on it.
_PASSES_FLOATS = (
    members(torch, "layer_norm native_layer_norm rms_norm batch_norm instance_norm logit")
    | members(F, "layer_norm rms_norm batch_norm instance_norm smooth_l1_loss huber_loss")
    | {torch.Tensor.logit, torch.special.logit}
)
_NEED_THEIR_GRAPH = members(torch.autograd, "grad backward") | {torch.Tensor.backward}
# These are a view, or a copy, whatever the layout. Any other function may choose between the two, as `reshape` does.
_NO_CHOICE = members(torch.Tensor, "view view_as clone") | {torch.clone, aten.view, aten.view.default}
# The questions whose answers tell nothing of the layout. Any other question is taken to tell.
_BLIND_QUESTIONS = members(
    torch.Tensor,
    """
    shape ndim dtype itemsize nbytes layout is_sparse is_sparse_csr is_nested is_quantized is_mkldnn is_xpu is_mps
    requires_grad is_leaf grad grad_fn size dim numel element_size is_floating_point is_complex is_signed is_conj
    is_neg is_inference is_same_size __len__ __hash__ register_hook
    """,
) | members(torch, "numel is_floating_point is_complex is_same_size result_type")
# What the report always assumes, and stresses for an operator that asks about it.
_ASSUMED = {
    **dict.fromkeys(
        members(torch.Tensor, "storage_offset untyped_storage data_ptr as_strided") | {torch.as_strided},
        "each argument starts at offset 0 of a storage of its own",
    ),
    torch.Tensor.requires_grad: "grad mode is on, and only arguments marked :grad require gradients",
}


class NeedsPlainSizesError(RuntimeError):
    """An operator that is written in C++ cannot take symbolic sizes."""


class Functions(TorchFunctionMode):
    def __init__(self, run: Run) -> None:
        super().__init__()
        self.run = run

    @contextlib.contextmanager
    def in_users_code(self) -> Iterator[None]:
        """PyTorch switches the mode off during a call, although the call may lead back to the user's own code."""
        is_on = self in _get_current_function_mode_stack()  # type: ignore[no-untyped-call]
        with self.run.calling(None), contextlib.nullcontext() if is_on else self:
            yield

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs, attribute = kwargs or {}, property_of(func)
        if (note := _ASSUMED.get(attribute or func)) and is_asked_by_user():
            self.run.notes[note] = None
        if attribute is not None:
            if attribute in devices.PROPERTIES:
                return devices.PROPERTIES[attribute](*args) if is_asked_by_user() else func(*args)
            try:
                return self._property(attribute, args[0])
            except Exception as error:
                raise self._confirmed(error, func, args, kwargs) from None
        if func in _BLIND_QUESTIONS or func in devices.PLACELESS:
            try:
                return func(*args, **kwargs)
            except Exception as error:
                raise genuine(error) from None  # Nothing of ours has had a part in it.
        if func in _NEEDS_VALUES:
            raise Unsupported(f"Tensor.{func.__name__}(), which needs the tensor's values")
        args, kwargs = tuple(map(plain_type, args)), {key: plain_type(value) for key, value in kwargs.items()}
        require_no_cast(func)
        call = functools.partial(self._foreign if _is_foreign(func) else self._placed, func, args, kwargs)
        result = tensors.lazily(self.run, func, args, kwargs, call) if func in tensors.MAKERS else call()
        if func is torch.Tensor.__setitem__ or tensors_in(result):
            self.run.outline.note(name_of(func), (args, kwargs, result))
        return result

    def _property(self, attribute: Any, tensor: torch.Tensor) -> Any:
        if attribute is torch.Tensor.nbytes:
            return tensor.numel() * tensor.element_size()
        value = attribute.__get__(tensor)
        if attribute not in _BLIND_QUESTIONS and (attribute is torch.Tensor._base or not tensors_in(value)):
            self.run.doubts.look(tensor, name_of(attribute))
        return value

    def _foreign(self, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
        """A library's operator. Its body, like its rule for gradients, is more of the user's code."""
        if isinstance(func, OpOverloadPacket):
            func = getattr(func, torch._C._jit_resolve_packet(func._qualified_op_name, *args, **kwargs))
        if not isinstance(func, OpOverload):
            raise Unsupported(f"{name_of(func)}, which overrides itself through __torch_function__")
        with self.in_users_code():
            return torch._C._dispatch_call_boxed(func._handle, *args, **kwargs)

    def _confirmed(self, error: Exception, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> BaseException:
        """With plain sizes, an error stands only if PyTorch raises one too, with nothing of ours in its way."""
        if isinstance(self.run, SymbolicRun) or is_genuine(error):
            return error
        can_rehearse = func not in _NEED_THEIR_GRAPH and func not in devices.METHODS
        if can_rehearse and isinstance(real := rehearse(func, args, kwargs), Exception):
            return genuine(real)
        return Unsupported(f"{name_of(func)} fails here, and PyTorch itself may not: {describe(error)}")

    def _placed(self, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
        place = None if func in devices.METHODS else devices.requested_place(func, kwargs)
        kwargs = devices.relocated(kwargs, META) if place else kwargs
        operands = tensors_in((args, kwargs))
        call = Call(place or devices.common_place(operands), Choice.NONE if func in _NO_CHOICE else Choice.BY_LAYOUT)
        try:
            with self.run.calling(call):
                result = self._call(call, func, args, kwargs, operands)
        except Exception as error:
            if call.left_pytorch:
                raise
            raise self._confirmed(error, func, args, kwargs) from None
        if place and any(devices.is_on_gpu(each) != (place is devices.Place.GPU) for each in tensors_in(result)):
            raise Unsupported(f"a change of device by {name_of(func)}")
        return result

    def _call(self, call: Call, func: Any, args: Any, kwargs: dict[str, Any], operands: list[torch.Tensor]) -> Any:
        if "out" in kwargs and not isinstance(func, OpOverload | OpOverloadPacket):
            rest = {key: value for key, value in kwargs.items() if key != "out"}
            if kwargs["out"] is None:
                return self._call(call, func, args, rest, operands)
            if self.run.side == "target" and has_overrides():
                return func(*args, **kwargs)  # A library overrides the form with `out` apart from the plain one.
            rehearsed(self.run, func, args, kwargs)
            operands = tensors_in((args, rest))
            result = self._call(call, func, args, rest, operands)
            is_elementwise = len(call.operators) == 1 and torch.Tag.pointwise in call.operators[0].tags
            return into(self.run, kwargs["out"], result, operands, is_elementwise)
        if (gathered := joined(self.run, func, args, kwargs)) is not None:
            return gathered
        if func in devices.METHODS:
            if kwargs.get("memory_format") not in (None, torch.preserve_format):
                self.run.doubts.look(args[0], "whether `to` copies")
            return applied(devices.METHODS[func], func, args, kwargs)
        if any(isinstance(arg, torch.device) for arg in args):
            raise Unsupported(f"{name_of(func)} with a device that is not a keyword")
        if func in STAND_INS:
            return applied(STAND_INS[func], func, (func, *args), kwargs)
        if func in _PASSES_FLOATS and isinstance(self.run, SymbolicRun):
            args, kwargs = tree_map(self._token, (args, kwargs))
        composite = COMPOSITES.get(func)
        if composite and composite.applies(self.run, args) and not (self.run.side == "target" and has_overrides()):
            return substituted(self.run, call, composite, func, args, kwargs)
        try:
            result = func(*args, **kwargs)
        except NeedsPlainSizesError:
            return substituted(self.run, call, in_python(func), func, args, kwargs)
        self._note_choices(call, func, operands, result)
        return result

    def _note_choices(self, call: Call, func: Any, operands: list[torch.Tensor], result: Any) -> None:
        """PyTorch's own code has seen nominal strides, and may have answered by them or branched on them."""
        doubts, made = self.run.doubts, tensors_in(result)
        if not (made or call.operators or result is None or result is NotImplemented):
            for operand in operands:
                doubts.look(operand, f"{name_of(func)}()")
        if len(call.operators) > 1 and not all(map(doubts.is_known, operands)):
            given = set(map(storage_of, operands))
            for tensor in made:
                if tensor.dim() > 1 and storage_of(tensor) not in given:
                    doubts.forget(tensor, name_of(func), operands)

    def _token(self, value: Any) -> Any:
        """A float of the same sign as a symbolic one, which no program would write."""
        if not isinstance(value, torch.SymFloat):
            return value
        assert isinstance(self.run, SymbolicRun)
        sign = 1 if value > 0 else -1 if value < 0 else 0
        # It has 24 bits, because some operators round it to float32 on the way.
        token = sign * (0xECB1A7 - 2 * len(self.run.tokens)) / 2**27
        if token:
            self.run.tokens[token] = value
        return token


def _is_foreign(func: Any) -> bool:
    if isinstance(func, OpOverload | OpOverloadPacket):
        packet = func.overloadpacket if isinstance(func, OpOverload) else func
        return packet._qualified_op_name.partition("::")[0] not in ("aten", "prims", "profiler")
    return inspect.isfunction(func) and is_users(func.__code__.co_filename) and not _is_patch(func)


def _is_patch(func: Any) -> bool:
    """PyTorch reports a method of tensors as whatever the class now holds under that name."""
    return any(func is held for held in vars(torch.Tensor).values())
