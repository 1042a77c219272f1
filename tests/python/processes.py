"""Commands in the background, for tests that interrupt them."""

import contextlib
import os
import signal
import sys
import time
from pathlib import Path

import pytest

import trilift.capture.session  # noqa: F401  Commands fork from here, with PyTorch already imported.
from trilift.cli import main


def wait_until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("still waiting")


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


class Background:
    """`trilift ARGV...` in a fork, which prints to the descriptor `output`. Leaving the `with` block kills it."""

    def __init__(self, *argv, output=2):
        self.code = None
        self.pid = os.fork()
        if self.pid == 0:
            code = 70
            try:
                signal.signal(signal.SIGINT, signal.default_int_handler)
                for descriptor in (1, 2):
                    os.dup2(output, descriptor)
                sys.stdout, sys.stderr = (os.fdopen(each, "w", encoding="utf-8", closefd=False) for each in (1, 2))
                code = main(list(map(str, argv)))
            except SystemExit as stop:
                code = stop.code
            finally:
                os._exit(code)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with contextlib.suppress(ProcessLookupError):
            self.end(signal.SIGKILL)

    def run_until(self, condition):
        wait_until(lambda: condition() or has_ended(self.pid))
        assert condition(), f"the command ended first, with status {self.end()}"

    def end(self, number=None):
        """The exit status, after this signal if one is given."""
        if self.code is None:
            if number:
                os.kill(self.pid, number)
            self.code = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        return self.code
