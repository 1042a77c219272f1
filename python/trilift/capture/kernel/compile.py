"""Triton IR, from Triton's own compiler."""

from __future__ import annotations

import contextlib
import functools
import os
import re
import traceback
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from types import CodeType
from typing import Any

from triton._C.libtriton import ir, passes
from triton.compiler import ASTSource, code_generator, make_backend
from triton.compiler.errors import CompilationError
from triton.runtime.jit import JITCallable

import trilift
from trilift.capture.frames import Location, Unsupported, describe, is_users
from trilift.capture.kernel import sorting
from trilift.capture.kernel.effects import reads_and_writes
from trilift.capture.kernel.reads import fingerprint
from trilift.capture.patches.device import TARGET
from trilift.capture.symbolic.node import value_of
from trilift.capture.upstream import patched

Constants = dict[tuple[int, ...], Any]

_OURS = os.path.join(os.path.dirname(trilift.__file__), "")
# The checks that `debug` turns on only stop a run, and clusters are a matter of the real GPU.
_OVERRIDDEN = {"debug": False, "sanitize_overflow": False, "num_ctas": 1}


@dataclass(frozen=True)
class Kernel:
    name: str
    text: str
    written: frozenset[int]
    """The parameters of the IR's entry function through which it may write."""
    read: frozenset[int] = frozenset()


class KernelError(Exception):
    """Compiling a kernel has failed. If that is Triton's refusal, the launcher raises the cause, as Triton would."""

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
            self.message = " ".join(str(innermost.error_message or type(innermost).__name__).split())
        else:
            self.message = describe(innermost)
        self.is_refusal = _fails_verification(cause) or (
            isinstance(cause, CompilationError) and not any(map(_is_our_fault, _chain(cause)))
        )
        """Whether the front end objects to the kernel. Any other failure may come from how we call it."""
        cause.trilift_reason = f"Triton refuses {function.__name__}: {self.message}{self.where.suffix()}"  # type: ignore[attr-defined]


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    """An error of the front end, and what it was made from."""
    while error:
        yield error
        error = (error.__cause__ or error.__context__) if isinstance(error, CompilationError) else None


def _raised_in(error: BaseException) -> CodeType | None:
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    return frames[-1].f_code if frames else None


def _fails_verification(error: BaseException) -> bool:
    """The front end lets some ill-typed IR through, such as a mask of integers, and then rejects the whole module."""
    return type(error) is RuntimeError and _raised_in(error) is code_generator.ast_to_ttir.__code__


def _is_our_fault(error: BaseException) -> bool:
    code = _raised_in(error)
    return isinstance(error, MemoryError | RecursionError) or code is None or code.co_filename.startswith(_OURS)


class Options:
    """A launch's options. The IR depends only on those that the compiler reads."""

    def __init__(self, parsed: Any) -> None:
        self.parsed = parsed
        self.read: dict[str, Any] = {}

    def __getattr__(self, name: str) -> Any:
        return self.read.setdefault(name, value_of(getattr(self.parsed, name)))


def agrees(read: dict[str, Any], options: Any) -> bool:
    return all(value_of(getattr(options, name)) == value for name, value in read.items())


@functools.cache
def backend() -> Any:
    return make_backend(TARGET)


@functools.cache
def _context() -> Any:
    context = ir.context()
    ir.load_dialects(context)
    backend().load_dialects(context)
    return context


def check_options(given: dict[str, Any]) -> Any:
    """The options as Triton's back end reads them. It raises if they are wrong."""
    options = backend().parse_options(given | _OVERRIDDEN)
    for name in given.keys() - vars(options).keys():
        raise KeyError(f"the kernel has no parameter {name}")
    for name in ("ir_override", "instrumentation_mode"):
        if given.get(name):
            raise Unsupported(f"the launch option {name}, which replaces the kernel's code")
    return options


@functools.cache
def default_options() -> Any:
    return check_options({})


_compiled: dict[Hashable, list[tuple[dict[str, Any], Kernel | KernelError, object]]] = {}


def compile_kernel(
    function: Any, signature: dict[str, Any], constants: Constants, flags: dict[int, bool], options: Any = None
) -> Kernel:
    """The IR for one signature with plain constants. Nothing is specialised for alignment.

    `flags` gives the values of boolean parameters of the IR that are to be folded away.
    """
    options = options or default_options()
    known = _compiled.setdefault(fingerprint([function, signature, constants, flags]), [])
    result = next((result for read, result, _ in known if agrees(read, options)), None)
    if result is None:
        watched = Options(options)
        try:
            result = finished(function, generated(function, signature, constants, watched), flags)
        except Exception as error:
            result = KernelError(error, function)
        known.append((watched.read, result, (function, constants)))
    if isinstance(result, KernelError):
        raise result
    return result


_trees: dict[str, Any] = {}


def _parsing_once() -> contextlib.AbstractContextManager[None]:
    """Triton parses a kernel and each of its callees at every compilation, though it leaves the trees as they are."""
    original = JITCallable.parse

    def parse(function: Any) -> Any:
        # Code of the user's that overrides this may change the tree.
        if type(function).parse is not parse or "parse" in vars(function) or is_users(original.__code__.co_filename):
            return original(function)
        if function.src not in _trees:
            _trees[function.src] = original(function)
        return _trees[function.src]

    return patched("triton.runtime.jit.JITCallable", "parse", parse)


def generated(function: Any, signature: dict[str, Any], constants: Constants, options: Options) -> Any:
    """The module, after the passes that end in Triton IR."""
    implementations = backend().get_codegen_implementation(options)
    source = ASTSource(function, signature, constants)
    with sorting.as_one_operation(), _parsing_once():
        module = source.make_ir(TARGET, options, implementations, backend().get_module_map(), _context())
    return backend().make_ttir(module, {}, options, TARGET.arch)


def finished(
    function: Any, module: Any, flags: dict[int, bool], promoted: Sequence[tuple[str, list[Any]]] = ()
) -> Kernel:
    """`promoted` lists further parameters: the name of each, and the values of the IR that it replaces."""
    if flags or promoted:
        entry = module.get_function(module.get_entry_func_name())
        blocks: list[Any] = []
        module.walk(lambda op: blocks.append(op.get_block()))
        first = next(b for b in blocks if b and b.get_num_arguments() and b.get_argument(0).id() == entry.args(0).id())
        builder = ir.builder(_context())
        builder.set_insertion_point_to_start(first)
        # A tensor descriptor's options become parameters, behind which lie NaN and bit casts that nobody asked for.
        for position, value in flags.items():
            entry.args(position).replace_all_uses_with(builder.get_int1(value))
        for name, values in promoted:
            first.add_argument(values[0].get_type())
            parameter = first.get_argument(first.get_num_arguments() - 1)
            parameter.set_loc(builder.create_name_loc(name, entry.args(0).get_loc()))
            for value in values:
                value.replace_all_uses_with(parameter)
        types = [first.get_argument(k).get_type() for k in range(first.get_num_arguments())]
        entry.reset_type(builder.get_function_ty(types, []))
        manager = ir.pass_manager(_context())
        passes.common.add_canonicalizer(manager)
        passes.common.add_cse(manager)
        manager.run(module, "add_parameters")
    read, written = reads_and_writes(module)
    return Kernel(function.__name__, module.str(), written, read)
