"""Generated code as an operator that capture and the audit can call."""

from __future__ import annotations

import dataclasses
from typing import Any

from trilift.capture.compiled.checked import CheckedRuntime, errors_as_limits
from trilift.capture.compiled.guards import branch_on, pass_at
from trilift.capture.compiled.runtime import Entry
from trilift.capture.frames import Location, Unsupported
from trilift.capture.subject.plan import Plan
from trilift.domain import Json
from trilift.expressions import as_expr


def with_generated_target(plan: Plan, generated: Json) -> Plan:
    """Its target runs the first compilation whose guards pass."""
    described = generated["entries"]
    entries = [Entry(each, CheckedRuntime()) for each in described]
    guards = [list(map(as_expr, each["guards"])) for each in described]
    positional = [name for name, spec in plan.specs.items() if spec.keyword is None]
    eager = plan.target

    def call(*args: Any, **kwargs: Any) -> Any:
        values = dict(zip(positional, args, strict=True)) | kwargs
        chosen = next((k for k, each in enumerate(guards) if pass_at(each, values)), None)
        for k in range(len(guards)) if chosen is None else [chosen, *described[chosen]["overlaps"]]:
            if branch_on(guards[k], values) != (k == chosen):
                raise Unsupported("a guard of Dynamo's that depends on how floats are rounded", eager.where)
        if chosen is None:
            eager.function(*args, **kwargs)  # Where the function raises, so does torch.compile.
            raise Unsupported(generated["rest"], Location())
        with errors_as_limits():
            return entries[chosen](values)

    vars(call)["__wrapped__"] = eager.function
    return dataclasses.replace(plan, generated=generated, target=dataclasses.replace(eager, function=call))
