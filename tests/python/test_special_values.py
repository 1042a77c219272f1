"""The lowerings agree with PyTorch on infinities, NaN, zeros and ties, where a textbook formula most often does not."""

import itertools
import math

import pytest
import torch

import special_values
from test_lowerings import captured, run

VALUES = [-math.inf, -7.5, -2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0, 7.5, math.inf, math.nan]
FEWER = [-math.inf, -2.0, 0.0, 1.0, math.inf, math.nan]


@pytest.mark.parametrize(
    ("table", "names", "rows"),
    [
        (special_values.pairs, special_values.ON_PAIRS, list(itertools.product(VALUES, repeat=2))),
        (special_values.lines, special_values.ON_LINES, list(itertools.product(FEWER, repeat=3))),
    ],
    ids=["pairs", "lines"],
)
def test_agrees_with_pytorch(table, names, rows):
    x = torch.tensor(rows)
    answer = run(captured(table, (f"f32[M,{x.shape[1]}]",)), {"M": len(rows)}, {"x": x})
    assert answer["status"] == "ok", answer
    differences = []
    for name, got, want in zip(names, answer["outputs"], table(x), strict=True):
        values = torch.tensor([float(value) for value in got["values"]], dtype=torch.float64).view(want.shape)
        same = torch.isclose(values, want.double(), rtol=1e-4, atol=1e-5, equal_nan=True).view(len(rows), -1).all(1)
        differences += [f"{name} at {rows[i]}: {values[i].tolist()}, not {want[i].tolist()}" for i in (~same).nonzero()]
    assert not differences, "\n".join(differences)
