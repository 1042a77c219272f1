"""Convolutions and poolings are proved however they are unrolled, and one edit away the verifier alone doubts them."""

from pathlib import Path

import pytest

from proving import check
from trilift.job import Subject

WINDOWS = Path(__file__).parent / "operators" / "windows.py"

RIGHT = [
    ("unrolled_taps", "f32[16,64,512,300] f32[96,64,3,3]"),
    ("unrolled_taps", "f32[B,C,H,W] f32[M,C,3,3]"),
    ("unrolled_chunks", "f32[1,14,100000] f32[16,14,5]"),
    ("transposed_gather", "f32[1,64,100,120] f32[64,32,3,3]"),
    ("transposed_scatter", "f32[1,C,H,W] f32[C,M,3,3]"),
    ("transposed_flipped", "f32[16,64,100,120] f32[64,32,3,3]"),
    ("transposed_phases", "f32[1,C,L] f32[C,16,4]"),
    ("grouped", "f32[1,8,L] f32[12,2,11]"),
    ("max_pool", "f32[1,C,H,W]"),
    ("channels_last", "f32[16,8,126,126] f32[64,8,3,3]"),
    ("layers", "f32[16,8,126,126] f32[64,8,3,3]"),
]


def checked(path, name, specs):
    return check(Subject(f"{path}:{name}", tuple(specs.split()), f"{path}:{name}_reference"))


@pytest.mark.parametrize(("name", "specs"), RIGHT)
def test_is_proved(name, specs):
    report = checked(WINDOWS, name, specs)

    assert report["verdict"] == "proved", report["reason"]


TAPS = ("unrolled_taps", "f32[1,2,4,5] f32[2,2,3,3]")
CHUNKS = ("unrolled_chunks", "f32[1,14,20] f32[16,14,5]")
SCATTER = ("transposed_scatter", "f32[1,1,2,W] f32[1,1,3,3]")
POOL = ("max_pool", "f32[1,1,6,7]")
RECTIFIED = ("rectified", "f32[1,1,3,3] f32[1,1,3,3]")

# What is wrong: (the operator and its arguments, a piece of the text, what replaces it).
WRONG = {
    "a mask is one short": (TAPS, "(j < W)\n                x =", "(j < W - 1)\n                x ="),
    "the taps are transposed": (TAPS, "channel) * 3 + r) * 3 + s", "channel) * 3 + s) * 3 + r"),
    "a chunk is left out": (CHUNKS, "static_range(0, C * T, BLOCK)", "static_range(0, C * T - BLOCK, BLOCK)"),
    "chunks overlap": (CHUNKS, "static_range(0, C * T, BLOCK)", "static_range(0, C * T, BLOCK - 1)"),
    "one phase loses a column": (SCATTER, "(j >= 0) & (j < OW)", "(j >= 0) & (j < OW - s % 2)"),
    "the phases are swapped": (("transposed_phases", "f32[1,3,5] f32[3,16,4]"), "1 - phase + 2", "phase + 2"),
    "a window is padded with 0": (POOL, 'mask=seen, other=float("-inf")', "mask=seen, other=0.0"),
    "a choice is no maximum": (POOL, "(x > best) | (x != x)", "(x > best) | (x == x)"),
    "a window is cut short": (POOL, "for s in tl.static_range(K)", "for s in tl.static_range(K - 1)"),
    "the first layer differs": (RECTIFIED, "channel) * 3 + r) * 3 + s", "channel) * 3 + s) * 3 + r"),
    "the axes are swapped": (("channels_last", "f32[1,2,4,4] f32[2,2,3,3]"), "y.contiguous()", "y.mT.contiguous()"),
    "the second layer differs": (RECTIFIED, "unrolled_taps(x, w).relu()", "unrolled_taps(x, w).abs()"),
}


@pytest.mark.parametrize("fault", WRONG)
def test_near_miss_is_refuted(fault, tmp_path):
    (name, specs), right, wrong = WRONG[fault]
    text = WINDOWS.read_text()
    assert text.count(right) == 1
    path = tmp_path / "windows.py"
    path.write_text(text.replace(right, wrong))

    assert checked(path, name, specs)["verdict"] == "refuted"
