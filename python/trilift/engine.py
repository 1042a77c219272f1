"""The client of trilift-engine: one JSON request a line, one JSON answer a line."""

from __future__ import annotations

import contextlib
import functools
import json
import os
import select
import subprocess
import tempfile
from importlib import metadata
from pathlib import Path
from typing import Any

from trilift.deadline import Deadline
from trilift.errors import InternalError, UsageError
from trilift.isolation import describe_exit
from trilift.memory import cap_memory

# Z3 starts by filling 16 MB, which in small pages takes longer than most proofs do.
_HUGE_PAGES = {b"GLIBC_TUNABLES": b"glibc.malloc.hugetlb=1"}


def find_engine() -> Path:
    if given := os.environ.get("TRILIFT_ENGINE"):
        if not os.access(given, os.X_OK) or not os.path.isfile(given):
            raise UsageError(f"TRILIFT_ENGINE is {given}, which is not an executable file")
        return Path(given).absolute()
    return _installed_engine()


@functools.cache
def _installed_engine() -> Path:
    candidates = [Path(__file__).parent / "bin" / "trilift-engine"]
    # An editable install keeps the sources in the checkout and the engine in site-packages.
    with contextlib.suppress(metadata.PackageNotFoundError):
        candidates.append(Path(str(metadata.distribution("trilift").locate_file("trilift/bin/trilift-engine"))))
    for candidate in candidates:
        if candidate.is_file():
            return candidate
    raise InternalError("the engine is not built: run `pip install .`, or set TRILIFT_ENGINE to its path")


class Engine:
    """A running engine. Leaving the `with` block kills it, and it ends by itself if this process dies."""

    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        with contextlib.ExitStack() as stack:
            self._errors = stack.enter_context(tempfile.TemporaryFile())
            self._process = subprocess.Popen(
                [find_engine()],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._errors,
                env=_HUGE_PAGES | dict(os.environb),
            )
            stack.pop_all()
        cap_memory(self._process.pid)

    def __enter__(self) -> Engine:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        self._process.kill()
        with contextlib.suppress(BrokenPipeError), self._errors, self._process:
            pass

    def ask(self, request: dict[str, Any], activity: str, is_from_a_file: bool = False) -> dict[str, Any]:
        """A malformed request is the user's mistake only if it is from a file of theirs."""
        self.send(request, activity)
        return self.receive(activity, is_from_a_file)

    def send(self, request: dict[str, Any], activity: str) -> None:
        """The engine works while the caller goes on. The next request must wait until this one's answer is received."""
        assert self._process.stdin
        with contextlib.suppress(BrokenPipeError):
            self._deadline.write(self._process.stdin.fileno(), json.dumps(request).encode() + b"\n", activity)

    def has_answered(self) -> bool:
        assert self._process.stdout
        poll = select.poll()
        poll.register(self._process.stdout, select.POLLIN)
        return bool(poll.poll(0))

    def receive(self, activity: str, is_from_a_file: bool = False) -> dict[str, Any]:
        assert self._process.stdout
        line = self._deadline.read_line(self._process.stdout.fileno(), activity)
        if not line.endswith(b"\n"):
            ending = describe_exit(self._process.wait())
            self._errors.seek(0)
            last_words = self._errors.read().decode(errors="replace").strip()[-400:]
            raise InternalError(f"the engine {ending} while {activity}" + (f": {last_words}" if last_words else ""))
        answer: dict[str, Any] = json.loads(line.decode(errors="replace"))
        if "error" in answer:
            is_usage = answer.get("exit") == UsageError.exit_code and (is_from_a_file or not answer.get("malformed"))
            raise (UsageError if is_usage else InternalError)(answer["error"])
        return answer
