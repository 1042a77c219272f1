"""Operators are taken as their callers call them."""

import subprocess
import sys
from pathlib import Path

import pytest
import torch

import trilift
from trilift.cli import main
from trilift.specs import parse_spec

FILE = Path(__file__).parent / "operators" / "first_calls.py"
THREE = ("f32[N]",) * 3
SCRIPT = """
import torch, triton
from first_calls import axpy

def op(x):
    return axpy(x, x)

sample = torch.randn(9, device="cuda")
result = op(sample)
assert torch.equal(result, 3 * sample)
print(triton.testing.do_bench(lambda: op(sample)))

def later(x):
    return op(x) + {}
"""


def at(name):
    return f"{FILE}:{name}"


def formulas(result):
    assert result.report["verdict"] == "proved", result.text
    return [output["text"] for output in result.report["outputs"]]


def kinds(result):
    return [finding["kind"] for finding in result.report["findings"]]


@pytest.mark.parametrize("first", ["f32[N]", "f32[N]:out"])
def test_an_operator_that_returns_nothing_has_what_it_writes_as_outputs(first):
    assert formulas(trilift.lift(at("axpy_into"), first, "f32[N]", "f32[N]")) == ["out[i] = y[i] + 2·x[i]"]


def test_an_update_in_place_is_lifted_from_the_old_contents():
    report = trilift.lift(at("momentum_step"), *THREE).report
    exported = {}
    exec(report["torch"], exported)
    weight, velocity, gradient = torch.randn(3, 5)
    got = exported["formula"](weight, velocity, gradient)
    torch.testing.assert_close(got, (weight - (velocity / 2 + gradient) / 4, velocity / 2 + gradient))


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("momentum_step", []),
        ("stale_momentum_step", ["wrong-value"]),
        ("step_that_spoils_its_gradient", ["input-modified"]),
    ],
)
def test_an_update_in_place_is_checked(name, found):
    result = trilift.check(at(name), at("momentum_reference"), *THREE)
    assert (bool(result), kinds(result)) == (not found, found)


def test_any_other_write_is_a_finding_that_names_the_modifier():
    assert ":out" in trilift.lift(at("updates_and_returns_more"), *THREE[:2]).report["findings"][0]["message"]
    assert len(formulas(trilift.lift(at("updates_and_returns_more"), "f32[N]:out", "f32[N]"))) == 2


@pytest.mark.parametrize(("factor", "found"), [(2, []), (3, ["wrong-value"])])
def test_an_output_that_is_passed_in_equals_what_a_reference_returns(factor, found):
    result = trilift.check(at("axpy_into"), f"lambda out, x, y: {factor} * x + y", "f32[N]:out", *THREE[:2])
    assert (bool(result), kinds(result)) == (not found, found)


def test_written_arguments_are_not_paired_by_their_position():
    result = trilift.check(at("swapped_outputs"), at("outputs_reference"), "f32[N]:out", "f32[N]:out", "f32[N]")
    assert kinds(result) == ["wrong-value"]


@pytest.mark.parametrize("text", ["[f32[N], f32[N]:strided]", "(N,)", "((M, 2), [real, 'a,b'])"])
def test_a_sequence_of_specs_is_read(text):
    form = parse_spec(text).form
    assert (form.is_list, len(form.items)) == (text[0] == "[", 1 if text == "(N,)" else 2)


@pytest.mark.parametrize("arguments", [("[f32[N],f32[N]]", "(N,2)"), ([torch.ones(7), torch.ones(7)], (7, 2))])
def test_lists_and_tuples_hold_tensors_and_sizes(arguments):
    report = trilift.lift(at("of_a_list"), *arguments).report
    exported = {}
    exec(report["torch"], exported)
    x, y = torch.randn(2, 5)
    torch.testing.assert_close(exported["formula"]([x, y], (5, 2)), x / 10 + y)


@pytest.mark.parametrize(
    "words",
    [
        [at("of_a_list"), "[f32[N],f32[N]]", "(N,)", "--against", "lambda p, s: p[0] / (s[0] + 1) + p[1]"],
        [at("axpy_into"), "f32[N]:out", "f32[N]", "f32[N]", "--against", "lambda out, x, y: x + y"],
    ],
)
def test_a_reproducer_makes_the_same_call(tmp_path, words):
    assert main(["check", *words, "--repro", str(tmp_path / "test_it.py")]) == 1
    run = subprocess.run([sys.executable, tmp_path / "test_it.py", "0"], capture_output=True, text=True)
    assert "output 0 differs" in run.stderr


@pytest.mark.parametrize("spec", ["int", "L + 0"])
def test_an_integer_of_any_size_may_reach_a_kernel(spec):
    reference = "lambda x, limit: torch.where(torch.arange(len(x)) < limit, x, 0.0)"
    result = trilift.check(at("keeps_the_first"), reference, "f32[N]", spec)
    assert result, result.text


def test_a_change_to_a_list_itself_is_refused():
    report = trilift.lift(at("empties_its_list"), "[f32[N],f32[N]]").report
    assert (report["verdict"], "the list pair itself" in report["reason"]) == ("unsupported", True)


def test_a_reference_may_be_a_dotted_name():
    assert trilift.check(at("axpy"), "torch.add", "f32[N]", "f32[N]").report["verdict"] == "refuted"


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("by_llrint", "x.clamp(-99, 99).round()"),
        ("by_float2int_rd", "x.clamp(-99, 99).floor()"),
        ("by_mixed", "(x - z).relu() + (math.pi * x).sin() + 8 * z + (x * x + 1).rsqrt()"),
        ("by_atan2", "torch.atan2(x, z)"),
    ],
)
def test_libdevice(name, reference):
    result = trilift.check(at(name), f"lambda x, z: {reference}", *THREE[:2])
    assert result, result.text


@pytest.mark.parametrize(("extra", "verdict"), [("1", "proved"), ("result[0]", "unsupported")])
def test_a_script_may_test_itself_but_its_results_are_not_believed(tmp_path, monkeypatch, extra, verdict):
    monkeypatch.syspath_prepend(FILE.parent)
    (tmp_path / "script.py").write_text(SCRIPT.format(extra))
    report = trilift.lift(f"{tmp_path / 'script.py'}:later", "f32[N]").report
    assert report["verdict"] == verdict
    assert any("script.py:10, 11" in assumption for assumption in report["assumptions"])


def test_a_scripts_own_error_is_still_reported(tmp_path):
    (tmp_path / "script.py").write_text("assert 1 == 2\ndef op(x): return x\n")
    with pytest.raises(trilift.UsageError, match="AssertionError"):
        trilift.lift(f"{tmp_path / 'script.py'}:op", "f32[N]")


def test_a_file_alone_lists_its_operators(capfd):
    assert main(["lift", str(FILE)]) == 2
    listed = capfd.readouterr().err
    assert f"trilift lift {FILE}:momentum_step 'f32[N]' 'f32[N]' 'f32[N]'" in listed
    assert "momentum_reference" not in listed
