"""State that can be watched and cannot be put back: generators, arrays, and what memoised functions have returned."""

from __future__ import annotations

import array
import gc
import inspect
import itertools
import operator
import random
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from trilift.capture.blame import StandIn
from trilift.capture.lasting.contents import MEMOISED, fingerprint, holds_users_data, is_users_class
from trilift.capture.lasting.holders import SEQUENCES

_MOST_READ = 1 << 16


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
        return hash(value.flat[:4096].tobytes())
    if isinstance(value, MEMOISED):
        return value.cache_info().currsize
    if inspect.isgenerator(value):
        return (value.gi_frame.f_lasti, fingerprint(dict(value.gi_frame.f_locals))) if value.gi_frame else 0
    if isinstance(value, (dict, array.array, *SEQUENCES)):
        items = itertools.islice(dict.values(value) if isinstance(value, dict) else value, _MOST_READ)
        return len(value), hash(tuple(item for item in items if type(item) in (int, float)))
    if isinstance(value, itertools.count):
        return repr(value)
    kind: type = type(value)
    return operator.length_hint(value) if isinstance(value, Iterator) and not is_users_class(kind) else None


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
