"""Parameters of modules that start at one number, as a norm's weights start at 1. They are tried at all values too.

One that starts at random is a draw like any other. This only ever widens a claim: the initial values stay within it.
"""

from __future__ import annotations

import collections
from collections.abc import Sequence
from dataclasses import dataclass

import torch

from trilift.capture.frames import Location
from trilift.capture.recording import Recording
from trilift.domain import Json
from trilift.selftest.bounds import FILLS, Evaluation
from trilift.selftest.inputs import Inputs
from trilift.selftest.steps import WIDE_FLOATS, Steps, call, operator_of


def mark_initial_values(recording: Recording, parameters: Sequence[tuple[str, torch.Tensor | None]]) -> None:
    """Names the parameter on the step that fills it, or that fills what it is a copy of."""
    steps = Steps(recording.buffers, recording.steps)
    for name, tensor in parameters:
        if tensor is None or torch.nn.parameter.is_lazy(tensor) or not recording.knows(tensor):
            continue
        value = steps.original(steps.now(recording.view(tensor)))
        index = steps.maker(value)
        if index is not None and operator_of(steps.steps[index]) in FILLS and steps.dtype(value) in WIDE_FLOATS:
            steps.steps[index].setdefault("parameter", name)


@dataclass(frozen=True)
class Freed:
    run: Json
    names: list[str]
    kept: list[str]
    """Those that reach only one side, and so keep their values."""
    is_tied: list[bool]
    """For each claim, whether the test itself gives its expected value each of those that its actual value has."""


def with_free_parameters(run: Json, inputs: Inputs) -> Freed:
    """The run with an argument for each such parameter that reaches both sides of the comparisons.

    Where each side has its own, with the same name, shape and number, they get one argument. That is a guess at what
    the test means, so a difference that it brings out is no failure.
    """
    steps = Steps.copy_of(run)
    marked = {index for index, step in enumerate(steps.steps) if "parameter" in step}
    reached = [marked.intersection(steps.needed([steps.now(each["view"])])) for each in run["outputs"] if marked]
    actual, expected = set().union(*reached[0::3]), set().union(*reached[1::3])
    alike = collections.defaultdict(list)
    for index in sorted(actual | expected):
        value = steps.result(index)
        number = Evaluation(steps, {})(value)
        # Two fills with numbers that are not known may well differ.
        start = number.only if number and number.only is not None else f"step {index}"
        alike[steps.steps[index]["parameter"], repr(value.view["shape"]), start].append(index)

    views: dict[str, Json] = {}
    freed, guessed = set(), set()
    for key, group in alike.items():
        is_shared = set(group) <= actual & expected
        if not (actual.intersection(group) and expected.intersection(group)):
            continue
        freed.update(group)
        guessed.update([] if is_shared else group)
        for position, index in enumerate(group):
            step, view = steps.steps[index], steps.result(index).view
            argument = inputs.other((key, position * is_shared), key[0], "f32", view["shape"])
            where, name = Location(step["file"], step["line"]), argument["name"]
            views[name] = views.get(name) or steps.allocate("f32", view["shape"], where, name)
            steps.steps[index] = call("copy_.default", view, where, self_=view, src=views[name])
    is_tied = [not guessed & (a | b) and a & freed <= b for a, b in zip(reached[0::3], reached[1::3], strict=True)]
    kept = [steps.steps[index]["parameter"] for index in sorted((actual | expected) - freed)]
    return Freed(run | {"buffers": steps.buffers, "steps": steps.steps}, list(views), kept, is_tied)
