"""A seeded sample of the metamorphic test, and the cases that its rewrites must leave; `make respellings` runs 500."""

import ast
import textwrap

import pytest

from respelling.rewriting import REWRITES, Spelling, bare_ir
from respelling.trial import OPERATORS, Respellings

SAMPLED = ("argmin_columns", "cross_entropy_online", "matmul_split_k", "max_first_block_peeled", "zeros_in_shares")
# `kernel(X, n)` is launched on a finite tensor and a size.
LAUNCH = {"kind": "launch", "kernel": 0, "passed": {"X": {"buffer": 0}, "n": {"value": "N"}}}
CAPTURE = {
    "symbols": [{"name": "N", "kind": "size"}],
    "arguments": [{"name": "x"}],
    "kernels": [{"name": "kernel", "ir": "tt.func public @kernel(%X: !tt.ptr<f32>, %n: i32)"}],
    "regimes": [{"status": "ok", "target": {"buffers": [{"dtype": "f32", "argument": "x"}], "steps": [LAUNCH]}}],
}


def spelling(body):
    return Spelling("@triton.jit\ndef kernel(X, n):\n" + textwrap.indent(body, " "), CAPTURE)


@pytest.mark.parametrize(
    ("rewrite", "body", "equal", "unequal"),
    [
        pytest.param("negate_comparison", "y = {}(tl.load(X)) < 1.0", "tl.exp", "tl.log", id="NaN in a comparison"),
        pytest.param("negate_comparison", "y = {} < 4", "tl.program_id(0)", "n", id="a bool of Python's"),
        pytest.param(
            "where_for_extremum",
            "v = tl.load(X, mask=n > 1, other={})\ny = tl.maximum(v - v, 0.0)",
            "0.0",
            "float('-inf')",
            id="NaN from padding",
        ),
        pytest.param("other_bound", "y = {} < n", "tl.arange(0, 4)", "tl.load(X)", id="reals have no next"),
        pytest.param("other_cdiv", "y = tl.cdiv({}, 4)", "n", "n - 1", id="truncation at 0"),
        pytest.param("reassociate", "y = (n + {}) * n", "tl.program_id(0)", "tl.load(X)", id="distribution"),
        pytest.param("reorder", "y = tl.load(X)\n{}(X, n)", "tl.load", "tl.store", id="a store"),
        pytest.param("reorder", "y = n\n{} = 2", "z", "n", id="an overwritten operand"),
        pytest.param("hoist", "p = tl.program_id(0)\nfor k in range(p):\n y = n {} p", "*", "//", id="division by 0"),
        pytest.param("sink", "y = tl.load(X)\nfor k in range(n):\n {}(X, y)", "tl.load", "tl.store", id="a stale load"),
        pytest.param("while_for_for", "for k in range(n):\n {} = 1", "y", "n", id="a bound that changes"),
        pytest.param("carry_offset", "for k in range(n):\n y = k * {}", "n", "k", id="a square"),
        pytest.param("compute_offset", "for k in range(n):\n X += 2\ny = {}", "n", "X", id="a pointer used later"),
        pytest.param("if_for_where", "y = tl.where({} < n, 1, 2)", "tl.program_id(0)", "tl.arange(0, 4)", id="a tile"),
    ],
)
def test_a_rewrite_applies_only_where_it_is_an_equality(rewrite, body, equal, unequal):
    assert spelling(body.format(equal)).offers(rewrite)
    assert not spelling(body.format(unequal)).offers(rewrite)


def test_a_carried_pointer_starts_at_the_first_iteration_and_moves_by_a_step():
    before = spelling("for k in range(2, n, 4):\n at = k + 1\n y = tl.load(X + at * n)")
    loop = "for k in range(2, n, 4):\n at = k + 1\n y = tl.load(carried_0)\n carried_0 += 4 * n"
    after = spelling("carried_0 = X + (2 + 1) * n\n" + loop)
    assert after.source in [before.edited(*edit).source for edit in before.edits("carry_offset")]


def test_names_and_locations_are_not_a_difference():
    def bare(text):
        return bare_ir({"kernels": [{"ir": text}]})

    first = bare('#loc = loc("a.py":1:2)\n%y = arith.subf %a, %b : f32 loc("y"(#loc))\n%z = math.exp %y')
    assert first == bare("%0 = arith.subf %p, %q : f32 loc(callsite(#loc1 at #loc2))\n%1 = math.exp %0")
    assert first != bare("%0 = arith.subf %p, %q : f32\n%1 = math.exp %q")


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    with Respellings(tmp_path_factory.mktemp("respellings"), jobs=1) as opened:
        yield opened


def not_kept(trials, respellings):
    results = trials.results(respellings)
    return [(each.respelling.path, each.outcome, each.detail) for each in results if each.outcome != "kept"]


def test_each_rewrite_keeps_a_proof(trials):
    originals = trials.right([path for path in OPERATORS if path.stem in SAMPLED])
    drawn = [each for name in REWRITES for each in trials.drawn(originals, 1, name, [name])]
    assert [each.rewrites[0] for each in drawn] == list(REWRITES)
    assert not_kept(trials, drawn) == []


def test_a_respelled_fault_is_refuted(trials):
    drawn = list(trials.drawn(trials.faulty([path for path in OPERATORS if path.stem in SAMPLED]), 6, seed=0))
    assert len(drawn) == 6
    assert not_kept(trials, drawn) == []


def test_the_interpreter_blames_a_rewrite_that_is_not_an_equality(trials, monkeypatch):
    def admit_ties(block, position, kernel):
        if "x < least" in ast.unparse(block[position]) and isinstance(block[position], ast.Assign):
            wrong = ast.parse(ast.unparse(block[position]).replace("<", "<=")).body
            yield [*block[:position], *wrong, *block[position + 1 :]]

    monkeypatch.setitem(REWRITES, "admit_ties", admit_ties)
    originals = trials.right([path for path in OPERATORS if path.stem == "argmin_columns"])
    [result] = trials.results(trials.drawn(originals, 1, 0, ["admit_ties"]))
    assert result.outcome == "BAD REWRITE"
    assert result.detail.startswith("refuted")
