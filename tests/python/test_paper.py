"""The paper's 33 operators: their formulas, their mutated twins, the ablations and `--explain`."""

import functools

import pytest
import torch

from lifting import EXAMPLES, Example, ask, assert_close, exported, random_arguments
from trilift.job import Subject

# The text, and the call that it is known as, with F for torch.nn.functional.
FORMULAS = {
    "abs": ("out[i,j] = |x[i,j]|", "torch.abs(x)"),
    "add": ("out[i] = x[i] + y[i]", "torch.add(x, y)"),
    "attention": (
        "out[b,h,t,i] = Σⱼ exp(a[b,h,t,j])·v[b,h,j,i] / Σⱼ exp(a[b,h,t,j])"
        " where a[b,h,t,i] = Σⱼ q[b,h,t,j]·k[b,h,i,j] / 8",
        "F.scaled_dot_product_attention(q, k, v)",
    ),
    "cat": ("out[i,j] = x[i,j] if i < M else y[i − M, j]", "torch.cat([x, y], dim=0)"),
    "cos": ("out[i,j] = cos(x[i,j])", "torch.cos(x)"),
    "div": ("out[i] = x[i] / y[i]", "torch.div(x, y)"),
    "exp": ("out[i] = exp(x[i])", "torch.exp(x)"),
    "gelu": ("out[i,j] = 0.5·x[i,j]·(1 + tanh(√(2/π)·(x[i,j] + 0.044715·x[i,j]³)))", "F.gelu(x, approximate='tanh')"),
    "gelu_mul": (
        "out[i,j] = 0.5·x[i,j]·(1 + tanh(√(2/π)·(x[i,j] + 0.044715·x[i,j]³)))·y[i,j]",
        "F.gelu(x, approximate='tanh') * y",
    ),
    "layernorm": (
        "y[i,j] = (x[i,j] − μ[i])·weight[j] / √(σ²[i] + eps) + bias[j]"
        " where μ[i] = Σⱼ x[i,j] / N; σ²[i] = Σⱼ (x[i,j] − μ[i])² / N",
        "F.layer_norm(x, x.shape[-1:], weight, bias, eps)",
    ),
    "leaky_relu": ("out[i] = x[i] if x[i] ≥ 0 else 0.01·x[i]", "F.leaky_relu(x, 0.01)"),
    "log": ("out[i] = log(x[i])", "torch.log(x)"),
    "log_softmax": ("y[i,j] = x[i,j] − log(Σₖ exp(x[i,k]))", "torch.log_softmax(x, dim=1)"),
    "matmul": ("c[i,j] = Σₖ a[i,k]·b[k,j]", "torch.matmul(a, b)"),
    "max": ("out[i] = maxⱼ x[i,j]", "torch.amax(x, dim=1)"),
    "mul": ("out[i,j] = x[i,j]·y[i,j]", "torch.mul(x, y)"),
    "neg": ("out[i] = −x[i]", "torch.neg(x)"),
    "reciprocal": ("out[i,j] = 1 / x[i,j]", "torch.reciprocal(x)"),
    "relu": ("out[b,t,d] = max(x[b,t,d], 0)", "torch.relu(x)"),
    "rmsnorm": ("y[i,j] = x[i,j]·weight[j] / √(Σₖ x[i,k]² / N + eps)", "F.rms_norm(x, x.shape[-1:], weight, eps)"),
    "rsqrt": ("out[i] = 1 / √(x[i])", "torch.rsqrt(x)"),
    "sigmoid": ("out[i] = 1 / (1 + exp(−x[i]))", "torch.sigmoid(x)"),
    "silu": ("out[i,j] = x[i,j]·sigmoid(x[i,j])", "F.silu(x)"),
    "silu_mul": ("out[i,j] = x[i,j]·sigmoid(x[i,j])·y[i,j]", "F.silu(x) * y"),
    "sin": ("out[i,j] = sin(x[i,j])", "torch.sin(x)"),
    "softmax1": ("y[i,j] = exp(x[i,j]) / Σₖ exp(x[i,k])", "torch.softmax(x, dim=1)"),
    "softmax2": ("y[i,j] = exp(x[i,j]) / Σₖ exp(x[i,k])", "torch.softmax(x, dim=1)"),
    "square_relu": ("out[i,j] = max(x[i,j], 0)²", "torch.relu(x).square()"),
    "sub": ("out[i,j] = x[i,j] − y[i,j]", "torch.sub(x, y)"),
    "sum": ("out[i] = Σⱼ x[i,j]", "torch.sum(x, dim=1)"),
    "swiglu": ("y[b,t,d] = gate[b,t,d]·sigmoid(gate[b,t,d])·up[b,t,d]", "F.silu(gate) * up"),
    "tanh": ("out[i] = tanh(x[i])", "torch.tanh(x)"),
    "zeros": ("out[i,j] = 0", "torch.zeros_like(x)"),
}


@functools.cache
def example(name):
    return Example(EXAMPLES / "paper" / f"{name}.py")


@functools.cache
def lifted(name, *without):
    return ask(example(name).subject, without=without, explain=True)["report"]


def steps(report, kind):
    return [step["text"] for step in report["explanation"] if step["kind"] == kind]


def test_all_33_are_listed():
    assert sorted(FORMULAS) == sorted(path.stem for path in (EXAMPLES / "paper").glob("*.py"))
    assert len(FORMULAS) == 33


@pytest.mark.parametrize("name", FORMULAS)
def test_is_lifted_and_exported(name):
    report = lifted(name)
    assert report["verdict"] == "proved", report["reason"]
    [output] = report["outputs"]
    assert (output["text"], output["known_as"].replace("torch.nn.functional", "F")) == FORMULAS[name]
    assert output["source"] == ("summary" if name == "cat" else "synthesis")

    reference = example(name).reference
    arguments = random_arguments(example(name).subject)
    assert_close(exported(report)(*arguments), reference(*arguments))
    parameters = dict(zip(reference.__code__.co_varnames, arguments, strict=False))
    assert_close(eval(output["known_as"], {"torch": torch}, parameters), reference(*arguments))


@pytest.mark.parametrize(
    "name", ["attention", "gelu", "log_softmax", "sigmoid", "silu", "softmax1", "softmax2", "tanh"]
)
def test_export_survives_large_inputs(name):
    arguments = random_arguments(example(name).subject, scale=1e4)
    result = exported(lifted(name))(*arguments)
    assert result.isfinite().all()
    assert_close(result, example(name).reference(*arguments))


@pytest.mark.parametrize(
    ("name", "right", "wrong", "verdict"),
    [
        pytest.param("add", "offsets < n", "offsets <= n", "refuted", id="mask one too long"),
        pytest.param("softmax1", "cols < n_cols", "cols < n_cols - 1", "refuted", id="mask one too short"),
        pytest.param("add", 'triton.cdiv(n, meta["BLOCK"])', 'n // meta["BLOCK"]', "refuted", id="grid rounds down"),
        pytest.param("sum", "[(rows,)]", "[(min(rows, 4096),)]", "refuted", id="grid is capped"),
        pytest.param("sum", "x.stride(0)", "x.stride(1)", "proved", id="wrong stride"),
        pytest.param("max", 'other=-float("inf")', "other=0.0", "proved", id="maximum padded with 0"),
        pytest.param("sum", "other=0.0", "other=1.0", "proved", id="sum padded with 1"),
        pytest.param("sum", "partial +=", "partial =", "proved", id="only the last tile counts"),
    ],
)
def test_a_mutated_twin_does_not_get_the_formula(name, right, wrong, verdict, tmp_path):
    source = (EXAMPLES / "paper" / f"{name}.py").read_text()
    assert source.count(right) == 1
    (tmp_path / "twin.py").write_text(source.replace(right, wrong))
    twin = Subject(f"{tmp_path / 'twin.py'}:op", example(name).subject.specs)
    report = ask(twin, cross_check=False)["report"]
    assert report["verdict"] == verdict, report["reason"]
    assert report["outputs"][0]["text"] != FORMULAS[name][0]
    assert report["outputs"][0]["known_as"] is None


def enumerated(report):
    return int(steps(report, "synthesis")[0].partition("enumerated ")[2].split()[0])


def test_without_top_down_everything_is_enumerated():
    report = lifted("sum", "top-down")
    assert report["outputs"][0]["source"] == "synthesis"
    assert "solved 0 subproblems" in steps(report, "synthesis")[0]
    assert enumerated(lifted("sum")) == 0 < enumerated(report)


def test_without_pruning_more_is_enumerated():
    assert enumerated(lifted("mul", "top-down", "pruning")) > 2 * enumerated(lifted("mul", "top-down"))


def test_without_patterns_only_the_template_is_left():
    assert lifted("add", "patterns")["verdict"] == "proved"
    assert "template invariant with a = 1024, b = 0" in steps(lifted("add", "patterns"), "reindexing")[0]
    assert "template" not in steps(lifted("add"), "reindexing")[0]
    assert lifted("neg", "patterns")["verdict"] == "bounded"


def test_without_simplify_the_formula_is_as_synthesised():
    report = lifted("softmax2", "simplify")
    assert report["verdict"] == "proved"
    assert (
        report["outputs"][0]["text"] == "y[i,j] = exp(x[i,j] − m[i]) / Σₖ exp(x[i,k] − m[i]) where m[i] = maxⱼ x[i,j]"
    )
    assert not steps(report, "rewrite")


def test_explain_speaks_of_the_kernels_own_variables():
    report = lifted("softmax2")
    peak, total = steps(report, "invariant")
    assert peak.endswith("running_max = max_{i < 256·step, i < N} x[N·pid + i]")
    assert total.endswith("running_sum = (Σ_{i < 256·step, i < N} exp(x[N·pid + i]))·exp(−running_max)")
    assert any("0 ≤ N·pid + 256·step + lane < M·N" in step for step in steps(report, "obligation"))
    assert "exp-of-difference: exp(x[i,j] − m[i])  →  exp(x[i,j]) / exp(m[i])" in steps(report, "rewrite")


@pytest.mark.parametrize("name", ["attention", "layernorm", "matmul"])
def test_explain_fits_on_a_screen(name):
    lines = [step["text"] for step in lifted(name)["explanation"]]
    assert steps(lifted(name), "invariant")
    assert len(lines) < 50
    assert all(len(line) < 400 and "#" not in line and "undefined" not in line for line in lines), lines
