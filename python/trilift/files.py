"""Reading and writing the user's files."""

from __future__ import annotations

import codecs
import contextlib
import os
import stat
from pathlib import Path

from trilift.errors import UsageError

MAX_BYTES = 256 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise UsageError(f"cannot read {path}: it is not a regular file")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UsageError(f"cannot read {path}: {_cause(error)}") from None
    if len(data) > MAX_BYTES:
        raise UsageError(f"cannot read {path}: it is larger than {MAX_BYTES >> 20} MB")
    return data


def wide_encoding(data: bytes) -> str | None:
    """The encoding of UTF-16 or UTF-32 text, with or without a byte-order mark."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 4 and (data[0] == data[2] == 0) != (data[1] == data[3] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def read_text(path: Path) -> str:
    data = read_bytes(path)
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if encoding:
            raise UsageError(f"cannot read {path}: it starts as {encoding.upper()} text, but is damaged") from None
        text = data.decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def check_writable(path: Path, inputs: list[Path]) -> None:
    """Refuse, before any work is done, an output that cannot be written or that would replace an input."""
    if os.path.isdir(path):
        raise UsageError(f"cannot write {path}: it is a folder")
    if not os.path.isdir(path.parent):
        raise UsageError(f"cannot write {path}: there is no folder {path.parent}")
    if os.path.exists(path) and any(os.path.exists(source) and path.samefile(source) for source in inputs):
        raise UsageError(f"cannot write {path}: it is an input of this run")


def write_text(path: Path, text: str) -> None:
    """Write all of the text, or leave the file as it was."""
    data = text.encode(errors="backslashreplace")
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)
            return
        final = path.resolve()
        draft = final.with_name(f".trilift-{os.getpid()}.tmp")
        try:
            draft.write_bytes(data)
            draft.replace(final)
        finally:
            with contextlib.suppress(FileNotFoundError):
                draft.unlink()
    except OSError as error:
        raise cannot_write(path, error) from None


def cannot_write(path: Path, error: OSError) -> UsageError:
    return UsageError(f"cannot write {path}: {_cause(error)}")


def _cause(error: OSError) -> str:
    return (error.strerror or str(error)).lower()
