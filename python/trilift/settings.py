"""Options that come as values, from the Python API or from a manifest, and not as words on a command line."""

from __future__ import annotations

import difflib
import math
import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypedDict

from trilift.errors import UsageError
from trilift.job import DEFAULT_TIMEOUT, FINDINGS, LARGEST_MAX_ELEMENTS, Options, Subject


class Settings(TypedDict, total=False):
    """Each is the command line's option of the same name."""

    assume: str | Sequence[str]
    empty: str | Sequence[str]
    max_elements: int
    strided_grad: bool
    eval: bool
    compiled: bool
    compile_at: str | Sequence[str]
    masked_zero: bool
    floats: bool
    no_tf32: bool
    allow: str | Sequence[str]
    explain: bool
    timeout: float
    cache_dir: str | os.PathLike[str]
    no_cache: bool


def configured(settings: Mapping[str, Any], **subject: Any) -> tuple[Subject, Options]:
    """The subject with these fields, and the options."""
    refuse_unknown(settings, Settings.__annotations__, "option")
    allow = strings(settings, "allow")
    refuse_unknown(allow, FINDINGS, "kind of finding")
    limit, timeout = settings.get("max_elements"), settings.get("timeout", DEFAULT_TIMEOUT)
    if limit is not None and not (type(limit) is int and 1 <= limit <= LARGEST_MAX_ELEMENTS):
        raise UsageError(f"max_elements is {limit!r}, and must be a whole number from 1 to 2**56")
    if type(timeout) not in (int, float) or not 0 < timeout < math.inf:
        raise UsageError(f"timeout is {timeout!r}, and must be a positive number of seconds")
    folder = settings.get("cache_dir")
    if folder is not None and (not isinstance(folder, str | os.PathLike) or "\0" in str(folder)):
        raise UsageError(f"cache_dir is {folder!r}, and must be the path of a folder")
    subject |= {"cache_dir": folder and os.fsdecode(folder), "no_cache": _flag(settings, "no_cache")}
    switches: dict[str, Any] = {key: _flag(settings, key) for key in ("strided_grad", "eval")}
    flags: dict[str, Any] = {key: _flag(settings, key) for key in ("masked_zero", "floats", "no_tf32", "explain")}
    assume, empty = strings(settings, "assume"), strings(settings, "empty")
    subject |= {"compiled": _flag(settings, "compiled"), "compile_at": strings(settings, "compile_at")}
    return (
        Subject(**subject, assume=assume, empty=empty, max_elements=limit, **switches),
        Options(allow=allow, timeout=timeout, **flags),
    )


def refuse_unknown(given: Collection[str], known: Collection[str], what: str) -> None:
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            advice = f"did you mean {close[0]}?" if close else f"there are {', '.join(known)}"
            raise UsageError(f"there is no {what} {name!r}; {advice}")


def strings(settings: Mapping[str, Any], key: str) -> tuple[str, ...]:
    value = settings.get(key, ())
    if isinstance(value, str):
        return (value,)
    if not isinstance(value, Sequence) or not all(isinstance(item, str) for item in value):
        raise UsageError(f"{key} is {value!r}, and must be a string or a list of strings")
    return tuple(value)


def _flag(settings: Mapping[str, Any], key: str) -> bool:
    value = settings.get(key, False)
    if not isinstance(value, bool):
        raise UsageError(f"{key} is {value!r}, and must be true or false")
    return value
