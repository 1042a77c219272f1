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
# With less than this left, an open verdict gets no second attempt.
_LEAST_SHARE = 0.15
_FINAL = ("proved", "refuted")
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
    """The inputs keep their structure. The ranges of their draws may settle an open verdict, but excuse no fault: a
    ReLU that does nothing is right on all that `torch.rand` draws."""
    outcome = attempt(subject, options, deadline)
    drawn = (outcome.capture or {}).get("drawn") or {}
    if outcome.report["verdict"] == "proved" or outcome.kinds & _OF_ANY_VALUES:
        return outcome
    if drawn.get("ranges") and (outcome.kinds or deadline.remaining() > _LEAST_SHARE * options.timeout):
        noted = dataclasses.replace(options, notes=(*options.notes, f"with any finite values, {_summary(outcome)}"))
        ranged = attempt(dataclasses.replace(subject, keeps="ranges"), noted, deadline)
        if outcome.kinds and not ranged.kinds:
            verdict = outcome.report["within_ranges"] = ranged.report["verdict"]
            return outcome.with_note(f"within the ranges that get_inputs draws from, the verdict is {verdict}")
        if ranged.report["verdict"] in _FINAL:
            ranged.report["any_values"] = {key: outcome.report[key] for key in ("verdict", "reason", "findings")}
            return ranged
    if drawn.get("computed") and not outcome.kinds and deadline.remaining() > _LEAST_SHARE * options.timeout:
        # The steps that compute the inputs may be what stands in the way, and a write to such an input shows only here.
        plain = attempt(dataclasses.replace(subject, keeps="shapes"), options, deadline)
        return plain if plain.report["verdict"] == "proved" or plain.kinds == {"input-modified"} else outcome
    return outcome


def _summary(outcome: Outcome) -> str:
    report = outcome.report
    if not report["findings"]:
        return f"the verdict is {report['verdict']}: {report['reason']}"
    finding = report["findings"][0]
    specs = report.get("example", {}).get("arguments", {})
    shapes = ", ".join(f"{name}={spec}" for name, spec in specs.items())
    sizes = ", ".join(f"{name}={size}" for name, size in finding["sizes"].items())
    if not sizes:
        return f"it is refuted: {finding['kind']}, as {finding['message']}"
    return f"it is refuted: {finding['kind']} at {sizes}" + (f", with {shapes}" if shapes else "")
