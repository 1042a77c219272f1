"""Runs the user's Python in a forked child, so that its patches, prints, crashes and hangs stay there."""

from __future__ import annotations

import contextlib
import ctypes
import json
import os
import signal
import sys
import tempfile
import traceback
import warnings
from collections.abc import Callable
from typing import Any, NoReturn

from trilift.deadline import Deadline
from trilift.errors import InternalError, TimeLimitError, TriliftError, UsageError

_PR_SET_PDEATHSIG = 1
_ERRORS = {error.exit_code: error for error in (UsageError, InternalError, TimeLimitError)}
_prctl = getattr(ctypes.CDLL(None), "prctl", None)


def die_with_parent() -> None:
    """On Linux, have this process killed even if its parent is killed outright."""
    if _prctl is not None:
        _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def describe_exit(code: int) -> str:
    return f"exited with status {code}" if code >= 0 else f"was killed by {signal.Signals(-code).name}"


def isolated(task: Callable[[str], Any], deadline: Deadline, activity: str) -> Any:
    """The JSON result of `task`, which is given a scratch folder. No process that the task started outlives it."""
    sys.stdout.flush()
    sys.stderr.flush()
    with tempfile.TemporaryDirectory(prefix="trilift-", ignore_cleanup_errors=True) as scratch:
        reader, writer = os.pipe()
        with warnings.catch_warnings():
            # The threads that Python warns about are PyTorch's idle pools, which the child does not use.
            warnings.simplefilter("ignore", DeprecationWarning)
            child = os.fork()
        if child == 0:
            os.close(reader)
            _serve(task, scratch, writer)
        try:
            os.close(writer)
            line = deadline.read_line(reader, activity)
        finally:
            os.close(reader)
            code = _stop(child)
    if not line.endswith(b"\n"):
        raise UsageError(f"Python {describe_exit(code)} while {activity}")
    answer = json.loads(line)
    if "error" in answer:
        raise _ERRORS[answer["exit"]](answer["error"])
    return answer["result"]


def _stop(child: int) -> int:
    # The child may not have made its process group yet.
    for kill in (os.kill, os.killpg):
        with contextlib.suppress(ProcessLookupError, PermissionError):
            kill(child, signal.SIGKILL)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def _serve(task: Callable[[str], Any], scratch: str, writer: int) -> NoReturn:
    try:
        os.setsid()
        die_with_parent()
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        sys.stdout = sys.stderr = os.fdopen(2, "w", buffering=1, errors="backslashreplace", closefd=False)
        try:
            line = json.dumps({"result": task(scratch)}, allow_nan=False)
        except TriliftError as error:
            line = json.dumps({"error": str(error), "exit": error.exit_code})
        except BaseException as error:
            line = json.dumps({"error": describe_fault(error), "exit": InternalError.exit_code})
        with os.fdopen(writer, "w") as pipe:
            pipe.write(line + "\n")
    finally:
        os._exit(0)


def describe_fault(error: BaseException) -> str:
    """A fault of our own, with enough to report it. TRILIFT_TRACEBACK=1 adds the traceback."""
    if os.environ.get("TRILIFT_TRACEBACK"):
        return "".join(traceback.format_exception(error))
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({os.path.basename(frame.filename)}:{frame.lineno})"


def silence() -> None:
    """Discard whatever this process prints from now on."""
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()
    sink = os.open(os.devnull, os.O_WRONLY)
    os.dup2(sink, 1)
    os.dup2(sink, 2)
    os.close(sink)
