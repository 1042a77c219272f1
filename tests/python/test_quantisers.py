"""8-bit floats, rounding, packed integers, bit casts and garbage: right operators are proved, near misses refuted."""

import runpy
from pathlib import Path

import pytest
import torch

import trilift
from lifting import ask, exported
from proving import check
from trilift.capture.pytorch import eight_bits
from trilift.errors import UsageError
from trilift.job import Subject

OPERATORS = Path(__file__).parent / "operators" / "quantisers.py"
ROWS = "f32[M,N]"
CACHE = "f32[N] f32[M,16]:garbage"


def subject(name, specs, reference=None, **options):
    assume = ("N <= 16",) if specs == CACHE else ()
    return Subject(
        f"{OPERATORS}:{name}", tuple(specs.split()), reference and f"{OPERATORS}:{reference}", assume, **options
    )


@pytest.mark.parametrize(
    ("name", "reference", "specs", "finding"),
    [
        ("multiplied", "int8_reference", ROWS, None),
        ("away_from_zero", "truncated_half", ROWS, None),
        ("half_up", "half_up_reference", ROWS, None),
        ("unguarded", "unguarded_reference", ROWS, None),
        ("unguarded", "guarded_reference", ROWS, "uninitialised"),
        ("too_fine", "int8_reference", ROWS, "overflow"),
        ("away_from_zero", "int8_reference", ROWS, "wrong-value"),
        ("fp8_through_bytes", "fp8_reference", ROWS, None),
        ("e5m2", "e5m2_reference", ROWS, None),
        ("fp8_clamped_early", "fp8_reference", ROWS, "wrong-value"),
        ("recast", "copy", "f8e4m3[N]", None),
        ("nibbles", "nibbles_by_stack", "i32[N]", None),
        ("nibbles", "nibbles_by_bytes", "i32[N]", None),
        ("nibbles_reversed", "nibbles_reference", "i32[N]", "wrong-value"),
        ("signed_nibbles", "signed_nibbles_reference", "i8[N]", None),
        ("packed", "packed_reference", "u8[2*N]", None),
        ("decoded_by_pointer", "decoded_reference", "u8[N]", None),
        ("decoded_by_view", "decoded", "u8[N]", None),
        ("decoded_as_e5m2", "decoded_reference", "u8[N]", "wrong-value"),
        ("masked_prefix", "prefix_reference", CACHE, None),
        ("prefix_times_zero", "prefix_reference", CACHE, "nan"),
        ("masked_prefix", "prefix_of_numbers", CACHE, "nan"),
        ("masked_prefix", "prefix_or_zero", CACHE, "nan"),
        ("cleaned_prefix", "prefix_reference", CACHE, None),
        ("half_cleaned_prefix", "prefix_reference", CACHE, "nan"),
    ],
)
def test_verdict(name, reference, specs, finding):
    report = check(subject(name, specs, reference))
    assert report["verdict"] == ("refuted" if finding else "proved"), report["reason"]
    assert [each["kind"] for each in report["findings"]] == ([finding] if finding else [])


@pytest.mark.parametrize(
    ("name", "reference", "specs", "x"),
    [
        ("divided", "int8_reference", ROWS, torch.linspace(-3, 7, 60).reshape(3, 20)),
        ("fp8", "fp8_reference", ROWS, torch.linspace(-3, 7, 60).reshape(3, 20)),
        ("nibbles", "nibbles_reference", "i32[N]", torch.arange(-9, 9, dtype=torch.int32) * 123456789),
        ("decoded", "decoded_reference", "u8[N]", torch.arange(256).to(torch.uint8)),
        ("exponents", "exponents_reference", "f32[N]", torch.linspace(-3, 700, 20)),
    ],
)
def test_an_exported_formula_gives_the_same_bits(name, reference, specs, x):
    report = ask(subject(name, specs))["report"]
    assert report["verdict"] == "proved", report["reason"]
    got, wanted = exported(report)(x), runpy.run_path(str(OPERATORS))[reference](x)
    got, wanted = (each[0] if isinstance(each, tuple) else each for each in (got, wanted))
    assert got.dtype == wanted.dtype
    torch.testing.assert_close(got.double(), wanted.double(), rtol=0, atol=0, equal_nan=True)


@pytest.mark.parametrize(("name", "is_proved"), [("masked_prefix", True), ("prefix_times_zero", False)])
def test_a_formula_must_name_all_the_garbage_that_is_used(name, is_proved):
    report = ask(subject(name, CACHE, audit=False))["report"]
    assert (report["verdict"] == "proved") == is_proved
    assert is_proved or "may depend on garbage" in report["reason"]


@pytest.mark.parametrize("saturates", [True, False])
def test_a_cast_overflows_as_the_installed_pytorch_does(saturates, monkeypatch):
    monkeypatch.setattr(eight_bits, "SATURATES", saturates)
    report = check(subject("cast_by_wrapper", "f32[N]", "recast"))
    assert report["verdict"] == ("proved" if saturates else "refuted")


def test_garbage_takes_no_assumption():
    with pytest.raises(UsageError, match="is :garbage"):
        trilift.lift(f"{OPERATORS}:widened", "f32[N]:garbage", assume=["x > 0"])
