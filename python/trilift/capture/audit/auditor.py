"""The audit of a whole capture: which calls are made in which process, and what follows from a mismatch."""

from __future__ import annotations

import collections
import contextlib
import functools
from collections.abc import Sequence
from dataclasses import dataclass

from trilift import processors
from trilift.capture.audit.executor import Executor
from trilift.capture.audit.judge import Depth
from trilift.capture.audit.real_call import Side
from trilift.capture.audit.recorded import Recorded
from trilift.capture.audit.sequence import LATER_SHARE, in_order
from trilift.capture.audit.sizes import Call, calls_for
from trilift.capture.audit.warming import warm_up
from trilift.capture.points import Points
from trilift.deadline import Deadline
from trilift.domain import Json
from trilift.engine import Engine
from trilift.errors import InternalError, UsageError
from trilift.expressions import Point
from trilift.isolation import Child, Listener, Pause, silence

_FIRST_CALLS = 24
_MOST_AT_ONCE = 4
_ACTIVITY = "auditing the capture"


@dataclass(frozen=True)
class Leads:
    """Where to look. A lead that is wrong or missing makes the audit weaker, and never makes it object."""

    landmarks: Sequence[int]
    """The integers in the user's code and tables."""
    visited: Sequence[Point]
    """The points at which capture ran, before it joined their regimes."""
    keeps_state: bool


class Auditor(contextlib.ExitStack):
    """Its maker must never call the operators: each sequence of calls forks from here, and starts afresh.

    It may be made while the capture still is. The first sequence's process then gets ready, if a processor is idle.
    """

    def __init__(self, sides: Sequence[Side], deadline: Deadline) -> None:
        super().__init__()
        self._sides = sides
        self._deadline = deadline
        self._width = min(processors.allotted(), _MOST_AT_ONCE)
        self._engines = [self.enter_context(Engine(deadline))]
        self._ready: Child | None = None

    def get_ready(self) -> None:
        def task(_scratch: str) -> Pause:
            silence()
            warm_up()
            return Pause(None, lambda job: self._run(Recorded(job["capture"]), [Call(*each) for each in job["calls"]]))

        # This process counts as running, and is about to wait.
        if self._width > 1 and processors.idle() >= 0:
            self._ready = self.enter_context(Child(task))

    def audited(self, capture: Json, leads: Leads, on_draft: Listener | None = None) -> Json:
        """The capture with the key `audit`, and with the status `unknown` for each regime that a real call contradicts.

        Once a call has agreed in its values, `on_draft` gets what the result will be, less its counts, if all agree.
        """
        recorded = Recorded(capture)
        calls = calls_for(recorded, Points(recorded.domain, self._engines[0]), leads.landmarks, leads.visited)
        # What a first call leaves behind may suit only calls like it, so other calls come first too.
        later = [[call, calls[0]] for call in calls[1:_FIRST_CALLS] if leads.keeps_state]
        later += [calls[::-LATER_SHARE]] if len(calls) > 1 else []
        results = self._results(recorded, calls, later, on_draft) if calls else []

        regimes = list(capture["regimes"])
        for result in (result for result in results if result["mismatch"]):
            for index, regime in enumerate(regimes):
                is_hit = result["point"] is None or recorded.may_stand_for(index, result["point"])
                if is_hit and regime["status"] in ("ok", "raises"):
                    reason = f"the audit failed: {result['mismatch']}"
                    regimes[index] = regime | {"status": "unknown", "reason": reason, "target": None, "reference": None}
        return capture | {"regimes": regimes, "audit": _summary(results)}

    def _results(
        self, recorded: Recorded, calls: list[Call], later: list[list[Call]], on_draft: Listener | None
    ) -> list[Json]:
        """In the order of the sequences, up to the first mismatch, however many of them run at once."""
        waiting = collections.deque(enumerate(later, 1))
        running: collections.deque[Child] = collections.deque()
        known: dict[str, str] = {}

        def start_more() -> None:
            while waiting and len(running) < self._width:
                number, sequence = waiting.popleft()
                running.append(self._start(recorded, sequence, number, known))

        def listen(news: Json) -> None:
            if "ir" in news:
                known.update(news["ir"])
                start_more()
            elif on_draft:
                on_draft(recorded.capture | {"audit": {"notes": []}})

        results: list[Json] = []
        running.append(self._resumed(recorded, calls) or self._start(recorded, calls, 0, None))
        while running:
            try:
                results += running[0].first_result(self._deadline, _ACTIVITY, listen)
            except UsageError as crash:
                results.append({"point": None, "depth": Depth.NOTHING, "mismatch": str(crash), "limit": None})
            if any(result["mismatch"] for result in results):
                break
            running.popleft()
            start_more()
        return results

    def _resumed(self, recorded: Recorded, calls: list[Call]) -> Child | None:
        """The process that got ready, now at work. If getting ready failed, a new one does as well."""
        if self._ready:
            with contextlib.suppress(InternalError, UsageError):
                self._ready.first_result(self._deadline, _ACTIVITY)
                job = {"capture": recorded.capture, "calls": [(call.point, call.regime) for call in calls]}
                self._ready.resume(job, self._deadline, _ACTIVITY)
                return self._ready
        return None

    def _start(self, recorded: Recorded, calls: list[Call], number: int, known: dict[str, str] | None) -> Child:
        """Sequences that may run at once have different engines."""
        lane = number % self._width
        if lane == len(self._engines):
            self._engines.append(self.enter_context(Engine(self._deadline)))
        run = functools.partial(self._run, recorded, calls, lane, known)
        return self.enter_context(Child(lambda _scratch: run()))

    def _run(
        self, recorded: Recorded, calls: list[Call], lane: int = 0, known: dict[str, str] | None = None
    ) -> list[Json]:
        silence()
        ahead = self._deadline if known is None and self._width > 1 else None
        return in_order(recorded, self._sides, calls, Executor(self._engines[lane], recorded.capture, ahead), known)


def _summary(results: list[Json]) -> Json:
    compared = [result for result in results if result["depth"] > Depth.NOTHING]
    with_values = sum(result["depth"] == Depth.VALUES for result in results)
    limit = next((result["limit"] for result in results if result["limit"]), "the sizes or the kernels are beyond it")
    notes = []
    if not with_values:
        notes = [f"the audit compared {'launches and shapes, but no values' if compared else 'no real call'}: {limit}"]
    return {"calls": len(compared), "with_values": with_values, "notes": notes}
