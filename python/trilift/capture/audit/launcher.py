"""The bottom of Triton's launch path. Its binder, its caches and its tuner above this are the real ones."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
import operator
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import torch
import triton.language as tl
from torch.utils._python_dispatch import _disable_current_modes
from triton._C.libtriton import ir
from triton.compiler import ASTSource, make_backend
from triton.tools.tensor_descriptor import TensorDescriptor

from trilift.capture.audit.executor import Executor, Pointer
from trilift.capture.audit.placement import Devices
from trilift.capture.audit.trace import GaveUp, Launch, Trace
from trilift.capture.frames import here
from trilift.capture.patches.device import KERNEL_RESOURCES, StandIn
from trilift.capture.upstream import original, patch

_JIT = "triton.runtime.jit.JITFunction"
_TUNER = "triton.runtime.autotuner.Autotuner"
_MOST_CELLS = 1 << 18
_STEPS_A_LAUNCH = 10


class Launcher:
    """Takes over for the rest of this process. Launches are noted, and run by the engine where that is affordable."""

    def __init__(self, executor: Executor, known: dict[str, str] | None = None) -> None:
        self.known = dict(known or {})
        """The IR that need not be compiled again, by all that determines it."""
        self.compiles = False
        """Whether a kernel that has not been compiled yet may be. If not, its launch is only noted."""
        self.compiled = 0
        """The length of all the IR made so far, which measures the work."""
        self.has_guessed = False
        """Whether a kernel was taken to compile, without a try."""
        self._steering: tuple[list[dict[str, Any]], bool] = [], True
        self._executor = executor
        self._call: tuple[Trace, Devices] | None = None
        self._is_rehearsing = False
        self._best_times: dict[Any, tuple[Any, float]] = {}
        self._met: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
        patch(_JIT, "run", lambda function, /, *args, **kwargs: self._run(function, args, kwargs))
        patch(_TUNER, "_bench", lambda tuner, /, *args, config, **meta: self._bench(tuner, args, config, meta))
        for owner in ("triton.compiler", "triton"):
            patch(owner, "compile", lambda source, target, options, **_: _Compiled(self, source, target, options))

    @contextlib.contextmanager
    def serving(self, trace: Trace, devices: Devices) -> Iterator[None]:
        self._call = trace, devices
        try:
            yield
        finally:
            self._call = None

    def _run(self, function: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
        if self._met.get(id(function)) is not function:
            # A caller of the Python API may have run it on a real GPU.
            self._met[id(function)] = function
            function.device_caches.clear()
        return original(_JIT, "run")(function, *args, **kwargs)

    # The tuner.

    def steer(self, configs: list[dict[str, Any]], are_wanted: bool) -> None:
        """Have the tuners pick these where they can, or any but these."""
        if self._steering != (configs, are_wanted):
            self._steering = configs, are_wanted
            self.retune()

    def retune(self) -> None:
        for tuner in self._best_times:
            if isinstance(tuner.cache, dict):
                tuner.cache.clear()

    def _bench(self, tuner: Any, args: Sequence[Any], config: Any, meta: dict[str, Any]) -> list[float]:
        """A made-up time. Only a configuration that would take the lead is tried, and the trial changes no tensor."""
        settings = config.all_kwargs().items()
        listed, are_wanted = self._steering
        is_listed = any(all(str(each.get(name)) == str(value) for name, value in settings) for each in listed)
        time = 1.0 if is_listed == are_wanted else 2.0
        tuning, best = self._best_times.get(tuner, (None, math.inf))
        best = best if tuning is tuner.nargs else math.inf
        if time >= best:
            return [3.0] * 3

        def once(kernel_call: Callable[[], None], **_: Any) -> list[float]:
            kernel_call()
            return [time] * 3

        tuner.do_bench = once
        tuner.pre_hook = tuner.post_hook = lambda *_, **__: None
        self._is_rehearsing, was_rehearsing = True, self._is_rehearsing
        try:
            times: list[float] = original(_TUNER, "_bench")(tuner, *args, config=config, **meta)
        finally:
            self._is_rehearsing = was_rehearsing
        self._best_times[tuner] = tuner.nargs, min(best, times[0])
        return times

    # The compiler.

    def ir_of(self, source: Any, target: Any, options: dict[str, Any]) -> str | None:
        """None if it may not be compiled now."""
        # Hints of alignment do not reach the front end, and would only multiply the compilations.
        source = ASTSource(source.fn, source.signature, source.constants)
        types = [type(value).__name__ for value in source.constants.values()]
        identity = f"{source.hash()} {source.fn.fn.__code__.co_filename} {types} {options}"
        if identity not in self.known:
            if not self.compiles:
                self.has_guessed = True
                return None
            self.known[identity] = front_end(source, target, options)
            self.compiled += len(self.known[identity])
        return self.known[identity]

    # The launch.

    def launch(self, kernel: _Compiled, grid: Sequence[Any], args: Sequence[Any]) -> None:
        if self._call is None:
            raise GaveUp("a kernel is launched outside the call")
        trace, devices = self._call
        with torch._C.DisableTorchFunction(), _disable_current_modes():
            text = kernel.ir()
            if self._is_rehearsing:
                return
            trace.spend(_STEPS_A_LAUNCH)
            passed = {name: _passed(value, trace, devices) for name, value in kernel.by_name(args).items()}
            extents = [operator.index(extent) for extent in grid]
            trace.launches.append(Launch(kernel.name, extents, passed, here(), vars(kernel.metadata)))
            if text is None:
                trace.has_values = False
            elif trace.has_values:
                types = kernel.src.signature
                self._execute(trace, text, extents, _run_time(list(types.values()), [passed[n] for n in types]))

    def _execute(self, trace: Trace, text: str, grid: list[int], arguments: list[Any]) -> None:
        storages = {each.storage: trace.storages[each.storage] for each in arguments if isinstance(each, Pointer)}
        is_small = sum(map(len, storages.values())) <= _MOST_CELLS
        results = self._executor.launch(text, grid, arguments, storages) if is_small else None
        if results is None:
            trace.has_values = False
            return
        for storage, values in zip(storages.values(), results, strict=True):
            assert values is not None
            trace.has_undefined |= None in values.cells
            wide = torch.float64 if storage.is_floating_point() else torch.int64
            storage.copy_(torch.tensor([cell or 0 for cell in values.cells], dtype=wide, device="cpu"))


class _Compiled(StandIn):
    """In place of `CompiledKernel`. It holds the specialisation that the real binder made."""

    __hash__ = object.__hash__  # type: ignore[assignment]
    __eq__ = object.__eq__

    def __init__(self, launcher: Launcher, source: Any, target: Any, options: dict[str, Any]) -> None:
        metadata = StandIn(**options, shared=KERNEL_RESOURCES["shared"], target=target, name=source.name)
        super().__init__(**KERNEL_RESOURCES, src=source, name=source.name, metadata=metadata)
        self.function = self.packed_metadata = None
        self._launcher = launcher
        self._compilation = source, target, options
        self._text: str | None = None

    def ir(self) -> str | None:
        self._text = self._text or self._launcher.ir_of(*self._compilation)
        return self._text

    def by_name(self, args: Sequence[Any]) -> dict[str, Any]:
        """Launchers that were written for an older Triton leave out the parameters that are `tl.constexpr`."""
        parameters = self.src.fn.params
        if len(args) == len(parameters):
            return {parameter.name: value for parameter, value in zip(parameters, args, strict=True)}
        fixed = {each.name: self.src.constants.get((each.num,)) for each in parameters if each.is_constexpr}
        return fixed | dict(zip([each.name for each in parameters if not each.is_constexpr], args, strict=True))

    def _init_handles(self) -> None:
        pass

    def launch_metadata(self, *_: Any) -> None:
        pass

    def run(self, x: Any, y: Any, z: Any, *rest: Any) -> None:
        _stream, _function, _packed, _metadata, _enter_hook, _exit_hook, *args = rest
        self._launcher.launch(self, (x, y, z), args)

    def __getitem__(self, grid: Any) -> Callable[..., None]:
        return lambda *args, stream=None: self._launcher.launch(self, (grid[0], grid[1], grid[2]), args)


@functools.cache
def _compiler(target: Any) -> tuple[Any, Any]:
    backend, context = make_backend(target), ir.context()
    ir.load_dialects(context)
    backend.load_dialects(context)
    return backend, context


def front_end(source: Any, target: Any, given: dict[str, Any]) -> str:
    backend, context = _compiler(target)
    # Without `debug`, the checks for overflow are dead code.
    options = backend.parse_options(given | {"debug": False, "sanitize_overflow": False})
    module = source.make_ir(
        target, options, backend.get_codegen_implementation(options), backend.get_module_map(), context
    )
    return str(backend.make_ttir(module, {}, options, target.arch).str())


def _passed(value: Any, trace: Trace, devices: Devices) -> Any:
    if isinstance(value, tl.constexpr):
        return value.value
    if isinstance(value, TensorDescriptor):
        names = {field.name for field in dataclasses.fields(value)}
        flags = [value.padding == "nan", *([value.round_f32_to_tf32] if "round_f32_to_tf32" in names else [])]
        value = (value.base, *value.shape, *value.strides, *flags, *value.shape, *value.strides)
    if isinstance(value, tuple):
        return [_passed(item, trace, devices) for item in value]
    if isinstance(value, torch.Tensor):
        if not devices.is_reachable(value) and value.numel() > 0:
            raise ValueError("a kernel cannot reach a tensor on the host")
        return trace.pointer(value)
    if hasattr(value, "data_ptr") and hasattr(value, "dtype"):
        return _by_address(value, trace, devices)
    return value


def _by_address(wrapper: Any, trace: Trace, devices: Devices) -> Pointer:
    """Triton takes any object with an address for a pointer. It points into the nearest tensor that it holds."""
    address = wrapper.data_ptr()
    held = [part for part in vars(wrapper).values() if isinstance(part, torch.Tensor)]
    if not held:
        raise GaveUp("a kernel is given a bare address")
    tensor = min(held, key=lambda each: abs(address - each.data_ptr()))
    start = _passed(tensor, trace, devices)
    return Pointer(start.storage, start.offset + (address - tensor.data_ptr()) // tensor.element_size())


def _run_time(types: Sequence[Any], values: Sequence[Any]) -> list[Any]:
    """The parameters of the IR's entry function: tuples are flattened, and constants are built in."""
    flat = []
    for kind, value in zip(types, values, strict=True):
        if isinstance(kind, tuple):
            flat += _run_time(kind, value)
        elif kind != "constexpr":
            flat += value if isinstance(value, list) else [value]
    return flat
