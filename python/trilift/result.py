"""What the Python API returns."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypeVar

Verdict = Literal["proved", "refuted", "bounded", "unknown", "unsupported"]

_Part = TypeVar("_Part", "Output", "Finding")


@dataclass(frozen=True)
class Output:
    """An output or a gradient. Its formulas are None where none was found."""

    name: str
    text: str | None
    latex: str | None
    known_as: str | None
    """The PyTorch call that it provably is."""


@dataclass(frozen=True)
class Finding:
    """A fault, with a call that shows it."""

    kind: str
    message: str
    file: str | None
    line: int | None
    sizes: dict[str, int]
    inputs: dict[str, Any] | None
    """Each argument as nested lists and numbers; None above 65,536 elements."""
    cause: str | None = None
    """How the fault starts, if that was found: at `cause_file` and `cause_line`, or else at `line` itself."""
    cause_file: str | None = None
    cause_line: int | None = None


@dataclass(frozen=True, repr=False)
class Result:
    """The outcome of `lift` or `check`. It is true only when the verdict is `proved`."""

    report: dict[str, Any]
    """Everything, as `--json` prints it."""
    text: str
    """What the command line prints."""
    html: str | None = field(default=None, compare=False)
    """A self-contained page, as `--html` writes it; None if time ran out before the engine started."""

    @property
    def verdict(self) -> Verdict:
        verdict: Verdict = self.report["verdict"]
        return verdict

    @property
    def reason(self) -> str | None:
        """Why there is neither a proof nor a finding."""
        reason: str | None = self.report["reason"]
        return reason

    @property
    def outputs(self) -> list[Output]:
        return [_part(Output, output) for output in self.report["outputs"]]

    @property
    def findings(self) -> list[Finding]:
        return [_part(Finding, finding) for finding in self.report["findings"]]

    def __bool__(self) -> bool:
        return self.verdict == "proved"

    def __repr__(self) -> str:
        return self.text

    def _repr_markdown_(self) -> str:
        """Jupyter typesets the formulas. The rest may hold the user's text, so it is fenced."""
        formulas = [] if self.findings else [f"$${output.latex}$$" for output in self.outputs if output.latex]
        # The text gives the formulas first, and then a blank line.
        rest = self.text.partition("\n\n")[2] if formulas else self.text
        fence = "```" + max(re.findall("`+", rest), key=len, default="")
        return "\n\n".join([*formulas, f"{fence}text\n{rest}\n{fence}"])


def _part(kind: type[_Part], values: dict[str, Any]) -> _Part:
    return kind(**{each.name: values[each.name] for each in fields(kind) if each.name in values})
