"""A table that notes when it is read as a whole. What a cache then shows depends on all the calls so far."""

from __future__ import annotations

import collections
import sys
from typing import Any

from trilift.capture.lasting import contents, holders

_WHOLE = "__len__ __iter__ __reversed__ __eq__ __repr__ __or__ keys values items popitem copy"
_WATCHERS = (contents.__file__, holders.__file__)


class Spy:
    was_read = False


def kind_of(table: Any) -> Any:
    return type(table).__bases__[1] if isinstance(table, Spy) else type(table)


def spy_on(table: Any) -> Any:
    kind: Any = type(table)

    def noting(name: str) -> Any:
        def method(spy: Spy, *args: Any, **kwargs: Any) -> Any:
            spy.was_read |= sys._getframe(1).f_code.co_filename not in _WATCHERS
            return getattr(kind, name)(spy, *args, **kwargs)

        return method

    spy = type("Spy", (Spy, kind), {name: noting(name) for name in _WHOLE.split() if hasattr(kind, name)})()
    spy.update(table)
    if isinstance(table, collections.defaultdict):
        spy.default_factory = table.default_factory
    return spy
