"""`--watch`: runs again whenever one of the subject's files is saved."""

from __future__ import annotations

import contextlib
import importlib.util
import time
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from trilift import pipeline
from trilift.errors import UsageError
from trilift.job import Subject
from trilift.sources import Stamp, local_sources, stamp_of
from trilift.specs import parse_spec
from trilift.terminal import remark

# A few files are polled, which also works on network drives and in containers, where no event arrives.
_POLL_SECONDS = 0.1


class _Saved(BaseException):
    """Abandons a run whose files have changed."""


def watch(subject: Subject, run: Callable[[Callable[[], None]], object]) -> NoReturn:
    """`run` gets a function to call while it waits."""
    for spec in subject.specs:
        parse_spec(spec)
    if not any(_stamps(subject).values()):
        raise UsageError(f"there is no file of {subject.target} to watch")
    pipeline.preload(subject)
    while True:
        _run_until_saved(_settled(subject), run)


def _run_until_saved(stamps: dict[Path, Stamp], run: Callable[[Callable[[], None]], object]) -> None:
    def notice_saves() -> None:
        for file in (file for file, stamp in stamps.items() if stamp_of(file) != stamp):
            raise _Saved(file)

    try:
        run(notice_saves)
        remark(f"watching {len(stamps)} file{'' if len(stamps) == 1 else 's'}; Ctrl-C stops")
        while True:
            time.sleep(_POLL_SECONDS)
            notice_saves()
    except _Saved as saved:
        remark(f"\n{time.strftime('%H:%M:%S')} {saved.args[0].name} changed")


def _settled(subject: Subject) -> dict[Path, Stamp]:
    """The stamps once they have stopped changing, since an editor saves in several steps."""
    before, stamps = None, _stamps(subject)
    while stamps != before:
        time.sleep(_POLL_SECONDS)
        before, stamps = stamps, _stamps(subject)
    return stamps


def _stamps(subject: Subject) -> dict[Path, Stamp]:
    return {file: stamp_of(file) for file in local_sources(subject, Path.cwd(), _package_root(subject))}


def _package_root(subject: Subject) -> list[Path]:
    """Where the target's package is, if it is named as a module: it may be installed in editable mode."""
    if subject.is_saved or subject.is_ir or (address := subject.addresses()[0]).is_file:
        return []
    with contextlib.suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(address.source.partition(".")[0])
        if spec and spec.has_location and spec.origin:
            return [Path(spec.origin).parents[1 if spec.submodule_search_locations else 0]]
    return []
