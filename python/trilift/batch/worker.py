"""A job on a Dask worker, which may share no folder with the client.

A worker has threads and sockets, so it is not forked. Each of its threads starts this module as a program, once,
and that runs the jobs as a local batch does.
"""

from __future__ import annotations

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path

from trilift.batch.local import run_locally
from trilift.batch.manifest import Job
from trilift.batch.results import error_row
from trilift.build import python_build
from trilift.domain import Json
from trilift.errors import InternalError, TriliftError, UsageError
from trilift.files import read_bytes
from trilift.isolation import describe_exit, die_with_parent, orderly_termination

_runners = threading.local()


@dataclass(frozen=True)
class Parcel:
    """A job with its files, by their absolute paths on the client."""

    version: str
    table: Json
    folder: str
    files: dict[str, bytes]

    @staticmethod
    def of(job: Job) -> Parcel:
        table = {key: value for key, value in job.table.items() if key != "files"}
        for key in ("target", "against"):
            if os.path.isabs(table.get(key, "")):
                table[key] = os.path.relpath(table[key], job.folder)
        return Parcel(python_build(), table, str(job.folder), {str(file): read_bytes(file) for file in job.files})


def run_parcel(parcel: Parcel) -> Json:
    """The job's row, with the client's paths in it."""
    if parcel.version != python_build():
        raise UsageError(f"a worker has trilift {python_build()}, and this is {parcel.version}")
    with tempfile.TemporaryDirectory(prefix="trilift-", ignore_cleanup_errors=True) as scratch:
        root = os.path.realpath(scratch)
        os.makedirs(root + parcel.folder, exist_ok=True)
        for name, data in parcel.files.items():
            Path(root + name).parent.mkdir(parents=True, exist_ok=True)
            Path(root + name).write_bytes(data)
        answer = _ask_runner(json.dumps([parcel.table, root + parcel.folder]))
    row: Json = json.loads(answer.replace(json.dumps(root)[1:-1], ""))
    return row


def _ask_runner(request: str) -> str:
    runner: subprocess.Popen[str] | None = getattr(_runners, "process", None)
    if runner is None or runner.poll() is not None:
        command = [sys.executable, "-P", "-m", __name__]
        runner = _runners.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    assert runner.stdin and runner.stdout
    with contextlib.suppress(BrokenPipeError):
        print(request, file=runner.stdin, flush=True)
    answer: str = runner.stdout.readline()
    if not answer.endswith("\n"):
        raise InternalError(f"the process that runs a worker's jobs {describe_exit(runner.wait())}")
    return answer


def _serve() -> None:
    die_with_parent(signal.SIGTERM)
    with orderly_termination(), os.fdopen(os.dup(1), "w") as answers:
        os.dup2(2, 1)
        for request in sys.stdin:
            table, folder = json.loads(request)
            try:
                [(_, row)] = filter(None, run_locally([Job.of(table, Path(folder))], 1))
            except TriliftError as error:
                row = error_row(error)
            print(json.dumps(row), file=answers, flush=True)


if __name__ == "__main__":
    _serve()
