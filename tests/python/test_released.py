"""What was written against a release, or stored with it, still works."""

import importlib
from pathlib import Path

import pytest

from trilift.job import Options, Subject
from trilift.pipeline import analyse

RELEASED = Path(__file__).parents[1] / "released" / "0.1"
# These belonged to a scan of a kernel's syntax that gave false proofs. Nothing like it is left.
GONE = ["trilift.capture.constants.roll_loops", "trilift.capture.constants.keeps_its_meaning"]


def test_each_public_name_is_where_it_was():
    missing = []
    for line in (RELEASED / "names.txt").read_text().splitlines():
        module, *names = line.split()
        missing += [f"{module}.{name}" for name in names if not hasattr(importlib.import_module(module), name)]
    assert missing == GONE


@pytest.mark.parametrize(
    ("command", "name", "verdict"),
    [("lift", "softmax", "proved"), ("check", "matmul", "proved"), ("check", "variance", "refuted")],
)
def test_a_saved_capture_keeps_its_verdict(command, name, verdict):
    assert analyse(command, Subject(str(RELEASED / f"{name}.json")), Options()).report["verdict"] == verdict
