"""The most general IR for a launch, and the guards under which it means what Triton's own compilation does."""

from __future__ import annotations

import collections
import functools
import operator
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NoReturn

import torch
from torch.utils._python_dispatch import _disable_current_modes
from triton import knobs

from trilift.capture.frames import Unsupported
from trilift.capture.kernel.binding import Signature, is_count, signature_of
from trilift.capture.kernel.compile import Kernel, KernelError, Options, compile_kernel, finished, generated
from trilift.capture.kernel.constexpr import Formula, Log, NeedsValues, Place, evaluator, places_in
from trilift.capture.kernel.obtaining import Request, obtained
from trilift.capture.kernel.reads import Reads, fingerprint
from trilift.capture.kernel.traces import Trace
from trilift.capture.kernel.tracing import PLACEHOLDER, Tracer
from trilift.capture.kernel.values import leaf_at, leaves, mapped
from trilift.capture.patches.device import Device
from trilift.capture.symbolic.bits import settled
from trilift.capture.symbolic.node import SYMBOLIC, node_of, value_of


@dataclass
class Launch:
    function: Any
    values: list[Any]
    options: Any
    generic: frozenset[Place] = frozenset()
    """The integers that are not made constants at 1, because the kernel was compiled for others."""


_traces: dict[Hashable, list[Trace]] = collections.defaultdict(list)
_reads: dict[Any, Reads] = collections.defaultdict(Reads)


def specialised(launch: Launch, options_read: dict[str, Any]) -> tuple[Kernel, list[Any]]:
    """The IR and its arguments, or Triton's refusal. The options that either depends on are added to `options_read`."""
    function, values = launch.function, launch.values
    if changed := _reads[function.fn].first_change():
        raise Unsupported(f"a change to {changed}, which {function.__name__} was compiled with")
    symbolic = evaluator(lambda place: settled(leaf_at(launch.values, place)))
    sample = evaluator(lambda place: value_of(leaf_at(launch.values, place)))
    fixed: dict[Formula, Any] = {}
    while True:
        signature = signature_of(function, values, launch.generic)
        trace = _traced(launch, signature, fixed, sample)
        for name in trace.options:
            options_read[name] = _pinned(getattr(launch.options, name), f"{function.__name__} is compiled for {name}")
        ones = next((places for places in trace.telling if _are_ones(signature, places)), None)
        needed = trace.needed
        if ones is None and trace.error:
            # Only Triton's own compilation at this point can tell a refusal from a limit of the general form.
            refusal = _refusal(launch)
            if refusal and (refusal.where, refusal.message) == (trace.error.where, trace.error.message):
                _guard(trace.answers, symbolic)
                raise refusal.cause
            needed = needed or _symbolic_constants(signature, fixed)
            if not needed:
                ones = frozenset(place for place in signature.maybe_one if _are_ones(signature, frozenset([place])))
                if not ones:
                    _fail(function, refusal or trace.error, is_exact=refusal is not None)
        if ones:
            values = mapped(values, dict.fromkeys(ones, 1).get)
        elif needed:
            for formula in needed:
                names = " and ".join(dict.fromkeys(function.arg_names[place[0]] for place in places_in(formula)))
                fixed[formula] = _pinned(symbolic(formula), f"{function.__name__} needs {names} at compile time")
        else:
            assert trace.kernel
            _guard(trace.answers, symbolic)
            return trace.kernel, [*signature.arguments, *map(symbolic, trace.parameters)]


def check_compiles(launch: Launch) -> None:
    """Raise what Triton would for a launch with plain numbers."""
    if refusal := _refusal(launch):
        raise refusal.cause


def _refusal(launch: Launch) -> KernelError | None:
    """Compile as Triton does at this point, with nothing of ours in its way."""
    signature = signature_of(launch.function, mapped(launch.values, lambda _, leaf: value_of(leaf)), launch.generic)
    try:
        with _disable_current_modes():
            compile_kernel(launch.function, signature.types, signature.constants, signature.flags, launch.options)
    except KernelError as error:
        if not error.is_refusal:
            _fail(launch.function, error, is_exact=False)
        return error
    return None


def _fail(function: Any, error: KernelError, is_exact: bool) -> NoReturn:
    if is_exact:
        raise error.cause
    raise Unsupported(f"{function.__name__}, on which trilift's use of Triton fails: {error.message}", error.where)


def _are_ones(signature: Signature, places: frozenset[Place]) -> bool:
    return bool(functools.reduce(operator.and_, (signature.maybe_one[place] == 1 for place in sorted(places))))


def _pinned(number: Any, cause: str) -> Any:
    if isinstance(number, torch.SymBool):
        return bool(number)
    if isinstance(number, SYMBOLIC):
        node_of(number).pin(cause)
    return value_of(number)


def _guard(answers: dict[Formula, bool], symbolic: Callable[[Formula], Any]) -> None:
    for question, answer in answers.items():
        match question:
            case (_, a, ("number", _, int() as b)) if is_count(symbolic(a), abs(b)):
                continue
        if bool(symbolic(question)) != answer:
            raise Unsupported("a constant of a kernel whose value depends on how floats are rounded")


def _symbolic_constants(signature: Signature, fixed: dict[Formula, Any]) -> list[Formula]:
    found = (item for place, value in signature.constants.items() for item in leaves(value, place))
    formulas = (("argument", place) for place, leaf in found if isinstance(leaf, SYMBOLIC))
    return [formula for formula in formulas if formula not in fixed]


def _traced(launch: Launch, signature: Signature, fixed: dict[Formula, Any], sample: Callable[[Formula], Any]) -> Trace:
    function, log = launch.function, Log(dict(fixed))

    def stand_in(place: Place, leaf: Any) -> Any:
        return log.number(("argument", place), value_of(leaf)) if isinstance(leaf, SYMBOLIC) else leaf

    constants = {place: mapped(value, stand_in, place) for place, value in signature.constants.items()}
    settings = knobs.language.fp32_default
    key = fingerprint([function, signature.types, constants, signature.flags, [*signature.maybe_one], settings])
    known = _traces[key, *((formula, repr(value)) for formula, value in fixed.items())]
    for trace in known:
        if trace.fits(launch.options, sample):
            return trace
    form = [list(signature.types.items()), list(signature.flags.items()), list(signature.maybe_one)]
    likeness = id(function), fingerprint(form), *fixed
    request = Request(function, [form, list(constants.items())], fixed, launch.options, sample, likeness, len(known))
    with _disable_current_modes():
        trace = obtained(request, lambda: _trace(launch, signature, constants, log))
    trace.kept = function, constants
    _reads[function.fn].note_all(trace.reads)
    known.append(trace)
    return trace


def _trace(launch: Launch, signature: Signature, constants: dict[Place, Any], log: Log) -> Trace:
    function, options = launch.function, Options(launch.options)
    maybe_one = {(function.arg_names[place[0]], place[1:]): place for place in signature.maybe_one}
    reads, consultations = Reads(), Device.consultations
    tracer = Tracer(log, reads, maybe_one)
    trace = Trace(log.answers, options.read, [], is_repeatable=True)
    try:
        with tracer.watching():
            module = generated(function, signature.types, constants, options)
        if log.printed:
            raise NeedsValues(*log.printed)
        formulas = [formula for formula, _ in tracer.parameters]
        placeholders = _placeholders(module, formulas)
        trace.parameters = [formulas[number] for number in placeholders]
        names = (function.arg_names[places_in(formula)[0][0]] for formula in trace.parameters)
        trace.kernel = finished(function, module, signature.flags, list(zip(names, placeholders.values(), strict=True)))
    except NeedsValues as stop:
        trace.needed = list(dict.fromkeys(stop.formulas))
    except Exception as error:
        trace.is_repeatable = False
        trace.error = None if tracer.guessed else KernelError(error, function)
        trace.needed = list(dict.fromkeys(tracer.guessed or tracer.suspects or tracer.rolled))
    trace.telling, trace.reads = list(tracer.ones.telling), reads.all()
    trace.is_repeatable &= consultations == Device.consultations
    return trace


def _placeholders(module: Any, formulas: list[Formula]) -> dict[int, list[Any]]:
    """The values that stand for each constant that the IR still uses."""
    found: dict[int, list[Any]] = collections.defaultdict(list)
    calls: list[Any] = []

    def visit(op: Any) -> None:
        if op.get_name() == "tt.call":
            calls.append(op)
        elif op.get_name() == "tt.elementwise_inline_asm":
            text = op.get_str_attr("asm_string")
            if text.startswith(PLACEHOLDER):
                found[int(text.removeprefix(PLACEHOLDER))].append(op.get_result(0))

    if formulas:
        module.walk(visit)
    if calls and found:
        # A function that is not inlined cannot see the kernel's parameters.
        raise NeedsValues(*(("argument", place) for number in found for place in places_in(formulas[number])))
    return dict(sorted(found.items()))
