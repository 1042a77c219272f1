"""Checks that a test makes in Python, on numbers that it has read: `assert abs(a.item() - b.item()) < 1e-3`.

Capture has followed both sides of the branch. The side that fails gets a claim that is false wherever it is taken, so
a proof shows that it never is, and a counterexample is an input that takes it.
"""

from __future__ import annotations

import dataclasses
import traceback
from collections.abc import Iterator

from trilift.capture.frames import Location, origin
from trilift.capture.regime import Regime
from trilift.expressions import Expr, symbols_of
from trilift.selftest.body import Body, Failure
from trilift.selftest.claims import Claim, Force
from trilift.selftest.comparisons import is_averaged_in
from trilift.selftest.steps import Steps, Value


def data_in(body: Body, condition: Expr) -> list[str]:
    return [name for name in symbols_of(condition) if body.domain.symbols[name]["kind"] == "data"]


def failing_sides(body: Body) -> Iterator[Regime]:
    """One for each run that has failed after a branch on data. The engine checks that none is missing."""
    for guard, failure in {tuple(each.run.trail.guards): each for each in body.failures}.items():
        if on_data := [condition for condition in guard if data_in(body, condition)]:
            run = failure.run
            steps = Steps(list(run.recording.buffers), list(run.recording.steps))
            claim, sides = _claim(body, steps, failure, on_data[-1])
            views = [steps.snapshot(side, "f64", [], claim.where) for side in (*sides, 1)]
            outputs = [{"view": view, "claim": claim} for view in views]
            work = {"buffers": steps.buffers, "steps": steps.steps, "outputs": outputs}
            yield Regime(list(guard), "ok", run.trail.point, run=work, configs=run.configs, tuning=run.tuning)


def _claim(body: Body, steps: Steps, failure: Failure, branch: Expr) -> tuple[Claim, list[str | int]]:
    """That two numbers are equal, if the branch is taken only where they differ. Else that 1 is 0."""
    assert body.points
    names = data_in(body, branch)
    read = {step["symbol"]: Value(step["view"], k) for k, step in enumerate(steps.steps) if step.get("symbol") in names}
    made = [name for name in read if steps.is_from_kernel(read[name])]
    where = _line_in(body.test.file, failure.error)
    is_pair = len(read) == 2 and bool(made) and all(map(steps.is_drawn, read.values()))
    if is_pair and isinstance(failure.error, AssertionError) and not body.points.is_possible([branch, ("==", *read)]):
        sides: list[str | int] = [made[0], *(name for name in read if name != made[0])]
        # The measure is 1, which is beyond the limit: here the test fails, whatever the difference is.
        is_statistic = is_averaged_in(steps, read[made[0]], [body.test.file])
        claim = Claim(where, Force.ASSERTED, frozenset(names), True, limit=0.5, meeting=where)
        return dataclasses.replace(claim, accepted=frozenset(), is_statistic=is_statistic), sides
    return Claim(where, Force.HOPED, frozenset(names), bool(made)), [1, 0]


def _line_in(file: str, error: Exception) -> Location:
    lines = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == file]
    return Location(file, lines[0]) if lines else origin(error)
