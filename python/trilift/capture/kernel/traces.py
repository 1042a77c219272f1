"""What one compilation has shown, and its form in the cache."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from trilift.cache import Cache
from trilift.capture.kernel.cache_key import Key
from trilift.capture.kernel.compile import Kernel, KernelError, agrees
from trilift.capture.kernel.constexpr import Formula, Place, formula_json, read_formula
from trilift.capture.kernel.reads import Read
from trilift.capture.symbolic.node import value_of
from trilift.domain import Json

Sample = Callable[[Formula], Any]
"""Evaluates a formula at one launch."""

_MOST_UNDER_A_KEY = 32


@dataclass
class Trace:
    """One compilation. It would end alike for any arguments that give the same answers and options."""

    answers: dict[Formula, bool]
    options: dict[str, Any]
    telling: list[frozenset[Place]]
    kernel: Kernel | None = None
    parameters: list[Formula] = field(default_factory=list)
    """The constants that the IR takes after the launch's own arguments."""
    error: KernelError | None = None
    needed: list[Formula] = field(default_factory=list)
    """What it needs as plain numbers; or with an error, what may have caused that by not being plain."""
    reads: list[Read] = field(default_factory=list)
    is_repeatable: bool = False
    """Whether it met no exception, which may be this process's alone, and asked the device nothing."""
    kept: object = None

    def fits(self, options: Any, sample: Sample) -> bool:
        # The answers are in the order of asking, so a division is only reached once its divisor is known not to be 0.
        return agrees(self.options, options) and all(sample(q) == answer for q, answer in self.answers.items())


def stored(cache: Cache, key: Key, options: Any, sample: Sample) -> Trace | None:
    for entry in cache.get(key.digest) or []:
        read = {name: value_of(getattr(options, name)) for name in entry["options"]}
        if _texts(read) == entry["options"] and (trace := _read(entry, key, read)).fits(options, sample):
            return trace
    return None


def store(cache: Cache, key: Key, trace: Trace) -> None:
    """Unless it depends on something that the key leaves out. Of two runs that add to one key at once, one may lose."""
    if not trace.is_repeatable or any(read not in key.reads for read in trace.reads):
        return
    with contextlib.suppress(ValueError):
        cache.put(key.digest, [_written(trace, key), *(cache.get(key.digest) or [])][:_MOST_UNDER_A_KEY])


def _written(trace: Trace, key: Key) -> Json:
    kernel = trace.kernel
    return {
        "answers": [(formula_json(question), answer) for question, answer in trace.answers.items()],
        "options": _texts(trace.options),
        "telling": list(map(sorted, trace.telling)),
        "kernel": kernel and (kernel.name, kernel.text, sorted(kernel.written), sorted(kernel.read)),
        "parameters": list(map(formula_json, trace.parameters)),
        "needed": list(map(formula_json, trace.needed)),
        "reads": list(map(key.reads.index, trace.reads)),
    }


def _read(entry: Json, key: Key, options: dict[str, Any]) -> Trace:
    kernel = entry["kernel"]
    return Trace(
        answers={read_formula(question): answer for question, answer in entry["answers"]},
        options=options,
        telling=[frozenset(map(tuple, places)) for places in entry["telling"]],
        kernel=kernel and Kernel(kernel[0], kernel[1], frozenset(kernel[2]), frozenset(kernel[3])),
        parameters=list(map(read_formula, entry["parameters"])),
        needed=list(map(read_formula, entry["needed"])),
        reads=[key.reads[position] for position in entry["reads"]],
    )


def _texts(options: dict[str, Any]) -> dict[str, str]:
    return {name: repr(value) for name, value in options.items()}
