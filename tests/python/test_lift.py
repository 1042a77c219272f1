"""`lift` beyond the paper's own kernels: other ways to write them, other operators, Triton IR, and many regimes."""

import json
from pathlib import Path

import pytest
import torch

from lifting import EXAMPLES, Example, ask, assert_close, captured, exported, random_arguments
from trilift.cli import main
from trilift.job import Subject

REGIMES = Path(__file__).parent / "operators" / "many_regimes.py"


@pytest.mark.parametrize(
    ("name", "source", "text"),
    [
        ("absmax_atomic", "synthesis", "out = maxᵢ |x[i]|"),
        ("cumsum_from_the_end", "synthesis", "y[i,j] = Σ_{k ≥ i} x[k,j]"),
        ("tanh_by_sign", "synthesis", "y[i] = tanh(x[i])"),
        (
            "layernorm_moments",
            "synthesis",
            "y[i,j] = (x[i,j] − μ[i]) / √(σ²[i] + eps) where μ[i] = Σⱼ x[i,j] / N; σ²[i] = Σⱼ (x[i,j] − μ[i])² / N",
        ),
        ("avg_pool_padded", "summary", "y[i,j] = Σ_{k ≥ j − 1, k ≤ j + 1} x[i,k] / 3"),
        ("cat_columns", "summary", "out[i,j] = a[i,j] if j < A else b[i, j − A]"),
        ("cross_entropy_online", "summary", "loss[i] = log(Σⱼ exp(logits[i,j])) − logits[i, target[i]]"),
        ("index_add_atomic", "summary", "out[i,j] = table[i,j] + Σ_{k : ids[k] = i} rows[k,j]"),
    ],
)
def test_prints_cleanly_and_exports(name, source, text):
    example = Example(EXAMPLES / "variants" / f"{name}.py")
    report = ask(example.subject)["report"]
    assert report["verdict"] == "proved", report["reason"]
    assert (report["outputs"][0]["source"], report["outputs"][0]["text"]) == (source, text)
    arguments = random_arguments(example.subject)
    assert_close(exported(report)(*arguments), example.reference(*arguments))


@pytest.mark.parametrize("name", ["cross_entropy_backward", "rmsnorm_backward"])
def test_exported_gradients_match_autograd(name):
    example = Example(EXAMPLES / "variants" / f"{name}.py")
    report = ask(example.subject)["report"]
    assert report["verdict"] == "proved", report["reason"]
    arguments = random_arguments(example.subject)
    result = example.reference(*arguments)
    incoming = torch.randn_like(result)
    want = torch.autograd.grad(result, [each for each in arguments if each.requires_grad], incoming)
    got = exported(report, "gradients")(*arguments, incoming)
    assert_close(got if isinstance(got, tuple) else (got,), want)


@pytest.fixture
def lift_ir(tmp_path, capfd):
    def lift_ir(name, *words):
        [kernel] = captured(Example(EXAMPLES / "paper" / f"{name}.py").subject)["kernels"]
        (tmp_path / "kernel.ttir").write_text(kernel["ir"])
        code = main(["lift", str(tmp_path / "kernel.ttir"), *words, "--json"])
        out, err = capfd.readouterr()
        return code, json.loads(out) if out else err

    return lift_ir


def test_triton_ir_is_lifted_with_a_grid(lift_ir):
    code, report = lift_ir("sum", "x=f32[M,N]", "y=f32[M]", "N", "N", "--grid", "M")
    assert (code, report["outputs"][0]["text"]) == (0, "y[i] = Σⱼ x[i,j]")


def test_triton_ir_with_too_small_a_grid_is_refuted(lift_ir):
    code, report = lift_ir("add", "f32[N]", "f32[N]", "f32[N]", "N", "--grid", "N // 1024")
    assert (code, report["findings"][0]["kind"]) == (1, "uninitialised")


def test_triton_ir_needs_a_grid(lift_ir):
    code, message = lift_ir("add", "f32[N]", "f32[N]", "f32[N]", "N")
    assert code == 2
    assert "--grid" in message


@pytest.mark.parametrize(
    ("function", "command", "verdict"),
    [
        ("row_sum", "lift", "proved"),
        ("row_sum", "check", "proved"),
        ("row_sum_wrong_at_one_block_size", "check", "refuted"),
        ("row_sum_doubled_when_wide", "lift", "proved"),
    ],
)
def test_the_report_is_the_same_on_any_number_of_processors(function, command, verdict):
    subject = Subject(f"{REGIMES}:{function}", ("f32[M,N]",), f"{REGIMES}:reference", ("N <= 4096",))
    alone, together = (ask(subject, command, processors=count, explain=True) for count in (1, 4))
    assert alone["report"]["verdict"] == verdict
    assert alone["report"]["domain"]["regimes"] >= 12
    assert together["text"] == alone["text"]


def test_a_summary_is_taken_from_a_regime_that_has_every_index():
    """Each regime pins G. Where it is 1, a summary has 0 for the row."""
    subject = Subject(f"{REGIMES}:swap_halves", ("f32[G,2*D]",), assume=("G <= 2", "D <= 4"), audit=False)
    report = ask(subject)["report"]
    assert report["verdict"] == "proved", report["reason"]
    assert report["outputs"][0]["text"] == "y[i,j] = x[i, j − D] if j ≥ D else −x[i, D + j]"
