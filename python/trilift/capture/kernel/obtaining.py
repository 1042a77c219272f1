"""Where a trace comes from that this process does not have yet: the cache, a scout, or the compiler."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

from trilift import processors
from trilift.cache import Cache, cache_limit
from trilift.capture.kernel import scouts
from trilift.capture.kernel.cache_key import key_of
from trilift.capture.kernel.constexpr import Formula
from trilift.capture.kernel.traces import Sample, Trace, store, stored

_SCRATCH_LIMIT = 1 << 30

_cache: Cache | None = None
_latest: dict[Hashable, Trace] = {}


@dataclasses.dataclass(frozen=True)
class Request:
    function: Any
    arguments: Any
    """All that is given to the compiler beside the function and the options, as plain nested values."""
    fixed: dict[Formula, Any]
    options: Any
    sample: Sample
    likeness: Hashable
    """Equal for compilations whose IR has the same parameters. A scout lets one of those stand for another."""
    misfits: int
    """How many traces for these arguments have other answers or options."""


def use_cache(folder: Path | None, scratch: str) -> None:
    """Without a folder that can be written, scouts hand over their work in one that ends with the run."""
    global _cache
    _cache = Cache(folder / "ir", cache_limit()) if folder else None
    if _cache is None or not _cache.is_writable():
        _cache = Cache(Path(scratch, "ir"), _SCRATCH_LIMIT) if processors.allotted() > 1 else None


def obtained(request: Request, compiled: Callable[[], Trace]) -> Trace:
    cache = _cache
    if cache is None or (key := key_of(request.function, request.arguments, request.fixed)) is None:
        return compiled()
    trace = stored(cache, key, request.options, request.sample)
    if trace is None:
        like, name = _latest.get(request.likeness), f"{key.digest}.{request.misfits}"
        with scouts.current.turn(name, like is not None) if scouts.current else contextlib.nullcontext(True) as is_ours:
            if like and not is_ours:
                return _guessed(like, request)
            if (trace := stored(cache, key, request.options, request.sample)) is None:
                store(cache, key, trace := compiled())
    if trace.error is None:
        _latest[request.likeness] = trace
    return trace


def _guessed(like: Trace, request: Request) -> Trace:
    """Only for a scout, which needs no more than to go on."""
    assert scouts.is_scout()
    return dataclasses.replace(like, answers={question: bool(request.sample(question)) for question in like.answers})
