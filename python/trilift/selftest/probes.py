"""Tries what a test would do with another answer, in a fork. That tells an assertion from a branch or a print."""

from __future__ import annotations

import enum
import json
import os
import random
import sys
import tempfile
import warnings
from dataclasses import asdict, dataclass
from typing import Any, NoReturn

import torch

from trilift.capture.pytorch.stand_ins import STAND_INS
from trilift.capture.upstream import patch
from trilift.isolation import die_with_parent, silence


class Event(enum.Enum):
    """Where a probe can be told to stop."""

    LAUNCH = "a kernel is launched"
    DECISION = "a truth value is read from a tensor"
    COMPARISON = "the outcome of a comparison is read"


@dataclass(frozen=True)
class Sequel:
    """What followed an answer."""

    fails: bool = False
    is_immediate: bool = False
    """Whether the test ended before any launch or comparison."""
    failure: str = ""
    """The lines that its exception passed through."""
    printed: str = ""
    limit: str | None = None
    """Why the probe could not go on."""


class _Probe:
    """The state of a process that is one."""

    def __init__(self, pipe: int, stops: frozenset[Event]) -> None:
        self.pipe = pipe
        self.stops = stops
        self.is_immediate = True
        self.output = tempfile.TemporaryFile()  # noqa: SIM115  It lasts as long as the process.


_probe: _Probe | None = None


def is_probing() -> bool:
    return _probe is not None


def split(*stops: Event) -> Sequel | None:
    """None in the probe, which goes on with the test until it ends or meets one of the events."""
    global _probe
    sys.stdout.flush()
    reader, writer = os.pipe()
    state = random.getstate()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        pid = os.fork()
    if pid == 0:
        die_with_parent()
        random.setstate(state)  # A fork seeds it anew.
        _probe = _Probe(writer, frozenset(stops))
        silence()
        for stream in (1, 2):
            os.dup2(_probe.output.fileno(), stream)
        _allow_any_message()
        return None
    os.close(writer)
    with os.fdopen(reader) as pipe:
        line = pipe.readline()
    os.waitpid(pid, 0)
    return Sequel(**json.loads(line)) if line else Sequel(limit="Python ends")


def _allow_any_message() -> None:
    """The text of a failure needs values, and a probe asks only whether there is one."""
    STAND_INS.update(dict.fromkeys((torch.Tensor.__repr__, torch.Tensor.__format__), _any_text))
    for name in ("make_tensor_mismatch_msg", "make_scalar_mismatch_msg"):
        patch("torch.testing._comparison", name, _any_text)


def _any_text(*_args: Any, **_kwargs: Any) -> str:
    return "..."


def note(event: Event) -> None:
    if _probe and event in _probe.stops:
        finish()
    if _probe and event is not Event.DECISION:
        _probe.is_immediate = False


def finish(failure: str | None = None, limit: str | None = None) -> NoReturn:
    assert _probe
    try:
        sys.stdout.flush()
        _probe.output.seek(0)
        printed = _probe.output.read(1 << 16).decode(errors="replace")
        sequel = Sequel(failure is not None, _probe.is_immediate, failure or "", printed, limit)
        with os.fdopen(_probe.pipe, "w") as pipe:
            pipe.write(json.dumps(asdict(sequel)) + "\n")
    finally:
        os._exit(0)
