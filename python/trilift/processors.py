"""How many processors a run may use beside its own. No result depends on the answer."""

from __future__ import annotations

import os
from pathlib import Path

_most: int | None = None


def confine(most: int | None) -> None:
    """Use at most so many from now on, in this process and in those that it forks."""
    global _most
    _most = most or _most


def allotted() -> int:
    """This run's share of the machine. Each worker of pytest-xdist gets an equal one."""
    count = len(os.sched_getaffinity(0))
    workers = os.environ.get("PYTEST_XDIST_WORKER_COUNT", "")
    share = min(count, _quota() or count) // (int(workers) or 1 if workers.isdecimal() else 1)
    return max(1, min(share, _most or share))


def idle() -> int:
    """How many of the machine's have nothing to run at this moment. It is negative while processes wait for one."""
    try:
        running = int(Path("/proc/loadavg").read_bytes().split()[3].partition(b"/")[0])
    except (OSError, IndexError, ValueError):
        return 0
    return (os.cpu_count() or 1) - running


def _quota() -> int | None:
    """A container may see all the processors, and get the time of only a few."""
    try:
        time, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_bytes().split())
    except (OSError, ValueError):
        return None
    return -(-time // period)
