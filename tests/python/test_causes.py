"""What a finding says beyond its kind: where the fault starts, the values that matter, and how formulas are shown."""

import runpy
from pathlib import Path

import pytest

import trilift
import trilift.capture.session  # Each capture runs in a fork, which would otherwise import this anew.

FILE = Path(__file__).parent / "faulty" / "causes.py"
OPERATORS = runpy.run_path(str(FILE))


def line_of(marker):
    [number] = (n for n, line in enumerate(FILE.read_text().splitlines(), 1) if line.endswith(f"# {marker}"))
    return number


def checked(name, spec, assume=()):
    return trilift.check(OPERATORS[name], OPERATORS[f"{name}_reference"], spec, assume=assume)


@pytest.mark.parametrize(
    ("name", "spec", "assume", "words"),
    [
        ("zero_padding", "f32[M,N]", "N <= 8", "are -inf"),
        ("wrong_stride", "f32[M,N]", "N <= 8", "with N for `stride`"),
        ("narrow_tile", "f32[M,N]", (), "wider than 4 lanes"),
        ("short_grid", "f32[M,N]", "N <= 8", "with a grid of"),
        ("last_tile_only", "f32[N]", (), "earlier iterations"),
        ("misplaced_root", "f32[N]", "2 <= N <= 8", "the reference never computes"),
    ],
)
def test_the_cause_is_the_line_to_change(name, spec, assume, words):
    finding = checked(name, spec, assume).findings[0]
    assert (finding.cause_file, finding.cause_line) == (str(FILE), line_of(name))
    assert finding.line != finding.cause_line
    assert words in finding.cause


def test_the_gaps_of_a_strided_tensor_are_shown():
    result = checked("read_as_dense", "f32[N]:strided")
    assert {finding.cause_line for finding in result.findings} == {line_of("read_as_dense")}
    assert "with strides (2) in the storage [1, 7, 3]" in result.text


def test_a_race_names_both_accesses():
    [finding] = checked("rolls_in_place", "f32[N]").report["findings"]
    assert (finding["kind"], finding["line"], finding["rival_line"]) == ("race", line_of("reads"), line_of("writes"))


def test_the_difference_between_two_formulas_is_marked():
    lines = checked("last_tile_only", "f32[N]").text.splitlines()
    [at] = (number for number, line in enumerate(lines) if line.startswith("  kernel"))
    marked = "".join(character for character, mark in zip(lines[at], lines[at + 1], strict=False) if mark == "^")
    assert "⌈N/4⌉" in marked
    assert "x" not in marked


def test_a_long_conditional_is_in_cases_and_uses_what_is_known():
    text = trilift.lift(OPERATORS["in_cases"], "f32[N]").text
    assert [" ".join(line.split()) for line in text.splitlines()[:3]] == [
        "y[i] = exp(x[i])·sin(x[i]) + N if x[i] > 3",
        "sin(x[i]²) + 3·x[i]·cos(x[i]) if x[i] < −2",  # noqa: RUF001
        "exp(x[i]³) − x[i] otherwise",  # noqa: RUF001
    ]
    assert "the autotuner picks no configuration whose grid" in text
    assert "_config" not in text
