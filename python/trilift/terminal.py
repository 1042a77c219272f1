"""Writing to the terminal: results on standard output, and everything else on standard error."""

from __future__ import annotations

import os
import sys
import time
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from rich.progress import Progress, ProgressColumn

_QUIET_SECONDS = 1.0


def is_interactive(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM") != "dumb"


def wants_colour() -> bool:
    return is_interactive(sys.stdout) and not os.environ.get("NO_COLOR")


def is_unicode(stream: TextIO) -> bool:
    return (stream.encoding or "").lower().startswith("utf")


def show(text: str) -> None:
    encoding = sys.stdout.encoding or "ascii"
    try:
        print(text.rstrip("\n").encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        # The reader has seen enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def remark(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class Spinner:
    """Says on a terminal what a long run is doing, and is erased afterwards.

    It is drawn when it is told something, and by no thread, because the run forks.
    """

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._progress: Progress | None = None

    def __enter__(self) -> Spinner:
        return self

    def __exit__(self, *_: object) -> None:
        if self._progress is not None:
            self._progress.stop()

    def tell(self, activity: str) -> None:
        seconds = time.monotonic() - self._start
        if seconds < _QUIET_SECONDS or not is_interactive(sys.stderr):
            return
        if self._progress is None:
            from rich.progress import SpinnerColumn, TextColumn

            spinner = SpinnerColumn("dots" if is_unicode(sys.stderr) else "line")
            self._progress = transient_progress(spinner, TextColumn("{task.description}", markup=False))
            self._progress.add_task("")
            self._progress.start()
        self._progress.update(self._progress.task_ids[0], description=f"{activity} ({seconds:.0f} s)", refresh=True)


def transient_progress(*columns: ProgressColumn) -> Progress:
    # Importing rich takes longer than many proofs, so it waits until there is something to draw.
    from rich.console import Console
    from rich.progress import Progress

    return Progress(
        *columns,
        console=Console(file=sys.stderr),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        disable=not is_interactive(sys.stderr),
    )
