"""Generated code as an operator that capture and the audit can call."""

from __future__ import annotations

import dataclasses
from typing import Any

from trilift.capture.compiled.checked import CheckedRuntime, errors_as_limits
from trilift.capture.compiled.guards import branch_on, pass_at
from trilift.capture.compiled.runtime import Entry
from trilift.capture.frames import Location, Unsupported
from trilift.capture.kernel.autotune import one_of
from trilift.capture.run import ConcreteRun, Run, SymbolicRun
from trilift.capture.subject.plan import Plan
from trilift.domain import Json
from trilift.expressions import as_expr


def with_generated_target(plan: Plan, generated: Json) -> Plan:
    """Its target runs a compilation whose guards pass."""
    described = generated["entries"]
    entries = [Entry(each, CheckedRuntime()) for each in described]
    guards = [list(map(as_expr, each["guards"])) for each in described]
    positional = [name for name, spec in plan.specs.items() if spec.keyword is None]
    eager = plan.target

    def call(*args: Any, **kwargs: Any) -> Any:
        values = dict(zip(positional, args, strict=True)) | kwargs
        first = next((k for k, each in enumerate(guards) if pass_at(each, values)), None)
        asked = range(len(guards)) if first is None else _overlapping(described, first)
        passing = [k for k in asked if branch_on(guards[k], values)]
        if passing[:1] != ([] if first is None else [first]):
            raise Unsupported("a guard of Dynamo's that depends on how floats are rounded", eager.where)
        if not passing:
            eager.function(*args, **kwargs)  # Where the function raises, so does torch.compile.
            raise Unsupported(generated["rest"], Location())
        with errors_as_limits():
            return entries[_any_of(passing, len(entries))](values)

    vars(call)["__wrapped__"] = eager.function
    return dataclasses.replace(plan, generated=generated, target=dataclasses.replace(eager, function=call))


def _overlapping(described: list[Json], first: int) -> list[int]:
    """The entries that may take a call which this one takes, and itself, in order."""
    later = [k for k, each in enumerate(described) if first in each["overlaps"]]
    return [*described[first]["overlaps"], first, *later]


def _any_of(passing: list[int], count: int) -> int:
    """Dynamo runs whichever it has used last, so each gets a regime. The audit takes the first."""
    run = Run.current
    if len(passing) > 1 and isinstance(run, SymbolicRun):
        chosen: int = one_of(run, "compilation", passing, count)
        run.trail.decisions.append(passing.index(chosen))
        return chosen
    return passing[run.next_decision() % len(passing) if len(passing) > 1 and isinstance(run, ConcreteRun) else 0]
