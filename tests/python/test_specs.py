"""Specs and assumptions, as people type them."""

import pytest

from trilift.domain import Domain
from trilift.errors import UsageError
from trilift.expressions import evaluate
from trilift.specs import LiteralSpec, ParameterSpec, SizeSpec, Spec, TensorSpec, parse_spec


@pytest.mark.parametrize(
    ("text", "form"),
    [
        ("f32[M,N]", TensorSpec("f32", ("M", "N"))),
        (" float32 [ M , N ] ", TensorSpec("f32", ("M", "N"))),
        ("FP16[H*G,2*32]", TensorSpec("f16", (("*", "H", "G"), 64))),
        ("torch.bfloat16[N] :Grad:strided", TensorSpec("bf16", ("N",), strided=True, grad=True)),
        ("f32[]:neginf", TensorSpec("f32", (), neginf=True)),
        ("REAL", ParameterSpec("real")),
        ("int", ParameterSpec("int")),
        ("-1e-5", LiteralSpec(-1e-5, "-1e-05")),
        ("None", LiteralSpec(None, "None")),
        ("'a=b'", LiteralSpec("a=b", "'a=b'")),
        ("(0, 1)", LiteralSpec((0, 1), "(0, 1)")),
        ("2**4", LiteralSpec(16, "16")),
        ("2*N", SizeSpec(("*", 2, "N"))),
    ],
)
def test_spec(text, form):
    assert parse_spec(text) == Spec(None, form)
    assert parse_spec(f"größe = {text}") == Spec("größe", form)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("f33[N]", "not one of the dtypes"),
        ("f32[M,", "brackets"),
        ("f32", "needs a shape"),
        ("f32[0]", "1 or more"),
        ("f32[N/2]", "whole number"),
        ("f32[N//0]", "divides by zero"),
        ("f32[N]:stride", ":stride is not one of the modifiers"),
        ("i32[N]:grad", "floating-point"),
        ("f32[9**9**9]", "exponent"),
        ("f32[" + "1," * 17 + "]", "more than 16"),
        ("open('f')", "not arithmetic"),
        ("", "not a Python expression"),
        ("-" * 3000 + "N", "nested too deeply|not a Python expression"),
    ],
    ids=lambda value: value[:20],
)
def test_malformed_spec_names_the_cause(text, cause):
    with pytest.raises(UsageError, match=cause):
        parse_spec(text)


def domain():
    result = Domain(2**30)
    specs = {"x": "f32[M,N]:strided", "target": "i64[M]", "eps": "real", "groups": "4"}
    result.add_arguments({name: parse_spec(text) for name, text in specs.items()})
    return result


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("N % groups == 0 and eps > 0", True),
        ("1 < M <= N < 2**3", False),
        ("N in (4, 8) and not M == cdiv(N, 3)", False),
        ("x.is_contiguous()", False),
        ("x.stride(-1) == 2 * target.shape[0] - 4", True),
    ],
)
def test_assumption_means_what_python_means(text, expected):
    given = domain()
    given.assume(text)
    point = {"M": 3, "N": 8, "eps": 0.5, "x_stride0": 8, "x_stride1": 2}
    assert evaluate(given.assumptions[0]["condition"], point) is expected


def test_tensor_in_an_assumption_means_every_element():
    given = domain()
    given.assume("0 <= target < N")
    element = ("every", "target")
    assert given.assumptions[0]["condition"] == ("and", ("<=", 0, element), ("<", element, "N"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("K > 1", "K is not a size"),
        ("N % 2", "not a condition"),
        ("x < target", "do not broadcast"),
        ("N = 2", "not a Python"),
    ],
)
def test_malformed_assumption_names_the_cause(text, cause):
    with pytest.raises(UsageError, match=cause):
        domain().assume(text)
