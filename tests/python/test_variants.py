"""The operators in examples/variants are all right, so each is proved, or at the least bounded."""

import pytest

from proving import VARIANTS, check_example

NOT_YET_PROVED = ["sum_while_remaining"]


@pytest.mark.parametrize("name", sorted({path.stem for path in VARIANTS.glob("*.py")}.difference(NOT_YET_PROVED)))
def test_a_variant_is_proved(name):
    report = check_example(VARIANTS / f"{name}.py")
    assert report["verdict"] == "proved", report["reason"] or report["findings"]


@pytest.mark.parametrize("name", NOT_YET_PROVED)
def test_a_variant_beyond_the_prover_is_bounded(name):
    report = check_example(VARIANTS / f"{name}.py")
    assert report["verdict"] == "bounded", report["reason"] or report["findings"]


def test_a_cast_that_cannot_wrap_is_printed_without_the_wrap():
    text = check_example(VARIANTS / "quantise_clamped.py")["outputs"][0]["text"]
    assert "⌊" in text
    assert "256" not in text
