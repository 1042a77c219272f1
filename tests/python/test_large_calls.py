"""Fixed sizes that are far too large to run whole: single cells are computed on demand."""

import subprocess
import sys
from pathlib import Path

import pytest

import trilift.capture.session  # noqa: F401  Each capture forks from here, with PyTorch already imported.
from trilift import pipeline
from trilift.job import Options, Subject
from trilift.repro import reproducer

FILE = Path(__file__).with_name("large_calls.py")


def subject(name):
    return Subject(f"{FILE}:{name}", ("f32[1024,512]", "f32[1024,512]"), f"{FILE}:reference", audit=False)


def check(name):
    return pipeline.analyse("check", subject(name), Options())


@pytest.mark.parametrize("name", ["layer", "mended_afterwards"])
def test_a_right_operator_is_run_on_numbers_and_not_refuted(name):
    report = check(name).report
    assert report["verdict"] in ("proved", "bounded")
    assert not any("no run on numbers" in note for note in report["notes"])


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("without_a_share", "wrong-value"),
        ("of_another_shape", "wrong-shape"),
        ("overwritten_by_pytorch", "no-kernel"),
    ],
)
def test_a_fault_is_refuted(name, kind):
    assert check(name).kinds == {kind}


def test_the_reproducer_runs_only_the_programs_of_the_wrong_cell(tmp_path):
    outcome, path = check("without_the_middle"), tmp_path / "test_repro.py"
    assert [len(launch["run"]) for launch in outcome.report["findings"][0]["programs"]] == [32, 1]
    text = reproducer(outcome.report, outcome.capture, subject("without_the_middle"), Options(), path)
    path.write_text(text)
    failure = subprocess.run([sys.executable, "-B", path, "0"], capture_output=True, text=True, check=False).stderr
    difference = outcome.report["findings"][0]["difference"]
    expected, got = (float(number) for number in failure.partition("Expected ")[2].split(".\n")[0].split(" but got "))
    assert (got, expected) == pytest.approx((difference["kernel"], difference["reference"]), rel=1e-3)
