"""Recurrent operators: each is proved, each wrong twin is refuted, and `lift` gives back the recurrence."""

import runpy
from pathlib import Path

import pytest
import torch

import trilift
from proving import check_example, check_twin

FOLDER = Path(__file__).parent / "recurrent"
OPERATORS = {path.stem: runpy.run_path(str(path)) for path in sorted(FOLDER.glob("*.py"))}
TWINS = [(name, number) for name, names in OPERATORS.items() for number in range(len(names["FAULTS"]))]


@pytest.mark.parametrize("name", OPERATORS)
def test_it_is_proved(name):
    report = check_example(FOLDER / f"{name}.py")
    assert report["verdict"] == "proved", report["reason"]


@pytest.mark.parametrize(("name", "number"), TWINS)
def test_a_wrong_twin_is_refuted(name, number, tmp_path):
    """With no run on numbers before the proof, so that an unsound rule would show as `proved`."""
    right, wrong = OPERATORS[name]["FAULTS"][number]
    report = check_twin(FOLDER / f"{name}.py", right, wrong, tmp_path)
    assert report["verdict"] == "refuted", report["reason"]


def lifted(name):
    report = trilift.lift(OPERATORS[name]["op"], *OPERATORS[name]["ARGS"]).report
    assert report["verdict"] == "proved", report["reason"]
    names = {}
    exec(report["torch"], names)
    return [output["text"] for output in report["outputs"]], names["formula"]


def stepped(gate, term, state):
    return torch.stack([state := a * state + b for a, b in zip(gate.T, term.T, strict=True)], 1)


def test_chunks_are_lifted_to_one_recurrence_that_runs_on_long_sequences():
    texts, formula = lifted("three_passes")
    assert texts[0] == "y0[i,j] = exp(g[i,j])·y0[i, j − 1] + x[i,j] where y0[i,−1] = 0"
    # The gates multiply to about exp(-2500), and a mask over three indices of time would not fit in memory.
    x, g = torch.randn(2, 5001), -torch.rand(2, 5001)
    expected = stepped(g.exp(), x, torch.zeros(2))
    torch.testing.assert_close(formula(x, g), (expected, expected[:, -1]), atol=1e-4, rtol=1e-4)


def test_a_reversed_recurrence_keeps_its_start_and_gates_of_any_sign():
    texts, formula = lifted("advantages")
    assert texts == ["out[i,j] = keep[i,j]·out[i, j + 1] + delta[i,j] where out[i,T] = 1"]
    for length in (1, 2, 7):
        delta, keep = torch.randn(3, length), torch.randint(-1, 2, (3, length)).float()
        torch.testing.assert_close(formula(delta, keep), stepped(keep.flip(1), delta.flip(1), torch.ones(3)).flip(1))


def test_a_choice_that_turns_on_a_product_is_lifted(tmp_path):
    source = (FOLDER / "advantages.py").read_text()
    path = tmp_path / "clipped.py"
    path.write_text(source.replace("Out + row + t, total,", "Out + row + t, tl.where(kept < 0, -total, total),"))
    assert trilift.lift(runpy.run_path(str(path))["op"], *OPERATORS["advantages"]["ARGS"]).report["verdict"] == "proved"
