"""At each point, a capture's IR does what Triton's own compilation there does, and is refused where that is.

The kernels compute with `tl.constexpr` arguments and with integers that may be 1. The engine runs both forms.
"""

import itertools
import os
import random
import re
import runpy

import pytest
import torch
from triton._C.libtriton import ir
from triton.backends.compiler import GPUTarget
from triton.compiler import ASTSource, CompilationError, make_backend
from triton.runtime.jit import MockTensor, create_function_from_signature

import trilift.capture.session  # noqa: F401  Each capture runs in a fork, which would otherwise import this anew.
from trilift.deadline import Deadline
from trilift.engine import Engine
from trilift.errors import UsageError
from trilift.expressions import holds
from trilift.job import Subject
from trilift.pipeline import capture

KERNELS = int(os.environ.get("TRILIFT_RANDOM_CONSTANTS", "6"))
FIRST = int(os.environ.get("TRILIFT_FIRST_SEED", "0"))
TARGET = GPUTarget("cuda", 80, 32)
VALUES = range(-2, 4)

SOURCE = """import torch
import triton
import triton.language as tl

@triton.jit
def halved(v):
    return (v - 2) // 2

@triton.jit
def either(v, w):
    if v > 1:
        return v
    else:
        return w

@triton.jit
def both(v, w):
    return v - 3, w

@triton.constexpr_function
def is_plain(v):
    return type(v) is int

@triton.jit
def kernel(out, x, a{0}, b{1}):
    word = tl.load(x)
    byte, unsigned, real, half = word.to(tl.uint8), word.to(tl.uint32), word.to(tl.float32), word.to(tl.float16)
    total = tl.zeros((), tl.float64)
    {2}
    tl.store(out, total)

def op(x, a, b):
    out = x.new_zeros(1, dtype=torch.float64)
    kernel[(1,)](out, x, a, b)
    return out
"""
CONSTANT = ": tl.constexpr"
# E stands for any expression, and L for a name or a literal.
EXPRESSIONS = """E + E; E - E; E * E; E // L; E % L; L // E; (L - 2) // 2; (L - 3) % 2; E / 4; -E; ~L; E & L
    E | L; E ^ L; E << 2; E >> 1
    L ** 2; E * 1073741824; (E > E); (E == L); (L <= 1) + (L > 0); (not L > 1); min(E, E); max(E, L)
    (L > 0 and L < 2); (L or L); (E if L > 0 else E); tl.minimum(E, E); tl.where(L > 1, E, E); tl.cdiv(E, 2); E * 0.5
    halved(E); either(E, L); both(E, L)[0]; (L, E)[1]; byte + E; byte - L; unsigned // L; unsigned > E; half * E
    word + E; real * E; word // L; tl.full((), E, tl.int8); tl.cast(E, tl.int64); tl.load(x + 1, mask=L > 1, other=E)"""
STATEMENTS = """total += E; total += E; total += E; t = E|total += (t - 2) // 2
    C: tl.constexpr = E|total += (C - 2) // 2
    if E > 0:|    total += E; for i in range(L, 3):|    total += i + E; for i in range(2, -2, L * L - 2):|    total += i
    for i in tl.static_range(L):|    total += E + (i * 3 - L)
    for i in tl.static_range(3, L, -1):|    total += (i - 1) // 2
    for i in tl.static_range(L + 1):|    total += tl.where(i < 2, i % 2, E); tl.static_assert(L != 2)
    total += tl.sum(tl.arange(0, L + 1)); total += L.to(tl.float32); total += isinstance(L, int) + is_plain(L)"""
CHOSEN = [
    (CONSTANT, CONSTANT, "total += (a + b) // 2 + a % b + ((a > 0) + (b > 0)) + a * 2147483647 * b // 4294967296"),
    ("", "", "total += (a - b - 1) // 2 + (byte - a) + ((a > 0) + (b > 0))"),
    ("", CONSTANT, "total += halved(tl.cdiv(a, 2)) + both(a, b)[0] % 2 + (byte + b)"),
    ("", "", "for i in range(2, -1, -a * a):|    total += i|total += b.to(tl.float32)"),
    ("", "", "for i in range(2):|    a += 1|total += a + isinstance(b, int)"),
    (CONSTANT, CONSTANT, "for i in tl.static_range(a):|    t = (i * b + 1) // 2 + halved(i + 2)|total += t"),
    (
        CONSTANT,
        CONSTANT,
        "for i in tl.static_range(a):|    C: tl.constexpr = i|total += is_plain(b)",
    ),
    (CONSTANT, CONSTANT, "total += ((a > 0) is True) + tl.where(b == 1, 2, 5) + (word + (b > 1)) + min(b, 2)"),
    (CONSTANT, "", "for i in tl.static_range(a):|    if i == 1:|        total += b|    else:|        total *= 2"),
    (CONSTANT, "", "for i in tl.static_range(a):|    if i % 3 == 2:|        tl.static_assert(False)"),
    (CONSTANT, "", "t = tl.int8|for i in tl.static_range(a):|    if i == 1:|        t = tl.int32|total += word.to(t)"),
    (CONSTANT, CONSTANT, "tl.static_assert(b != 1, f'{b}')|total += tl.sum(tl.arange(0, a)) + len(f'{b}')"),
]


def forms(text):
    return [form.strip() for form in re.split("[;\n]", text)]


def random_kernel(seed):
    rng = random.Random(seed)

    def filled(form, depth):
        def part(match):
            if match[0] == "L" or rng.random() > depth / 2:
                return rng.choice(["a", "a", "a", "b", "b", "b", "(2)", "(-3)"])
            return f"({filled(rng.choice(forms(EXPRESSIONS)), depth - 1)})"

        return re.sub(r"\b[EL]\b", part, form)

    body = filled(rng.choice(forms(STATEMENTS)), 2)
    return rng.choice(["", CONSTANT]), rng.choice(["", CONSTANT]), body


def compiled_by_triton(kernel, a, b):
    """The IR and the launch's arguments, or None if Triton refuses."""
    backend, context = make_backend(TARGET), ir.context()
    ir.load_dialects(context)
    backend.load_dialects(context)
    binder = create_function_from_signature(kernel.signature, kernel.params, backend)
    bound, specialisation, _ = binder(MockTensor(torch.float64), MockTensor(torch.int32), a, b)
    options, types, constants, _ = kernel._pack_args(backend, {"sanitize_overflow": False}, bound, specialisation, {})
    implementations = backend.get_codegen_implementation(options)
    try:
        module = ASTSource(kernel, types, constants).make_ir(TARGET, options, implementations, {}, context)
    except CompilationError:
        return None
    numbers = [{"value": bound[name]} for name in "ab" if types[name] != "constexpr"]
    return backend.make_ttir(module, {}, options, TARGET.arch).str(), numbers


def as_expr(value):
    return tuple(map(as_expr, value)) if isinstance(value, list) else value


@pytest.mark.parametrize(
    ("a_type", "b_type", "body"), [*CHOSEN, *map(random_kernel, range(FIRST, FIRST + KERNELS))], ids=str
)
def test_the_general_ir_is_tritons_own_at_each_point(tmp_path, a_type, b_type, body):
    path = tmp_path / "constants.py"
    path.write_text(SOURCE.format(a_type, b_type, re.sub(r"(?<! )\|", "\n    ", body)))
    kernel = runpy.run_path(str(path))["kernel"]
    own = {(a, b): compiled_by_triton(kernel, a, b) for a, b in itertools.product(VALUES, VALUES)}
    bounds = tuple(f"{VALUES[0]} <= {name} <= {VALUES[-1]}" for name in "ab")
    subject = Subject(f"{path}:op", ("i32[2]", "int", "int"), assume=bounds)
    if not any(own.values()):
        with pytest.raises(UsageError, match="Triton refuses"):
            capture(subject, Deadline(300))
        return
    recorded = capture(subject, Deadline(300))[0]
    with Engine(Deadline(300)) as engine:

        def result(captured, point):
            answer = engine.ask({"command": "run", "capture": captured, "point": point, "inputs": {"x": [254, 7]}}, "")
            return answer["outputs"][0]["values"][0] if answer["status"] == "ok" else None

        for (a, b), compiled in own.items():
            point = {"a": a, "b": b}
            regime = next(regime for regime in recorded["regimes"] if holds(as_expr(regime["guard"]), point))
            assert regime["status"] == ("ok" if compiled else "raises"), (point, regime["reason"])
            if compiled:
                *before, launch = regime["target"]["steps"]
                launch = launch | {"kernel": 0, "arguments": launch["arguments"][:2] + compiled[1]}
                plain = regime | {"guard": [], "target": regime["target"] | {"steps": [*before, launch]}}
                expected = result(recorded | {"regimes": [plain], "kernels": [{"name": "k", "ir": compiled[0]}]}, point)
                # There is nothing to compare where the kernel itself is at fault, as by dividing by zero.
                assert expected is None or result(recorded, point) == pytest.approx(expected, 1e-6, nan_ok=True), point
