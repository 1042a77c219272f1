"""The limit on a child process's memory, which turns a runaway into an error before it takes the machine down."""

from __future__ import annotations

import contextlib
import resource
from pathlib import Path

MAX_GROWTH = 8 << 30


def cap_memory(pid: int) -> None:
    """Let the process allocate `MAX_GROWTH` more than it has. A lower limit of the user's stays."""
    with contextlib.suppress(OSError):
        data_pages = int(Path(f"/proc/{pid}/statm").read_text().split()[5])
        most = data_pages * resource.getpagesize() + MAX_GROWTH
        soft, hard = resource.prlimit(pid, resource.RLIMIT_DATA)
        if soft == resource.RLIM_INFINITY or most < soft:
            resource.prlimit(pid, resource.RLIMIT_DATA, (most, hard))
