"""What an analysis gives."""

from __future__ import annotations

import html
from dataclasses import dataclass, replace

from trilift.domain import Json

EXIT_CODES = {"proved": 0, "refuted": 1, "bounded": 3, "unknown": 4, "unsupported": 5}
_NOTES = "<h2>Notes</h2>"


@dataclass(frozen=True)
class Outcome:
    report: Json
    text: str
    html: str | None = None
    capture: Json | None = None
    """What was analysed, unless that was a file of Triton IR or capturing ran out of time."""

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.report["verdict"]]

    @property
    def kinds(self) -> set[str]:
        """Of the findings."""
        return {finding["kind"] for finding in self.report["findings"]}

    def with_note(self, note: str) -> Outcome:
        """For a refutation, and what is learnt only after its engine has ended. Other notes go in `Options.notes`."""
        report = self.report | {"notes": [*self.report["notes"], note]}
        return replace(self, report=report, text=f"{self.text}note: {note}\n", html=_with_note(self.html, note))

    @staticmethod
    def unknown(reason: str) -> Outcome:
        report = {
            "schema": 1,
            "verdict": "unknown",
            "reason": reason,
            "outputs": [],
            "torch": None,
            "domain": {"conditions": [], "regimes": 0},
            "assumptions": [],
            "findings": [],
            "warnings": [],
            "seconds": {"import": 0.0, "capture": 0.0, "engine": 0.0},
        }
        return Outcome(report, f"unknown: {reason}\n")


def _with_note(page: str | None, note: str) -> str | None:
    if page is None:
        return None
    before, heading, after = page.partition(_NOTES)
    if not heading:
        return page.replace("</body>", f"{_NOTES}<ul><li>{html.escape(note)}</li></ul></body>", 1)
    return before + heading + after.replace("</ul>", f"<li>{html.escape(note)}</li></ul>", 1)
