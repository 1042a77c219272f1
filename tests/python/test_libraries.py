"""A few operators of released libraries, through the survey."""

import json
from pathlib import Path

import pytest

import trilift.capture.session  # noqa: F401  The survey forks from here, with PyTorch already imported.


@pytest.fixture
def survey(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from survey.__main__ import main

    def run(*arguments):
        assert main([*arguments, "--folder", str(tmp_path), "--jobs", "1", "--timeout", "600"]) == 0
        return {path.stem: json.loads(path.read_text())["verdict"] for path in tmp_path.glob("*.result")}

    return run


def test_flag_gems(survey):
    # A generated kernel behind a caching launcher, and a real fault, which Triton's interpreter confirms.
    assert survey("gems.silu", "gems.argmin") == {"gems.silu": "proved", "gems.argmin": "refuted"}


def test_a_running_maximum_for_each_lane_of_a_tile_that_is_padded_on_two_axes(survey):
    assert survey("gems.log_softmax") == {"gems.log_softmax": "proved"}


def test_liger_with_gradients_and_again_from_the_saved_capture(survey, tmp_path):
    assert survey("liger.ReLUSquared") == {"liger.ReLUSquared": "proved"}
    path = tmp_path / "liger.ReLUSquared.json"
    path.write_text(path.read_text().replace("aten.relu.default", "aten.no_such_operator.default"))
    assert survey("--reuse") == {"liger.ReLUSquared": "unsupported"}
