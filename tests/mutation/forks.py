"""Work in a fork that later forks need not repeat the imports of."""

import contextlib
import importlib
import sys

from trilift.deadline import Deadline
from trilift.isolation import isolated

SECONDS = 600
LIBRARIES = ("torch.", "triton.", "sympy.", "numpy.")


def forked(task, activity):
    """The JSON result of `task`. The libraries import much on first use, which costs more than most tasks do."""
    known = set(sys.modules)

    def reporting(scratch):
        return task(scratch), [name for name in sys.modules if name.startswith(LIBRARIES) and name not in known]

    result, imported = isolated(reporting, Deadline(SECONDS), activity)
    for name in imported:
        with contextlib.suppress(ImportError):
            importlib.import_module(name)
    return result
