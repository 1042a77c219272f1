"""Requests that are far beyond any real one are refused, by the name of the limit."""

import json
import subprocess

import pytest

from trilift.deadline import Deadline
from trilift.engine import Engine, find_engine
from trilift.errors import UsageError

FILL = "tt.func @k(%p: !tt.ptr<i32>) {{\n{}%v = arith.constant 1 : i32\ntt.store %p, %v : !tt.ptr<i32>\ntt.return\n}}\n"
OUTPUT = {"name": "p", "kind": "tensor", "dtype": "i32", "shape": ["N"], "strides": [1]}


def reason(text=None, programs=1):
    ttir = {
        "text": text or FILL.format(""),
        "grid": [programs, 1, 1],
        "symbols": [{"name": "N", "kind": "size", "sort": "int"}],
        "arguments": [OUTPUT],
        "assume": [],
        "max_elements": 2**30,
    }
    try:
        with Engine(Deadline(300)) as engine:
            return engine.ask({"command": "lift", "ttir": ttir}, "lifting")["report"]["reason"]
    except UsageError as error:
        return str(error)


def nested(depth, seed, wrap):
    for _ in range(depth):
        seed = wrap(seed)
    return seed


@pytest.mark.parametrize(
    ("programs", "words"),
    [
        (nested(300, "N", lambda inner: ["neg", inner]), "nested too deeply"),
        (nested(9, 3, lambda inner: ["**", inner, 128]), "more than 65536 bits"),
        (nested(20, "N", lambda inner: ["**", inner, 8]), "expression is too large"),
        (nested(20, "N", lambda inner: ["**", ["+", inner, 1], 8]), "expression is too large"),
    ],
    ids=["depth", "bits", "degree", "products"],
)
def test_an_expression_that_explodes(programs, words):
    assert words in reason(programs=programs)


def test_calls_that_double_at_each_level():
    callees = [
        f"tt.func private @f{level}() {{\n"
        + f"tt.call @f{level + 1}() : () -> ()\n" * 2 * (level < 40)
        + "tt.return\n}\n"
        for level in range(41)
    ]
    assert "a kernel this large" in reason(FILL.format("tt.call @f0() : () -> ()\n") + "".join(callees))


def test_json_that_is_nested_without_end():
    request = '{"command": "lift", "note": "\\"]]", "options": ' + "[" * 10**6 + "]" * 10**6 + "}\n"
    answer = subprocess.run([find_engine()], input=request, capture_output=True, text=True, check=True).stdout
    assert json.loads(answer) == {"error": "the request is nested more than 1000 deep", "exit": 2}
