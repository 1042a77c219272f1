"""What the user asks for, whichever way they ask."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from trilift.errors import UsageError

DEFAULT_MAX_ELEMENTS = 2**30
DEFAULT_TIMEOUT = 120.0


@dataclass(frozen=True)
class Subject:
    """An operator, its arguments and its domain: all that a capture depends on."""

    target: str
    specs: tuple[str, ...] = ()
    reference: str | None = None
    assume: tuple[str, ...] = ()
    max_elements: int | None = None
    strided_grad: bool = False
    grid: str | None = None

    @property
    def is_saved(self) -> bool:
        return self.target.lower().endswith(".json")

    @property
    def is_ir(self) -> bool:
        return self.target.lower().endswith((".ttir", ".mlir"))

    def files(self) -> list[Path]:
        if self.is_saved or self.is_ir:
            return [Path(self.target)]
        return [Path(name.rpartition(":")[0]) for name in (self.target, self.reference) if name]


@dataclass(frozen=True)
class Options:
    """How the engine reasons and what it prints."""

    masked_zero: bool = False
    allow: tuple[str, ...] = ()
    without: tuple[str, ...] = ()
    explain: bool = False
    format: str = "text"
    ascii: bool = False
    colour: bool = False
    timeout: float = DEFAULT_TIMEOUT
    repro: bool = False
    html: bool = False


@dataclass(frozen=True)
class Address:
    """Where a Python callable is: `file.py:name` or `package.module:name`."""

    source: str
    name: str

    @staticmethod
    def parse(text: str) -> Address:
        source, _, name = text.rpartition(":")
        if not source or not all(part.isidentifier() for part in name.split(".")):
            example = f"{text.rstrip(':')}:name" if text.rstrip(":").endswith(".py") else "file.py:name"
            raise UsageError(f"{text!r} names no function: write {example} or package.module:name")
        return Address(source, name)

    @property
    def is_file(self) -> bool:
        return self.source.lower().endswith(".py") or not all(part.isidentifier() for part in self.source.split("."))
