"""JSON values on disk, by key. Whatever goes wrong with the folder or with an entry is a miss."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import re
import stat
import zlib
from pathlib import Path
from typing import Any

from trilift.errors import UsageError

DEFAULT_MEGABYTES = 64

# Each holds an equal share of the limit, so that keeping to it takes a look at only a few files.
_SHARDS = 64
_BLOCK = 4096
_CHECKSUM = hashlib.sha256().digest_size
# Nothing else is ever deleted, in case the folder holds files of the user's.
_OUR_FILES = re.compile(r"[0-9a-f]{64}(\.[0-9a-f]+\.tmp)?")


def cache_folder(given: str | None, is_off: bool) -> Path | None:
    """An option goes before the environment."""
    if is_off or (given is None and os.environ.get("TRILIFT_NO_CACHE", "") not in ("", "0")):
        return None
    home = os.environ.get("XDG_CACHE_HOME", "")
    default = os.path.join(home if os.path.isabs(home) else os.path.expanduser("~/.cache"), "trilift")
    chosen = given or os.environ.get("TRILIFT_CACHE_DIR") or (default if os.path.isabs(default) else None)
    return Path(os.path.abspath(os.path.expanduser(chosen))) if chosen else None


def cache_limit() -> int:
    """In bytes."""
    text = os.environ.get("TRILIFT_CACHE_MB") or str(DEFAULT_MEGABYTES)
    if not re.fullmatch(r"[0-9]{1,9}", text):
        raise UsageError(f"TRILIFT_CACHE_MB is {text!r}, and must be a whole number of megabytes")
    return int(text) << 20


class Cache:
    """A key is a SHA-256 in hexadecimal. An entry appears by a rename, so readers and writers need no lock."""

    def __init__(self, folder: Path, limit: int) -> None:
        self._folder = folder
        self._shard_limit = limit // _SHARDS

    def is_writable(self) -> bool:
        with contextlib.suppress(OSError, ValueError):
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            return self._shard_limit > 0 and os.access(self._folder, os.W_OK)
        return False

    def get(self, key: str) -> Any:
        """None for a miss. Another user's entry is one, since whoever writes an entry decides what is proved."""
        path = self._path(key)
        try:
            with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOFOLLOW), "rb") as file:
                status = os.fstat(file.fileno())
                is_ours = stat.S_ISREG(status.st_mode) and status.st_uid == os.geteuid()
                data = file.read(self._shard_limit) if is_ours else b""
            if data[:_CHECKSUM] != _checksum(key, data[_CHECKSUM:]):
                return None
            with contextlib.suppress(OSError):
                os.utime(path)
            return json.loads(zlib.decompress(data[_CHECKSUM:]))
        except (OSError, ValueError, zlib.error):
            return None

    def put(self, key: str, value: Any) -> None:
        body = zlib.compress(json.dumps(value).encode(), 1)
        if _on_disk(_CHECKSUM + len(body)) > self._shard_limit:
            return
        path = self._path(key)
        partial = path.with_name(f"{key}.{os.urandom(8).hex()}.tmp")
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            partial.write_bytes(_checksum(key, body) + body)
            partial.replace(path)
            self._trim(path.parent)
        except OSError:
            with contextlib.suppress(OSError):
                partial.unlink()

    def _path(self, key: str) -> Path:
        return self._folder / f"{int(key[:4], 16) % _SHARDS:02}" / key

    def _trim(self, shard: Path) -> None:
        """Drops the entries that were used longest ago."""
        files = []
        for entry in list(os.scandir(shard)):
            with contextlib.suppress(OSError):  # Another run may be trimming too.
                if _OUR_FILES.fullmatch(entry.name):
                    status = entry.stat(follow_symlinks=False)
                    files.append((status.st_mtime_ns, _on_disk(status.st_size), entry.path))
        total = 0
        for _, size, path in sorted(files, reverse=True):
            total += size
            if total > self._shard_limit:
                with contextlib.suppress(OSError):
                    os.unlink(path)


def _checksum(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + body).digest()


def _on_disk(size: int) -> int:
    return max(1, -(-size // _BLOCK)) * _BLOCK
