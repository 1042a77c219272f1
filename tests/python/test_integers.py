"""Integers in sums and in PyTorch operations: each rule proves a right operator, and doubts its near miss."""

from pathlib import Path

import pytest

from proving import check
from trilift.job import Subject

OPERATORS = Path(__file__).parent / "operators" / "integers.py"


def checked(name, *specs, assume=()):
    return check(Subject(f"{OPERATORS}:{name}", specs, f"{OPERATORS}:{name}_reference", assume))


@pytest.mark.parametrize(
    ("name", "fits", "wraps"),
    [("scaled_and_back", "i32[N]", "i64[N]"), ("sign_of_cube", "i8[N]", "i32[N]"), ("total", "i32[M,N]", "i64[M,N]")],
)
def test_a_wrapper_is_proved_only_if_its_64_bit_integers_fit(name, fits, wraps):
    assert checked(name, fits)["verdict"] == "proved"
    report = checked(name, wraps)
    assert report["verdict"] != "proved"
    assert "a 64-bit integer that wraps" in report["reason"]


@pytest.mark.parametrize(
    ("weight", "most", "is_proved"),
    [(1, 2**30, True), (2, 2**30, False), (2**20, 1984, True), (2**20, 2048, False), (-(2**20), 2049, False)],
)
def test_a_count_is_proved_only_if_it_fits(weight, most, is_proved):
    report = checked("count", "f32[N]", str(weight), assume=(f"N <= {most}",))
    assert (report["verdict"] == "proved") == is_proved, report["reason"]


def test_a_scalar_that_pytorch_refuses_is_not_wrapped():
    assert checked("clamped_by_length", "i8[N]", assume=("N <= 127",))["verdict"] == "proved"
    report = checked("clamped_by_length", "i8[N]")
    assert report["verdict"] in ("bounded", "unknown")
    assert "a scalar may be out of range" in report["reason"]


def test_an_out_of_another_kind_does_not_take_sizes_from_the_domain():
    report = checked("summed_into_integers_when_long", "f32[N]")
    assert report["verdict"] != "proved"
    assert "with an `out` of torch.int32" in report["reason"]


@pytest.mark.parametrize(
    ("name", "fits", "wraps"),
    [
        ("below", ("i64[N]", str(2**62)), ("i64[N]", str(2**63))),
        ("at_most_first", ("i32[N]",), ("i64[N]",)),
        ("filled", ("f32[N]", str(2.0**62)), ("f32[N]", str(2.0**63))),
        ("pooled", ("f32[N]",), ("i64[N]",)),
    ],
)
def test_an_integer_that_wraps_inside_an_operation_is_not_read_as_exact(name, fits, wraps):
    report = checked(name, *fits)
    assert report["verdict"] == "proved", report["reason"]
    assert checked(name, *wraps)["verdict"] != "proved"


def test_an_integer_parameter_beside_integers_needs_a_bound():
    assert checked("below", "i64[N]", "int", assume=("limit <= 1000000",))["verdict"] == "proved"
    assert "too large for a 64-bit integer" in checked("below", "i64[N]", "int")["reason"]
