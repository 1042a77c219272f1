"""The process that compiles. It forks before a symbolic run's stand-ins are in place, and serves many compilations."""

from __future__ import annotations

import functools
import json
import os
import traceback

from trilift.capture.compiled.compiler import Compilation, why_not_compiled
from trilift.capture.compiled.gpu import pretend_for_the_compiler
from trilift.capture.subject.plan import Plan
from trilift.deadline import Deadline
from trilift.domain import Domain, Json
from trilift.expressions import Point
from trilift.isolation import Child, describe_exit, silence
from trilift.specs import LiteralSpec


class Compiler:
    def __init__(self, plan: Plan, deadline: Deadline) -> None:
        self._deadline = deadline
        self._parameters = plan.state.parameters()
        requests, self._requests = os.pipe()
        self._answers, answers = os.pipe()
        self._child = Child(functools.partial(_serve, plan, requests, answers))
        os.close(requests)
        os.close(answers)

    def compiled_at(self, domain: Domain, point: Point) -> Json:
        """The description of an `Entry`, with its guards; or `failure`."""
        arguments = [each | {"is_parameter": each["name"] in self._parameters} for each in domain.arguments]
        activity = "compiling with torch.compile"
        self._deadline.write(self._requests, json.dumps([arguments, point]).encode() + b"\n", activity)
        line = self._deadline.read_line(self._answers, activity)
        if not line.endswith(b"\n"):
            return {"failure": f"Python {describe_exit(self._child.stop())} in torch.compile, with the stand-in GPU"}
        answer: Json = json.loads(line)
        return answer

    def close(self) -> None:
        self._child.stop()
        os.close(self._requests)
        os.close(self._answers)


def _serve(plan: Plan, requests: int, answers: int, scratch: str) -> None:
    if not os.environ.get("TRILIFT_TRACEBACK"):
        silence()
    with os.fdopen(answers, "w") as pipe:
        prepare = functools.cache(lambda: pretend_for_the_compiler(scratch))
        for request in os.fdopen(requests):
            try:
                prepare()
                answer = _compiled(plan, scratch, *json.loads(request))
            except Exception as error:
                if os.environ.get("TRILIFT_TRACEBACK"):
                    traceback.print_exc()
                answer = {"failure": why_not_compiled(error)}
            print(json.dumps(answer), file=pipe, flush=True)


def _compiled(plan: Plan, scratch: str, arguments: list[Json], point: Point) -> Json:
    compilation = Compilation(arguments, point, scratch)
    values = {name: spec.form.value for name, spec in plan.specs.items() if isinstance(spec.form, LiteralSpec)}
    values |= compilation.values
    assert plan.target_through
    target = plan.target_through(compilation.run)
    positional = [values[name] for name, spec in plan.specs.items() if spec.keyword is None]
    answer: Json = target(*positional, **{name: values[name] for name, spec in plan.specs.items() if spec.keyword})
    return answer
