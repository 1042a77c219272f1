"""What a script may have found wrong without a claim. It need not fail for that: it may only print "FAIL"."""

from __future__ import annotations

import collections
from collections.abc import Sequence

from trilift.capture.regime import Regime
from trilift.domain import Json
from trilift.selftest.questions import claims_in
from trilift.selftest.steps import Steps, Value, words_in, written

# So many like launches are taken for a benchmark, whose results nobody looks at.
_REPEATS = 3


def unchecked_in(passing: Sequence[Regime], failing: Sequence[Regime], branched: set[str]) -> str | None:
    """`failing` has the sides of branches on which the script fails, and which are shown never to be taken."""
    asserted = words_in([regime.guard for regime in failing])
    for regime in passing:
        assert regime.run
        steps = Steps.copy_of(regime.run)
        reads = [(step, Value(step["view"], k)) for k, step in enumerate(steps.steps) if step.get("symbol") in branched]
        for step, value in reads:
            if step["symbol"] not in asserted and steps.is_from_kernel(value) and not _is_a_size(steps, step["symbol"]):
                return f"it branches on a kernel's result at {_place(step)}, in a way that is not known as a comparison"
        claimed = [
            steps.now(view) for each in claims_in(regime.run["outputs"]) for view in (each.actual, each.expected)
        ]
        if launch := _uncompared(steps, set(steps.needed([*claimed, *(value for _, value in reads)]))):
            return f"nothing is compared with the result of the launch at {_place(launch)}"
    return None


def _is_a_size(steps: Steps, symbol: str) -> bool:
    return symbol in words_in([buffer["size"] for buffer in steps.buffers])


def _uncompared(steps: Steps, compared: set[int]) -> Json | None:
    """A launch that no claim needs, and that is not like one that is needed, as a warm-up is."""
    alike = collections.defaultdict(list)
    for index, step in enumerate(steps.steps):
        if step["kind"] == "launch" and written(step):
            numbers = [each for each in step["arguments"] if "buffer" not in each]
            operands = (Value({"buffer": each["buffer"]}, index) for each in step["arguments"] if "buffer" in each)
            draws = frozenset().union(*map(steps.draws_in, operands))
            alike[step["kernel"], repr(numbers), draws].append(index)
    lone = (group for group in alike.values() if len(group) < _REPEATS and compared.isdisjoint(group))
    return next((steps.steps[group[0]] for group in lone), None)


def _place(step: Json) -> str:
    return f"{step['file']}:{step['line']}"
