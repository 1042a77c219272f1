"""The time limit of a whole run."""

from __future__ import annotations

import os
import select
import time

from trilift.errors import TimeLimitError

_LONGEST_WAIT = 3600.0


class Deadline:
    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._end = time.monotonic() + seconds

    def remaining(self) -> float:
        return max(0.0, self._end - time.monotonic())

    def read_line(self, descriptor: int, activity: str) -> bytes:
        """Everything up to a final newline, or up to the end of input. The writer sends nothing after its line."""
        chunks = []
        while True:
            if not select.select([descriptor], [], [], min(self.remaining(), _LONGEST_WAIT))[0]:
                if self.remaining() > 0:
                    continue
                raise TimeLimitError(f"the time limit of {self.seconds:g} s passed while {activity}; see --timeout")
            chunks.append(os.read(descriptor, 1 << 20))
            if not chunks[-1] or chunks[-1].endswith(b"\n"):
                return b"".join(chunks)
