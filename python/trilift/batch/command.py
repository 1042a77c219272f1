"""A whole batch, with its progress bar and its summary."""

from __future__ import annotations

import collections
import contextlib
import sys
from collections.abc import Mapping
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TimeElapsedColumn, TimeRemainingColumn
from rich.table import Column, Table
from rich.text import Text

from trilift.batch.cluster import run_on_cluster
from trilift.batch.local import run_locally
from trilift.batch.manifest import read_manifest
from trilift.batch.results import Gist, Results
from trilift.engine import find_engine
from trilift.files import check_writable
from trilift.pipeline import EXIT_CODES
from trilift.terminal import is_interactive, remark, show, transient_progress

_COLOURS = {"proved": "green", "refuted": "red", "error": "magenta"}
_MOST_LISTED = 50


def run_batch(manifest: Path, output: Path, processes: int, scheduler: str | None) -> int:
    """The exit status: 1 if any job is refuted, and otherwise the highest of the jobs'."""
    jobs = read_manifest(manifest)
    check_writable(output, [manifest, *{file for job in jobs for file in job.files}])
    if scheduler is None:
        find_engine()
    with Results(output, {job.name: job.digest() for job in jobs}) as results:
        waiting = [job for job in jobs if job.name not in results.done]
        if results.done:
            remark(f"{output} has {len(results.done)} of the {len(jobs)} jobs already")
        rows = (
            run_on_cluster(waiting, scheduler) if scheduler is not None and waiting else run_locally(waiting, processes)
        )
        progress = transient_progress(BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn())
        bar = progress.add_task("", total=len(jobs), completed=len(results.done))
        with progress, contextlib.closing(rows):
            for ended in rows:
                if ended:
                    job, row = ended
                    results.add(job.name, row)
                    if not is_interactive(sys.stderr):
                        remark(f"[{len(results.done)}/{len(jobs)}] {job.name}: {row['verdict']}")
                progress.update(bar, completed=len(results.done), refresh=True)
    show(_summary({job.name: results.done[job.name] for job in jobs}))
    codes = {gist.exit for gist in results.done.values()}
    return EXIT_CODES["refuted"] if EXIT_CODES["refuted"] in codes else max(codes)


def _summary(gists: Mapping[str, Gist]) -> str:
    def painted(verdict: str) -> Text:
        return Text(verdict, style=_COLOURS.get(verdict, "yellow"))

    others = [(name, gist) for name, gist in gists.items() if gist.verdict != "proved"]
    details = Table(Column("Job", overflow="fold"), "Verdict", Column("Why", overflow="fold"), box=None, pad_edge=False)
    for name, gist in others[:_MOST_LISTED]:
        details.add_row(Text(name), painted(gist.verdict), Text(gist.detail))
    if len(others) > _MOST_LISTED:
        details.add_row(f"and {len(others) - _MOST_LISTED} more")
    counts = collections.Counter(gist.verdict for gist in gists.values())
    totals = Table("Verdict", Column("Jobs", justify="right"), box=None, pad_edge=False)
    for verdict in (verdict for verdict in (*EXIT_CODES, "error") if counts[verdict]):
        totals.add_row(painted(verdict), str(counts[verdict]))
    console = Console(width=None if sys.stdout.isatty() else 120)
    with console.capture() as captured:
        console.print(*([details, ""] if others else []), totals)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())
