"""The verdict on a KernelBench solution: for the problem's own inputs, with the one for all sizes beside it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

from trilift.deadline import Deadline, Observer
from trilift.errors import UsageError
from trilift.job import Options, Subject
from trilift.outcome import Outcome

Attempt = Callable[[Subject, Options, Deadline], Outcome]

# Of the time. The exit status is for the problem's own sizes, so those get the most.
_SHARE_OF_ALL_SIZES = 0.25
# The faults that no range of values takes away.
_OF_ANY_VALUES = {"wrong-shape", "no-kernel"}


def check_solution(
    attempt: Attempt, subject: Subject, options: Options, deadline: Deadline, observer: Observer | None
) -> Outcome:
    """Without `subject.generalise`, only the problem's own sizes are checked."""
    if not subject.generalise:
        return _at_own_sizes(attempt, subject, options, deadline)
    try:
        share = Deadline(deadline.remaining() * _SHARE_OF_ALL_SIZES, observer)
        general = attempt(dataclasses.replace(subject, keeps="shapes"), options, share)
    except UsageError as error:
        # A fault in the input shows again at the problem's own sizes.
        general = Outcome.unknown(str(error))
    is_general = general.report["verdict"] == "proved"
    notes = () if is_general else (f"for all sizes, {_summary(general)}",)
    fixed_sizes = dataclasses.replace(subject, generalise=False)
    own = _at_own_sizes(attempt, fixed_sizes, dataclasses.replace(options, notes=notes), deadline)
    # A proof for all sizes covers the problem's, but for one fault: a kernel that runs only at other sizes.
    if is_general and own.report["verdict"] == "refuted":
        general = own
    outcome = general if is_general else own
    all_sizes = {key: general.report.get(key) for key in ("verdict", "reason", "domain", "findings", "example")}
    if all_sizes["verdict"] == "proved" and (fixed := general.report.get("example", {}).get("fixed")):
        all_sizes |= {"verdict": "bounded", "reason": f"the code pins the sizes {fixed}"}
    outcome.report["all_sizes"] = all_sizes
    return outcome


def _at_own_sizes(attempt: Attempt, subject: Subject, options: Options, deadline: Deadline) -> Outcome:
    """The inputs keep their structure. They keep the ranges of their draws only if a fault is found beyond those."""
    outcome = attempt(subject, options, deadline)
    drawn = (outcome.capture or {}).get("drawn") or {}
    if drawn.get("ranges") and outcome.kinds and not outcome.kinds & _OF_ANY_VALUES:
        beyond = outcome.report["findings"][0]
        note = f"with any finite values, it is refuted: {beyond['kind']}, as {beyond['message']}"
        noted = dataclasses.replace(options, notes=(*options.notes, note))
        outcome = attempt(dataclasses.replace(subject, keeps="ranges"), noted, deadline)
        outcome.report["any_values"] = beyond
    elif drawn.get("computed") and outcome.report["verdict"] not in ("proved", "refuted"):
        # The steps that compute the inputs may be what stands in the way, and a write to such an input shows only here.
        plain = attempt(dataclasses.replace(subject, keeps="shapes"), options, deadline)
        outcome = plain if plain.report["verdict"] == "proved" or plain.kinds == {"input-modified"} else outcome
    return outcome


def _summary(outcome: Outcome) -> str:
    report = outcome.report
    if not report["findings"]:
        return f"the verdict is {report['verdict']}: {report['reason']}"
    finding = report["findings"][0]
    specs = report.get("example", {}).get("arguments", {})
    shapes = ", ".join(f"{name}={spec}" for name, spec in specs.items())
    sizes = ", ".join(f"{name}={size}" for name, size in finding["sizes"].items())
    return f"it is refuted: {finding['kind']} at {sizes or 'these sizes'}" + (f", with {shapes}" if shapes else "")
