"""Stand-ins for launching a kernel."""

from __future__ import annotations

import copy
import operator
from collections.abc import Callable
from typing import Any

import torch
import triton.language as tl
from torch.utils._python_dispatch import _disable_current_modes, _get_current_dispatch_mode
from triton.runtime.jit import MockTensor
from triton.tools.tensor_descriptor import TensorDescriptor

from trilift.capture.frames import Unsupported, describe
from trilift.capture.kernel.binding import described, pointer_type, relaunched
from trilift.capture.kernel.callbacks import watched
from trilift.capture.kernel.compile import Kernel, check_options
from trilift.capture.kernel.constexpr import Place as Place  # noqa: PLC0414  Release 0.1 had the name here.
from trilift.capture.kernel.constexpr import unread_constants
from trilift.capture.kernel.privacy import in_private
from trilift.capture.kernel.specialise import Launch, check_compiles, specialised
from trilift.capture.kernel.values import leaves
from trilift.capture.patches.device import KERNEL_RESOURCES, StandIn
from trilift.capture.pytorch.operators import tensors_in
from trilift.capture.recording import Recording
from trilift.capture.run import ConcreteRun, Run, SymbolicRun
from trilift.capture.symbolic.bits import settled
from trilift.capture.symbolic.node import SYMBOLIC, value_of
from trilift.domain import Json


class Compiled(StandIn):
    """What a launch returns: wrappers ask it about registers, and launch it again."""

    def __init__(self, function: Any, values: list[Any], options: dict[str, Any]) -> None:
        self._function = function
        self._values = values
        self.launch_options: Callable[[], dict[str, Any]] = lambda: options
        """The autotuner replaces this, so that it need not settle the options until somebody asks."""
        self.name = function.__name__
        self._episode = Run.current.episode if isinstance(Run.current, SymbolicRun) else None

    def _disclose(self) -> None:
        if self._episode:
            self._episode.disclose()

    @property
    def metadata(self) -> StandIn:
        self._disclose()
        options = self.launch_options()
        known = vars(check_options(options)) | options
        return StandIn(shared=KERNEL_RESOURCES["shared"], name=self.name, **known)

    def __getattr__(self, name: str) -> Any:
        if name not in KERNEL_RESOURCES:
            raise AttributeError(f"a compiled kernel's {name} is not known", name=name, obj=self)
        if Run.current:
            Run.current.notes["a compiled kernel reports {n_regs} registers".format(**KERNEL_RESOURCES)] = None
        return KERNEL_RESOURCES[name]

    __hash__ = object.__hash__  # type: ignore[assignment]

    def _init_handles(self) -> None:
        pass

    def __getitem__(self, grid: Any) -> Callable[..., None]:
        def relaunch(*args: Any, stream: Any = None) -> None:
            function, run = self._function, Run.current
            if len(args) != len(function.params):
                raise Unsupported(f"a compiled {self.name} launched without one argument for each parameter")
            if run is None:
                return
            self._disclose()
            options, extents = check_options(self.launch_options()), [_extent(grid[axis]) for axis in range(3)]
            with torch._C.DisableTorchFunction():
                if isinstance(run, SymbolicRun):
                    _refuse_earlier_sizes(run.recording, self._values)
                given = _prepared(function, list(args))
                values, generic = relaunched(function, self._values, given)
                _launch(run, Launch(function, values, options, generic), given, extents)

        return relaunch


def _refuse_earlier_sizes(recording: Recording, values: list[Any]) -> None:
    for _, value in leaves(values):
        recording.check_is_current(value.storage_offset() if isinstance(value, torch.Tensor) else value)


def launch(function: Any, /, *args: Any, grid: Any, warmup: bool, **kwargs: Any) -> Compiled:
    """In place of `JITFunction.run`."""
    with in_private([grid, *function.pre_run_hooks], (*args, *kwargs.values())):
        return _launched(function, args, kwargs, grid, warmup)


def _launched(function: Any, args: tuple[Any, ...], kwargs: dict[str, Any], grid: Any, warmup: bool) -> Compiled:
    for hook in function.pre_run_hooks:
        watched(hook)(*args, **kwargs)
    given = {name: value for name, value in kwargs.items() if name not in function.arg_names}
    binding = function.signature.bind(*args, **{name: kwargs[name] for name in kwargs if name not in given})
    binding.apply_defaults()
    options, values, run = check_options(given), list(binding.arguments.values()), Run.current
    if run is None:
        return Compiled(function, values, given)
    if function.is_gluon():
        raise Unsupported(f"{function.__name__}, which is written in Gluon")
    extents = [] if warmup else _extents(watched(grid)(dict(binding.arguments)) if callable(grid) else grid)
    with torch._C.DisableTorchFunction():
        values = _prepared(function, values)
        if warmup:
            _compile(run, Launch(function, values, options))
        else:
            _launch(run, Launch(function, values, options), values, extents)
    return Compiled(function, values, given)


def _prepared(function: Any, values: list[Any]) -> list[Any]:
    """A flag that the kernel reads is settled here, since its IR may differ altogether."""
    unread = unread_constants(function)
    prepared = []
    for parameter, value in zip(function.params, values, strict=True):
        is_flag = parameter.is_constexpr and isinstance(value, torch.SymBool)
        prepared.append(value if parameter.name in unread else bool(value) if is_flag else _unwrapped(value))
    return prepared


def _extents(grid: Any) -> list[Any]:
    return [_extent(grid[axis]) if axis == 0 or axis < len(grid) else 1 for axis in range(3)]


def _extent(value: Any) -> Any:
    return value if isinstance(value, torch.SymInt) else operator.index(value)


def _unwrapped(value: Any) -> Any:
    """Tensors on the meta device in place of whatever has a pointer, and plain powers of two."""
    if isinstance(value, tuple):
        items = map(_unwrapped, value)
        return type(value)(*items) if hasattr(value, "_fields") else tuple(items)
    if isinstance(value, tl.constexpr):
        return tl.constexpr(settled(value.value))
    if isinstance(value, TensorDescriptor):
        value = copy.copy(value)
        value.base = _unwrapped(value.base)
    if isinstance(value, torch.Tensor):
        if value.is_meta:
            return value
        dispatch: Any = _get_current_dispatch_mode()
        with _disable_current_modes():
            return dispatch.on_meta(value)
    if hasattr(value, "data_ptr") and hasattr(value, "dtype") and not isinstance(value, MockTensor):
        return _pointee(value)
    return settled(value)


def _pointee(wrapper: Any) -> Any:
    """The tensor inside an object that Triton accepts as a pointer."""
    assert Run.current
    with torch._C._EnableTorchFunction():
        address = wrapper.data_ptr()
        for tensor in (part for part in vars(wrapper).values() if isinstance(part, torch.Tensor)):
            offset = (address - tensor.data_ptr()) // tensor.element_size()
            if abs(value_of(offset)) < 2**36 and pointer_type(wrapper.dtype) == pointer_type(tensor.dtype):
                with Run.current.outline.muted(), torch._C.DisableTorchFunction():
                    whole = _unwrapped(tensor)
                    return (
                        whole if (offset == 0) is True else whole.as_strided([0], [1], whole.storage_offset() + offset)
                    )
    raise Unsupported(f"a {type(wrapper).__name__} that reinterprets or hides its memory, passed to a kernel")


def _compile(run: Run, call: Launch) -> tuple[Kernel, list[Any], dict[str, Any]] | None:
    """In a symbolic run: the IR, its arguments, and the options that it depends on."""
    if not isinstance(run, SymbolicRun):
        if isinstance(run, ConcreteRun) and run.compiles:
            check_compiles(call)
        return None
    options: dict[str, Any] = {}
    try:
        return *specialised(call, options), options
    except Exception as error:
        if not hasattr(error, "trilift_reason") and not isinstance(error, OverflowError):
            raise Unsupported(f"a launch of {call.function.__name__} that fails here: {describe(error)}") from None
        run.refused = True
        raise
    finally:
        run.options_read.update(options)


def _launch(run: Run, call: Launch, given: list[Any], grid: list[Any]) -> None:
    run.launches += 1
    function = call.function
    unread = unread_constants(function)
    named = {name: None if name in unread else value for name, value in zip(function.arg_names, given, strict=True)}
    shown = [described(value) if isinstance(value, TensorDescriptor) else value for value in named.values()]
    run.reach(tensors_in(shown), function.__name__)
    if (compiled := _compile(run, call)) and isinstance(run, SymbolicRun):
        kernel, arguments, options = compiled
        recording = run.recording
        run.sees_layout = True
        written = [arguments[position] for position in sorted(kernel.written)]
        run.doubts.access(tensors_in(shown), written)
        recording.add_step(
            "launch",
            list(map(recording.buffer, written)),
            kernel=kernel,
            grid=list(map(recording.expr, grid)),
            arguments=[_passed(recording, value) for value in arguments],
            passed={name: _passed(recording, value) for name, value in named.items()},
            options={name: value for name, value in options.items() if type(value) is int},
        )
    run.outline.note(function.__name__, (shown, grid), with_memory=True)


def _passed(recording: Recording, value: Any) -> Json | None:
    """What the wrapper gave for a parameter, whatever Triton makes of it."""
    value = value.value if isinstance(value, tl.constexpr) else value
    if isinstance(value, torch.Tensor):
        return recording.pointer(value)
    if isinstance(value, (int, float, *SYMBOLIC)):
        return {"value": recording.expr(value)}
    if isinstance(value, tuple | TensorDescriptor):
        parts = value if isinstance(value, tuple) else described(value)
        return {"list": [_passed(recording, part) for part in parts]}
    return None
