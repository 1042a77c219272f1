"""The TOML file that lists a batch's jobs. See docs/batch.md."""

from __future__ import annotations

import glob
import hashlib
import json
import os
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from trilift.build import whole_build
from trilift.domain import Json
from trilift.errors import UsageError
from trilift.files import read_bytes, read_text
from trilift.job import Options, Subject
from trilift.output_code import with_call
from trilift.settings import Settings, configured, refuse_unknown, strings
from trilift.sources import local_sources
from trilift.specs import parse_spec

VERSION = 1

_TEXT_KEYS = ("name", "command", "target", "against", "grid")
_KEYS = (*_TEXT_KEYS, "specs", "files", *Settings.__annotations__)


@dataclass(frozen=True)
class Job:
    name: str
    command: str
    subject: Subject
    options: Options
    folder: Path
    """What its paths are relative to."""
    files: list[Path]
    """All that it reads from the user's folders."""
    table: Json
    """As in the manifest, with the defaults filled in."""

    @staticmethod
    def of(table: Json, folder: Path) -> Job:
        refuse_unknown(table, _KEYS, "key")
        for key in (key for key in _TEXT_KEYS if not isinstance(table.get(key, ""), str)):
            raise UsageError(f"{key} is {table[key]!r}, and must be a string")
        if not table.get("target"):
            raise UsageError('it needs a target, such as target = "softmax.py:softmax"')
        command = table.get("command", "check" if "against" in table or table.get("compiled") else "lift")
        refuse_unknown([command], ("lift", "check"), "command")
        if command == "lift" and "against" in table:
            raise UsageError("lift takes no reference: leave out command or against")
        subject, options = configured(
            {key: table[key] for key in Settings.__annotations__ if key in table},
            target=with_call(table["target"], folder),
            specs=strings(table, "specs"),
            reference=table.get("against"),
            grid=table.get("grid"),
        )
        if subject.names_no_function:
            raise UsageError(f"{subject.target} names no function: write {subject.target}:name")
        for spec in subject.specs:
            parse_spec(spec)
        files = {*local_sources(subject, folder), *_matching(strings(table, "files"), folder)}
        name = table.get("name", subject.target)
        return Job(name, command, subject, options, folder, sorted(filter(os.path.isfile, files)), table)

    def digest(self) -> str:
        """Changes with the job's settings, its files or trilift's build, and not when the folder is moved."""
        digest = hashlib.sha256(json.dumps([whole_build(), self.table], sort_keys=True).encode())
        for file in self.files:
            digest.update(hashlib.sha256(read_bytes(file) if os.access(file, os.R_OK) else b"").digest())
        return digest.hexdigest()[:32]


def _matching(patterns: Sequence[str], folder: Path) -> Iterator[Path]:
    for pattern in patterns:
        matches = glob.glob(pattern, root_dir=folder, recursive=True)
        if not matches:
            raise UsageError(f"no file matches {pattern!r}")
        yield from (Path(os.path.abspath(folder / match)) for match in matches)


def read_manifest(path: Path) -> list[Job]:
    try:
        manifest = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UsageError(f"{path} is not TOML: {error}") from None
    if "version" not in manifest:
        raise UsageError(f"{path} has no version: start it with the line `version = {VERSION}`")
    if manifest["version"] != VERSION:
        raise UsageError(f"{path} has version {manifest['version']!r}, and this trilift reads version {VERSION}")
    place = str(path)
    jobs: dict[str, Job] = {}
    try:
        refuse_unknown(manifest, ("version", "defaults", "job"), "key")
        defaults, tables = manifest.get("defaults", {}), manifest.get("job")
        if not (tables and isinstance(tables, list) and all(isinstance(each, dict) for each in [defaults, *tables])):
            raise UsageError("it needs a [[job]] table for each job, and may have one [defaults] table")
        for number, table in enumerate(tables, 1):
            place = f"{path}, job {number}"
            job = Job.of(defaults | table, Path(os.path.abspath(path)).parent)
            if jobs.setdefault(job.name, job) is not job:
                raise UsageError(f"an earlier job is also named {job.name!r}: give each its own name")
    except UsageError as error:
        raise UsageError(f"{place}: {error}") from None
    return list(jobs.values())
