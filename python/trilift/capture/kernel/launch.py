"""Stand-ins for launching a kernel."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import torch
import triton.language as tl
from torch.utils._python_dispatch import _disable_current_modes, _get_current_dispatch_mode
from triton.runtime.jit import MockTensor, mangle_type
from triton.tools.tensor_descriptor import TensorDescriptor

from trilift.capture.frames import Unsupported
from trilift.capture.kernel.compile import Kernel, KernelError, check_options, compile_kernel
from trilift.capture.kernel.constexpr import keeps_its_meaning, unread_constants
from trilift.capture.patches.device import KERNEL_RESOURCES, StandIn
from trilift.capture.pytorch.operators import tensors_in
from trilift.capture.recording import Recording
from trilift.capture.run import ConcreteRun, Run, SymbolicRun
from trilift.capture.symbolic.bits import is_power_of_two, settled
from trilift.capture.symbolic.node import SYMBOLIC, node_of, value_of
from trilift.domain import Json

Place = tuple[int, ...]

# Triton's first look at an argument imports 50 modules. Done here, it is done once for all the captures forked later.
mangle_type(0)

_INTEGER_RANGES = {
    "i32": (-(2**31), 2**31),
    "i64": (-(2**63), 2**63),
    "u64": (0, 2**64),
    "u32": (0, 2**32),
    **{f"i{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1)) for bits in (8, 16)},
    **{f"u{bits}": (0, 2**bits) for bits in (8, 16)},
}


class Compiled(StandIn):
    """What a launch returns: wrappers ask it about registers, and launch it again."""

    def __init__(self, function: Any, bound: dict[str, Any], options: dict[str, Any]) -> None:
        self._function = function
        self._bound = bound
        self.name = function.__name__
        self.metadata = StandIn(shared=KERNEL_RESOURCES["shared"], **{"num_warps": 4, **options})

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
            variables = [parameter.name for parameter in self._function.params if not parameter.is_constexpr]
            names = self._bound if len(args) == len(self._bound) else variables
            given = {name: value for name, value in zip(names, args, strict=True) if name in variables}
            launch(self._function, grid=grid, warmup=False, **(self._bound | given))

        return relaunch


def launch(function: Any, /, *args: Any, grid: Any, warmup: bool, **kwargs: Any) -> Compiled:
    """In place of `JITFunction.run`."""
    for hook in function.pre_run_hooks:
        hook(*args, **kwargs)
    options = {name: value for name, value in kwargs.items() if name not in function.arg_names}
    binding = function.signature.bind(*args, **{name: kwargs[name] for name in kwargs if name not in options})
    binding.apply_defaults()
    bound = dict(binding.arguments)
    check_options(options)
    run = Run.current
    if run and not warmup:
        extents = grid(bound) if callable(grid) else grid
        extents = [_extent(extents[axis]) if axis == 0 or axis < len(extents) else 1 for axis in range(3)]
        with torch._C.DisableTorchFunction():
            unread = unread_constants(function)
            _launch(run, function, [None if name in unread else _unwrapped(bound[name]) for name in bound], extents)
    return Compiled(function, bound, options)


def _extent(value: Any) -> Any:
    return value if isinstance(value, torch.SymInt) else operator.index(value)


def _unwrapped(value: Any) -> Any:
    """Tensors on the meta device in place of whatever has a pointer, and plain numbers in place of NumPy's."""
    if isinstance(value, tuple):
        items = map(_unwrapped, value)
        return type(value)(*items) if hasattr(value, "_fields") else tuple(items)
    if isinstance(value, tl.constexpr):
        return tl.constexpr(settled(value.value))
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
            if abs(value_of(offset)) < 2**36 and _pointer_type(wrapper.dtype) == _pointer_type(tensor.dtype):
                with Run.current.outline.muted(), torch._C.DisableTorchFunction():
                    whole = _unwrapped(tensor)
                    return (
                        whole if (offset == 0) is True else whole.as_strided([0], [1], whole.storage_offset() + offset)
                    )
    raise Unsupported(f"a {type(wrapper).__name__} that reinterprets or hides its memory, passed to a kernel")


@functools.cache
def _pointer_type(dtype: Any) -> str:
    return str(mangle_type(MockTensor(dtype)))


def _launch(run: Run, function: Any, values: list[Any], grid: list[Any]) -> None:
    run.launches += 1
    shown = [_described(value) if isinstance(value, TensorDescriptor) else value for value in values]
    run.reach(tensors_in(shown), function.__name__)
    if isinstance(run, SymbolicRun):
        try:
            kernel, arguments = _specialised(function, values)
        except Exception:
            run.refused = True
            raise
        recording = run.recording
        run.sees_layout = True
        encoded = [
            {"buffer": recording.buffer(value), "offset": recording.expr(value.storage_offset())}
            if isinstance(value, torch.Tensor)
            else {"value": recording.expr(value)}
            for value in arguments
        ]
        written = [recording.buffer(arguments[position]) for position in kernel.written]
        run.doubts.access(tensors_in(shown), [arguments[position] for position in kernel.written])
        passed = {name: _passed(recording, value) for name, value in zip(function.arg_names, values, strict=True)}
        extents = list(map(recording.expr, grid))
        recording.add_step("launch", written, kernel=kernel, grid=extents, arguments=encoded, passed=passed, options={})
    elif isinstance(run, ConcreteRun) and run.compiles:
        _specialised(function, values)
    run.outline.note(function.__name__, (shown, grid), with_memory=True)


def _passed(recording: Recording, value: Any) -> Json | None:
    """What the wrapper gave for a parameter, whatever Triton makes of it."""
    value = value.value if isinstance(value, tl.constexpr) else value
    if isinstance(value, torch.Tensor):
        return {"buffer": recording.buffer(value), "offset": recording.expr(value.storage_offset())}
    if isinstance(value, (int, float, *SYMBOLIC)):
        return {"value": recording.expr(value)}
    if isinstance(value, tuple | TensorDescriptor):
        parts = value if isinstance(value, tuple) else _described(value)
        return {"list": [_passed(recording, part) for part in parts]}
    return None


def _described(descriptor: Any) -> list[Any]:
    """The parameters that a tensor descriptor is lowered to."""
    flags = [descriptor.padding == "nan", *([descriptor.round_f32_to_tf32] if _HAS_ROUNDING else [])]
    geometry = [*descriptor.shape, *descriptor.strides]
    return [_unwrapped(descriptor.base), *geometry, *flags, *geometry]


_HAS_ROUNDING = "round_f32_to_tf32" in TensorDescriptor.__dataclass_fields__


@dataclass
class _Signature:
    """Triton's view of a launch's arguments. The numbers at `pinned` are compile-time constants."""

    pinned: frozenset[Place]
    constants: dict[Place, Any] = field(default_factory=dict)
    arguments: list[Any] = field(default_factory=list)
    flags: dict[int, bool] = field(default_factory=dict)

    def type_of(self, value: Any, place: Place, parameter: Any) -> Any:
        if isinstance(value, tuple) and not (parameter.is_constexpr and not _has_symbols(value)):
            types = [self.type_of(item, (*place, k), parameter) for k, item in enumerate(value)]
            return type(value)(*types) if hasattr(value, "_fields") else tuple(types)
        constant = parameter.is_constexpr or isinstance(value, tl.constexpr)
        value = value.value if isinstance(value, tl.constexpr) else value
        if isinstance(value, torch.SymBool) and constant:
            value = bool(value)
        if place in self.pinned or (constant and not isinstance(value, SYMBOLIC)):
            self.constants[place] = value_of(value)
            return "constexpr"
        if isinstance(value, TensorDescriptor):
            parts = _described(value)
            self.flags |= {k: part for k, part in enumerate(parts, len(self.arguments)) if isinstance(part, bool)}
            self.arguments += parts
            block = [int(extent) for extent in value.block_shape]
            return f"tensordesc<{_pointer_type(value.base.dtype)[1:]}{block}>"
        kind = self._scalar_type(value, parameter.annotation_type)
        if kind == "constexpr":
            self.constants[place] = value
        else:
            self.arguments.append(value)
        return kind.replace("*", "*k", 1) if parameter.is_const and not kind.startswith("*k") else kind

    @staticmethod
    def _scalar_type(value: Any, annotation: str) -> str:
        if isinstance(value, torch.Tensor):
            if annotation and annotation.replace("*k", "*") != _pointer_type(value.dtype):
                raise Unsupported(f"a {value.dtype} tensor passed to a parameter of type {annotation}")
            return _pointer_type(value.dtype)
        plain = value_of(value)
        if type(plain) is not int:
            return annotation if annotation and isinstance(plain, int | float) else str(mangle_type(plain))
        if annotation and annotation not in _INTEGER_RANGES:
            return annotation
        for kind in [annotation] if annotation else ["i32", "i64", "u64"]:
            low, high = _INTEGER_RANGES[kind]
            if _is_count(value, high) or (value >= low) & (value < high):
                return kind
        raise (
            Unsupported(f"an integer too large for its {annotation} parameter")
            if annotation
            else OverflowError("the integer is too large for a kernel's argument")
        )


def _is_count(value: Any, limit: int) -> bool:
    """Whether the number counts a tensor's elements, and so is below the limit with no guard."""
    if not isinstance(value, torch.SymInt):
        return False
    node = node_of(value)
    return node.tree in node.trail.counts and node.trail.domain.max_elements < limit


def _has_symbols(value: Any) -> bool:
    return any(map(_has_symbols, value)) if isinstance(value, tuple) else isinstance(value, SYMBOLIC)


def _numbers(values: Sequence[Any], place: Place = ()) -> Iterator[tuple[Place, Any]]:
    for position, value in enumerate(values):
        if isinstance(value, tuple):
            yield from _numbers(value, (*place, position))
        elif isinstance(value, tl.constexpr) and isinstance(value.value, SYMBOLIC):
            yield (*place, position), value.value
        elif isinstance(value, torch.SymInt | torch.SymFloat) or type(value) is int:
            yield (*place, position), value


def _specialised(function: Any, values: list[Any]) -> tuple[Kernel, list[Any]]:
    """The most general IR that compiles, and its arguments. Whatever had to become a constant is pinned."""

    def attempt(pinned: frozenset[Place]) -> tuple[Kernel, list[Any]] | KernelError:
        signature = _Signature(pinned)
        types = {
            p.name: signature.type_of(value, (p.num,), p) for p, value in zip(function.params, values, strict=True)
        }
        try:
            with _disable_current_modes():
                return compile_kernel(function, types, signature.constants, signature.flags), signature.arguments
        except KernelError as error:
            return error

    numbers = dict(_numbers(values))
    constexprs = frozenset(p.name for p in function.params if p.is_constexpr)
    sizes = [p for p, n in numbers.items() if isinstance(n, SYMBOLIC) and function.arg_names[p[0]] in constexprs]
    pinned = frozenset(
        place
        for place in sizes
        if not keeps_its_meaning(function, function.arg_names[place[0]], constexprs)
        or (isinstance(numbers[place], torch.SymInt) and numbers[place] < 0)
    )
    # Triton itself makes a constant of each integer argument that equals 1.
    specialisable = [
        place
        for place, number in numbers.items()
        if type(value_of(number)) is int
        and function.arg_names[place[0]] not in constexprs
        and not function.params[place[0]].do_not_specialize
    ]
    general = result = attempt(pinned)
    if isinstance(general, KernelError):
        required, pinned = pinned, frozenset([*sizes, *(p for p in specialisable if value_of(numbers[p]) == 1)])
        result = attempt(pinned)
        if isinstance(result, KernelError):
            _guard_refusal(general, result, [numbers[p] for p in sizes], [numbers[p] for p in specialisable])
            raise result.cause
        for place in sorted(pinned - required):
            if not isinstance(lighter := attempt(pinned - {place}), KernelError):
                pinned, result = pinned - {place}, lighter
    assert not isinstance(result, KernelError)
    if result[0].widens:
        pinned |= {p for p in sizes if isinstance(numbers[p], torch.SymInt)}
        pinned |= {p for p in specialisable if numbers[p] == 1}
        result = attempt(pinned)
    for place in sorted(pinned):
        if isinstance(numbers[place], SYMBOLIC):
            node_of(numbers[place]).pin(f"{function.__name__} needs {function.arg_names[place[0]]} at compile time")
    if isinstance(result, KernelError):
        raise result.cause
    return result


def _guard_refusal(general: KernelError, exact: KernelError, sizes: list[Any], integers: list[Any]) -> None:
    """Bound the sizes at which Triton refuses the kernel as it has just done."""
    for number in integers:
        if isinstance(number, torch.SymInt) and isinstance(is_one := number == 1, torch.SymBool):
            node_of(is_one).guard_or_false()
    if not sizes or (general.where, general.message) == (exact.where, exact.message):
        return
    nodes = [node_of(size) for size in sizes]
    if "power of 2" in exact.message and len(nodes) == 1 and nodes[0].is_int() and not is_power_of_two(nodes[0]):
        return
    if "exceeds triton maximum" in exact.message and any(size > tl.TRITON_MAX_TENSOR_NUMEL for size in sizes):
        return
    for node in nodes:
        node.pin("the kernel needs it at compile time")
