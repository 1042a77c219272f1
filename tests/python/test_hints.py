"""A hint to the compiler changes no verdict, and is a warning where it may be false."""

import pytest

from proving import check
from trilift.job import Subject

SOURCE = """\
import triton
import triton.language as tl


@triton.jit
def kernel(X, Y, N):
    row = tl.program_id(0) * N
    cols = tl.program_id(1) * 64 + tl.arange(0, 64)
    live = cols < N
    cells = X + row + cols
    {hint}
    tl.store(Y + row + cols, tl.load(cells, mask=live), mask=live)


def op(x):
    y = x.new_empty(x.shape)
    kernel[len(x), triton.cdiv(x.shape[1], 64)](x, y, x.shape[1])
    return y


def reference(x):
    return x.clone()
"""


@pytest.mark.parametrize(
    ("hint", "assume", "is_true"),
    [
        ("tl.assume(N > 0)", (), True),
        ("tl.assume(N > 1)", (), False),
        ("tl.multiple_of(row, 16)", ("N % 16 == 0",), True),
        ("tl.multiple_of(row, 16)", ("N % 8 == 0",), False),
        ("tl.max_contiguous(tl.multiple_of(cols, 64), 64)", (), True),
        ("tl.multiple_of(cols, 128)", (), False),
        ("tl.max_contiguous(live, 2)", (), False),
        ("tl.multiple_of(cells, 16)", ("N % 4 == 0",), True),
        ("tl.multiple_of(cells, 16)", ("N % 2 == 0",), False),
        ("tl.max_constancy(live, 4)", ("N % 4 == 0",), True),
        ("tl.max_constancy(live, 4)", ("N % 2 == 0",), False),
    ],
)
def test_a_hint_that_may_be_false_is_a_warning(tmp_path, hint, assume, is_true):
    path = tmp_path / "hinted.py"
    path.write_text(SOURCE.format(hint=hint))
    report = check(Subject(f"{path}:op", ("f32[M,N]",), f"{path}:reference", assume))
    assert report["verdict"] == "proved"
    assert any("hint to the compiler may be false (hinted.py:" in each for each in report["warnings"]) != is_true
