"""Keys, text, lasting state and float arithmetic can each hide a branch. The audit is off, so capture must see it."""

import ast
import math
import random
from pathlib import Path

import pytest

import trilift.capture.session  # noqa: F401  Each capture forks from here, with PyTorch already imported.
from trilift.capture.symbolic.node import number_for, value_of
from trilift.capture.symbolic.trail import Trail
from trilift.domain import Domain
from trilift.expressions import evaluate, holds
from trilift.job import Options, Subject
from trilift.pipeline import analyse

FILE = Path(__file__).parent / "operators" / "hidden.py"


def marked(mark):
    functions = [node for node in ast.parse(FILE.read_text()).body if isinstance(node, ast.FunctionDef)]
    return [node.name for node in functions if mark in map(ast.unparse, node.decorator_list)]


def check(name, reference="doubled", command="check", spec="f32[N]"):
    subject = Subject(f"{FILE}:{name}", (spec,), f"{FILE}:{reference}", audit=False)
    return analyse(command, subject, Options()).report


@pytest.mark.parametrize("name", [*marked("wrong"), "class_attribute", "closure"])
def test_a_wrong_wrapper_is_not_proved(name):
    report = check(name)
    assert report["verdict"] in ("refuted", "unknown", "unsupported")
    assert "time" not in (report["reason"] or "")


@pytest.mark.parametrize("name", marked("right"))
def test_a_right_wrapper_is_proved(name):
    report = check(name)
    assert (report["verdict"], report["domain"]["conditions"]) == ("proved", ["N <= 1073741824"]), report["reason"]


@pytest.mark.parametrize("name", ["nested_table", "table_in_the_standard_library", "text_from_a_function"])
def test_a_size_that_the_code_names_is_tried(name):
    assert [finding["sizes"] for finding in check(name)["findings"]] == [{"N": 777}]


@pytest.mark.parametrize(
    ("reference", "verdict"),
    [
        ("by_name_reversed", "proved"),
        ("by_name_swapped", "refuted"),
        ("by_other_name", "refuted"),
        ("by_position", "unsupported"),
    ],
)
def test_dictionaries_are_compared_by_key(reference, verdict):
    assert check("by_name", reference)["verdict"] == verdict


@pytest.mark.parametrize(("name", "is_listed"), [("calls_a_compiled_function", True), ("memoised", False)])
def test_running_a_compiled_function_eagerly_is_listed(name, is_listed):
    assert any("torch.compile" in each for each in check(name)["assumptions"]) == is_listed


def test_another_call_may_come_before_the_backward_pass():
    assert "another has left" in check("ThroughAGlobal", spec="f32[N]:grad")["reason"]


def test_an_output_that_the_reference_detaches_adds_no_gradient():
    assert check("with_a_statistic", "with_a_detached_statistic", spec="f32[N]:grad")["verdict"] == "refuted"


def test_outputs_are_named_after_their_keys():
    assert [output["name"] for output in check("by_name", "by_name", "lift")["outputs"]] == ["double", "rest_triple"]


def test_rounded_and_compared_floats_agree_with_python_throughout_their_guards():
    generator = random.Random(0)
    domain = Domain(2**30)
    for name in "MN":
        domain.declare(name, "size")
    literals = [0.1, 0.25, 0.3, 0.7, 1.1, 1 / 3, 1 / 49, 2.0, 3.0, 10.0]

    def real(depth):
        if depth == 0:
            return generator.choice(["(M * 1.0)", "(N * 1.0)", repr(generator.choice(literals))])
        return f"({real(depth - 1)} {generator.choice('+-**//')} {real(generator.randrange(depth))})"

    compared = 0
    for _ in range(400):
        form = generator.choice(
            ["math.floor({})", "math.ceil({})", "math.trunc({})", "bool({} < {})", "bool({} == {})"]
        )
        code = compile(form.format(real(generator.randint(1, 2)), real(generator.randint(0, 1))), "<test>", "eval")
        sample = {name: generator.randint(1, 30) for name in "MN"}
        trail = Trail(domain, sample, exact=True, keep_layout=True)
        try:
            result = eval(code, {"math": math} | {name: number_for(trail, name) for name in "MN"})
        except ZeroDivisionError:
            continue
        tree = result.node.tree if hasattr(result, "node") else value_of(result)
        for point in ({"M": m, "N": n} for m in (1, 3, 7, 10, 49, 90) for n in (1, 3, 10, 30, 90, 98)):
            if holds(list(trail.guards), point):
                compared += 1
                assert evaluate(tree, point) == eval(code, {"math": math} | point), (point, tree)
    assert compared > 4000
