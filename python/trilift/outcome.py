"""What an analysis gives."""

from __future__ import annotations

from dataclasses import dataclass

from trilift.domain import Json

EXIT_CODES = {"proved": 0, "refuted": 1, "bounded": 3, "unknown": 4, "unsupported": 5}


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
