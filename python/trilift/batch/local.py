"""Runs jobs on this machine. Each is a fork of this process, which imports PyTorch once and runs no code of theirs."""

from __future__ import annotations

import dataclasses
import functools
import os
import select
from collections.abc import Generator, Iterable

from trilift import pipeline
from trilift.batch.manifest import Job
from trilift.batch.results import error_row, row_of
from trilift.deadline import Deadline
from trilift.domain import Json
from trilift.errors import TriliftError
from trilift.isolation import Child, silence

Rows = Generator[tuple[Job, Json] | None, None, None]
"""Each job with its row, as it ends; and None now and then, for the progress bar's sake."""

TICK_SECONDS = 0.25
# A job keeps its own time limit. This much later, it is taken to be stuck.
GRACE_SECONDS = 30.0


def run_locally(jobs: Iterable[Job], processes: int) -> Rows:
    waiting = iter(jobs)
    running: dict[Child, tuple[Job, Deadline]] = {}
    try:
        while True:
            while len(running) < processes and (job := next(waiting, None)):
                pipeline.preload(job.subject)
                running[Child(functools.partial(_run, job))] = job, Deadline(job.options.timeout + GRACE_SECONDS)
            if not running:
                return
            poll = select.poll()
            for child in running:
                poll.register(child, select.POLLIN)
            ready = dict(poll.poll(1000 * TICK_SECONDS))
            for child, (job, deadline) in list(running.items()):
                if child.fileno() in ready or deadline.remaining() == 0:
                    del running[child]
                    yield job, _collected(child, job, deadline)
            yield None
    finally:
        for child in running:
            child.stop()


def _run(job: Job, _scratch: str) -> Json:
    silence()
    os.chdir(job.folder)
    # The other jobs have the other processors.
    options = dataclasses.replace(job.options, processors=1)
    return row_of(pipeline.analyse(job.command, job.subject, options))


def _collected(child: Child, job: Job, deadline: Deadline) -> Json:
    try:
        row: Json = child.result(deadline, f"running {job.subject.target}")
    except TriliftError as error:
        return error_row(error)
    return row
