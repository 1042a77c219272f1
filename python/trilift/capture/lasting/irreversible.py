"""State that can be watched and cannot be put back: generators, arrays, and what memoised functions have returned."""

from __future__ import annotations

import array
import gc
import inspect
import itertools
import operator
import random
import zlib
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from trilift.capture.blame import StandIn
from trilift.capture.lasting.contents import MEMOISED, fingerprint, holds_users_data, is_users_class, shown_by
from trilift.capture.lasting.holders import SEQUENCES

_SCALARS = frozenset((int, float, bool, str, type(None)))


def reading(value: Any) -> Hashable:
    """Where a generator, a memoised function or a large collection stands. None for anything else."""
    if value is random or isinstance(value, random.Random):
        return hash(value.getstate())
    if value is np.random or isinstance(value, np.random.RandomState):
        state: Any = value.get_state()
        return state[1][0], state[2]
    if isinstance(value, np.random.Generator):
        return str(value.bit_generator.state)
    if isinstance(value, np.ndarray):
        # A broadcast array repeats its cells, perhaps more often than memory could hold.
        cells = value[(*(slice(None if stride else 1) for stride in value.strides), ...)]
        return _contents_of(list(cells.flat)) if value.dtype == object else zlib.crc32(cells.tobytes())
    if isinstance(value, array.array | bytearray):
        return zlib.crc32(value)
    if isinstance(value, MEMOISED):
        return value.cache_info().currsize
    if inspect.isgenerator(value):
        return (value.gi_frame.f_lasti, fingerprint(dict(value.gi_frame.f_locals))) if value.gi_frame else 0
    if isinstance(value, (dict, *SEQUENCES)):
        return _contents_of(value)
    if isinstance(value, itertools.count):
        return repr(value)
    kind: type = type(value)
    return operator.length_hint(value) if isinstance(value, Iterator) and not is_users_class(kind) else None


def _contents_of(collection: Any) -> Hashable:
    """A fingerprint without a limit of depth, for which each object is read once."""
    prints: list[Hashable] = []
    seen: dict[int, tuple[int, Any]] = {}
    pending = [collection]
    while pending:
        value = pending.pop()
        if type(value) in _SCALARS:
            prints.append(value)
        elif id(value) in seen:
            prints.append(seen[id(value)][0])
        else:
            # The entry keeps the object alive, so that no other takes its identity.
            seen[id(value)] = len(seen), value
            prints.append(head := fingerprint(value, depth=0))
            if isinstance(value, np.ndarray | array.array | Iterator | random.Random):
                prints.append(reading(value))
            if type(head) is tuple and len(head) == 1:
                pending += (parts := list(shown_by(value)))
                prints.append(len(parts))
    return tuple(prints)


def has_altered_result(memoised: Any) -> bool:
    """Whether something that the function has returned, such as a dictionary of settings, was changed afterwards."""
    tables = [each for each in gc.get_referents(memoised) if type(each) is dict and each is not vars(memoised)]
    for key in [key for table in tables[-1:] for key in table]:
        # A key is the arguments; then a marker, and each keyword with its value.
        parts = list(key) if isinstance(key, tuple | list) else [key]
        split = next((position for position, part in enumerate(parts) if type(part) is object), len(parts))
        args, kwargs = parts[:split], dict(zip(parts[split + 1 :: 2], parts[split + 2 :: 2], strict=False))
        try:
            kept = memoised(*args, **kwargs)
            if _is_mutable(kept) and fingerprint(kept) != fingerprint(memoised.__wrapped__(*args, **kwargs)):
                return True
        except Exception:
            return True
    return False


def _is_mutable(value: Any) -> bool:
    if isinstance(value, tuple):
        return any(map(_is_mutable, value))
    kind: type = type(value)
    return isinstance(value, (dict, *SEQUENCES, np.ndarray)) or (
        holds_users_data(kind) and kind.__module__ != "builtins" and not isinstance(value, StandIn)
    )
