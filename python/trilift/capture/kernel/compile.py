"""Triton IR, from Triton's own compiler."""

from __future__ import annotations

import contextlib
import functools
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import triton.language as tl
from triton._C.libtriton import ir, passes
from triton.compiler import ASTSource, make_backend
from triton.compiler.errors import CompilationError
from triton.language.semantic import TritonSemantic

from trilift.capture.frames import Location, describe
from trilift.capture.patches.device import TARGET
from trilift.capture.upstream import patched

Constants = dict[tuple[int, ...], Any]

_NARROW = ("int8", "uint8", "int16", "uint16")
_WIDE = ("int32", "int64", "uint64")
_WRITES = ("tt.store", "tt.atomic_rmw", "tt.atomic_cas")
_OPAQUE = ("tt.call", "tt.ptr_to_int", "tt.elementwise_inline_asm", "tt.extern_elementwise")


@dataclass(frozen=True)
class Kernel:
    name: str
    text: str
    written: frozenset[int]
    """The parameters of the IR's entry function through which it may write."""
    widens: bool
    """Whether a scalar widens an integer of 8 or 16 bits. In its place, a constant would take the narrow type."""


class KernelError(Exception):
    """Triton refuses a kernel. The stand-in launcher raises the cause again, as Triton would."""

    def __init__(self, cause: Exception, function: Any) -> None:
        super().__init__()
        self.cause = cause
        self.where = Location(function.fn.__code__.co_filename, function.fn.__code__.co_firstlineno)
        innermost: BaseException = cause
        while isinstance(innermost, CompilationError) and innermost.__cause__:
            innermost = innermost.__cause__
        if isinstance(cause, CompilationError) and hasattr(cause.node, "lineno"):
            header = next(n for n, line in enumerate(function.raw_src) if re.match(r"\s*def\s", line))
            self.where = Location(self.where.file, function.starting_line_number + header + cause.node.lineno - 1)
        if isinstance(innermost, CompilationError):
            self.message = " ".join((innermost.error_message or type(innermost).__name__).split())
        else:
            self.message = describe(innermost)
        cause.trilift_reason = f"Triton refuses {function.__name__}: {self.message}{self.where.suffix()}"  # type: ignore[attr-defined]


_compiled: dict[Hashable, Kernel | KernelError] = {}
# Keys hold the identities of functions, which must therefore stay alive.
_kept: list[object] = []


@functools.cache
def _backend() -> Any:
    return make_backend(TARGET)


@functools.cache
def _context() -> Any:
    context = ir.context()
    ir.load_dialects(context)
    _backend().load_dialects(context)
    return context


@functools.lru_cache(maxsize=256)
def _options(given: tuple[tuple[str, Any], ...]) -> Any:
    # The overflow checks are Triton's debugging aid. Without `debug` they are dead code, which only slows compiling.
    return _backend().parse_options({**dict(given), "debug": False, "sanitize_overflow": False})


def check_options(given: dict[str, Any]) -> None:
    # Clusters are a matter of the real GPU, and do not change the IR.
    plain = ((name, value) for name, value in given.items() if isinstance(value, int) and name != "num_ctas")
    known = _options(tuple(plain)).__dict__
    for name in given.keys() - known.keys():
        raise KeyError(f"the kernel has no parameter {name}")


def _fingerprint(value: Any) -> Hashable:
    if isinstance(value, tuple | list):
        return tuple(map(_fingerprint, value))
    return id(value) if callable(value) else f"{type(value)} {value!r}"


def compile_kernel(function: Any, signature: dict[str, Any], constants: Constants, flags: dict[int, bool]) -> Kernel:
    """The IR for one signature. Nothing is specialised for alignment, so the IR holds for every value.

    `flags` gives the values of boolean parameters of the IR that are to be folded away.
    """
    scope = function.get_capture_scope()
    globals_read = [scope[name] for name in _names(function.fn.__code__) if name in scope]
    key = (
        function.fn,
        function.src,
        _fingerprint([[*signature.values()], [*constants.items(), *flags.items()], globals_read]),
    )
    if key not in _compiled:
        _kept.append((constants, globals_read))
        try:
            _compiled[key] = _compile(function, signature, constants, flags)
        except Exception as error:
            _compiled[key] = KernelError(error, function)
    result = _compiled[key]
    if isinstance(result, KernelError):
        raise result
    return result


def _names(code: Any) -> list[str]:
    return [
        *code.co_names,
        *code.co_freevars,
        *(name for inner in code.co_consts if hasattr(inner, "co_names") for name in _names(inner)),
    ]


def _compile(function: Any, signature: dict[str, Any], constants: Constants, flags: dict[int, bool]) -> Kernel:
    backend, options = _backend(), _options(())
    with _noting_promotions() as promotions:
        module = ASTSource(function, signature, constants).make_ir(
            TARGET, options, backend.get_codegen_implementation(options), backend.get_module_map(), _context()
        )
    module = backend.make_ttir(module, {}, options, TARGET.arch)
    if flags:
        _fold(module, flags)
    return Kernel(function.__name__, module.str(), _written_parameters(module), any(promotions))


@contextlib.contextmanager
def _noting_promotions() -> Iterator[list[bool]]:
    """For each binary operation compiled inside, whether a scalar widens a narrow integer."""
    promotions: list[bool] = []
    promote = TritonSemantic.binary_op_type_checking_impl

    def widens(scalar: Any, other: Any) -> bool:
        return not scalar.shape and scalar.dtype.name in _WIDE and other.dtype.name in _NARROW

    def noting(semantic: Any, a: Any, b: Any, *rest: Any, **options: Any) -> Any:
        if isinstance(a, tl.tensor) and isinstance(b, tl.tensor):
            promotions.append(widens(a, b) or widens(b, a))
        return promote(semantic, a, b, *rest, **options)

    with patched("triton.language.semantic.TritonSemantic", "binary_op_type_checking_impl", noting):
        yield promotions


def _fold(module: Any, flags: dict[int, bool]) -> None:
    """A tensor descriptor's options become parameters, behind which lie NaN and bit casts that nobody asked for."""
    entry = module.get_function(module.get_entry_func_name())
    blocks: list[Any] = []
    module.walk(lambda op: blocks.append(op.get_block()))
    first = next(b for b in blocks if b and b.get_num_arguments() and b.get_argument(0).id() == entry.args(0).id())
    builder = ir.builder(_context())
    builder.set_insertion_point_to_start(first)
    for position, value in flags.items():
        entry.args(position).replace_all_uses_with(builder.get_int1(value))
    manager = ir.pass_manager(_context())
    passes.common.add_canonicalizer(manager)
    manager.run(module, "fold_flags")


def _written_parameters(module: Any) -> frozenset[int]:
    """Pointers that meet in one operation, or in its regions, count as one. That errs towards "written"."""
    leaders: dict[Hashable, Hashable] = {}
    targets: list[Hashable] = []

    def find(value: Hashable) -> Hashable:
        while leaders.setdefault(value, value) != value:
            value = leaders[value]
        return value

    def pointers(values: list[Any]) -> list[Hashable]:
        return [value.id() for value in values if "!tt.ptr" in str(value.get_type())]

    def visit(op: Any) -> None:
        name = op.get_name()
        operands = pointers([op.get_operand(k) for k in range(op.get_num_operands())])
        related = operands + pointers([op.get_result(k) for k in range(op.get_num_results())])
        if name in _WRITES or name in _OPAQUE:
            targets.extend(operands)
        block = op.get_block()
        if related and name.startswith(("scf.", "cf.")):
            related.append("control flow")
        if block and block.id() not in blocks:
            blocks.add(block.id())
            for argument in pointers([block.get_argument(k) for k in range(block.get_num_arguments())]):
                if argument not in parameters:
                    leaders[find(argument)] = find("control flow")
        for value in related[1:]:
            leaders[find(value)] = find(related[0])

    function = module.get_function(module.get_entry_func_name())
    parameters = [function.args(k).id() for k in range(function.get_num_args())]
    blocks: set[int] = set()
    module.walk(visit)
    written = set(map(find, targets))
    return frozenset(k for k, parameter in enumerate(parameters) if find(parameter) in written)
