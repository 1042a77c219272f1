"""Keeps the guards that arise within a launch apart from the wrapper's, unless the wrapper may learn of them.

A launch returns nothing that depends on them. So what the wrapper does, and what it passes to every other launch, is
the same whichever way they come out, and each launch can be varied on its own: see `families.py`.
"""

from __future__ import annotations

import contextlib
import copy
import functools
import inspect
from collections.abc import Callable, Hashable, Iterable, Iterator
from types import CodeType
from typing import Any

import torch

from trilift.capture.frames import is_users
from trilift.capture.kernel.callbacks import watched
from trilift.capture.kernel.values import leaves
from trilift.capture.lasting import holders
from trilift.capture.lasting.contents import fingerprint, is_users_class
from trilift.capture.lasting.irreversible import reading
from trilift.capture.outline import storage_of
from trilift.capture.run import Episode, Run, SymbolicRun

_DEPTH_IN_GLOBALS = 3


@contextlib.contextmanager
def in_private(callbacks: Iterable[Any], arguments: Iterable[Any]) -> Iterator[None]:
    """Around a launch, with its heuristics and its tuner. `callbacks` are the user's functions that it may call with
    `arguments`. One that changes anything could tell the wrapper what it has seen, so each is `watched` as it runs, and
    what they reach is compared before and after."""
    run = Run.current
    if not isinstance(run, SymbolicRun):
        yield
        return
    functions = list(dict.fromkeys(filter(callable, callbacks)))
    reached = functools.partial(_reached, functions, list(arguments))
    before = reached()
    with contextlib.nullcontext(run.episode) if run.episode else _episode(run) as episode:
        assert episode
        try:
            yield
        finally:
            episode.is_public |= reached() != before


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


def _reached(functions: list[Any], arguments: list[Any]) -> Hashable:
    if not functions:
        return None
    with torch._C.DisableTorchFunction():
        given = [_state_of(leaf) for _, leaf in leaves(arguments)]
    named = [scope.get(name) for scope, name in _globals_named(functions)]
    # An iterator changes under `for`, with no call that could be watched.
    cells = [cell for each in functions for cell in getattr(each, "__closure__", None) or ()]
    held = [value for cell in cells for _, value in holders.cell("", cell).read()]
    classes = [value for value in (*named, *held) if isinstance(value, type) and is_users_class(value)]
    held += [value for each in classes for value in vars(each).values()]
    prints = (fingerprint(value, _DEPTH_IN_GLOBALS) for value in named)
    return *map(fingerprint, functions), *given, *prints, *map(reading, (*named, *held))


def _state_of(argument: Any) -> Hashable:
    if not isinstance(argument, torch.Tensor):
        return fingerprint(argument)
    geometry = (*argument.shape, *argument.stride(), argument.storage_offset())
    return storage_of(argument), fingerprint(geometry), fingerprint(vars(argument))


def _globals_named(functions: list[Any]) -> list[tuple[dict[str, Any], str]]:
    """By these functions, and by those that they name."""
    found: list[tuple[dict[str, Any], str]] = []
    pending = list(functions)
    for function in pending:
        if inspect.isfunction(function) and is_users(function.__code__.co_filename):
            scope, names = function.__globals__, _names_in(function.__code__)
            found += [(scope, name) for name in names]
            pending += [scope[n] for n in names if inspect.isfunction(scope.get(n)) and scope[n] not in pending]
    return found


@functools.cache
def _names_in(code: CodeType) -> tuple[str, ...]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names_in(constant))
    return tuple(dict.fromkeys([*code.co_names, *inner]))
