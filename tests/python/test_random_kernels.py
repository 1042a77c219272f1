"""The executor agrees with Triton's interpreter on random kernels."""

import json
import os
import random
import subprocess
import sys

import numpy as np
import pytest

import trilift.capture.session  # noqa: F401  Each capture runs in a fork, which would otherwise import this anew.
from trilift.deadline import Deadline
from trilift.engine import Engine
from trilift.job import Subject
from trilift.pipeline import capture

KERNELS = int(os.environ.get("TRILIFT_RANDOM_KERNELS", "4"))
STATEMENTS = 30
SIZE = 37

# F, I and B each stand for an earlier 4 x 4 tile of floats, of 32-bit integers and of truth values. Floats that decide
# a comparison or an integer are rounded to quarters first, so that float32 and the reals give the same answer.
FORMS = {
    "F": """F + F; F - F; F * F; F / (tl.abs(F) + 1); tl.maximum(F, F); tl.minimum(F, F); tl.where(B, F, F); -F
        tl.fma(F, F, F); tl.clamp(F, -1.5, 2.0); tl.exp(F); tl.exp2(F); tl.log(tl.abs(F) + 1); tl.log2(F * 0 + 3)
        tl.sqrt(tl.abs(F) + 1); tl.rsqrt(tl.abs(F) + 1); tl.sin(F); tl.cos(F); tl.erf(F); tl.sigmoid(F)
        (I % 9).to(tl.float32); (I.to(tl.uint32) >> 29).to(tl.float32); B.to(tl.float32); tl.trans(F); coarse(F) % 0.75
        tl.floor(coarse(F)); tl.ceil(coarse(F)); tl.cumsum(F, 1); tl.cumsum(F, 0, reverse=True); tl.cumprod(F, 1)
        F + tl.sum(F, 0)[None, :]; F * tl.max(F, 1)[:, None]; F - tl.min(F); tl.gather(F, I & 3, 1)
        tl.reshape(tl.permute(tl.reshape(F, (2, 4, 2)), (2, 0, 1)), (4, 4)); looped(F, F, n); branched(F, F, n)
        tl.reshape(tl.split(tl.reshape(tl.join(F, F), (2, 8, 2)))[1], (4, 4)); tl.softmax(F)
        fetched(x, I & 63, n); multiplied(F, F)""",
    "I": """I + I; I - I; I * I; I // (I | 1); I % (I | 1); I & I; I | I; I ^ I; ~I; -I; I << (I & 31); I >> (I & 31)
        tl.maximum(I, I); tl.minimum(I, I); tl.abs(I); tl.where(B, I, I); I * 123456789; tl.cdiv(I & 255, 7); B + I
        I.to(tl.int8) + I; I.to(tl.uint8) + I; I.to(tl.int16) * I; (I.to(tl.int64) * I >> 20); tl.xor_sum(I) + I
        I.to(tl.uint32) // 7; I.to(tl.uint32) % 7; I.to(tl.uint32) >> 5; tl.maximum(I.to(tl.uint32), I.to(tl.uint32))
        tl.umulhi(I.to(tl.uint32), I.to(tl.uint32)); coarse(F).to(tl.int32); tl.cumsum(I, 1); I + tl.sum(I, 1)[:, None]
        I + tl.argmax(coarse(F), 1)[:, None]; I + tl.argmin(I, 0)[None, :]; I - tl.num_programs(0)""",
    "B": """I < I; I >= I; I == I; I.to(tl.uint32) < I.to(tl.uint32); coarse(F) <= coarse(F); coarse(F) != coarse(F)
        coarse(F) > coarse(F); B & B; B | B; B ^ B; ~B; I.to(tl.int1)""",
}
KEPT = {"F": "tl.clamp({}, -4.0, 4.0)", "I": "({}).to(tl.int32)", "B": "{}"}

PRELUDE = """import torch
import triton
import triton.language as tl

@triton.jit
def coarse(v):
    return tl.floor(v * 4 + 0.3183) / 4

@triton.jit
def fetched(x, at, n):
    return tl.load(x + at, mask=at < n, other=-2.0)

@triton.jit
def looped(a, b, n):
    for step in range(n, 0, -16):
        a = 0.5 * a + b / step
    while n > 5:
        a, b, n = b, a + 0.25, n // 3
    return a

@triton.jit
def branched(a, b, n):
    if tl.program_id(0) * 16 + 16 > n:
        return a
    if tl.program_id(0) == 0:
        b = -b
    return b

@triton.jit
def multiplied(a, b):
    wide_a = tl.reshape(tl.broadcast_to(a[:, None, :, None], (4, 4, 4, 4)), (16, 16))
    wide_b = tl.reshape(tl.broadcast_to(b[None, :, None, :], (4, 4, 4, 4)), (16, 16))
    return tl.sum(tl.sum(tl.reshape(tl.dot(wide_a, wide_b), (4, 4, 4, 4)), 2), 1) / 64

@triton.jit
def kernel(reals, integers, x, y, n):
    at = tl.program_id(0) * 16 + tl.arange(0, 4)[:, None] * 4 + tl.arange(0, 4)[None, :]
    B0 = at < n
    F0 = tl.load(x + at, mask=B0, other=0.5)
    I0 = tl.load(y + at, mask=B0, other=3)
    I1 = at - 20
{body}

def op(x, y):
    reals, integers = x.new_zeros({rows}, 48), y.new_zeros({rows}, 48)
    kernel[(3,)](reals, integers, x, y, x.numel())
    return reals, integers
"""
INTERPRET = """import json, runpy, sys, torch
paths, x, y = json.load(sys.stdin)
results = [runpy.run_path(path)["op"](torch.tensor(x), torch.tensor(y, dtype=torch.int32)) for path in paths]
print(json.dumps([[output.flatten().tolist() for output in outputs] for outputs in results]))"""


def statements(rng, forms):
    counts = {"F": 1, "I": 2, "B": 1}
    for row, (kind, form) in enumerate(forms):
        value = "".join(f"{c}{rng.randrange(counts[c])}" if c in counts else c for c in form)
        name = f"{kind}{counts[kind]}"
        counts[kind] += 1
        store = rng.choice(["store", "atomic_add"])
        pointer, stored = ("reals", name) if kind == "F" else ("integers", f"{name}.to(tl.int32)")
        yield f"    {name} = {KEPT[kind].format(value)}; tl.{store}({pointer} + {48 * row} + at, {stored})"


def sources():
    """The forms are dealt out like cards, so that a few kernels have them all."""
    rng, deck = random.Random(0), []
    for _ in range(KERNELS):
        if len(deck) < STATEMENTS:
            forms = [(kind, form.strip()) for kind in FORMS for form in FORMS[kind].replace("\n", ";").split(";")]
            deck += rng.sample(forms, len(forms))
        hand, deck = deck[:STATEMENTS], deck[STATEMENTS:]
        yield PRELUDE.format(body="\n".join(statements(rng, hand)), rows=STATEMENTS)


def test_the_executor_agrees_with_the_interpreter(tmp_path):
    rng = random.Random(1)
    x = [rng.randint(-12, 12) / 4 for _ in range(SIZE)]
    y = [rng.choice([rng.randint(-9, 9), rng.randint(-(2**31), 2**31 - 1)]) for _ in range(SIZE)]
    paths = [tmp_path / f"kernel{number}.py" for number in range(KERNELS)]
    for path, source in zip(paths, sources(), strict=True):
        path.write_text(source)
    # Triton chooses its interpreter on import.
    interpreted = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", INTERPRET],
        input=json.dumps([list(map(str, paths)), x, y]),
        env=os.environ | {"TRITON_INTERPRET": "1"},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    for path, expected in zip(paths, json.loads(interpreted.stdout), strict=True):
        recorded = capture(Subject(f"{path}:op", (f"f32[{SIZE}]", f"i32[{SIZE}]")), Deadline(300))[0]
        with Engine(Deadline(300)) as engine:
            answer = engine.ask({"command": "run", "capture": recorded, "point": {}, "inputs": {"x": x, "y": y}}, "")
        assert answer["status"] == "ok", answer
        got, want = (
            np.array(outputs, dtype=float).reshape(2, STATEMENTS, -1)
            for outputs in ([output["values"] for output in answer["outputs"]], expected)
        )
        agrees = (abs(got - want) <= 1e-3).all(axis=(0, 2)).tolist()
        if not all(agrees):
            lines = [line for line in path.read_text().splitlines() if "; tl." in line]
            pytest.fail(f"{path} first differs at {lines[agrees.index(False)]}")
