"""Lifts operators, capturing each only once, and runs the PyTorch that a report exports."""

import functools
import runpy
from pathlib import Path

import torch

import trilift.capture.session  # noqa: F401  Each capture forks from here, with PyTorch already imported.
from trilift import pipeline
from trilift.deadline import Deadline
from trilift.engine import Engine
from trilift.job import Subject

EXAMPLES = Path(__file__).parents[2] / "examples"
SIZES = [3, 37, 2, 5, 4]
_SECONDS = 600
_DTYPES = {"f16": torch.float16, "f32": torch.float32, "i32": torch.int32, "i64": torch.int64}


@functools.cache
def captured(subject):
    return pipeline.capture(subject, Deadline(_SECONDS))[0]


def ask(subject, command="lift", **options):
    """The engine's answer: `report` and `text`."""
    options = {"hints": False, "timeout": _SECONDS} | options
    with Engine(Deadline(2 * _SECONDS)) as engine:
        return engine.ask({"command": command, "capture": captured(subject), "options": options}, "lifting")


class Example:
    """A file with `op`, `reference`, `ARGS` and perhaps `ASSUME`."""

    def __init__(self, path):
        names = runpy.run_path(str(path))
        self.reference = names["reference"]
        self.subject = Subject(f"{path}:op", tuple(names["ARGS"]), assume=tuple(names.get("ASSUME", ())))


def exported(report, name="formula"):
    names = {}
    exec(report["torch"], names)
    return names[name]


def random_arguments(subject, scale=1.0):
    """At small sizes that differ. A tensor that an assumption names is positive, and integers are 0 or 1."""
    torch.manual_seed(0)
    sizes = {}
    arguments = []
    for spec, argument in zip(subject.specs, captured(subject)["arguments"], strict=False):
        dtype, bracket, rest = spec.partition("[")
        if not bracket:
            arguments.append(0.25)
            continue
        extents = rest.partition("]")[0]
        for letter in filter(str.isalpha, extents):
            sizes.setdefault(letter, SIZES[len(sizes) % len(SIZES)])
        shape = eval(f"[{extents}]", {}, sizes)
        values = torch.randn(shape) * scale if dtype.startswith("f") else torch.randint(2, shape)
        if dtype.startswith("f") and any(argument["name"] in condition.split() for condition in subject.assume):
            values = values.abs() + 0.1
        arguments.append(values.to(_DTYPES[dtype]).requires_grad_(":grad" in spec))
    return arguments


def assert_close(got, want):
    dtype = (want[0] if isinstance(want, tuple) else want).dtype
    tolerance = 1e-2 if dtype == torch.float16 else 1e-4
    torch.testing.assert_close(got, want, rtol=tolerance, atol=tolerance)
