"""The audit of a test: it runs as it is, on one real draw, with PyTorch on the CPU and the engine as its GPU."""

from __future__ import annotations

import enum
from collections.abc import Sequence
from typing import Any

import torch

from trilift.capture.audit.comparison import Launches
from trilift.capture.audit.executor import Executor
from trilift.capture.audit.launcher import Launcher
from trilift.capture.audit.placement import Devices, Operators
from trilift.capture.audit.trace import GaveUp, Trace
from trilift.capture.frames import Unsupported, here
from trilift.capture.pytorch.operators import packets
from trilift.deadline import Deadline
from trilift.domain import Json
from trilift.engine import Engine
from trilift.selftest import generators, machine
from trilift.selftest.body import summary_of, trace_of
from trilift.selftest.verdict import Skipped, Test, Verdict

_MOST_ELEMENTS = 1 << 16
# Nothing else can tell a fault from a statistic, so that is worth a longer run.
_MOST_FOR_A_STATISTIC = 1 << 20
_MEETINGS = packets("sub rsub eq ne equal allclose isclose")
# As in the audit of a wrapper: a value may be off by this many roundings of the largest in its tensor.
_ROUNDINGS = 8
_LEAST_TOLERANCE = 1e-4
_ROUNDOFF_OF_F32 = 2**-24


class Gap(enum.IntEnum):
    """How far apart two compared values are."""

    LAST_BITS = 0
    ROUNDING = 1
    WIDE = 2


def is_affordable(captures: Sequence[Json], verdict: Verdict) -> bool:
    most = _MOST_FOR_A_STATISTIC if verdict.meeting and not verdict.is_failure else _MOST_ELEMENTS
    runs = [regime[side] for each in captures for regime in each["regimes"] for side in ("target", "reference")]
    sizes = [buffer["size"] for run in filter(None, runs) for buffer in run["buffers"]]
    return bool(sizes) and all(size <= most for size in sizes if isinstance(size, int))


class _Forgiving(Operators):  # type: ignore[no-untyped-call]
    """Where the compared values meet, those that differ by no more than rounding are made equal."""

    def __init__(self, trace: Trace, devices: Devices, meetings: Sequence[str], gaps: dict[str, Gap]) -> None:
        """`gaps` is told the widest at each meeting."""
        super().__init__(trace, devices, takes_overrides=True)
        self._meetings = meetings
        self._gaps = gaps

    def _computed(self, func: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
        if func.overloadpacket in _MEETINGS and str(here()) in self._meetings and args[0].is_floating_point():
            first, second = torch.broadcast_tensors(args[0], torch.as_tensor(args[1]))  # type: ignore[no-untyped-call]
            largest = float(second.double().nan_to_num(0, 0, 0).abs().max()) if second.numel() else 0
            margin = max(_LEAST_TOLERANCE, _ROUNDINGS * self._trace.roundoff) * max(1, largest)
            errors = (first.double() - second.double()).abs()
            if isinstance(args[1], torch.Tensor):
                limits = (_ROUNDINGS * _ROUNDOFF_OF_F32 * largest, margin)
                gap = Gap(sum(not (errors <= limit).all() for limit in limits))
                self._gaps[str(here())] = max(gap, self._gaps.get(str(here()), gap))
            args = (torch.where(errors <= margin, second, first), *args[1:])
        return super()._computed(func, args, kwargs)


def real_run(test: Test, captures: Sequence[Json], meetings: Sequence[str], seed: int, deadline: Deadline) -> Json:
    """`failure` says why the test fails, or how it departs from the captures. `passes` is false if it gave up, too.

    `assertion` has the lines that a failed assertion passed through, and `gaps` a `Gap` for each meeting.
    """
    regimes = [(each, regime) for each in captures for regime in each["regimes"] if regime["target"]]
    regimes = [pair for pair in regimes if not pair[1]["tuning"]] or regimes
    generators.draw_on_the_host(seed)
    trace, gaps = Trace(has_values=True), dict[str, Gap]()
    with Engine(deadline) as engine:
        launcher = Launcher(Executor(engine, captures[0]))
        launcher.compiles = True
        config = regimes[0][1]["config"] or {}
        launcher.steer([config, *(each for each in config.values() if isinstance(each, dict))], are_wanted=True)
        _call_operator(test, trace, launcher, meetings, gaps)
    is_complete = trace.has_values and not trace.gave_up and not trace.has_undefined
    if trace.error:
        lines = trace_of(trace.error) if isinstance(trace.error, AssertionError) else ""
        found = {"failure": summary_of(trace.error), "assertion": lines} if is_complete else {"failure": None}
        return {"passes": False, **found}
    differences = []
    for capture, regime in regimes:
        trace.arguments = {argument["name"]: -1 for argument in capture["arguments"]}
        choices = {each["name"] for each in capture["symbols"] if each["kind"] == "choice"}
        point = {name: value for name, value in regime["sample"].items() if name in choices}
        differences.append(Launches(regime["target"], capture["kernels"], point, trace).difference())
    first = differences[0] if all(differences) else None
    failure = first and f"{first.what}{first.where.suffix()}"
    return {"passes": is_complete and not first, "failure": failure, "gaps": gaps}


def _call_operator(test: Test, trace: Trace, launcher: Launcher, meetings: Sequence[str], gaps: dict[str, Gap]) -> None:
    """Locations are looked for only inside a function of this name."""
    devices = Devices(trace)
    try:
        with (
            launcher.serving(trace, devices),
            _Forgiving(trace, devices, meetings, gaps),
            devices,
            machine.running(),
            test.fixtures(),
        ):
            test.body()
    except (GaveUp, Unsupported, Skipped) as limit:
        trace.gave_up = str(limit) or "it stops"
    except Exception as error:
        trace.error = error
