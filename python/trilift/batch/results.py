"""The JSON Lines file of a batch's results. A row is on disk before the next is written, so a batch can resume."""

from __future__ import annotations

import contextlib
import fcntl
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from trilift.domain import Json
from trilift.errors import TriliftError, UsageError
from trilift.files import cannot_write
from trilift.pipeline import Outcome

SCHEMA = 1

_START = f'{{"schema": {SCHEMA}, "name": '.encode()


def row_of(outcome: Outcome) -> Json:
    return {"verdict": outcome.report["verdict"], "exit": outcome.exit_code, "error": None, "report": outcome.report}


def error_row(error: TriliftError) -> Json:
    return {"verdict": "error", "exit": error.exit_code, "error": str(error), "report": None}


@dataclass(frozen=True)
class Gist:
    """What the summary needs of a row."""

    verdict: str
    exit: int
    detail: str

    @staticmethod
    def of(row: Json) -> Gist:
        detail = row["error"] or row["report"]["reason"] or ""
        for finding in row["report"]["findings"][:1] if row["report"] else []:
            sizes = ", ".join(f"{name}={size}" for name, size in finding["sizes"].items())
            detail = finding["kind"] + (f" at {sizes}" if sizes else "")
        return Gist(str(row["verdict"]), int(row["exit"]), detail[:300])


class Results:
    """Opening the file drops a row that was cut off, and the rows of jobs that have changed since."""

    def __init__(self, path: Path, digests: Mapping[str, str]) -> None:
        self.done: dict[str, Gist] = {}
        self._path = path
        self._digests = digests
        if os.path.exists(path) and not os.path.isfile(path):
            raise UsageError(f"cannot write {path}: a batch resumes from its results, so they need a regular file")
        try:
            self._file = self._locked(path)
            try:
                self._resume()
            except BaseException:
                self._file.close()
                raise
        except OSError as error:
            raise cannot_write(path, error) from None

    def __enter__(self) -> Results:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):
            self._file.close()

    def add(self, name: str, row: Json) -> None:
        line = json.dumps({"schema": SCHEMA, "name": name, "digest": self._digests[name], **row})
        try:
            self._file.write(line.encode() + b"\n")
            self._file.flush()
            os.fsync(self._file.fileno())
        except OSError as error:
            raise cannot_write(self._path, error) from None
        self.done[name] = Gist.of(row)

    def _locked(self, path: Path) -> BinaryIO:
        file = path.open("a+b")
        try:
            # Unlike flock's, this lock is not inherited by the jobs, which may outlive a killed batch for a moment.
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            file.close()
            raise UsageError(f"another batch is writing {self._path}") from None
        return file

    def _resume(self) -> None:
        if sum(map(len, self._valid_lines())) == os.fstat(self._file.fileno()).st_size:
            return
        final = self._path.resolve()
        draft = final.with_name(f".trilift-{os.getpid()}.tmp")
        try:
            fresh = self._locked(draft)
            fresh.truncate(0)
            fresh.writelines(self._valid_lines())
            fresh.flush()
            os.fsync(fresh.fileno())
            shutil.copymode(final, draft)
            draft.replace(final)
        finally:
            draft.unlink(missing_ok=True)
        self._file.close()
        self._file = fresh

    def _valid_lines(self) -> Iterator[bytes]:
        """The rows of jobs that the manifest does not have are kept too."""
        self._file.seek(0)
        for number, line in enumerate(self._file, 1):
            if not line.endswith(b"\n") and _START.startswith(line[: len(_START)]):
                return
            try:
                row = json.loads(line)
                schema, name, digest = row["schema"], row["name"], row["digest"]
                if schema != SCHEMA:
                    raise UsageError(f"{self._path} has schema {schema!r}, and this trilift writes schema {SCHEMA}")
                if self._digests.get(name) == digest:
                    self.done[name] = Gist.of(row)
            except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
                raise UsageError(
                    f"line {number} of {self._path} is not a result of trilift batch: remove it, or choose another file"
                ) from None
            if self._digests.get(name, digest) == digest:
                yield line
