"""As `cases.py`. A number that is drawn at import bears on each test of its file, so these have their own."""

import torch
from adding import add
from torch.testing import assert_close

X = torch.randn(6, device="cuda")
LARGEST = X.abs().max().item()


def test_tested_with_a_number_that_fits_only_the_real_draw():
    assert_close(add(X / LARGEST, X).sub(X).clamp(-1, 1), X / LARGEST)


def test_tested_with_a_number_that_was_read_at_import():
    x = torch.randn(6, device="cuda")
    assert_close(add(torch.full_like(x, LARGEST), x, "rare"), x + LARGEST)
