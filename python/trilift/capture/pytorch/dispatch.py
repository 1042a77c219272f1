"""Every ATen call of a run passes through here."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import torch
from torch._C import DispatchKey
from torch.utils._python_dispatch import TorchDispatchMode, _disable_current_modes
from torch.utils._pytree import tree_map

from trilift.capture.frames import Unsupported
from trilift.capture.loops.expectations import expect_as_assumed, read_before
from trilift.capture.outline import storage_of
from trilift.capture.patches import early_launches
from trilift.capture.pytorch import devices, eight_bits, layout, overlap, results, selection, strides, views
from trilift.capture.pytorch.decompositions import KEPT, decompose, is_composite, with_statistics_by_row
from trilift.capture.pytorch.functions import NeedsPlainSizesError
from trilift.capture.pytorch.known import known_elements
from trilift.capture.pytorch.operators import (
    map_tensors,
    named_arguments,
    packets,
    takes_device,
    tensors_in,
    written_by,
    written_parameters,
)
from trilift.capture.pytorch.overrides import call_body, is_overridden
from trilift.capture.pytorch.results import META
from trilift.capture.run import Choice, ConcreteRun, Run, SymbolicRun
from trilift.capture.symbolic.node import number_for
from trilift.domain import Json

MAX_CONSTANT_ELEMENTS = 256

aten = torch.ops.aten
# Where an operator's body may be registered, in order of preference, and the back end that then finds it.
_CUSTOM_KERNELS = {
    DispatchKey.CUDA: DispatchKey.CUDA,
    DispatchKey.CompositeExplicitAutograd: DispatchKey.CUDA,
    DispatchKey.CPU: DispatchKey.CPU,
}
_HOST_KERNELS = dict.fromkeys((DispatchKey.CPU, DispatchKey.CompositeExplicitAutograd), DispatchKey.CPU)
_PLAIN_GEOMETRY = packets("size stride numel storage_offset")
_BY_ADDRESS = packets("as_strided as_strided_ as_strided_copy as_strided_scatter")
_REGROUPING = packets("view _reshape_alias")
_SILENT = {aten.record_stream.default, aten._assert_tensor_metadata.default}


class _Dispatch(TorchDispatchMode):
    """What symbolic and concrete runs share."""

    def __init__(self, run: Run, functions: Any) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._run = run
        self._functions = functions
        self._decomposing = 0
        self._borrowed: list[tuple[torch.Tensor, list[Any]]] = []
        """The constants whose memory is an array's, as after `from_numpy`, with the values that were copied."""
        self._constants: dict[int, tuple[torch.Tensor, torch.Tensor]] = {}

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False  # Otherwise the first call imports Dynamo, which takes seconds.

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        if func.namespace == "profiler":
            return func(*args, **kwargs)
        may_be_overridden = self._run.side == "target" and not (
            self._decomposing or self._is_hosted_factory(args, kwargs)
        )
        if func.namespace not in ("aten", "prims") or (may_be_overridden and is_overridden(func)):
            return self._custom(func, args, kwargs)
        with torch._C.DisableTorchFunction():
            if func.overloadpacket in _PLAIN_GEOMETRY:
                raise NeedsPlainSizesError("PyTorch's C++ reads a tensor's sizes as plain integers")
            if func in _SILENT:
                return None
            call = self._run.call
            if any(repr(values.tolist()) != repr(copied) for values, copied in self._borrowed):
                raise Unsupported("a change to an array that shares its memory with a tensor")
            if func is aten.lift_fresh.default and not args[0].is_meta:
                devices.put(args[0], call.place if call else devices.Place.HOST)
                return self.constant(args[0], outlives=False)
            if func is aten._local_scalar_dense.default and not args[0].is_meta:
                if call:
                    call.operators.append(func)
                return func(*args)
            if any(not tensor.is_meta for tensor in tensors_in((args, kwargs))):
                args, kwargs = map_tensors(self.on_meta, (args, kwargs))
            if func is aten.equal.default:
                return self._equal(*args)
            if func is aten.allclose.default:
                with self:
                    return bool(aten.isclose.default(*args, **kwargs).all().item())
            if is_composite(func):
                with self:
                    return func.decompose(*args, **kwargs)
            # A decomposition goes by the strides that it is given, so it is right whatever they are.
            if func.overloadpacket in _BY_ADDRESS and not self._decomposing:
                self._run.doubts.look(args[0], str(func))
            return self._view(func, args, kwargs) if views.is_view(func) else self._operate(func, args, kwargs)

    def is_for_cuda(self, operands: list[torch.Tensor]) -> bool:
        """Whether a call would reach a library's override."""
        return self._run.side == "target" and not self._decomposing and any(map(devices.is_on_gpu, operands))

    def _view(self, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
        base, doubts, call = args[0], self._run.doubts, self._run.call
        if torch.Tag.inplace_view in func.tags:
            doubts.access([base], [base])  # A twin may be this very tensor.
        choice = call.choice if call else Choice.BY_LAYOUT
        if func is aten.view.dtype and args[1].itemsize != base.element_size():
            doubts.look(base, "a view as a dtype of another size")
        may_differ = func.overloadpacket in _REGROUPING or choice is Choice.MAY_COPY
        if not may_differ or self._run.is_inside or doubts.is_known(base):
            return self.call(func, args, kwargs)
        try:
            view = self.call(func, args, kwargs)
        except RuntimeError:
            doubts.look(base, "whether view() fails")
            raise
        if choice is not Choice.MAY_COPY and (func is aten.view.dtype or layout.only_splits(base.shape, view.shape)):
            return view
        if choice is Choice.NONE:
            # A reference says what a result is, and a view that does not fail is the same in any layout.
            if self._run.side == "target":
                doubts.look(base, "whether view() fails")
            return view
        doubts.access([base])
        twin = views.on_new_storage(view)
        self.share_memory(twin, base)
        devices.put(twin, devices.place_of(base))
        doubts.forget(twin, func, [base])
        doubts.twin(base, twin)
        return twin

    def _operate(self, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
        run, named = self._run, named_arguments(func, args, kwargs)
        operands, written = tensors_in(named), written_by(func, named)
        place = self._place(named, operands)
        if not self._decomposing:
            self._require_as_captured(func, named, written)
        if not results.is_allocation(func):
            run.doubts.access(operands, written)
        if func is aten._local_scalar_dense.default:
            return self.item(args[0])
        if takes_device(func):
            kwargs = {**kwargs, "device": META, "pin_memory": None}
        result = self._selected(func, args, kwargs)
        for tensor in tensors_in(result):
            if not any(tensor is each for each in written):
                devices.put(tensor, place)
                if written and not run.is_inside:
                    run.doubts.forget(tensor, func)  # No rule is for an operator that also writes its operands.
        return result

    def _selected(self, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
        """As `call`, where a shape may depend on data."""
        if func in selection.RULES:
            with self._rewriting():
                return selection.RULES[func](self, *args, **kwargs)
        if selection.selects_by_mask(func, args):
            with self._rewriting():
                args = (args[0], selection.without_masks(self, args[0], args[1]), *args[2:])
        return self.call(func, args, kwargs)

    @contextlib.contextmanager
    def _rewriting(self) -> Iterator[None]:
        self._decomposing += 1
        try:
            with self, self._run.in_stand_in():
                yield
        finally:
            self._decomposing -= 1

    def _place(self, named: dict[str, Any], operands: list[torch.Tensor]) -> devices.Place:
        device, call = named.get("device"), self._run.call
        if device is None and operands:
            return devices.common_place(operands)
        # Within a call, PyTorch's own code names the device that a tensor is really on, which says nothing.
        return call.place if call else devices.Place.GPU if device == META else devices.Place.HOST

    def _require_as_captured(self, func: Any, named: dict[str, Any], written: list[torch.Tensor]) -> None:
        """That PyTorch accepts the operands' devices, and reads each operand before it writes any."""
        if call := self._run.call:
            call.operators.append(func)
            # A plain reference is often written for the CPU alone, and makes its tensors without a device.
            if self._run.side == "target":
                devices.require_one_device(func, named, is_common=func in KEPT)
        is_elementwise = torch.Tag.pointwise in func.tags or func is aten.copy_.default
        read = [value for name, value in named.items() if name not in written_parameters(func)] if written else []
        for position, tensor in enumerate(written):
            overlap.require_harmless(func, tensor, tensors_in(read) + written[:position], is_elementwise)

    def strides_of(self, func: Any, named: dict[str, Any], result: torch.Tensor) -> layout.Sizes | None:
        """The strides of a new tensor, or None if they are unknown."""
        run, operands = self._run, tensors_in(named)
        is_known = all(map(run.doubts.is_known, operands))
        requested = strides.requested_strides(func, named, result.shape)
        if run.is_inside:
            return requested or layout.contiguous_strides(result.shape)
        if requested is not None:
            return requested if is_known or not self._is_a_choice(func, named) else None
        return strides.by_rule(strides.rule_for(func), named, result.shape, is_known, not run.doubts.is_blind)

    def _is_a_choice(self, func: Any, named: dict[str, Any]) -> bool:
        """Whether this may be a copy that PyTorch's own code makes only because of the strides that it sees."""
        is_copy = func is aten.clone.default and named["memory_format"] not in (None, torch.preserve_format)
        return is_copy and not (self._run.call and self._run.call.choice is Choice.NONE)

    def forget(self, func: Any, named: dict[str, Any], result: torch.Tensor) -> None:
        self._run.doubts.forget(result, func, tensors_in(named))
        if self._is_a_choice(func, named):
            self._run.doubts.twin(named["self"], result)

    def _is_hosted_factory(self, args: Sequence[Any], kwargs: dict[str, Any]) -> bool:
        """Such as `torch.zeros(3)`, which a library's override for CUDA never sees."""
        call = self._run.call
        return bool("device" in kwargs and call and call.place is not devices.Place.GPU and not tensors_in(args))

    def _custom(self, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
        """An operator registered through `torch.library`: its body is more of the user's code."""
        operands = tensors_in((args, kwargs))
        is_hosted = self._run.side == "target" and operands and not any(map(devices.is_on_gpu, operands))
        if is_hosted and func.namespace == "aten":
            raise Unsupported(f"{func}, which a library overrides, on tensors of the host")
        if call := self._run.call:
            call.left_pytorch = True
            if kwargs.get("device") == META:  # The library must see the device that was asked for.
                kwargs = kwargs | {"device": devices.CUDA if call.place is devices.Place.GPU else devices.CPU}
        for key, backend in (_HOST_KERNELS if is_hosted else _CUSTOM_KERNELS).items():
            if torch._C._dispatch_has_kernel_for_dispatch_key(func.name(), key):
                with self, self._functions.in_users_code():
                    return call_body(func, backend, args, kwargs)
        raise Unsupported(f"the operator {func}")

    def _equal(self, a: torch.Tensor, b: torch.Tensor) -> bool:
        if a.dim() != b.dim() or any(x != y for x, y in zip(a.shape, b.shape, strict=True)):
            return False
        with self:
            return bool((a == b).all().item())

    def on_meta(self, tensor: torch.Tensor) -> torch.Tensor:
        return tensor if tensor.is_meta else self.constant(tensor, outlives=True)

    def constant(self, tensor: torch.Tensor, outlives: bool) -> torch.Tensor:
        """A copy of a real tensor, such as a literal or a global, made element by element."""
        if outlives and early_launches.skipped:
            raise Unsupported(f"a tensor that the launch at import{early_launches.skipped[0].suffix()} may have filled")
        if self._constants.get(storage_of(tensor), (tensor,))[0].dtype != tensor.dtype:
            raise Unsupported("a tensor that is not an argument, read as two dtypes")
        if storage_of(tensor) not in self._constants:
            count = tensor.untyped_storage().nbytes() // tensor.element_size()
            values = tensor.detach().as_strided([count], [1], 0)
            uniform = count > 0 and bool((values == values[0]).all())
            if count > MAX_CONSTANT_ELEMENTS and not uniform:
                raise Unsupported(f"a tensor of {count} elements that is not an argument: pass it as one")
            numbers = values[:1].tolist() if uniform else values.tolist()
            with self, self._run.calling(None):
                copy = torch.empty(count, dtype=tensor.dtype, device=META)
                for index, number in enumerate(numbers):
                    aten.fill_.Scalar(copy if uniform else aten.select.int(copy, 0, index), number)
            devices.put(copy, devices.place_of(tensor))
            self._constants[storage_of(tensor)] = copy, tensor
            is_borrowed = not tensor.untyped_storage().resizable()
            self._borrowed += [(values, values.tolist())] if is_borrowed else []
            if outlives or is_borrowed:
                self.protect(copy)
        return views.with_geometry(self._constants[storage_of(tensor)][0], views.Geometry.of(tensor))

    def protect(self, constant: torch.Tensor) -> None:
        """From now on the tensor may not be written."""

    def share_memory(self, tensor: torch.Tensor, owner: torch.Tensor) -> None:
        """The first tensor's storage is another name for that of the second."""

    def item(self, tensor: torch.Tensor) -> Any:
        raise NotImplementedError

    def count(self, number: torch.Tensor) -> Any:
        raise NotImplementedError

    def kept(self, mask: torch.Tensor) -> torch.Tensor:
        raise NotImplementedError

    def sees_layout(self) -> bool:
        return not self._run.doubts.is_blind

    def call(self, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
        raise NotImplementedError


class ConcreteDispatch(_Dispatch):  # type: ignore[no-untyped-call]
    _run: ConcreteRun

    def item(self, tensor: torch.Tensor) -> Any:
        value = self._run.next_decision()
        return bool(value) if tensor.dtype == torch.bool else float(value) if tensor.is_floating_point() else int(value)

    def count(self, number: torch.Tensor) -> Any:
        return int(self._run.next_decision())

    def kept(self, mask: torch.Tensor) -> torch.Tensor:
        return torch.empty(self.count(mask), dtype=torch.int64, device=META)

    def call(self, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
        if views.is_view(func):
            return func(*args, **kwargs)
        result, named = results.concrete_result(func, args, kwargs), named_arguments(func, args, kwargs)

        def laid_out(tensor: torch.Tensor) -> torch.Tensor:
            """The CPU's own strides check the rule's, where there is one."""
            wanted = self.strides_of(func, named, tensor)
            if wanted is None or self._run.is_inside:
                tensor = results.allocate(tensor.shape, wanted or layout.contiguous_strides(tensor.shape), tensor.dtype)
            if wanted is None:
                self.forget(func, named, tensor)
            return tensor

        return result if func._schema.is_mutable else map_tensors(laid_out, result)


class SymbolicDispatch(_Dispatch):  # type: ignore[no-untyped-call]
    _run: SymbolicRun

    def __init__(self, run: SymbolicRun, functions: Any) -> None:
        super().__init__(run, functions)
        self._recording = run.recording

    def share_memory(self, tensor: torch.Tensor, owner: torch.Tensor) -> None:
        self._recording.share_buffer(tensor, owner)

    def protect(self, constant: torch.Tensor) -> None:
        self._recording.constants.add(self._recording.buffer(constant))
        self._run.notes["tensors that are not arguments keep the values that they had at import"] = None

    def item(self, tensor: torch.Tensor) -> Any:
        run, real = self._run, tensor.is_floating_point()
        view = self._recording.view(tensor)
        sizes = [name for name, symbol in run.trail.domain.symbols.items() if symbol["kind"] == "size"]
        # In a loop, the steps so far are not all that may have written the tensor.
        if not run.loops.passes and (known := known_elements(self._recording, view, len(self._recording.steps), sizes)):
            run.trail.decisions.append(known[0])
            return number_for(run.trail, known[0])
        symbol = read_before(run, view) or self._read(tensor, view)
        run.trail.decisions.append(symbol)
        if run.trail.scopes and not real:
            expect_as_assumed(run, symbol, view)
        number = number_for(run.trail, symbol, float if real else int)
        return bool(number != 0) if tensor.dtype == torch.bool else number

    def _read(self, tensor: torch.Tensor, view: Json) -> str:
        run, real = self._run, tensor.is_floating_point()
        name = f"{run.side}_{'real' if real else 'item'}{run.items}"
        symbol = run.trail.introduce(name, "data", "real" if real else "int")
        run.items += 1
        if self._recording.is_count(tensor):
            run.trail.counts.add(symbol)
        if run.trail.scopes:
            run.loops.reads[repr(view)] = symbol, len(self._recording.steps)
        self._recording.add_step("item", [], symbol=symbol, view=view)
        return symbol

    def count(self, number: torch.Tensor) -> Any:
        run = self._run
        symbol = run.trail.introduce_count(f"{run.side}_count{run.items}")
        run.items += 1
        run.trail.decisions.append(symbol)
        self._recording.add_step("item", [], symbol=symbol, view=self._recording.view(number))
        return number_for(run.trail, symbol)

    def kept(self, mask: torch.Tensor) -> torch.Tensor:
        """Equal masks share their count. With a symbol each, every way in which those differ would be a regime."""
        recording, trail = self._recording, self._run.trail
        origin = recording.origin(recording.view(mask), len(recording.steps))
        if origin in recording.selections:
            trail.decisions.append(recording.expr(recording.selections[origin].shape[0]))
            return recording.selections[origin]
        places, total = (torch.empty(shape, dtype=torch.int64, device=META) for shape in ([mask.numel()], []))
        recording.add_call(aten.nonzero.default, {"self": mask}, [places, total])
        count = self.count(total)
        trail.counts.add(recording.expr(count))
        with _disable_current_modes():
            recording.selections[origin] = views.with_geometry(places, views.Geometry([count], [1], 0))
        return recording.selections[origin]

    def call(self, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
        if self._run.tokens:
            args, kwargs = tree_map(self._untokened, (args, kwargs))
        if views.is_view(func):
            return views.apply_view(func, args, kwargs)
        args = eight_bits.with_overflow(func, args, kwargs, self._rewriting)
        if func is aten.native_layer_norm_backward.default:
            with self._rewriting():
                args = with_statistics_by_row(*args)
        named = named_arguments(func, args, kwargs)
        if func not in KEPT and not results.is_allocation(func):
            result = self._decomposed(func, args, kwargs)
            if result is not NotImplemented:
                return result if func._schema.is_mutable or func.is_view else self._unshared(func, named, result)

        def laid_out(tensor: torch.Tensor) -> torch.Tensor:
            wanted = self.strides_of(func, named, tensor)
            if wanted is None:
                self.forget(func, named, tensor)
            elif not layout.same(wanted, tensor.stride()):
                tensor = results.allocate(tensor.shape, wanted, tensor.dtype)
            self._recording.add_buffer(tensor, layout.storage_size(tensor.shape, tensor.stride()))
            return tensor

        result = results.symbolic_result(func, args, kwargs, keep_layout=False)
        if not func._schema.is_mutable:
            result = map_tensors(laid_out, result)
        if not results.is_allocation(func):
            self._recording.add_call(func, named, written_by(func, named) or tensors_in(result))
        return result

    def _decomposed(self, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
        with self._rewriting():
            result = decompose(func, args, kwargs)
        # `map_tensors` would pass over the named tuple that a decomposition makes of several results.
        return tuple(result) if isinstance(result, tuple) else result

    def _untokened(self, value: Any) -> Any:
        return self._run.tokens.get(value, value) if isinstance(value, float) else value

    def _unshared(self, func: Any, named: dict[str, Any], result: Any) -> Any:
        """A decomposition gives the values alone. The operator returns new memory, in a layout of its own."""
        taken = set(map(storage_of, tensors_in(named)))

        def own(tensor: torch.Tensor) -> torch.Tensor:
            wanted = self.strides_of(func, named, tensor)
            whole = layout.surely(tensor.numel() * tensor.element_size() == tensor.untyped_storage().nbytes())
            is_ready = whole and layout.same(wanted or layout.contiguous_strides(tensor.shape), tensor.stride())
            if storage_of(tensor) in taken or not is_ready:
                tensor = self._copy(tensor, wanted or layout.contiguous_strides(tensor.shape))
            if wanted is None:
                self.forget(func, named, tensor)
            taken.add(storage_of(tensor))
            return tensor

        return map_tensors(own, result)

    def _copy(self, tensor: torch.Tensor, wanted: layout.Sizes) -> torch.Tensor:
        copy = results.allocate(tensor.shape, wanted, tensor.dtype)
        self._recording.add_buffer(copy, layout.storage_size(tensor.shape, wanted))
        self._recording.add_call(aten.clone.default, {"self": tensor, "memory_format": None}, [copy])
        return copy
