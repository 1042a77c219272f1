"""A proof holds for whatever the autotuner does, and for the gradient that autograd gives the reference."""

from pathlib import Path

import pytest
import torch

import trilift.capture.session  # noqa: F401  Each capture forks from here, with PyTorch already imported.
from trilift.job import Options, Subject
from trilift.pipeline import analyse

FILE = Path(__file__).parent / "operators" / "tuned.py"
# The slope of `clamp` at its bound is 1 up to PyTorch 2.13, and 0 after.
CLAMP_IS_STEEP = torch.__version__ < (2, 14)


def check(name, reference, spec="f32[N]", **more):
    report = analyse("check", Subject(f"{FILE}:{name}", (spec,), f"{FILE}:{reference}", **more), Options()).report
    return report["findings"][0] if report["verdict"] == "refuted" else {"kind": report["verdict"]}


@pytest.mark.parametrize(
    ("name", "reference", "outcome"),
    [
        ("resets", "same", "proved"),
        ("restores", "doubled", "proved"),
        ("zeroes_in_a_hook", "same", "proved"),
        ("has_one_configuration", "same", "proved"),
        ("prunes_the_wrong_one", "doubled", "proved"),
        ("accumulates_trials", "same", "autotune-unsafe"),
        ("resets_what_it_needs", "doubled", "autotune-unsafe"),
        ("restores_another_tensor", "doubled", "autotune-unsafe"),
    ],
)
def test_trial_runs(name, reference, outcome):
    assert check(name, reference)["kind"] == outcome


@pytest.mark.parametrize(("name", "size"), [("has_a_wrong_one", 33), ("prunes_at_most_sizes", 777)])
def test_a_fault_in_one_configuration(name, size):
    finding = check(name, "doubled")
    assert (finding["kind"], finding["sizes"], finding["config"]["BLOCK"]) == ("wrong-value", {"N": size}, 64)


@pytest.mark.parametrize(
    ("name", "reference", "outcome"),
    [
        ("flat_at_zero", "relu", "proved"),
        ("steep_at_zero", "clamp", "proved" if CLAMP_IS_STEEP else "wrong-value"),
        ("flat_at_zero", "clamp", "wrong-value" if CLAMP_IS_STEEP else "proved"),
        ("steep_at_zero", "relu", "wrong-value"),
        ("has_no_gradient", "relu", "wrong-value"),
    ],
)
def test_a_kink_has_pytorchs_slope(name, reference, outcome):
    assert check(name, reference, "f32[N]:grad", strided_grad=True)["kind"] == outcome


def test_an_incoming_gradient_is_dense_unless_asked():
    assert check("assumes_a_dense_gradient", "relu", "f32[N]:grad")["kind"] == "proved"
    assert "strides" in check("assumes_a_dense_gradient", "relu", "f32[N]:grad", strided_grad=True)
