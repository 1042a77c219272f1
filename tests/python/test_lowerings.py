"""The engine's reading of PyTorch operators agrees with PyTorch itself, on inputs full of ties and zeros."""

import inspect
import math
import re
from pathlib import Path

import pytest
import torch

import references
import trilift.capture.session  # noqa: F401  Each capture runs in a fork, which would otherwise import this anew.
from trilift.capture.pytorch.decompositions import KEPT
from trilift.capture.recording import DTYPES
from trilift.deadline import Deadline
from trilift.engine import Engine
from trilift.expressions import evaluate
from trilift.job import Subject
from trilift.pipeline import capture

POINTS = [
    {"B": 2, "M": 3, "N": 5, "K": 4},
    {"B": 3, "M": 6, "N": 4, "K": 2},
    {"B": 1, "M": 1, "N": 1, "K": 1},
    {"B": 2, "M": 1, "N": 3, "K": 2},
    {"B": 1, "M": 4, "N": 1, "K": 3},
]


def captured(function, specs, assume=()):
    return capture(
        Subject(f"{inspect.getfile(function)}:{function.__name__}", specs, assume=tuple(assume), audit=False),
        Deadline(300),
    )[0]


def run(recorded, point, inputs):
    def numbers(tensor):
        values = (tensor if tensor.is_floating_point() else tensor.long()).flatten().tolist()
        return [value if math.isfinite(value) else str(value) for value in values]

    request = {"capture": recorded, "point": point, "inputs": {name: numbers(x) for name, x in inputs.items()}}
    with Engine(Deadline(300)) as engine:
        return engine.ask({"command": "run", **request}, "running a capture")


def random_tensor(argument, point):
    shape, dtype = [evaluate(size, point) for size in argument["shape"]], DTYPES[argument["dtype"]]
    if dtype.is_floating_point:
        tensor = (torch.randint(-4, 5, shape) / 2).to(dtype)
        return tensor.masked_fill(torch.rand(shape) < 0.5, -math.inf) if argument["neginf"] else tensor
    ranges = {"index": (0, point["N"]), "target": (-1, point["N"]), "byte": (0, 256)}
    return torch.randint(*ranges.get(argument["name"], (0, 2) if dtype == torch.bool else (-5, 6)), shape).to(dtype)


def in_pytorch(function, arguments, point, inputs):
    """The outputs, then the gradients."""
    leaves = {a["name"]: inputs[a["name"]].clone().requires_grad_() for a in arguments if a.get("grad")}
    outputs = list(function(*((point | inputs | leaves)[name] for name in inspect.signature(function).parameters)))
    if not leaves:
        return outputs
    incoming = [inputs[a["name"]] for a in arguments if a.get("incoming_gradient")]
    return outputs + list(torch.autograd.grad([y for y in outputs if y.requires_grad], list(leaves.values()), incoming))


@pytest.mark.parametrize("name", [*references.CASES, *references.SHAPED_BY_DATA])
def test_agrees_with_pytorch(name):
    function, specs, assume = (references.CASES | references.SHAPED_BY_DATA)[name]
    recorded = captured(function, specs, assume)
    assert {regime["reason"] for regime in recorded["regimes"]} == {None}
    torch.manual_seed(0)
    for sizes in POINTS:
        if not all(eval(condition, {}, sizes) for condition in assume if condition[0].isupper()):
            continue
        point = sizes | {"a": 0.75, "eps": 0.125}
        inputs = {a["name"]: random_tensor(a, point) for a in recorded["arguments"] if a["kind"] == "tensor"}
        answer = run(recorded, point, inputs)
        assert answer["status"] == "ok", answer
        expected = in_pytorch(function, recorded["arguments"], point, inputs)
        for position, (got, want) in enumerate(zip(answer["outputs"], expected, strict=True)):
            where = f"output {position} at {sizes}"
            assert (got["shape"], DTYPES[got["dtype"]]) == (list(want.shape), want.dtype), where
            assert None not in got["values"], where
            values = torch.tensor([float(value) for value in got["values"]], dtype=torch.float64).view(want.shape)
            assert torch.allclose(values, want.double(), rtol=1e-3, atol=1e-3, equal_nan=True), (where, values, want)


@pytest.mark.parametrize(
    ("function", "specs", "words"),
    [
        (references.needs_a_median, ("f32[M,N]",), "aten.median"),
        (references.needs_lgamma, ("f32[M,N]",), "aten.lgamma"),
        (references.multiplies_by_index, ("f32[M,N]", "i64[M,N]"), "with the operand reduce"),
    ],
)
def test_what_has_no_lowering_is_named_with_its_line(function, specs, words):
    answer = run(captured(function, specs), POINTS[0], {})
    assert answer["status"] == "unsupported"
    assert words in answer["reason"]
    assert f"references.py:{function.__code__.co_firstlineno + 1}" in answer["reason"]


def test_an_index_out_of_range_raises():
    recorded = captured(references.gathers, ("f32[1,N]", "i64[1,1]"))
    inputs = [{"x": torch.ones(2), "index": torch.tensor(index)} for index in (-1, 1, 2)]
    assert [run(recorded, {"N": 2}, each)["status"] for each in inputs] == ["raises", "ok", "raises"]


def test_python_keeps_exactly_what_the_engine_lowers():
    source = Path(__file__).parents[2] / "src"
    tables = "".join(path.read_text() for path in (source / "program/aten").glob("*.cpp"))
    functions = re.findall(r'\.name = "(\w+)"', (source / "term/function_rows.h").read_text())
    functions = [name for name in functions if not name.startswith("f8")]  # Those are casts.
    assert {*re.findall(r'^ +\{"(\w+)",', tables, re.MULTILINE), *functions} == KEPT.names
