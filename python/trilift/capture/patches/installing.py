"""Puts the stand-ins of symbolic runs in place. Those runs have a process to themselves, so nothing is ever undone."""

from __future__ import annotations

import ctypes
import functools
import gc
import inspect
import math
import numbers
import sys
import threading
from collections.abc import Callable
from typing import Any

import torch
from triton.runtime.autotuner import Autotuner, Heuristics
from triton.runtime.jit import JITFunction

from trilift.capture.frames import Unsupported, is_framework
from trilift.capture.kernel.autotune import tune, watch_tuners
from trilift.capture.kernel.launch import launch
from trilift.capture.kernel.privacy import heuristically
from trilift.capture.patches.already_imported import rebind_math
from trilift.capture.patches.device import Device
from trilift.capture.patches.preparing import prepare
from trilift.capture.pytorch.stand_ins import address_of
from trilift.capture.run import Run
from trilift.capture.symbolic import bits, rounding
from trilift.capture.symbolic.keys import symbolic_hash, symbolic_text
from trilift.capture.symbolic.node import SYMBOLIC, Node, node_of
from trilift.capture.symbolic.shadows import without_shadows
from trilift.capture.upstream import patch, require

_COMPARISONS = ("eq", "ne", "lt", "le", "gt", "ge")
_FREQUENT = ("add", "sub", "mul", *_COMPARISONS)


def install(scratch: str) -> Device:
    """The stand-in GPU, and every stand-in that a symbolic run needs. The user's code may be imported already."""
    device = prepare(scratch)
    _install_once()
    return device


@functools.cache
def _install_once() -> None:
    patch("triton.runtime.jit.JITFunction", "run", launch)
    scope_of = JITFunction.get_capture_scope
    patch("triton.runtime.jit.JITFunction", "get_capture_scope", lambda kernel: without_shadows(scope_of(kernel)))
    watch_tuners()
    patch("triton.runtime.autotuner.Heuristics", "run", heuristically(Heuristics.run))
    _patch_numbers()
    _patch_math()
    _patch_size()
    patch("torch.UntypedStorage", "data_ptr", address_of)
    _refuse_threads()
    rebind_math()
    adapt_libraries()


def adapt_libraries() -> None:
    """Step over launchers that only cache, including those that libraries have defined since the last call."""
    tuners = [Autotuner]
    for tuner in tuners:
        patch("triton.runtime.autotuner.Autotuner", "run", tune, subclass=tuner)
        tuners += tuner.__subclasses__()
    if "flag_gems.utils.libentry" in sys.modules:
        patch("flag_gems.utils.libentry:LibEntry", "run", _run_uncached)


def _run_uncached(entry: Any, /, *args: Any, **kwargs: Any) -> Any:
    return entry.fn.run(*args, **kwargs), {}


def _refuse_threads() -> None:
    """PyTorch's modes belong to one thread, so another's operations would go unrecorded."""
    start = threading.Thread.start

    def guarded(thread: threading.Thread) -> None:
        if Run.current:
            raise Unsupported("a thread started by the wrapper")
        start(thread)

    patch("threading.Thread", "start", guarded)


def _patch_numbers() -> None:
    methods: dict[type, dict[str, Any]] = {
        torch.SymInt: {
            **_operator("lshift", bits.shift_left),
            **_operator("rshift", bits.shift_right),
            **_operator("and", bits.bitwise_and),
            **_operator("or", bits.bitwise_or),
            **_operator("xor", bits.bitwise_xor),
            **{f"__{name}__": _direct(f"__{name}__", name) for name in _FREQUENT},
            **{f"__r{name}__": _direct(f"__r{name}__", name) for name in ("add", "mul")},
            "bit_length": lambda n: node_of(n).bit_length(),
            "__invert__": lambda n: -n - 1,
            "__divmod__": lambda a, b: (a // b, a % b),
            "__rdivmod__": lambda b, a: (a // b, a % b),
        },
        torch.SymFloat: _operator("pow", Node.pow),
        torch.SymBool: {"__hash__": lambda truth: hash(bool(truth)), "__index__": lambda truth: int(bool(truth))},
    }
    for number in (torch.SymInt, torch.SymFloat):
        # NumPy applies its functions to an object by calling the method of that name.
        methods[number] |= {name: _through_math(name) for name in ("sqrt", "exp", "log", "log2")}
        methods[number] |= {"__hash__": symbolic_hash, "__repr__": symbolic_text, "__format__": symbolic_text}
        # The user's code gets plain truth values, since `flag is True` and `case True:` would leave no guard.
        for name in (f"__{comparison}__" for comparison in _COMPARISONS):
            methods[number][name] = _deciding(methods[number].get(name) or getattr(number, name))
    methods[torch.SymFloat]["is_integer"] = _deciding(torch.SymFloat.is_integer)
    numbers.Integral.register(torch.SymInt)
    for kind, replacements in methods.items():
        for name, method in replacements.items():
            patch(f"torch.{kind.__name__}", name, method)


def _patch_size() -> None:
    """`torch.Size.numel` pins each size. The class is written in C, so only its dictionary can be changed."""
    (attributes,) = gc.get_referents(vars(require("torch.Size", "numel")))
    attributes["numel"] = lambda size: math.prod(size)
    ctypes.pythonapi.PyType_Modified(ctypes.py_object(torch.Size))


def _operator(name: str, rule: Callable[[Node, Node], Node]) -> dict[str, Any]:
    def method(a: Any, b: Any) -> Any:
        are_numbers = all(isinstance(operand, (int, float, *SYMBOLIC)) for operand in (a, b))
        return rule(*_nodes(a, b)).wrapped() if are_numbers else NotImplemented

    return {f"__{name}__": method, f"__r{name}__": lambda b, a: method(a, b)}


def _direct(name: str, rule: str) -> Callable[[Any, Any], Any]:
    """Integer arithmetic without PyTorch's promotions and logging, which cost several times as much as it does."""
    general = getattr(torch.SymInt, name)

    def method(a: Any, b: Any) -> Any:
        if isinstance(a.node, Node) and type(b) in (int, torch.SymInt):
            return getattr(a.node, rule)(a.node.wrap_int(b) if type(b) is int else b.node).wrapped()
        return general(a, b)

    return method


def _deciding(test: Callable[..., Any]) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        truth = test(*operands)
        is_wanted = type(truth) is torch.SymBool and not is_framework(sys._getframe(1).f_code.co_filename)
        return bool(truth) if is_wanted else truth

    return method


def _through_math(name: str) -> Callable[[Any], Any]:
    return lambda number: getattr(math, name)(number)


def _nodes(*values: Any) -> list[Node]:
    known = next(node_of(number) for number in values if isinstance(number, SYMBOLIC))
    return [node_of(number) if isinstance(number, SYMBOLIC) else known.wrap_int(number) for number in values]


def _logarithm(x: Node, base: Node | None = None) -> Any:
    if base is None:
        return x.sym_log()
    return x.sym_log().truediv(base.sym_log())


def _patch_math() -> None:
    def symbolic(plain: Callable[..., Any], rule: Callable[..., Node]) -> Callable[..., Any]:
        @functools.wraps(plain)
        def function(*args: Any) -> Any:
            return rule(*_nodes(*args)).wrapped() if any(isinstance(arg, SYMBOLIC) for arg in args) else plain(*args)

        # By this, Triton's code generator knows to pass plain numbers.
        vars(function)["__self__"] = math
        return function

    rules: dict[str, Callable[..., Any]] = {
        "sqrt": Node.sym_sqrt,
        "exp": Node.sym_exp,
        "log2": Node.sym_log2,
        "log": _logarithm,
        "pow": Node.pow,
        "gcd": bits.common_divisor,
        "fabs": lambda x: x.abs().sym_float(),
        "isqrt": lambda x: x.sym_sqrt().floor(),
        **{
            name: functools.partial(rounding.classified, getattr(math, name)) for name in ("isfinite", "isinf", "isnan")
        },
    }
    for name, rule in rules.items():
        if inspect.isbuiltin(getattr(math, name)):  # A function that the user has put there keeps its meaning.
            patch("math", name, symbolic(getattr(math, name), rule))
