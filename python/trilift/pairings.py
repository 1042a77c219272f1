"""The verdict on two modules whose parameters can be paired in several ways."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

from trilift.errors import UsageError
from trilift.job import Subject
from trilift.outcome import Outcome

# The faults that a wrong pairing could be to blame for.
_OF_VALUES = {"wrong-value", "nan", "autotune-unsafe", "float-range", "float-precision"}


def under_each_pairing(analyse: Callable[[Subject], Outcome], subject: Subject) -> Outcome:
    """A wrong value stands only if every pairing shows one. Any other verdict lists the pairs that it is for."""
    first = analyse(subject)
    pairings = (first.capture or {}).get("pairings")
    if (
        not isinstance(pairings, dict)
        or first.report["verdict"] in ("proved", "unsupported")
        or first.kinds - _OF_VALUES
    ):
        return first
    is_settled = pairings.get("are_all") and not (subject.is_saved and pairings.get("count") != 1)
    undecided = None if first.kinds else first
    for choice in range(1, 1 if subject.is_saved else pairings["count"]):
        try:
            other = analyse(dataclasses.replace(subject, pairing=choice))
        except UsageError:
            continue  # The parameters that it leaves over do not fit.
        if other.report["verdict"] == "proved":
            return other
        undecided = undecided or (None if other.kinds else other)
    if undecided or is_settled:
        return undecided or first
    pairs = next((each for each in first.report["assumptions"] if each.startswith("both modules")), "paired by shape")
    unsure = Outcome.unknown(
        f"the values differ if {pairs}, but the parameters may correspond in another way: "
        "give them the reference's names and shapes"
    )
    unsure.report["seconds"] = first.report["seconds"]
    return unsure
