"""Tests that are proved at their own sizes. Each name says what `--trilift-sizes` must find."""

import pytest
import torch
from adding import add


@pytest.mark.parametrize("rows", [2])
def test_proved(rows):
    x, y = torch.randn(rows, 6, device="cuda"), torch.randn(6, device="cuda")
    torch.testing.assert_close(add(x, y.expand(rows, 6).contiguous()), x + y)


def test_refuted():
    x = torch.randn(8, device="cuda")
    torch.testing.assert_close(add(x, x, "unmasked"), 2 * x)
