"""Keeps the guards that arise within a launch apart from the wrapper's, unless the wrapper may learn of them.

A launch returns nothing that depends on them. So what the wrapper does, and what it passes to every other launch, is
the same whichever way they come out, and each launch can be varied on its own: see `families.py`.
"""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from trilift.capture.kernel.callbacks import watched
from trilift.capture.lasting.reach import Reach, UnwatchableError
from trilift.capture.run import Episode, Run, SymbolicRun


@contextlib.contextmanager
def in_private(callbacks: Iterable[Any], arguments: Iterable[Any]) -> Iterator[None]:
    """Around a launch, with its heuristics and its tuner. `callbacks` are the user's functions that it may call with
    `arguments`. One that changes anything could tell the wrapper what it has seen, so each is `watched` as it runs, and
    what they reach is compared before and after."""
    run = Run.current
    if not isinstance(run, SymbolicRun):
        yield
        return
    is_unchanged = _unchanged(list(filter(callable, callbacks)), list(arguments))
    with contextlib.nullcontext(run.episode) if run.episode else _episode(run) as episode:
        assert episode
        try:
            yield
        finally:
            episode.is_public |= not is_unchanged()


def heuristically(original: Callable[..., Any]) -> Callable[..., Any]:
    """What takes the place of `Heuristics.run`."""

    def run(kernel: Any, /, *args: Any, **kwargs: Any) -> Any:
        with in_private(kernel.values.values(), (*args, *kwargs.values())):
            stand_in = copy.copy(kernel)
            stand_in.values = {name: watched(heuristic) for name, heuristic in kernel.values.items()}
            return original(stand_in, *args, **kwargs)

    return run


@contextlib.contextmanager
def _episode(run: SymbolicRun) -> Iterator[Episode]:
    trail, recording = run.trail, run.recording
    episode = run.episode = Episode(trail)
    run.episodes.append(episode)
    steps, buffers, was_tuning = len(recording.steps), len(recording.buffers), run.tuning
    trail.listener, run.tuning = episode.guards, False
    try:
        yield episode
    except BaseException:
        episode.is_public = True
        raise
    finally:
        trail.listener, run.episode = trail.public, None
        episode.tuning, run.tuning = run.tuning, run.tuning or was_tuning
        episode.steps = recording.steps[steps:]
        episode.traces = buffers, len(recording.buffers), sorted(set().union(*recording.written[steps:]))
        if episode.is_public or not episode.is_replaceable():
            episode.disclose()


def _unchanged(functions: list[Any], arguments: list[Any]) -> Callable[[], bool]:
    """Tells later whether all that the functions can reach is as it is now. What cannot be watched is not: `x in items`
    stores nothing and calls nothing, and yet moves an iterator as far as `x`."""
    if not functions:
        return lambda: True
    try:
        reach = Reach({"callbacks": tuple(functions), "arguments": tuple(arguments)}, enters_libraries=True)
    except UnwatchableError:
        return lambda: False
    return lambda: reach.change() is None
