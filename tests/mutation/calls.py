"""Concrete calls of an operator, in the form that a report gives its findings."""

import itertools
import math
import random

from trilift.deadline import Deadline
from trilift.engine import Engine
from trilift.expressions import evaluate

STYLES = (
    lambda rng: round(rng.gauss(0.5, 1), 3),
    lambda rng: rng.randint(-2, 2),
    lambda rng: round(-4 * rng.random(), 3),
)


def size_mixes(count, tile):
    """Ragged and whole tiles, along each axis and along all. A mutant is given up at its first failure."""
    yield [2 + axis for axis in range(count)]
    yield [tile + 1 + axis for axis in range(count)]
    yield [1] * count
    yield [2 * tile] * count
    for axis in range(count):
        yield [4 * tile + 1 if other == axis else tile + 2 if other == count - 1 else 1 for other in range(count)]


def allows(capture, values):
    """Assumptions on anything that has no value yet are passed over."""
    for assumption in (each for each in capture["assume"] if "shape" not in each):
        code = compile(assumption["text"], "--assume", "eval")
        if values.keys() >= set(code.co_names) - {"abs", "min", "max"} and not eval(code, {}, values):
            return False
    return True


def elements(capture, argument, sizes, style, rng):
    def draw():
        if argument.get("neginf") and rng.random() < 0.3:
            return -math.inf
        return style(rng) if argument.get("dtype", "f")[0] in "fb" else rng.randint(-7, 7)

    while True:
        value = draw()
        if allows(capture, sizes | {argument["name"]: value}):
            yield value
        else:
            style = STYLES[0]


def related(capture, sizes, rng):
    """The tensors that conditions tie to each other, as the engine draws them."""
    if not any("shape" in assumption for assumption in capture["assume"]):
        return {}
    signature = {key: capture[key] for key in ("symbols", "arguments", "assume", "max_elements")}
    with Engine(Deadline(60)) as engine:
        request = {"command": "draw", **signature, "point": sizes, "seed": rng.randrange(1000)}
        return engine.ask(request, "drawing index tensors")["inputs"]


def call_at(capture, sizes, style, rng):
    inputs, strides = related(capture, sizes, rng), {}
    for argument in capture["arguments"]:
        name = argument["name"]
        if name in inputs:
            continue
        if argument["kind"] == "tensor":
            shape = [evaluate(extent, sizes) for extent in argument["shape"]]
            inputs[name] = list(itertools.islice(elements(capture, argument, sizes, style, rng), math.prod(shape)))
            if argument["strided"]:
                # Column-major with gaps, and unlike any other argument's.
                strides[name] = [(2 + len(strides)) * math.prod(shape[:axis]) for axis in range(len(shape))]
        elif argument["kind"] == "scalar":
            is_free = argument["value"] == name
            value = next(elements(capture, argument, sizes, STYLES[0], rng)) if is_free else None
            inputs[name] = value if is_free else evaluate(argument["value"], sizes)
    return {"kind": "race", "message": "", "sizes": sizes, "inputs": inputs, "strides": strides}


def sample_calls(capture, tile):
    rng = random.Random(0)
    names = [symbol["name"] for symbol in capture["symbols"] if symbol["kind"] == "size"]
    points = [dict(zip(names, mix, strict=True)) for mix in size_mixes(len(names), tile)]
    points = [point for point in points if allows(capture, point)]
    pairs = [(point, STYLES[0]) for point in points] + [(points[1], style) for style in STYLES[1:]]
    return [call_at(capture, point, style, rng) for point, style in pairs]
