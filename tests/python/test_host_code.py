"""Layouts, overlapping writes, devices and errors are PyTorch's own, or else the verdict is `unsupported`."""

from pathlib import Path

import pytest

import trilift.capture.session  # noqa: F401  Each capture forks from here, with PyTorch already imported.
from trilift.job import Options, Subject
from trilift.pipeline import analyse

FILE = Path(__file__).parent / "operators" / "hosts.py"


def check(name, reference="doubled"):
    """Without the audit, which would hide a fault of capture."""
    subject = Subject(f"{FILE}:{name}", ("f32[M,N]",), f"{FILE}:{reference}", audit=False)
    return analyse("check", subject, Options()).report


@pytest.mark.parametrize(
    "name",
    [
        *("makes_unknown_contiguous", "reshapes_unknown", "adds_halves", "adds_interleaved", "adds_itself"),
        *("calls_its_own_matmul", "calls_its_own_composite", "passes_out_to_its_operator", "goes_by_the_host"),
        *("uses_the_default_device", "uses_globals", "indexes_from_the_host"),
        *("allocates_beside_a_global", "compares_storages", "passes_a_size_to_its_operator"),
    ],
)
def test_right_operators_are_proved_at_every_size(name):
    report = check(name)
    assert (report["verdict"], report["reason"]) == ("proved", None)
    assert "M <= 9" not in report["domain"]["conditions"]


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("flips_its_transpose", "doubled"),
        ("pads_an_image", "doubled"),
        ("leaves_its_result_in_a_copy", "doubled"),
        ("adds_itself", "writes_through_reshape_of_transpose"),
    ],
)
def test_wrong_operators_are_refuted(name, reference):
    assert check(name, reference)["verdict"] == "refuted"


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("launches_on_unknown", "the launch of scale_kernel depends on the layout of a result of aten.rot90"),
        ("allocates_like_unknown", "the launch of scale_kernel depends on the layout"),
        ("launches_on_attention", "a result of scaled_dot_product_attention"),
        ("asks_for_unknown_stride", "stride() depends on the layout"),
        ("asks_for_unknown_order", "dim_order() depends on the layout"),
        ("views_unknown", "whether view() fails"),
        ("writes_through_reshape", "in some layouts only"),
        ("writes_through_contiguous", "in some layouts only"),
        *((name, "overlaps its own operand") for name in ("adds_neighbour", "adds_first_row", "shifts_rows")),
        *((name, "overlaps its own operand") for name in ("sums_into_operand", "puts_own_rows", "overlaps_when_long")),
        ("writes_to_pinned_memory", "pinned memory"),
        ("adds_to_windows", "elements may share memory"),
        ("resizes_with_a_format", "memory_format"),
        ("multiplies_into_another_dtype", "dtype"),
        ("needs_a_gpu_when_long", "the stand-in GPU cannot run this"),
        ("hides_the_cause_when_long", "the stand-in GPU cannot run this"),
        ("reads_the_version_when_long", "an error that a GPU may not raise"),
    ],
)
def test_what_capture_cannot_know_lowers_the_verdict(name, reason):
    report = analyse("lift", Subject(f"{FILE}:{name}", ("f32[M,N]",), audit=False), Options()).report
    assert report["verdict"] in ("unsupported", "unknown")
    assert reason in report["reason"]


@pytest.mark.parametrize(
    "name", ["launches_on_the_host_when_long", "mixes_devices_when_long", "fails_in_pytorch_when_long"]
)
def test_real_errors_narrow_the_domain(name):
    report = check(name)
    assert report["verdict"] == "proved"
    assert "M <= 9" in report["domain"]["conditions"]


def test_a_reference_takes_no_branch_on_layouts():
    report = check("adds_itself", "doubled_through_unknown_layouts")
    assert (report["verdict"], report["domain"]["regimes"]) == ("proved", check("adds_itself")["domain"]["regimes"])


def test_a_reference_may_mix_devices():
    assert check("adds_itself", "doubled_on_the_cpu")["verdict"] == "proved"
