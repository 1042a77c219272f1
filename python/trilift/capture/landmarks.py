"""The integers in the user's code and tables. A branch that capture cannot see is likeliest to be at one of them."""

from __future__ import annotations

import linecache
import re
from collections.abc import Iterator
from types import CodeType
from typing import Any

from trilift.capture.lasting.state import LastingState

MAX_LANDMARKS = 48
_LONGEST_KEY = 64


def landmarks(state: LastingState, first_file: str) -> list[int]:
    """The keys of tables come first, then the operator's own file, and then the other files that its runs met."""
    keys = [key for items in state.tables() for key, _ in items if not (isinstance(key, str) and key.isidentifier())]
    sources = [keys, *map(_compiled, dict.fromkeys([first_file, *sorted(state.files)]))]
    return list(dict.fromkeys(number for number in _integers(sources) if number > 2))[:MAX_LANDMARKS]


def _compiled(file: str) -> CodeType | None:
    """The compiler folds `1 << 12`, and drops comments."""
    try:
        return compile("".join(linecache.getlines(file)), file, "exec", dont_inherit=True, optimize=2)
    except (SyntaxError, ValueError):
        return None


def _integers(value: Any) -> Iterator[int]:
    if type(value) is int:
        yield abs(value)
    elif isinstance(value, str) and len(value) <= _LONGEST_KEY:
        yield from map(int, re.findall(r"[0-9]+", value))
    elif isinstance(value, CodeType | tuple | list | frozenset):
        for part in value.co_consts if isinstance(value, CodeType) else value:
            yield from _integers(part)
