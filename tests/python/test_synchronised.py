"""Locks and counters: each is proved when it is used rightly, and not with any one fault."""

from pathlib import Path

import pytest

from proving import check
from trilift.job import Subject

OPERATORS = Path(__file__).parent / "operators" / "synchronised.py"


@pytest.mark.parametrize(
    ("name", "fault", "verdict", "detail"),
    [
        ("locked", None, "proved", ""),
        ("locked", "no lock", "refuted", "race"),
        ("locked", "other lock", "refuted", "race"),
        ("locked", "early release", "refuted", "race"),
        ("locked", "subtracts", "refuted", "race"),
        ("locked", "one flag", "refuted", "uninitialised"),
        ("locked", "flag set too soon", "refuted", "uninitialised"),
        ("locked", "atomic outside", "refuted", ""),
        ("locked", "relaxed", "bounded", "does not acquire"),
        ("locked", "no barrier", "bounded", "tl.debug_barrier()"),
        ("locked", "no barrier for the first", "bounded", "tl.debug_barrier()"),
        ("locked", "reads another group", "refuted", ""),
        ("paired", None, "proved", ""),
        ("paired", "swapped", "refuted", ""),
        ("paired", "two values", "bounded", "taken with different values"),
        ("private", None, "proved", ""),
        ("private", "reads its lock", "refuted", "wrong-value"),
        ("rereading", "adds to what it sums", "refuted", "wrong-value"),
        ("recounting", "takes a ticket of a counter that stands still", "refuted", ""),
        ("looping", None, "proved", ""),
        ("looping", "overlapping tiles", "refuted", ""),
        ("counted", None, "proved", ""),
        ("counted", "one counter", "refuted", ""),
        ("counted", "late store", "refuted", "race"),
        ("counted", "too soon", "refuted", "race"),
        ("counted", "takes itself for last", "refuted", "race"),
        ("counted", "relaxed", "bounded", "the value that an atomic returns"),
        ("mean", None, "proved", ""),
        ("mean", "no barrier", "bounded", "from another program or lane"),
    ],
)
def test_programs_that_synchronise(name, fault, verdict, detail):
    reference = f"{OPERATORS}:{'average' if name == 'mean' else 'total'}"
    report = check(Subject(f"{OPERATORS}:{name}", ("f32[M,N]", repr(fault)), reference, ("N <= 8", "M >= 2")))
    if verdict == "bounded":
        assert report["verdict"] in ("bounded", "unknown")
        assert detail in report["reason"]
    else:
        assert report["verdict"] == verdict, report["reason"]
        assert detail in " ".join(finding["kind"] for finding in report["findings"])
