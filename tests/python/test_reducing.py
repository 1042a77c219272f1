"""Reductions and scans as torch.compile writes them, with its helpers: each is proved, and each wrong twin refuted."""

import runpy
from pathlib import Path

import pytest

from proving import check_example

FOLDER = Path(__file__).parent / "reducing"
FAULTS = {path.stem: runpy.run_path(str(path))["FAULTS"] for path in sorted(FOLDER.glob("*.py"))}
TWINS = [(name, number) for name, faults in FAULTS.items() for number in range(len(faults))]


@pytest.mark.parametrize("name", FAULTS)
def test_it_is_proved(name):
    report = check_example(FOLDER / f"{name}.py")
    assert report["verdict"] == "proved", report["reason"]


@pytest.mark.parametrize(("name", "number"), TWINS)
def test_a_wrong_twin_is_refuted(name, number, tmp_path):
    """With no run on numbers before the proof, so that an unsound rule would show as `proved`."""
    right, wrong = FAULTS[name][number]
    head, first_kernel, rest = (FOLDER / f"{name}.py").read_text().partition("@triton.jit")
    assert right in rest
    path = tmp_path / f"{name}.py"
    path.write_text(head + first_kernel + rest.replace(right, wrong, 1))
    report = check_example(path)
    assert report["verdict"] == "refuted", report["reason"]
