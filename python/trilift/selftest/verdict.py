"""What is asked about a test, and what is found. Imports no PyTorch."""

from __future__ import annotations

import contextlib
import linecache
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from trilift.domain import Json
from trilift.job import Options

EXIT_CODES = {"proved": 0, "refuted": 1, "failed": 1, "tested": 3, "unknown": 4, "no-kernel": 4, "unsupported": 5}
LABELS = {kind: kind for kind in EXIT_CODES} | {"tested": "tested, not proved", "no-kernel": "no kernel"}


@dataclass(frozen=True)
class Request:
    options: Options
    all_sizes: bool = False
    left: dict[str, str] = field(default_factory=dict)
    """What earlier tests have left."""


@dataclass(frozen=True)
class Test:
    """A test that can be run any number of times in one process."""

    name: str
    file: str
    line: int
    body: Callable[[], None]
    fixtures: Callable[[], contextlib.AbstractContextManager[None]]
    """Sets up all that the body needs, and tears it down."""
    reach: Any
    """What a run leaves in anything that this leads to is undone before the next."""
    describe_failure: Callable[[BaseException], Json]
    reports_in_print: bool = False
    """Whether a comparison counts if it only changes what is printed, as in a script."""
    extras: Callable[[], Json] = dict
    """Whatever else the test's own process has to tell its runner."""


class Skipped(BaseException):
    """The test has skipped itself."""


@dataclass
class Verdict:
    kind: str
    """A key of `EXIT_CODES`; or `skipped`, if the test has skipped itself."""
    reason: str
    details: str = ""
    """The counterexample, as the command line prints it."""
    file: str | None = None
    line: int | None = None
    """Of the comparison that is refuted."""
    findings: list[Json] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    failure: Json | None = None
    """What `Test.describe_failure` made of the exception, if the test fails whatever its values are."""
    caveat: str | None = None
    """An assumption that the summary must show."""
    is_open: bool = False
    """Whether a real run may say more: the engine could not decide, or has refuted what the test only hopes for."""
    excuses_nan: bool = False
    """At all sizes: whether the reference may be NaN, in cells that the claim then leaves out."""
    meeting: str | None = None
    """Of two sums that differ for some input. If they agree on a real draw, that input shows a fault."""
    left: dict[str, str] = field(default_factory=dict)
    """What the test leaves for later ones."""
    extras: Json = field(default_factory=dict)
    all_sizes: Json | None = None
    """Its `kind`, `reason` and `details`."""

    @property
    def is_failure(self) -> bool:
        return self.kind in ("refuted", "failed")

    def headline(self) -> str:
        return f"{LABELS[self.kind]}: {self.reason}" + (f", {self.caveat}" if self.caveat else "")

    def text(self) -> str:
        """For a terminal."""
        lines = [self.headline()]
        if self.failure:
            lines = [self.failure["text"], "", *lines]
        elif self.kind == "refuted":
            source = linecache.getline(self.file or "", self.line or 0).strip()
            is_comparison = source and all(
                (each["file"], each["line"]) != (self.file, self.line) for each in self.findings
            )
            lines = [self.details, *(["", f"that fails {self.file}:{self.line}   {source}"] if is_comparison else [])]
        if general := self.all_sizes:
            lines += ["", f"at all sizes, {LABELS[general['kind']]}: {general['reason']}", general["details"]]
        return "\n".join(lines).rstrip("\n")

    def report(self) -> Json:
        """For `--json`."""
        general = self.all_sizes and {"verdict": self.all_sizes["kind"], "reason": self.all_sizes["reason"]}
        keys = ("reason", "file", "line", "findings", "assumptions")
        return {"schema": 1, "verdict": self.kind, **{key: getattr(self, key) for key in keys}, "all_sizes": general}
