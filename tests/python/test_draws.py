"""Random numbers and hashes: they wrap on purpose, and are known by what they compute."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import torch

from lifting import ask, exported
from proving import check
from trilift.job import Subject

OPERATORS = Path(__file__).parent / "operators" / "draws.py"
SEED = -(2**40) - 5
FORMULAS = {
    "noise": ("f32", "rand(seed, i)"),
    "noise_of_literal_seed": ("f32", "rand(123, i + 5)"),
    "normal": ("f32", "rand(seed, i, 1)"),
    "die": ("i64", "randint(seed, i)"),
    "mixed": ("i32", "% 4294967296"),
    "mixed_with_sign": ("i32", "% 4294967296"),
    "mixed_long": ("i64", "% 18446744073709551616"),
}
INTERPRET = """
import json, runpy, sys, torch
names, seed, dtypes = runpy.run_path(sys.argv[1]), int(sys.argv[2]), json.loads(sys.argv[3])
x = torch.arange(-9, 12) * 1000
print(json.dumps({name: names[name](x.to(getattr(torch, dtype)), seed).tolist() for name, dtype in dtypes.items()}))
"""
DTYPES = {"f32": "float32", "i32": "int32", "i64": "int64"}


@pytest.fixture(scope="module")
def interpreted():
    dtypes = json.dumps({name: DTYPES[dtype] for name, (dtype, _) in FORMULAS.items()})
    command = [sys.executable, "-c", INTERPRET, str(OPERATORS), str(SEED), dtypes]
    return json.loads(subprocess.check_output(command, env=os.environ | {"TRITON_INTERPRET": "1"}))


@pytest.mark.parametrize("name", FORMULAS)
def test_the_exported_formula_draws_what_triton_draws(name, interpreted):
    dtype, text = FORMULAS[name]
    assume = ("-10000 <= x <= 20000",) if dtype == "i64" else ()
    report = ask(Subject(f"{OPERATORS}:{name}", (f"{dtype}[N]", "int"), assume=assume, audit=False))["report"]
    assert report["verdict"] == "proved", report["reason"]
    assert text in report["outputs"][0]["text"]
    got = exported(report)((torch.arange(-9, 12) * 1000).to(getattr(torch, DTYPES[dtype])), SEED)
    torch.testing.assert_close(got, torch.tensor(interpreted[name], dtype=got.dtype), rtol=1e-5, atol=0)


@pytest.mark.parametrize(
    ("name", "reference", "dtype", "verdict"),
    [
        ("noise_by_words", "noise", "f32", "proved"),
        ("noise_of_long_offsets", "noise", "f32", "proved"),
        ("noise_of_moved_seed", "noise_of_moved_seed", "f32", "proved"),
        ("noise_of_second_word", "noise", "f32", "refuted"),
        ("noise_of_fewer_rounds", "noise", "f32", "refuted"),
        ("noise_of_low_seed", "noise", "f32", "refuted"),
        ("noise_by_lane", "noise", "f32", "refuted"),
        ("mixed", "mixed_reference", "i32", "proved"),
        ("mixed_with_sign", "mixed_with_sign_reference", "i32", "proved"),
        ("mixed", "mixed_without_wrap", "i32", "refuted"),
    ],
)
def test_only_the_same_numbers_are_equal(name, reference, dtype, verdict):
    report = check(Subject(f"{OPERATORS}:{name}", (f"{dtype}[N]", "int"), f"{OPERATORS}:{reference}"))
    assert report["verdict"] == verdict, report["reason"]
    assert [finding["kind"] for finding in report["findings"]] == (["wrong-value"] if verdict == "refuted" else [])


def test_plain_arithmetic_still_overflows():
    report = ask(Subject(f"{OPERATORS}:squared", ("i32[N]", "0"), audit=False))["report"]
    assert [finding["kind"] for finding in report["findings"]] == ["overflow"]
