"""Runs jobs on a Dask cluster, which runs a job again elsewhere if its worker is lost."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from typing import Any

from trilift.batch.local import TICK_SECONDS, Rows
from trilift.batch.manifest import Job
from trilift.batch.results import error_row
from trilift.batch.worker import Parcel, run_parcel
from trilift.domain import Json
from trilift.errors import InternalError, UsageError
from trilift.terminal import remark

# Only so many jobs are sent ahead, which keeps the workers busy and the memory flat.
_JOBS_PER_THREAD = 4


def run_on_cluster(jobs: Iterable[Job], address: str) -> Rows:
    waiting = iter(jobs)
    running: dict[Future[Json], Job] = {}
    with _connected(address) as client:
        executor = client.get_executor(pure=False, retries=1)
        try:
            if not client.nthreads():
                remark(f"{address} has no workers yet: waiting for one")
            while True:
                room = _JOBS_PER_THREAD * max(1, sum(client.nthreads().values()))
                while len(running) < room and (job := next(waiting, None)):
                    try:
                        running[executor.submit(run_parcel, Parcel.of(job))] = job
                    except UsageError as error:
                        yield job, error_row(error)
                if not running:
                    return
                for future in wait(running, TICK_SECONDS, FIRST_COMPLETED).done:
                    yield running.pop(future), _collected(future)
                yield None
        except (OSError, CancelledError):
            raise UsageError(f"the scheduler at {address} was lost; run the batch again to resume it") from None


def _connected(address: str) -> Any:
    try:
        import distributed
    except ModuleNotFoundError:
        raise UsageError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return distributed.Client(address, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, TypeError, OverflowError) as error:
        raise UsageError(f"cannot reach a Dask scheduler at {address!r}, as in tcp://host:8786: {error}") from None


def _collected(future: Future[Json]) -> Json:
    """Only what the job itself may have caused becomes its row. A fault of the cluster stops the batch."""
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return error_row(InternalError("each worker that ran this job died"))
    except InternalError as error:
        return error_row(error)
    except (UsageError, CancelledError):
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        raise UsageError(f"the cluster cannot run jobs ({cause}); its scheduler and workers all need trilift") from None
