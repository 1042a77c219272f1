"""Other processors compile ahead of a capture.

A *scout* is a fork of the capturing process, made in the middle of a compilation. It goes on as that process will, but
checks nothing, and passes over each compilation that another has taken. So it reaches later regimes first, and leaves
their IR in the cache. Nothing else of its work is used: the capturing process still runs every regime itself, in
order, so neither the capture nor the checks of state between calls depend on scouts.
"""

from __future__ import annotations

import contextlib
import mmap
import os
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from trilift import processors
from trilift.deadline import Deadline
from trilift.engine import Engine
from trilift.isolation import die_with_parent, fork, silence

# Compiling is about half of a capture, so more would only wait for the capturing process.
_MOST_SCOUTS = 3
# A scout costs as much as a few small compilations, so a kernel must have been compiled again this often.
_REPEATS_BEFORE_A_SCOUT = 2
_CROWDED_TURNS = 4
_CROWDED_OUT = 3
"""The exit status of a scout that has had to share its processor for so many turns."""
# The longest wait for a scout, in multiples of the longest compilation so far, and at least in seconds.
_PATIENCE, _LEAST_PATIENCE = 20, 2.0
_POLL_SECONDS = 0.0005
_CAPTURER = "capturer"


class Scouts:
    """A compilation is taken by making a link of its name, which says by whom."""

    def __init__(self, folder: Path, deadline: Deadline, use_engine: Callable[[Engine], None]) -> None:
        self._folder = folder
        self._deadline = deadline
        self._use_engine = use_engine
        self._room = min(processors.allotted() - 1, _MOST_SCOUTS)
        self._running: dict[int, Engine] = {}
        self._has_waited = mmap.mmap(-1, 1)
        """Shared. Once the capturer has had to wait, a scout leaves the next compilation to it, and gets ahead."""
        self._repeats = 0
        self._crowded = 0
        self._longest = 0.0
        self.is_scout = False

    @contextlib.contextmanager
    def turn(self, name: str, is_repeat: bool) -> Iterator[bool]:
        """Whether this process must now get the IR, from the cache or by compiling.

        `is_repeat` says that the kernel was compiled before, for other constants. Only then can a scout do without.
        """
        if not self.is_scout:
            self._take_as_capturer(name, is_repeat)
        if self.is_scout and not self._take_as_scout(name, is_repeat) and is_repeat:
            yield False
            return
        start = time.monotonic()
        try:
            yield True
        finally:
            self._longest = max(self._longest, time.monotonic() - start)
            if self.is_scout:
                self._take(f"{name}.done", _CAPTURER)

    def stop(self) -> None:
        if self.is_scout:
            os._exit(0)
        self._room = 0
        for pid in self._running:
            os.kill(pid, signal.SIGKILL)
        while self._running:
            pid, engine = self._running.popitem()
            engine.stop()
            os.waitpid(pid, 0)

    def _take_as_capturer(self, name: str, is_repeat: bool) -> None:
        self._forget_the_crowded_out()
        self._repeats += is_repeat
        may_fork = is_repeat and self._repeats >= _REPEATS_BEFORE_A_SCOUT and len(self._running) < self._room
        if not (may_fork or self._running):
            return
        if not self._take(name, _CAPTURER):
            self._wait_for(name)
        elif may_fork and processors.idle() > 0:
            self._start()

    def _forget_the_crowded_out(self) -> None:
        """A moment's load must not leave a long capture on one processor. A scout that ends otherwise would again."""
        for pid in list(self._running):
            ended = os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)
            if ended and (ended.si_code, ended.si_status) == (os.CLD_EXITED, _CROWDED_OUT):
                self._running.pop(pid).stop()
                os.waitpid(pid, 0)
                self._repeats = 0

    def _take_as_scout(self, name: str, is_repeat: bool) -> bool:
        self._crowded = self._crowded + 1 if processors.idle() < 0 else 0
        if self._crowded == _CROWDED_TURNS:
            os._exit(_CROWDED_OUT)
        if is_repeat and self._has_waited[0]:
            self._has_waited[0] = not self._take(name, _CAPTURER)
            return False
        return self._take(name, str(os.getpid()))

    def _take(self, name: str, taker: str) -> bool:
        try:
            os.symlink(taker, self._folder / name)
        except OSError:
            return False
        return True

    def _wait_for(self, name: str) -> None:
        end = time.monotonic() + max(_LEAST_PATIENCE, _PATIENCE * self._longest)
        with contextlib.suppress(OSError, ValueError):
            pid = int(os.readlink(self._folder / name))
            while not os.path.lexists(self._folder / f"{name}.done"):
                if os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                    return
                if time.monotonic() > end:
                    self.stop()
                    return
                self._has_waited[0] = True
                time.sleep(_POLL_SECONDS)

    def _start(self) -> None:
        with contextlib.ExitStack() as stack, contextlib.suppress(OSError):
            sys.stdout.flush()
            engine = stack.enter_context(Engine(self._deadline))
            pid = fork()
            stack.pop_all()
            if pid == 0:
                self.is_scout = True
                self._use_engine(engine)
                die_with_parent()
                silence()
            else:
                self._running[pid] = engine


current: Scouts | None = None


def is_scout() -> bool:
    return current is not None and current.is_scout


@contextlib.contextmanager
def scouting(scratch: str, deadline: Deadline, use_engine: Callable[[Engine], None]) -> Iterator[None]:
    """Scouts may start within this block, and none leaves it. `use_engine` gives a new one a solver of its own."""
    global current
    current = Scouts(Path(tempfile.mkdtemp(dir=scratch)), deadline, use_engine)
    try:
        yield
    finally:
        current.stop()
        current = None
