"""A few operators of released libraries, through the survey."""

import json
from pathlib import Path

import pytest

import trilift.capture.session  # noqa: F401  The survey forks from here, with PyTorch already imported.
from proving import check
from trilift.job import Options, Subject
from trilift.pipeline import analyse

CROSS_ENTROPY = """
import torch
from liger_kernel.ops.cross_entropy import LigerCrossEntropyFunction

def op(logits, target):
    return LigerCrossEntropyFunction.apply(logits, target, None, -100, 0.0, 0.0, "none")[0]

def reference(logits, target):
    return torch.nn.functional.cross_entropy(logits, target, reduction="none")
"""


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


def test_a_sum_with_a_gap_that_is_tested_for_zero(tmp_path):
    (tmp_path / "loss.py").write_text(CROSS_ENTROPY)
    loss = f"{tmp_path}/loss.py"
    subject = Subject(f"{loss}:op", ("f32[M,V]", "i64[M]"), f"{loss}:reference", ("0 <= target < V",), audit=False)
    assert analyse("check", subject, Options(timeout=600)).report["verdict"] == "proved"


def test_an_argmax_over_the_results_of_an_earlier_softmax():
    target, reference = "liger_kernel.ops.softmax:LigerSoftmaxFunction", "lambda x: x.softmax(-1)"
    subject = Subject(target, ("f32[M,N]:grad",), reference, ("N > 65536",), audit=False)
    assert check(subject)["verdict"] == "proved"
