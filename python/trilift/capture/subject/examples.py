"""From example tensors to specs: equal sizes share a symbol, and a size that the code pins stays a number."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence

from trilift.capture.calls import Callee, Ending
from trilift.capture.run import SymbolicRun
from trilift.capture.subject.plan import Plan, declare_cotangents
from trilift.domain import dense_strides
from trilift.errors import UsageError
from trilift.expressions import Expr, Point, evaluate, show, symbols_of
from trilift.job import Subject
from trilift.specs import ExampleSpec, LiteralSpec, SizeSpec, Spec, TensorSpec

# The first tensor takes the last names of this row, so that a matrix is [M,N].
_FIRST_NAMES = ("A", "B", "C", "M", "N")
_FURTHER_NAMES = ("K", "L", "P", "Q", "R", "S", "T", "U", "V", "W")
# Where every size is a number, the limit on elements must leave nothing out.
_NO_LIMIT = 2**40

Symbols = dict[int, str]


def generalised(plan: Plan, subject: Subject, constants: Mapping[int, str] = {}) -> Plan:
    """The plan with specs in place of examples. Its domain has room for the example's own call.

    `constants` gives sizes that must stay numbers, each with the cause.
    """
    if not plan.has_examples:
        return _with_symbols(plan, {})
    if any(type(spec.form) is TensorSpec and symbols_of(("*", *spec.form.shape)) for spec in plan.specs.values()):
        raise UsageError("give every tensor as an example or every tensor as a spec: their sizes cannot be related")
    symbols = _symbols(plan) if subject.generalise else {}
    fixed = {size: constants[size] for size in symbols if size in constants}
    symbols = {size: name for size, name in symbols.items() if size not in fixed}
    notes = []
    while True:
        general = _with_symbols(plan, symbols)
        probe = _Probe(general, plan, symbols)
        if probe.lacks_gradients:
            plan = _without_gradients(plan)
            notes.append(f"gradients are not checked, as no output of {plan.target.name} has one")
        elif probe.pins:
            fixed |= probe.pins
            symbols = {size: name for size, name in symbols.items() if size not in fixed}
        else:
            break

    arguments = {name: text for name, spec in general.specs.items() if (text := _spec_text(spec))}
    shown = ", ".join(f"{name}={text}" for name, text in arguments.items())
    example = {
        "arguments": arguments,
        "sizes": {name: size for size, name in symbols.items()},
        "fixed": list(fixed),
        "notes": [
            f"{'generalised to' if symbols else 'at the given sizes:'} {shown}"
            + "".join(f"{', ' if k else ' from '}{name}={size}" for k, (size, name) in enumerate(symbols.items())),
            *(f"the size {size} stays fixed, as {cause}" for size, cause in fixed.items()),
            *notes,
        ],
    }
    limit = subject.max_elements or (max(plan.max_elements, probe.elements) if symbols else _NO_LIMIT)
    return dataclasses.replace(general, max_elements=limit, example=example)


def _examples(plan: Plan) -> dict[str, ExampleSpec]:
    return {name: spec.form for name, spec in plan.specs.items() if isinstance(spec.form, ExampleSpec)}


def _sizes(example: ExampleSpec) -> list[int]:
    return [evaluate(size, {}) for size in example.shape]


def _symbols(plan: Plan) -> Symbols:
    return size_names(map(_sizes, _examples(plan).values()), plan.specs)


def size_names(given: Iterable[Sequence[int]], taken: Container[str]) -> Symbols:
    """A size of 1 gets none, since it may be there to broadcast."""
    shapes = [list(dict.fromkeys(size for size in shape if size > 1)) for shape in given]
    first = len(next(filter(None, shapes), []))
    numbered = (f"N{number}" for number in itertools.count(1))
    names = itertools.chain(_FIRST_NAMES[max(0, len(_FIRST_NAMES) - first) :], _FURTHER_NAMES, numbered)
    free = (name for name in names if name not in taken)
    return dict(zip(dict.fromkeys(itertools.chain(*shapes)), free, strict=False))


def _with_symbols(plan: Plan, symbols: Symbols) -> Plan:
    examples = _examples(plan)
    shapes = {name: tuple(symbols.get(size, size) for size in _sizes(each)) for name, each in examples.items()}
    # An integer argument that equals a size, or a count of elements, is taken to be it.
    counts: dict[int, Expr] = {
        math.prod(_sizes(examples[name])): ("*", *shape) for name, shape in shapes.items() if symbols_of(("*", *shape))
    }
    numbers: dict[int, Expr] = {**counts, **symbols}
    specs = {}
    assume = list(plan.assume)
    for name, spec in plan.specs.items():
        form = spec.form
        if isinstance(form, ExampleSpec):
            assume += _layout(name, form, shapes[name])
            if form.bounds:
                assume.append(f"{form.bounds[0]} <= {name} < {symbols.get(form.bounds[1], form.bounds[1])}")
            form = TensorSpec(form.dtype, shapes[name], form.strided, form.grad, form.neginf, form.out, form.garbage)
        elif isinstance(form, LiteralSpec) and type(form.value) is int and form.value in numbers:
            form = SizeSpec(numbers[form.value])
        specs[name] = dataclasses.replace(spec, form=form)
    return dataclasses.replace(plan, specs=specs, assume=tuple(assume))


def _layout(name: str, example: ExampleSpec, shape: tuple[Expr, ...]) -> Iterator[str]:
    """A transposed example stays transposed. One with gaps keeps its strides of 0 and 1, and frees the others."""
    if not example.strided:
        return
    order = sorted(range(len(shape)), key=lambda axis: -example.strides[axis])
    dense = dict(zip(order, dense_strides([example.shape[axis] for axis in order]), strict=True))
    symbolic = dict(zip(order, dense_strides([shape[axis] for axis in order]), strict=True))
    is_dense = all(stride == dense[axis] or shape[axis] == 1 for axis, stride in enumerate(example.strides))
    for axis, stride in enumerate(example.strides):
        if is_dense and stride == dense[axis]:
            yield f"{name}.stride({axis}) == {show(symbolic[axis])}"
        elif stride <= 1 or not symbols_of(("*", *shape)):
            yield f"{name}.stride({axis}) == {stride}"


def _without_gradients(plan: Plan) -> Plan:
    plain = {
        name: dataclasses.replace(spec, form=dataclasses.replace(spec.form, grad=False))
        for name, spec in plan.specs.items()
        if isinstance(spec.form, TensorSpec)
    }
    return dataclasses.replace(plan, specs=plan.specs | plain)


def _spec_text(spec: Spec) -> str | None:
    match spec.form:
        case TensorSpec(dtype, shape) as tensor:
            names = ("strided", "grad", "neginf", "out", "garbage")
            modifiers = "".join(f":{name}" for name in names if getattr(tensor, name))
            return f"{dtype}[{','.join(map(show, shape))}]{modifiers}"
        case SizeSpec(value):
            return show(value).replace(" ", "")
    return None


class _Probe:
    """What one call of each operator shows, with symbols that have the example's values."""

    def __init__(self, general: Plan, given: Plan, symbols: Symbols) -> None:
        self.pins: dict[int, str] = {}
        """The sizes that must stay numbers, each with the cause."""
        self.elements = 0
        """The largest argument, or allocation of the target."""
        self._sizes = {name: size for size, name in symbols.items()}
        callees = general.callees()
        domain = callees[0].domain
        self._point: Point = {name: 1.0 if each["sort"] == "real" else 1 for name, each in domain.symbols.items()}
        self._is_whole_call = all(symbol["kind"] != "parameter" for symbol in domain.symbols.values())
        self._point |= self._sizes
        examples = _examples(given)
        for argument in domain.arguments:
            if argument.get("strided") and argument["name"] in examples:
                self._point |= dict(zip(argument["strides"], examples[argument["name"]].strides, strict=True))

        forward = [self._call(callee) for callee in callees][-1]
        wants_gradients = forward.is_ok and any(argument.get("grad") for argument in domain.arguments)
        self.lacks_gradients = wants_gradients and all(output is None for output in forward.differentiable)
        if wants_gradients and not self.lacks_gradients:
            declare_cotangents(callees, forward, strided=False)
            for callee in callees:
                self._call(callee)

    def _call(self, callee: Callee) -> Ending:
        ending = callee.call_symbolic(self._point, exact=True)
        callee.hush()
        assert isinstance(ending.run, SymbolicRun)
        trail = ending.run.trail
        if ending.error and self._is_whole_call and not trail.decisions:
            concrete = callee.call_concrete(self._point, [], compiles=True)
            if concrete.error:
                raise UsageError(f"{callee.operator.name} raises on the given arguments: {concrete.reason()}")
        for pin in trail.pins:
            self._pin(pin.expr, f"{pin.cause}{pin.where.suffix()}")
        for guard in trail.guards:
            names = symbols_of(guard)
            if isinstance(guard, tuple) and guard[0] == "==" and len(names) == 1 and names[0] in self._sizes:
                doubled = trail.point | {names[0]: 2 * self._sizes[names[0]]}
                if not evaluate(guard, doubled) and callee.call_concrete(doubled, trail.decisions).error:
                    self._pin(guard, f"{callee.operator.name} insists on it")
        for buffer in ending.run.recording.buffers if callee.side == "target" else []:
            self.elements = max(self.elements, evaluate(buffer["size"], trail.point))
        return ending

    def _pin(self, expr: Expr, cause: str) -> None:
        for name in symbols_of(expr):
            if name in self._sizes:
                self.pins.setdefault(self._sizes[name], cause)
