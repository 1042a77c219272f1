"""The time limit of a whole run."""

from __future__ import annotations

import os
import select
import time
from collections.abc import Callable

from trilift.errors import TimeLimitError

_TICK = 0.1

Observer = Callable[[str], None]
"""Is told the current activity, several times a second while a run waits."""


class Deadline:
    def __init__(self, seconds: float, observer: Observer | None = None) -> None:
        self.seconds = seconds
        self._end = time.monotonic() + seconds
        self._observer = observer
        self._owner = os.getpid()

    def remaining(self) -> float:
        return max(0.0, self._end - time.monotonic())

    def read_line(self, descriptor: int, activity: str) -> bytes:
        """Everything up to a final newline, or up to the end of input. The writer sends nothing after its line."""
        chunks = []
        while True:
            self._wait(descriptor, select.POLLIN, activity)
            chunks.append(os.read(descriptor, 1 << 20))
            if not chunks[-1] or chunks[-1].endswith(b"\n"):
                return b"".join(chunks)

    def write(self, descriptor: int, data: bytes, activity: str) -> None:
        os.set_blocking(descriptor, False)
        rest = memoryview(data)
        while rest:
            self._wait(descriptor, select.POLLOUT, activity)
            rest = rest[os.write(descriptor, rest) :]

    def _wait(self, descriptor: int, event: int, activity: str) -> None:
        poll = select.poll()
        poll.register(descriptor, event)
        while not poll.poll(1000 * min(self.remaining(), _TICK)):
            if self._observer and os.getpid() == self._owner:
                self._observer(activity)
            if self.remaining() == 0:
                raise TimeLimitError(f"the time limit of {self.seconds:g} s passed while {activity}; see --timeout")
