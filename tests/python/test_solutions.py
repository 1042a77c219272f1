"""KernelBench solutions that lean on their inputs' structure, hold other parameters, or keep running statistics."""

import subprocess
import sys
from pathlib import Path

import pytest

import trilift.capture.session  # noqa: F401  Each capture forks from here, with PyTorch already imported.
from trilift import pipeline
from trilift.errors import UsageError
from trilift.job import Options, Subject
from trilift.repro import reproducer

MODULE = """\
import torch, triton
import triton.language as tl
from torch import nn

@triton.jit
def copy_kernel(y_ptr, x_ptr, n):
    cells = tl.program_id(0) * 16 + tl.arange(0, 16)
    tl.store(y_ptr + cells, tl.load(x_ptr + cells, cells < n), cells < n)

def copied(x):
    y = x.new_empty(x.shape)
    copy_kernel[(triton.cdiv(x.numel(), 16),)](y, x.contiguous(), x.numel())
    return y

class {name}(nn.Module):
    def __init__(self):
        super().__init__()
        {init}

    def forward(self, x):
        return {forward}

def get_inputs():
    a = torch.rand(4, 4)
    return [{inputs}]

def get_init_inputs():
    return []
"""


@pytest.fixture
def check(tmp_path, monkeypatch):
    """Each module is its `forward`, after the statements of its constructor and a `|`."""
    monkeypatch.chdir(tmp_path)

    def check(solution, problem, inputs="a", **fields):
        for file, name, text in (("solution.py", "ModelNew", solution), ("problem.py", "Model", problem)):
            init, _, forward = text.rpartition("|")
            forward = f"copied({forward})" if name == "ModelNew" else forward
            Path(file).write_text(MODULE.format(name=name, init=init or "pass", forward=forward, inputs=inputs))
        check.subject = Subject("solution.py", (), "problem.py", generalise=False, **fields)
        check.outcome = pipeline.analyse("check", check.subject, Options(html=True))
        return check.outcome.report

    return check


@pytest.mark.parametrize(
    ("inputs", "right", "wrong"),
    [
        ("a.tril()", "x.tril()", "x.triu()"),
        ("(a + a.T) / 2", "x.T", "x.flip(0)"),
        ("torch.randint(0, 2, (4, 4)).float() * 2 - 1", "x * x * x", "x * x"),
    ],
    ids=["triangular", "symmetric", "labels"],
)
def test_inputs_keep_their_structure(check, inputs, right, wrong):
    report = check(right, "x.clone()", inputs)
    assert report["verdict"] == "proved"
    assert "x is what get_inputs computes from x_drawn" in report["assumptions"]
    assert check(wrong, "x.clone()", inputs)["verdict"] == "refuted"


def test_a_fault_beyond_the_range_of_the_draws_is_refuted_and_says_so(check):
    report = check("x", "x.relu()")
    assert (report["verdict"], report["within_ranges"]) == ("refuted", "proved")
    note = report["notes"][-1]
    assert note.endswith("the verdict is proved") and note in check.outcome.text and note in check.outcome.html
    assert "within_ranges" not in check("x", "x.relu()", "torch.randn(4, 4)")
    assert "0.0 <= x" not in check("x.relu()", "x.relu()")["assumptions"]


@pytest.mark.parametrize(
    ("inputs", "solution", "is_wrong"),
    [
        ("torch.randint(0, 256, (4, 4)).to(torch.int8)", "x.clamp(min=0)", True),
        ("torch.randn(4, 4).long().float()", "x.floor()", False),
        ("a.half()", "x * (x < 1)", True),
    ],
    ids=["wraps", "cuts", "rounds up to 1"],
)
def test_a_cast_may_take_a_draw_out_of_its_range(check, inputs, solution, is_wrong):
    assert check(solution, "x.clone()", inputs)["verdict"] in (["refuted"] if is_wrong else ["proved", "bounded"])


def test_a_computed_input_may_not_be_overwritten(check):
    report = check("x.mul_(2)", "x * 2", "a.tril()")
    assert [finding["kind"] for finding in report["findings"]] == ["input-modified"]


def parameters(**values):
    return "; ".join(f"self.{name} = nn.Parameter({value})" for name, value in values.items()) + " | "


LINEAR = "self.linear = nn.Linear(4, 3, bias=False) | self.linear(x)"
NORM = "self.norm = nn.LayerNorm(4) | x * self.norm.weight + self.norm.bias"
TWO = parameters(p="torch.randn(4)", q="torch.randn(4)") + "x * self.p + self.q"
PAIRINGS = {
    "transposed": (parameters(w="torch.randn(4, 3)") + "x @ self.w", LINEAR, "proved"),
    "transposed and wrong": (parameters(w="torch.randn(4, 3)") + "x.T @ self.w", LINEAR, "refuted"),
    "flattened in its own way": (parameters(w="torch.randn(12)") + "x @ self.w.view(4, 3)", LINEAR, "unknown"),
    "kept transposed": (
        "self.fc = nn.Linear(4, 3, bias=False); self.wt = self.fc.weight.detach().t().contiguous() | x @ self.wt",
        LINEAR,
        "proved",
    ),
    "the same draws, swapped": (
        parameters(a="torch.randn(4)", b="torch.randn(4)") + "x * self.b + self.a",
        TWO,
        "refuted",
    ),
    "scaled once": (
        parameters(p="2 * torch.randn(4)") + "x * self.p",
        parameters(p="torch.randn(4)") + "2 * x * self.p",
        "unknown",
    ),
    "in another order": (parameters(a="torch.rand(4)", b="torch.rand(4)") + "x * self.b + self.a", TWO, "proved"),
    "wrong in any order": (parameters(a="torch.rand(4)", b="torch.rand(4)") + "x * self.b - self.a", TWO, "refuted"),
    "scale for shift": (parameters(s="torch.ones(4)", t="torch.zeros(4)") + "x * self.t + self.s", NORM, "refuted"),
    "left as constructed": ("x", NORM, "proved"),
    "a random one left out": ("x", parameters(p="torch.randn(4)") + "x + self.p", "refuted"),
}


@pytest.mark.parametrize("name", PAIRINGS)
def test_parameters_with_other_names_and_layouts(check, name):
    solution, problem, verdict = PAIRINGS[name]
    assert check(solution, problem, "torch.randn(4, 4)")["verdict"] == verdict


BATCH_NORM = "self.norm = nn.BatchNorm1d(4) | "
FORGETFUL = BATCH_NORM + "nn.functional.batch_norm(x, None, None, self.norm.weight, self.norm.bias, True)"
FUNCTIONAL = FORGETFUL.replace("None, None", "self.norm.running_mean, self.norm.running_var")


def test_running_statistics_are_compared(check):
    report = check(FUNCTIONAL, BATCH_NORM + "self.norm(x)")
    assert report["verdict"] == "proved"
    assert "what the call leaves in norm_num_batches_tracked is not checked" in report["assumptions"]
    assert (
        "norm_running_" in check(FORGETFUL, BATCH_NORM + "self.norm(x)", "torch.randn(4, 4)")["findings"][0]["message"]
    )


def test_evaluation_mode(check):
    dropout = "self.drop = nn.Dropout(0.5) | self.drop(x)"
    assert "--eval" in check("x", dropout)["reason"]
    assert check("x", dropout, eval=True)["verdict"] == "proved"
    with pytest.raises(UsageError, match="--eval is for modules"):
        pipeline.analyse("lift", Subject("solution.py:copied", ("f32[N]",), eval=True), Options())


def test_a_reproducer_sets_up_the_modules_and_the_inputs(check):
    solution = parameters(w="torch.randn(4, 3)") + "x.triu() @ self.w"
    report = check(solution, LINEAR, "torch.randn(4, 4).tril()")
    path = Path("test_repro.py")
    path.write_text(reproducer(report, check.outcome.capture, check.subject, Options(), path))

    def run():
        done = subprocess.run([sys.executable, "-B", path, "0"], capture_output=True, text=True, check=False)
        return done.stderr.partition(":")[0]

    assert run() == "output 0 differs"
    Path("solution.py").write_text(Path("solution.py").read_text().replace("triu", "tril"))
    assert run() == ""
