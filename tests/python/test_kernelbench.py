"""`trilift check solution.py --against problem.py`."""

import json
from pathlib import Path

import pytest

import trilift.capture.session  # noqa: F401  Each capture forks from here, with PyTorch already imported.
from trilift.cli import main

PROBLEM = """\
import torch

class Model(torch.nn.Module):
    def __init__(self, width):
        super().__init__()
        self.weight = torch.nn.Parameter(torch.randn(width))

    def forward(self, x):
        return x * self.weight

def get_inputs():
    return [torch.rand(6, 128, device="cuda") * 2]

def get_init_inputs():
    return [128]
"""
SOLUTION = """\
import torch, triton
import triton.language as tl

@triton.jit
def kernel(y_ptr, x_ptr, w_ptr, width):
    cols = tl.program_id(0).to(tl.int64) * 64 + tl.arange(0, 64)
    cells = tl.program_id(1).to(tl.int64) * width + cols
    inside = cols < width
    tl.store(y_ptr + cells, tl.load(x_ptr + cells, inside) * tl.load(w_ptr + cols, inside), inside)

class ModelNew(torch.nn.Module):
    def __init__(self, width):
        super().__init__()
        self.width = width
        self.scale = torch.nn.Parameter(torch.randn(width).cuda())

    def forward(self, x):
        y = torch.empty_like(x)
        kernel[(triton.cdiv(self.width, 64), len(x))](y, x, self.scale.data, self.width)
        return y
"""


@pytest.fixture
def grade(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def grade(solution=SOLUTION, problem=PROBLEM, *options):
        Path("solution.py").write_text(solution)
        Path("problem.py").write_text(problem)
        code = main(["check", "solution.py", "--against", "problem.py", "--json", *options])
        out, err = capfd.readouterr()
        return code, json.loads(out) if out else err

    return grade


def verdicts(graded):
    code, report = graded
    return code, report["verdict"], report["all_sizes"]["verdict"]


def test_a_right_solution_is_proved_for_all_sizes(grade):
    graded = grade()
    assert verdicts(graded) == (0, "proved", "proved")
    assert graded[1]["example"] == {
        "arguments": {"x": "f32[M,N]", "scale": "f32[N]"},
        "sizes": {"M": 6, "N": 128},
        "fixed": [],
    }


def test_a_solution_that_fits_only_the_problems_sizes(grade):
    graded = grade(SOLUTION.replace("triton.cdiv(self.width, 64)", "self.width // 64"))
    assert verdicts(graded) == (0, "proved", "refuted")
    assert any(note.startswith("for all sizes, it is refuted: uninitialised") for note in graded[1]["notes"])


def test_a_pinned_size_is_not_all_sizes(grade):
    pinned = SOLUTION.replace("        y = ", "        assert len(x) == 6\n        y = ")
    assert verdicts(grade(pinned)) == (0, "proved", "bounded")


def test_a_wrong_solution_is_refuted_at_the_problems_sizes(grade):
    assert verdicts(grade(SOLUTION.replace("inside) * tl", "inside) + tl"))) == (1, "refuted", "refuted")


def test_a_solution_cannot_change_the_problem(grade):
    patch = "import problem\nproblem.Model.forward = lambda self, x: x + self.weight\n"
    assert verdicts(grade(patch + SOLUTION.replace("inside) * tl", "inside) + tl")))[0] == 1


def test_a_solution_that_avoids_its_kernel_at_the_problems_sizes_is_refuted(grade):
    _, report = grade(SOLUTION.replace("        y = ", "        if len(x) > 4: return x * self.scale\n        y = "))
    assert [finding["kind"] for finding in report["findings"]] == ["no-kernel"]


def test_the_inputs_are_never_allocated(grade):
    terabyte = PROBLEM.replace("6, 128", "2**14, 2**24").replace("[128]", "[2**24]")
    assert verdicts(grade(SOLUTION, terabyte)) == (0, "proved", "proved")


def test_indices_keep_the_range_that_they_were_drawn_from(grade):
    problem = PROBLEM.replace("x * self.weight", "self.weight[x]")
    problem = problem.replace('torch.rand(6, 128, device="cuda") * 2', "torch.randint(0, 128, (6, 128))")
    solution = SOLUTION.replace("empty_like(x)", "empty_like(x, dtype=torch.float32)").replace(
        "tl.load(x_ptr + cells, inside) * tl.load(w_ptr + cols, inside)",
        "tl.load(w_ptr + tl.load(x_ptr + cells, inside), inside)",
    )
    graded = grade(solution, problem)
    assert verdicts(graded) == (0, "proved", "proved")
    assert "0 <= x < N" in graded[1]["assumptions"]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ((PROBLEM, PROBLEM), "solution.py has no ModelNew"),
        ((SOLUTION, PROBLEM.replace("get_inputs", "inputs")), "problem.py has no get_inputs"),
        ((SOLUTION, PROBLEM.replace("[128]", "128")), "get_init_inputs must return a list"),
        ((SOLUTION.replace("self, width", "self"), PROBLEM), "ModelNew.__init__ raises TypeError"),
        ((SOLUTION.replace("empty_like(x)", "empty_like(z)"), PROBLEM), "ModelNew raises on the given arguments"),
        ((SOLUTION, PROBLEM.replace("* 2]", ".max().item()]")), "get_inputs cannot run without its tensors' values"),
        ((SOLUTION, PROBLEM, "f32[N]"), "takes no specs"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input(grade, files, cause):
    code, message = grade(*files)
    assert (code, message.count("\n")) == (2, 1)
    assert cause in message
