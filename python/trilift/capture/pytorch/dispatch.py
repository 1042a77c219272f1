"""Every ATen call of a run passes through here."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import torch
from torch._C import DispatchKey
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_map, tree_map_only

from trilift.capture.frames import Unsupported
from trilift.capture.outline import storage_of
from trilift.capture.patches import early_launches
from trilift.capture.pytorch import layout, results, views
from trilift.capture.pytorch.decompositions import KEPT, decompose, is_composite
from trilift.capture.pytorch.functions import NeedsPlainSizesError
from trilift.capture.pytorch.known import known_elements
from trilift.capture.pytorch.results import META, tensors_in
from trilift.capture.run import ConcreteRun, Run, SymbolicRun
from trilift.capture.symbolic.node import number_for

MAX_CONSTANT_ELEMENTS = 256

aten = torch.ops.aten
# Where an operator's body may be registered, in order of preference, and the back end that then finds it.
_CUSTOM_KERNELS = {
    DispatchKey.CUDA: DispatchKey.CUDA,
    DispatchKey.CompositeExplicitAutograd: DispatchKey.CUDA,
    DispatchKey.CPU: DispatchKey.CPU,
}
# PyTorch registers some of its own CUDA kernels from Python, in this folder. A kernel's repr names where that was.
_PYTORCHS_OVERRIDES = os.path.join(os.path.dirname(torch.__file__), "_native", "")
_PLAIN_GEOMETRY = ("size", "stride", "numel", "storage_offset")
_SILENT = {aten.record_stream.default, aten._assert_tensor_metadata.default}


class _Dispatch(TorchDispatchMode):
    """What symbolic and concrete runs share."""

    def __init__(self, functions: Any) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._functions = functions
        self._decomposing = 0
        self._constants: dict[int, tuple[torch.Tensor, torch.Tensor]] = {}

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False  # Otherwise the first call imports Dynamo, which takes seconds.

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        if func.namespace == "profiler":
            return func(*args, **kwargs)
        if func.namespace not in ("aten", "prims") or self._is_overridden(func):
            return self._custom(func, args, kwargs)
        with torch._C.DisableTorchFunction():
            if func._opname in _PLAIN_GEOMETRY:
                raise NeedsPlainSizesError("PyTorch's C++ reads a tensor's sizes as plain integers")
            if func in _SILENT:
                return None
            if func is aten.lift_fresh.default and not args[0].is_meta:
                return self.constant(args[0], outlives=False)
            if func is aten._local_scalar_dense.default and not args[0].is_meta:
                return func(*args)
            if any(not tensor.is_meta for tensor in tensors_in((args, kwargs))):
                args, kwargs = tree_map_only(torch.Tensor, self.on_meta, (args, kwargs))
            if any(parameter.name == "device" and parameter.kwarg_only for parameter in func._schema.arguments):
                kwargs = {**kwargs, "device": META, "pin_memory": None}
            if func is aten._local_scalar_dense.default:
                return self.item(args[0])
            if func is aten.equal.default:
                return self._equal(*args)
            if is_composite(func):
                with self:
                    return func.decompose(*args, **kwargs)
            return self.call(func, args, kwargs)

    def _is_overridden(self, func: Any) -> bool:
        """Whether a library has put its own CUDA kernel in place of PyTorch's, as `flag_gems.enable()` does."""
        is_target = Run.current is not None and Run.current.side == "target" and not self._decomposing
        if not is_target or f"aten/{func.name().removeprefix('aten::')}/CUDA" not in torch.library._impls:
            return False
        return _PYTORCHS_OVERRIDES not in repr(torch.library.get_kernel(func, DispatchKey.CUDA))

    def _custom(self, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
        """An operator registered through `torch.library`: its body is more of the user's code."""
        for key, backend in _CUSTOM_KERNELS.items():
            if torch._C._dispatch_has_kernel_for_dispatch_key(func.name(), key):
                kernel = torch.library.get_kernel(func, backend)
                with self, self._functions:
                    return kernel.call_boxed(torch._C.DispatchKeySet(backend), *args, **kwargs)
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
        if storage_of(tensor) not in self._constants:
            count = tensor.untyped_storage().nbytes() // tensor.element_size()
            values = tensor.detach().as_strided([count], [1], 0)
            uniform = count > 0 and bool((values == values[0]).all())
            if count > MAX_CONSTANT_ELEMENTS and not uniform:
                raise Unsupported(f"a tensor of {count} elements that is not an argument: pass it as one")
            numbers = values[:1].tolist() if uniform else values.tolist()
            with self:
                copy = torch.empty(count, dtype=tensor.dtype, device=META)
                for index, number in enumerate(numbers):
                    aten.fill_.Scalar(copy if uniform else aten.select.int(copy, 0, index), number)
            self._constants[storage_of(tensor)] = copy, tensor
            if outlives:
                self.protect(copy)
        return views.with_geometry(self._constants[storage_of(tensor)][0], views.Geometry.of(tensor))

    def protect(self, constant: torch.Tensor) -> None:
        """From now on the tensor may not be written."""

    def item(self, tensor: torch.Tensor) -> Any:
        raise NotImplementedError

    def call(self, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
        raise NotImplementedError


class ConcreteDispatch(_Dispatch):  # type: ignore[no-untyped-call]
    def __init__(self, run: ConcreteRun, functions: Any) -> None:
        super().__init__(functions)
        self._run = run

    def item(self, tensor: torch.Tensor) -> Any:
        value = self._run.next_decision()
        return bool(value) if tensor.dtype == torch.bool else float(value) if tensor.is_floating_point() else int(value)

    def call(self, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
        return func(*args, **kwargs) if views.is_view(func) else results.concrete_result(func, args, kwargs)


class SymbolicDispatch(_Dispatch):  # type: ignore[no-untyped-call]
    def __init__(self, run: SymbolicRun, functions: Any) -> None:
        super().__init__(functions)
        self._run = run
        self._recording = run.recording

    def protect(self, constant: torch.Tensor) -> None:
        self._recording.constants.add(self._recording.buffer(constant))
        self._run.notes["tensors that are not arguments keep the values that they had at import"] = None

    def item(self, tensor: torch.Tensor) -> Any:
        run, real = self._run, tensor.is_floating_point()
        view = self._recording.view(tensor)
        sizes = [name for name, symbol in run.trail.domain.symbols.items() if symbol["kind"] == "size"]
        if known := known_elements(self._recording, view, len(self._recording.steps), sizes):
            run.trail.decisions.append(known[0])
            return number_for(run.trail, known[0])
        name = f"{run.side}_{'real' if real else 'item'}{run.items}"
        symbol = run.trail.introduce(name, "data", "real" if real else "int")
        run.items += 1
        run.trail.decisions.append(symbol)
        if self._recording.is_count(tensor):
            run.trail.counts.add(symbol)
        self._recording.add_step("item", [], symbol=symbol, view=view)
        number = number_for(run.trail, symbol, float if real else int)
        return number != 0 if tensor.dtype == torch.bool else number

    def call(self, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
        if self._run.tokens:
            args, kwargs = tree_map(self._untokened, (args, kwargs))
        if func._opname.startswith("as_strided"):
            self._run.sees_layout = True
        if views.is_view(func):
            return views.apply_view(func, args, kwargs)
        if torch.is_autocast_enabled("cuda") and not results.is_allocation(func):
            raise Unsupported(f"{func} under autocast")
        if func not in KEPT and not results.is_allocation(func):
            self._decomposing += 1
            try:
                with self:
                    result = decompose(func, args, kwargs)
            finally:
                self._decomposing -= 1
            if result is not NotImplemented:
                may_alias = func._schema.is_mutable or func.is_view
                return result if may_alias else self._unshared(result, tensors_in((args, kwargs)))

        result = results.symbolic_result(func, args, kwargs, self._run.trail.keep_layout)
        named = results.named_arguments(func, args, kwargs)
        written = results.written_by(func, named) or tensors_in(result)
        for tensor in tensors_in(result):
            if not self._recording.knows(tensor) and not func._schema.is_mutable:
                self._recording.add_buffer(tensor, layout.storage_size(tensor.shape, tensor.stride()))
        if not results.is_allocation(func):
            self._recording.add_call(func, named, written)
        return result

    def _untokened(self, value: Any) -> Any:
        return self._run.tokens.get(value, value) if isinstance(value, float) else value

    def _unshared(self, result: Any, operands: list[torch.Tensor]) -> Any:
        """A decomposition may return a view of an operand, or a broadcast, where the operator returns new memory."""
        taken = set(map(storage_of, operands))

        def own(tensor: torch.Tensor) -> torch.Tensor:
            whole = layout.surely(tensor.numel() * tensor.element_size() == tensor.untyped_storage().nbytes())
            if storage_of(tensor) in taken or not whole:
                with self:
                    tensor = aten.clone.default(tensor, memory_format=torch.contiguous_format)
            taken.add(storage_of(tensor))
            return tensor

        return tree_map_only(torch.Tensor, own, result)
