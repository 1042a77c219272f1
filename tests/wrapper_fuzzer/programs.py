"""A random wrapper for each seed. Every statement is tried on real tensors first, so that few programs only raise."""

import itertools
import random
import re
from dataclasses import dataclass
from pathlib import Path

import torch

from wrapper_fuzzer import kernels, statements

HEADER = "import functools\nimport math\n\nimport torch.nn.functional as F\n\nfrom wrapper_fuzzer.kernels import *\n"
LARGEST_SIZE = 4
CALLS = 4
_SHAPES = {("M", "N"): 10, ("N",): 1, (2, "M", "N"): 4, ("M", 3, "N"): 2, (2, "M", "N", 2): 2, (2, 3, "M", "N"): 2}
_SHAPES |= {("B", "M", "N"): 3, ("B", "M", "N", 2): 1}
_EXAMPLES = ({"B": 2, "M": 3, "N": 4}, {"B": 3, "M": 4, "N": 2})
_MOST_ELEMENTS = 200


@dataclass
class Program:
    seed: int
    source: str
    specs: list
    assume: list
    calls: list
    """For each call in order: `point`, and each tensor's `shape`, `strides` and `storage`."""

    def stand_alone(self):
        preamble = HEADER.replace("\nfrom wrapper_fuzzer.kernels import *\n", "")
        own = Path(kernels.__file__).read_text().partition("\n\n")[2]
        parts, text = re.split(r"\n\n\n", own), self.source.removeprefix(HEADER)
        text = f"\n\nARGS = {self.specs}\nASSUME = {self.assume}\n{text}"
        for part in reversed(parts[1:]):
            names = re.findall(r"^(?:def |class )?(\w+)(?: =|\()", part, re.MULTILINE)
            if any(re.search(rf"\b{name}\b", text) for name in names):
                text = f"\n\n{part.rstrip()}\n{text}"
        return f"{preamble}{parts[0]}\n{text}"


def generate(seed, kinds):
    """Call this within the oracle's devices, with launches switched off."""
    rng = random.Random(seed)
    (shape,) = rng.choices(list(_SHAPES), list(_SHAPES.values()))
    modifier = rng.choices(["", ":grad", ":strided"], [20, 3, 1 if len(shape) <= 2 else 0])[0]
    text = f"f32[{','.join(map(str, shape))}]"
    builder = _Builder(rng, shape, modifier == ":grad")
    if modifier == ":grad":
        builder.add("{y} = Flat.apply(x)")
    names = list(kinds)
    for kind in rng.choices(names, [statements.KINDS[name][0] for name in names], k=rng.randint(2, 5)):
        any(builder.add(rng.choice(statements.KINDS[kind][1])) for _ in range(8))
    if modifier != ":grad":
        any(builder.add(rng.choice(statements.LAUNCHES[:5]), newest=True) for _ in range(3))
    returned = dict.fromkeys([builder.names[-1], *rng.choices(builder.names, k=2)])
    if not any(map(builder.has_gradient, returned)) and modifier == ":grad":
        returned["v0"] = None
    body = "".join(f"    {line}\n" for statement in builder.lines for line in statement.splitlines())
    source = f"{HEADER}{''.join(builder.globals)}\n\ndef op(x, w):\n{body}    return {', '.join(returned)},\n"
    symbols = [size for size in shape if isinstance(size, str)]
    # Capture takes short cuts at sizes of 1, so those come often.
    points = list(itertools.product([1, *range(1, LARGEST_SIZE + 1)], repeat=len(symbols)))
    calls = [_call(rng, shape, dict(zip(symbols, p, strict=True)), modifier) for p in rng.sample(points, CALLS)]
    assume = [f"{symbol} <= {LARGEST_SIZE}" for symbol in symbols]
    assume += [f"x.stride({axis}) <= 8" for axis in range(len(shape)) if modifier == ":strided"]
    return Program(seed, source, [text + modifier, text], assume, calls)


def _call(rng, shape, point, modifier):
    sizes = [point.get(size, size) for size in shape]
    dense = list(torch.empty(sizes).stride())
    strides = dense
    if modifier == ":strided":
        strides = rng.choice([dense, [1, sizes[0]][: len(sizes)], *([rng.randint(0, 8) for _ in sizes],) * 2])
        point |= {f"x_stride{axis}": stride for axis, stride in enumerate(strides)}

    def tensor(steps):
        count = 1 + sum((size - 1) * step for size, step in zip(sizes, steps, strict=True))
        return {"shape": sizes, "strides": steps, "storage": [rng.randint(-6, 6) / 2 for _ in range(count)]}

    return {"point": point, "x": tensor(strides), "w": tensor(dense)}


class _Builder:
    def __init__(self, rng, shape, has_gradient):
        self._rng = rng
        self.names, self.lines, self.globals = ["w", "x"], [], []
        self._scopes = []
        for example in _EXAMPLES:
            scope = {}
            exec(HEADER, scope)
            for name in self.names:
                scope[name] = torch.ones([example.get(size, size) for size in shape], device="cuda")
            scope["x"].requires_grad_(has_gradient)
            self._scopes.append(scope)

    def has_gradient(self, name):
        return self._scopes[0][name].requires_grad

    def add(self, template, newest=False):
        rng, scope = self._rng, self._scopes[0]
        template = template(rng) if callable(template) else template
        a = self.names[-1] if newest or rng.random() < 0.7 else rng.choice(self.names)
        alike = [name for name in self.names if scope[name].shape == scope[a].shape]
        axes = list(range(scope[a].dim()))
        d, e = rng.sample(axes, 2) if len(axes) > 1 else (0, -1)
        n = rng.choice(["x.shape[-1]", "x.shape[-1]", "len(x)", f"{a}.size({d})", f"{a}.numel()"])
        holes = {"a": a, "b": rng.choice(alike if rng.random() < 0.7 else self.names), "d": d, "e": e, "n": n}
        holes |= {"y": f"v{len(self.lines)}", "g": f"TABLE{len(self.lines)}", "i": rng.randint(0, 2)}
        setup, _, line = template.format(order=rng.sample(axes, len(axes)), **holes).rpartition("@@")
        failures = 0
        for each in self._scopes:
            try:
                exec(f"{setup}\n{line}", each)
            except Exception:
                failures += 1
        if "{y}" in template:
            made = [each.pop(holes["y"], None) for each in self._scopes]
            made = [tensor for tensor in made if tensor is not None]
            if not made or not all(0 < tensor.numel() <= _MOST_ELEMENTS and 0 < tensor.dim() <= 5 for tensor in made):
                return False
        # One that fails at some sizes only is now and then kept, since that must narrow the domain rightly.
        if failures == len(self._scopes) or (failures and rng.random() < 0.7):
            return False
        if "{y}" in template:
            self.names.append(holes["y"])
            for each, tensor in zip(self._scopes, made * 2, strict=False):
                each[holes["y"]] = tensor
        self.lines.append(line)
        self.globals += [f"\n{setup}\n"] if setup else []
        return True
