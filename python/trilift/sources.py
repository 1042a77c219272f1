"""The user's files that a subject depends on, found by reading import statements. Nothing is run."""

from __future__ import annotations

import ast
import functools
import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from trilift.errors import UsageError
from trilift.files import read_text
from trilift.job import Subject

Stamp = tuple[int, int, int] | None


def stamp_of(path: Path) -> Stamp:
    """Changes when the file is saved, replaced or removed."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


def local_sources(subject: Subject, folder: Path, roots: Sequence[Path] = ()) -> list[Path]:
    """The subject's own files, and what they import from beside them, from `folder` or from `roots`."""
    pending = [Path(os.path.abspath(folder / file)) for file in subject.files()]
    if subject.is_saved or subject.is_ir:
        return pending
    searched = [folder, *roots]
    for file in list(pending):
        packages = _packages_of(file)
        searched += [file.parent, *(package.parent for package in packages[-1:])]
        pending += [package / "__init__.py" for package in packages]
    for address in subject.addresses():
        pending += [] if address.is_file or not address.source else _files_of(address.source, searched)
    found: set[Path] = set()
    while pending:
        if (file := pending.pop()) not in found:
            found.add(file)
            for level, module in _imports(file, stamp_of(file)):
                pending += _files_of(module, file.parents[level - 1 : level] if level else searched)
    return sorted(found)


def _packages_of(file: Path) -> list[Path]:
    """From the innermost outwards."""
    depth = next((k for k, folder in enumerate(file.parents) if not os.path.isfile(folder / "__init__.py")), 0)
    return list(file.parents[:depth])


def _files_of(module: str, folders: Sequence[Path]) -> Iterator[Path]:
    """The module's file and those of its packages, in each folder that has any."""
    for folder in dict.fromkeys(folders):
        for part in module.split("."):
            yield from filter(os.path.isfile, (folder / f"{part}.py", folder / part / "__init__.py"))
            folder /= part


@functools.lru_cache(maxsize=4096)
def _imports(file: Path, _stamp: Stamp) -> list[tuple[int, str]]:
    """Each import's count of leading dots, and its module. A name imported from a module may be a module too."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(read_text(file))
    except (UsageError, SyntaxError, ValueError, RecursionError, MemoryError):
        return []
    imports = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [(0, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            imports += [(node.level, f"{node.module or ''}.{alias.name}".lstrip(".")) for alias in node.names]
    return imports
