"""Which calls are made, in which order, and how a failing one is shrunk."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator

from trilift.capture.audit.executor import Executor
from trilift.capture.audit.launcher import Launcher
from trilift.capture.audit.recorded import Recorded
from trilift.capture.audit.sizes import elements
from trilift.capture.points import Points
from trilift.capture.subject.plan import Plan
from trilift.deadline import Deadline
from trilift.domain import Json
from trilift.engine import Engine
from trilift.errors import TimeLimitError
from trilift.expressions import Point, Reader
from trilift.floats.inputs import SHAPES, Inputs, Values
from trilift.floats.judge import Judge, WrongCell
from trilift.floats.machine import Call, Machine, number_json
from trilift.floats.oracle import Oracle, formula_oracle, reference_oracle
from trilift.floats.stage import Brief
from trilift.isolation import silence

# No step is above 8, so one lies where `exp` overflows an f32 and not yet a double, whatever scales its argument.
_MAGNITUDES = (1.1, 17, 100, 500, 3000, 17000, 58000, 0.011, 0.00011)
_QUICK = (
    Values("spread", 100),
    Values("spike", 500),
    Values("above", 3000),
    Values("below", 100),
    Values("spread", 17),
    Values("spread", 1.1),
)
_LONG_VALUES = (Values("level", 0.11), Values("positive", 1.1), Values("level", 100))
_LONG_AXIS, _LONGER_AXIS = 4096, 32768
# An error of this many tolerances is more than one rounding makes, so it may grow with the axis.
_STRAINED = 0.25
_USUAL_EPSILON, _USUAL_SCALE = 1e-5, 0.5


@dataclasses.dataclass(frozen=True)
class _Budget:
    """These count work and not seconds, so that the result does not depend on the machine."""

    steps: int
    steps_a_run: int
    elements: int
    """Of one call's arguments."""
    operations: int
    """Of the reference, over all calls."""


_QUICK_BUDGET = _Budget(steps=16_000_000, steps_a_run=4_000_000, elements=1 << 14, operations=400)
_FULL_BUDGET = _Budget(steps=1_500_000_000, steps_a_run=100_000_000, elements=1 << 22, operations=100_000)


def search(capture: Json, plan: Plan, brief: Brief) -> Json:
    """`findings`, at most one of each kind; `notes`; and `gap`, which says why if the search was cut short."""
    silence()
    recorded = Recorded(capture)
    with Engine(Deadline(brief.seconds)) as engine:
        executor = Executor(engine, capture)
        runs = [regime["reference"] for regime in recorded.regimes if regime["reference"]]
        is_pytorch = not any("kernel" in step for run in runs for step in run["steps"])
        if brief.uses_reference and is_pytorch:
            oracle = reference_oracle(plan, recorded, Launcher(executor))
        elif brief.formula:
            oracle = formula_oracle(plan, recorded, brief.formula)
        else:
            return {"findings": [], "notes": [], "gap": "there is no plain PyTorch to compare with"}
        conditions = [Reader().read(condition) for condition in brief.conditions]
        inputs = Inputs(recorded, Points(recorded.domain, engine), executor, conditions)
        return _Search(recorded, inputs, oracle, engine, brief).run()


class _Search:
    def __init__(self, recorded: Recorded, inputs: Inputs, oracle: Oracle, engine: Engine, brief: Brief) -> None:
        self._recorded = recorded
        self._inputs = inputs
        self._oracle = oracle
        self._brief = brief
        self._budget = _FULL_BUDGET if brief.is_full else _QUICK_BUDGET
        self._machine = Machine(engine, recorded, brief.masked_zero, self._budget.steps_a_run)
        self._deadline = Deadline(brief.seconds)
        self._found: dict[str, Json] = {}
        self._explained: set[tuple[str, bool, bool]] = set()
        self._judged = 0
        self._strain = 0.0
        self._operations = 0

    def run(self) -> Json:
        gap = None
        try:
            for point, values in self._calls():
                if self._machine.cost > self._budget.steps or self._operations > self._budget.operations:
                    gap = "the operator is too costly for all the calls"
                    break
                self._try(point, values)
                if len(self._found) == (2 if self._brief.is_full else 1):
                    break
        except TimeLimitError:
            gap = "time ran out; see --timeout"
        if self._judged == 0 and self._inputs.floats:
            gap = self._machine.limit or "no call could be compared with PyTorch"
        uses_tf32 = any(_has_tf32(kernel["ir"]) for kernel in self._recorded.capture["kernels"])
        is_noted = uses_tf32 and self._brief.is_full and not self._brief.no_tf32
        notes = ["a dot of f32 runs in TF32, whose error is not counted (see --no-tf32)"] if is_noted else []
        return {"findings": list(self._found.values()), "notes": notes, "gap": gap}

    def _calls(self) -> Iterator[tuple[Point, Values]]:
        inputs = self._inputs
        smallest = inputs.smallest()
        if smallest is None or not inputs.floats:
            return
        smallest = inputs.with_parameters(smallest, _USUAL_EPSILON)
        least = inputs.resized(smallest, dict.fromkeys(inputs.sizes, 1))
        small = inputs.resized(least, dict(zip(inputs.sizes[::-1], (5, 3), strict=False)))
        # Only a running sum of 16 bits stalls at a length that can be run.
        is_narrow = any("f16" in kernel["ir"] for kernel in self._recorded.capture["kernels"])
        long_axes = inputs.sizes if is_narrow else []
        if not self._brief.is_full:
            yield from ((small, values) for values in _QUICK)
            yield from ((inputs.resized(least, {name: _LONG_AXIS}), _LONG_VALUES[1]) for name in long_axes)
            return
        magnitudes = [*_MAGNITUDES, *{2 * bound for bound in self._brief.bounds if 1 < bound < max(_MAGNITUDES) / 2}]
        together = [Values(shape, magnitude) for magnitude in magnitudes for shape in SHAPES]
        yield from ((small, values) for values in together)
        for name, values in itertools.product(long_axes, _LONG_VALUES):
            yield inputs.resized(least, {name: _LONG_AXIS}), values
        for name in long_axes:
            self._strain = 0
            yield inputs.resized(least, {name: _LONGER_AXIS}), _LONG_VALUES[0]
            if self._strain > _STRAINED:
                yield inputs.resized(least, {name: 4 * _LONGER_AXIS}), _LONG_VALUES[0]
        scaled = inputs.with_parameters(small, _USUAL_SCALE)
        # Each size in turn takes a second tile, at the usual widths, unless it only multiplies costly programs.
        wider = [scaled]
        for name in inputs.sizes:
            point, before = inputs.resized(scaled, {name: 150}), self._machine.cost
            yield point, Values("spread", 100)
            wider += [point] if self._machine.cost - before < self._budget.steps / 30 else []
        yield from zip(itertools.cycle(wider), sorted(together, key=lambda values: values.shape))
        for name in inputs.floats if len(inputs.floats) > 1 else []:
            alone = (values for values in together if values.shape in ("spread", "above", "below"))
            yield from ((small, dataclasses.replace(values, only=name)) for values in alone)

    def _try(self, point: Point, values: Values) -> None:
        for fuses in (True, False):
            if not fuses and not (self._brief.is_full and self._machine.has_fused and values.only is None):
                return
            if not (failure := self._failure(point, values, fuses)):
                continue
            # Explaining costs a run for each line, and like values fail alike.
            likeness = values.shape, math.isfinite(failure[1].kernel), max(point.values(), default=0) >= _LONG_AXIS
            if likeness in self._explained or (not likeness[1] and "float-range" in self._found):
                return
            if (finding := self._finding(*failure)) is None:
                continue
            self._explained.add(likeness)
            if finding["kind"] not in self._found:
                self._found[finding["kind"]] = finding
                self._found[finding["kind"]] = self._shrunk(finding, failure, values)
            return

    def _failure(self, point: Point, values: Values, fuses: bool) -> tuple[Call, WrongCell] | None:
        if self._deadline.remaining() == 0:
            raise TimeLimitError("time ran out")
        is_affordable = elements(self._recorded, point) <= self._budget.elements
        contents = self._inputs.contents(point, values) if is_affordable else None
        for regime in self._inputs.regimes_at(point) if contents is not None else []:
            assert contents is not None
            call = Call(regime, point, contents, fuses, self._brief.no_tf32)
            if (outputs := self._machine.outputs(call)) is None:
                continue
            reference = self._recorded.regimes[regime]["reference"] or {"steps": [None]}
            self._operations += len(reference["steps"])
            judge = Judge(self._recorded, self._oracle, call)
            wrong = judge.wrong_cell(outputs)
            self._strain = judge.strain
            self._judged += judge.exact is not None
            return (call, wrong) if wrong else None
        return None

    def _finding(self, call: Call, wrong: WrongCell) -> Json | None:
        cell = {key: getattr(wrong, key) for key in ("output", "position", "exact", "tolerance")}
        if (loss := self._machine.loss(call, cell)) is None:
            return None
        if not call.fuses:
            loss["what"] += "; it shows only where the compiler does not fuse a product into a sum"
        numbers = {key: number_json(getattr(wrong, key)) for key in ("kernel", "pytorch", "exact")}
        place = {"output": wrong.output, "cell": wrong.cell} | self._recorded.reference_to(call.regime)
        return loss | numbers | place | call.to_json(self._recorded)

    def _shrunk(self, finding: Json, failure: tuple[Call, WrongCell], values: Values) -> Json:
        """Each size in turn is lowered as far as the same kind of value is lost."""
        smallest = failure
        for name in self._inputs.sizes:
            for point in self._inputs.smaller(smallest[0].point, name):
                if self._machine.cost > self._budget.steps:
                    break
                again = self._failure(point, values, failure[0].fuses)
                if again and math.isfinite(again[1].kernel) == math.isfinite(failure[1].kernel):
                    smallest = again
                    break
        shrunk = self._finding(*smallest) if smallest is not failure else None
        return shrunk if shrunk and shrunk["kind"] == finding["kind"] else finding


def _has_tf32(ir: str) -> bool:
    return any("inputPrecision = tf32 " in line and "xf32> *" in line for line in ir.splitlines())
