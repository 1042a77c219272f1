"""Faults that only floats have: the executor's roundings, the findings, the warnings and the proved range."""

import json
import runpy
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import torch

import trilift
import trilift.capture.session  # Each capture runs in a fork, which would otherwise import this anew.
from lifting import ask
from trilift import pipeline
from trilift.cli import main
from trilift.deadline import Deadline
from trilift.engine import Engine
from trilift.job import Subject

FILE = Path(__file__).parent / "faulty" / "in_floats.py"
OPERATORS = runpy.run_path(str(FILE))


def line_of(marker):
    [number] = (n for n, line in enumerate(FILE.read_text().splitlines(), 1) if line.endswith(f"# {marker}"))
    return number


def checked(name, spec, faulty, **options):
    return trilift.check(OPERATORS[name], OPERATORS[f"{name}_reference"], spec, faulty, **options)


def test_the_executor_rounds_as_numpy_and_pytorch_do():
    count = 256
    generator = np.random.default_rng(0)
    # From f16's subnormals to beyond its largest value.
    a, b = (generator.normal(size=(2, count)) * 2.0 ** generator.integers(-26, 18, (2, count))).astype(np.float32)
    capture, _ = pipeline.capture(Subject(f"{FILE}:steps", (f"f32[{count}]",) * 2, audit=False), Deadline(600))
    request = {"command": "run_floats", "capture": capture, "point": {}, "inputs": {"a": a.tolist(), "b": b.tolist()}}
    request |= {"tf32": False, "masked_zero": False, "budget": 10**8}
    with Engine(Deadline(600)) as engine:
        answers = [engine.ask(request | {"fuses": fuses}, "running") for fuses in (False, True)]
    plain, fused = (np.array([float(x) for x in each["outputs"][0]["values"]]).reshape(8, -1) for each in answers)
    wide_a, wide_b = a.astype(np.float64), b.astype(np.float64)
    with np.errstate(all="ignore"):
        expected = [
            a.astype(np.float16) + b.astype(np.float16),
            a.astype(np.float16) * b.astype(np.float16),
            (torch.tensor(a).bfloat16() * torch.tensor(b).bfloat16()).float().numpy(),
            a / b,
            a * b - a,
            np.expm1(wide_a).astype(np.float32),
            np.hypot(wide_a, wide_b).astype(np.float32),
            (a.view(np.uint32) & 0xFFFF0000).view(np.float32),
        ]
    np.testing.assert_array_equal(plain, np.array(expected, dtype=np.float64))
    once = np.float32([float(Fraction(p) * Fraction(q) - Fraction(p)) for p, q in zip(wide_a, wide_b, strict=True)])
    np.testing.assert_array_equal(fused[4], once)
    assert (fused[4] != plain[4]).any()


@pytest.mark.parametrize(
    ("name", "spec", "kind", "words"),
    [
        ("softmax", "f32[N]", "float-range", "overflows f32"),
        ("variance", "f32[4]", "float-precision", "a cancellation"),
        ("total", "f16[N]", "float-precision", "a narrow accumulator"),
        ("product", "f32[16,16]", "float-precision", "TF32"),
    ],
)
def test_a_fault_is_found_at_its_line_and_its_twin_is_not(name, spec, kind, words):
    faulty = checked(name, spec, True, floats=True, no_tf32=True).report
    [finding] = (each for each in faulty["findings"] if each["kind"] == kind)
    assert (faulty["verdict"], finding["line"]) == ("refuted", line_of(name))
    assert words in finding["message"]
    assert finding["difference"]["reference"] == pytest.approx(finding["difference"]["exact"], rel=1e-3)
    right = checked(name, spec, False, floats=True, no_tf32=True).report
    assert (right["verdict"], right["warnings"]) == ("proved", [])
    if name == "softmax":
        assert right["float_range"] == {"x": torch.finfo(torch.float32).max}


def test_a_cancellation_is_placed_where_the_value_is_lost():
    def reference(x):
        return x.var(correction=0) + x[0] * 2.0**-20

    report = trilift.check(OPERATORS["variance_and_residue"], reference, "f32[4]", floats=True).report
    assert [each["line"] for each in report["findings"] if "a cancellation" in each["message"]] == [line_of("moments")]


def test_each_form_of_the_report_says_that_a_search_was_incomplete():
    result = trilift.lift(str(FILE.parents[2] / "released/0.1/matmul.json"), floats=True)
    warning = "the search for faults of floats is incomplete: it needs the operator's Python, to run real PyTorch"
    assert (result.verdict, result.report["warnings"]) == ("proved", [warning])
    assert warning in result.text and warning.partition("'")[0] in result.html


@pytest.mark.parametrize(
    ("name", "specs", "assume", "failing"),
    [
        ("in_kernel", ("f32[N]", "'fused'"), (), 1),
        ("in_kernel", ("f32[N]", "'fast division'"), (), 2.0**127),
        ("times_integers", ("f16[N]", "i32[N]"), (), 0),
        # Its roundings depend on the order of its terms, so it gets no bound at all.
        ("scattered", ("f16[4]", "i64[4]"), ("0 <= places < 2",), 0),
    ],
)
def test_no_bound_takes_in_an_input_that_fails(name, specs, assume, failing):
    subject = Subject(f"{FILE.parents[1]}/operators/bounded_floats.py:{name}", specs, assume=assume, audit=False)
    report = ask(subject, floats=True)["report"]
    assert report["verdict"] == "proved", report["reason"]
    assert "incomplete" in report["warnings"][-1], "the engine was asked alone, so no search has run"
    assert report["float_range"] is None or report["float_range"]["x"] < failing


def test_by_default_a_fault_is_only_a_warning_and_lift_finds_it_too():
    result = trilift.lift(OPERATORS["softmax"], "f32[N]", True)
    assert (result.verdict, result.findings, "float_range" in result.report) == ("proved", [], False)
    [warning] = result.report["warnings"]
    assert warning.startswith("float-range: ")
    assert result.report["float_warnings"][0]["line"] == line_of("softmax")


def test_tf32_alone_is_a_note():
    result = checked("product", "f32[16,16]", True, floats=True)
    assert result.verdict == "proved"
    assert "TF32" in result.text


def test_the_reproducer_fails_beyond_the_proved_range(tmp_path, capsys):
    script = tmp_path / "test_lost.py"
    assert main(["lift", f"{FILE}:softmax", "f32[N]", "True", "--floats", "--json", "--repro", str(script)]) == 1
    report = json.loads(capsys.readouterr().out)
    assert 40 < report["float_range"]["x"] < max(map(abs, report["findings"][0]["inputs"]["x"]))
    run = subprocess.run([sys.executable, script, "0"], capture_output=True, text=True, check=False)
    assert (run.returncode, " is nan, not " in run.stderr) == (1, True), run.stderr


def test_tf32_cannot_be_counted_without_the_search():
    with pytest.raises(trilift.UsageError, match="needs --floats"):
        checked("product", "f32[16,16]", True, no_tf32=True)
