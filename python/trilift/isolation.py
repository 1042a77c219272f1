"""Runs the user's Python in a forked child, so that its patches, prints, crashes and hangs stay there."""

from __future__ import annotations

import contextlib
import ctypes
import faulthandler
import gc
import json
import os
import signal
import sys
import tempfile
import traceback
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NoReturn, TextIO

from trilift.deadline import Deadline
from trilift.errors import InternalError, TimeLimitError, TriliftError, UsageError

SIGNAL_EXIT = 128

Listener = Callable[[Any], object]

_PR_SET_PDEATHSIG = 1
# Most of what a child allocates is imported code and IR, which it keeps.
_ALLOCATIONS_A_COLLECTION = 20_000
_ERRORS = {error.exit_code: error for error in (UsageError, InternalError, TimeLimitError)}
_prctl = getattr(ctypes.CDLL(None), "prctl", None)


def die_with_parent(number: int = signal.SIGKILL) -> None:
    """On Linux, have this process get a signal even if its parent is killed outright."""
    if _prctl is not None:
        _prctl(_PR_SET_PDEATHSIG, int(number))


def describe_exit(code: int) -> str:
    return f"exited with status {code}" if code >= 0 else f"was killed by {signal.Signals(-code).name}"


def fork() -> int:
    """The child never collects the parent's garbage, whose finalisers may delete files or wait for absent threads."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        with warnings.catch_warnings():
            # The threads that Python warns about are PyTorch's idle pools, which the child does not use.
            warnings.simplefilter("ignore", DeprecationWarning)
            pid = os.fork()
        if pid == 0:
            gc.freeze()
            gc.set_threshold(_ALLOCATIONS_A_COLLECTION)
        return pid
    finally:
        if collecting:
            gc.enable()


def all_objects(kind: type | None = None) -> list[Any]:
    """Each container object of a child, those that it inherited too; or each whose class, written in Python, is `kind`.

    Listing an object copies its page, so listing them all takes a third of a second.
    """
    gc.disable()
    gc.unfreeze()
    objects = [each for each in gc.get_referrers(kind) if type(each) is kind] if kind else gc.get_objects()
    gc.freeze()
    gc.enable()
    return objects


@dataclass(frozen=True)
class Pause:
    """A task's result, after which it waits for one message. `sequel` makes its second result from that."""

    result: Any
    sequel: Callable[[Any], Any]


class Child:
    """A task in a process of its own. It is given a scratch folder, and its result must be JSON.

    No process that the task started outlives `stop`. A child's own children share its process group and its scratch
    folder, so stopping the outermost removes them all.
    """

    _pipe: TextIO | None = None
    """Where this process answers, if it is itself a child."""

    def __init__(self, task: Callable[[str], Any]) -> None:
        for stream in (sys.stdout, sys.stderr):
            stream.flush()
        self._scratch = tempfile.TemporaryDirectory(prefix="trilift-", ignore_cleanup_errors=True)
        self._reader, writer = os.pipe()
        listener, self._sender = os.pipe()
        self._code: int | None = None
        self._unread = b""
        self._pid = fork()
        if self._pid == 0:
            self._serve(task, writer, listener)
        os.close(writer)
        os.close(listener)

    def __enter__(self) -> Child:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def fileno(self) -> int:
        """Becomes readable when the task has ended."""
        return self._reader

    def result(self, deadline: Deadline, activity: str) -> Any:
        try:
            return self.first_result(deadline, activity)
        finally:
            self.stop()

    def resumed(self, message: Any, deadline: Deadline, activity: str) -> Any:
        """The second result of a task that has given a `Pause`."""
        self.resume(message, deadline, activity)
        return self.result(deadline, activity)

    def resume(self, message: Any, deadline: Deadline, activity: str) -> None:
        with contextlib.suppress(BrokenPipeError):
            deadline.write(self._sender, json.dumps(message).encode() + b"\n", activity)

    def first_result(self, deadline: Deadline, activity: str, listener: Listener | None = None) -> Any:
        """As `result`, but the caller must `stop` the child. `listener` gets whatever it gives to `tell_parent`.

        Unmapping PyTorch takes a child 10 ms after its answer, which a caller that stops it later need not wait for.
        """
        while True:
            line, end, self._unread = (self._unread or deadline.read_line(self._reader, activity)).partition(b"\n")
            if not end:
                raise UsageError(f"Python {describe_exit(self.stop())} while {activity}")
            answer = json.loads(line)
            if "error" in answer:
                raise _ERRORS[answer["exit"]](answer["error"])
            if "result" in answer:
                return answer["result"]
            if listener:
                listener(answer["news"])

    def stop(self) -> int:
        if self._code is None:
            # The child may not have made its process group yet.
            for kill in (os.kill, os.killpg):
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    kill(self._pid, signal.SIGKILL)
            self._code = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
            os.close(self._reader)
            os.close(self._sender)
            self._scratch.cleanup()
        return self._code

    def _serve(self, task: Callable[[str], Any], writer: int, listener: int) -> NoReturn:
        try:
            os.close(self._reader)
            os.close(self._sender)
            if Child._pipe is None:
                os.setsid()
            die_with_parent()
            faulthandler.disable()
            scratch = tempfile.tempdir = self._scratch.name
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            os.dup2(2, 1)
            sys.stdout = sys.stderr = os.fdopen(2, "w", buffering=1, errors="backslashreplace", closefd=False)
            with os.fdopen(writer, "w") as pipe:
                Child._pipe = pipe
                if pause := _answer(lambda: _on_a_deep_stack(task, scratch), pipe):
                    _answer(lambda: pause.sequel(json.loads(os.fdopen(listener).readline())), pipe)
        finally:
            os._exit(0)


def _on_a_deep_stack(task: Callable[[str], Any], scratch: str) -> Any:
    """Python keeps its frames in chunks of 16 kB, and maps and unmaps one whenever a call crosses a chunk's end.

    That is a sixth of the time of a deep recursion such as Triton's front end. A huge frame gets a chunk for them all.
    """
    return task(scratch)


# The chunk is the next power of two, so half of it is left.
_on_a_deep_stack.__code__ = _on_a_deep_stack.__code__.replace(co_stacksize=1 << 16)


def _answer(work: Callable[[], Any], pipe: TextIO) -> Pause | None:
    """Writes the result or the error as one line."""
    pause = None
    try:
        result = work()
        if isinstance(result, Pause):
            pause, result = result, result.result
        line = json.dumps({"result": result}, allow_nan=False)
    except TriliftError as error:
        line = json.dumps({"error": str(error), "exit": error.exit_code})
    except BaseException as error:
        line = json.dumps({"error": describe_fault(error), "exit": InternalError.exit_code})
    pipe.write(line + "\n")
    pipe.flush()
    return pause


def tell_parent(news: Any) -> None:
    """From a child's task, ahead of its result."""
    assert Child._pipe
    print(json.dumps({"news": news}, allow_nan=False), file=Child._pipe, flush=True)


def isolated(task: Callable[[str], Any], deadline: Deadline, activity: str) -> Any:
    """The result of `task`, run as a `Child`."""
    return Child(task).result(deadline, activity)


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


@contextlib.contextmanager
def orderly_termination() -> Iterator[None]:
    """Unwind on SIGTERM and SIGHUP as on Ctrl-C, which stops the child processes."""

    def terminate(number: int, _frame: object) -> NoReturn:
        raise SystemExit(SIGNAL_EXIT + number)

    numbers = [number for number in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, terminate)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
