"""The ways in which a run ends without a verdict from the engine."""


class TriliftError(Exception):
    """An error whose message is complete: it is shown without a traceback."""

    exit_code = 70


class UsageError(TriliftError):
    """Wrong usage or unreadable input."""

    exit_code = 2


class InternalError(TriliftError):
    """A fault in trilift."""


class TimeLimitError(TriliftError):
    """The time limit passed."""

    exit_code = 4
