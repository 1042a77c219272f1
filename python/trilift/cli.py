"""The command line."""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from typing import NoReturn

from trilift import pipeline
from trilift.deadline import Deadline
from trilift.errors import InternalError, TriliftError, UsageError
from trilift.files import check_writable, write_text
from trilift.isolation import describe_fault
from trilift.job import Options, Subject
from trilift.parser import parse_arguments
from trilift.repro import reproducer

_SIGNAL_EXIT = 128


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    try:
        arguments = parse_arguments(sys.argv[1:] if argv is None else argv)
        with _orderly_termination():
            return _capture(arguments) if arguments.command == "capture" else _analyse(arguments)
    except KeyboardInterrupt:
        _complain("interrupted")
        return _SIGNAL_EXIT + signal.SIGINT
    except InternalError as error:
        _complain(f"internal error: {error}")
        return error.exit_code
    except TriliftError as error:
        _complain(str(error))
        return error.exit_code
    except Exception as error:
        _complain(f"internal error: {describe_fault(error)}")
        return InternalError.exit_code


def _subject(arguments: argparse.Namespace) -> Subject:
    return Subject(
        target=arguments.target,
        specs=tuple(arguments.specs),
        reference=arguments.against,
        assume=tuple(arguments.assume),
        max_elements=arguments.max_elements,
        strided_grad=arguments.strided_grad,
        grid=arguments.grid,
    )


def _capture(arguments: argparse.Namespace) -> int:
    subject = _subject(arguments)
    check_writable(arguments.output, subject.files())
    capture, _ = pipeline.capture(subject, Deadline(arguments.timeout))
    write_text(arguments.output, json.dumps(capture) + "\n")
    for reason in dict.fromkeys(r["reason"] for r in capture["regimes"] if r["status"] in ("unsupported", "unknown")):
        _complain(f"part of the domain was not captured: {reason}")
    return 0


def _analyse(arguments: argparse.Namespace) -> int:
    subject = _subject(arguments)
    for output in filter(None, (arguments.repro, arguments.html)):
        check_writable(output, subject.files())
    if arguments.repro and subject.is_ir:
        raise UsageError("--repro needs a Python wrapper to call, which a file of Triton IR does not have")
    on_terminal = sys.stdout.isatty() and not arguments.json
    options = Options(
        masked_zero=arguments.masked_zero,
        allow=tuple(arguments.allow),
        without=tuple(arguments.without),
        explain=arguments.explain,
        format=arguments.format,
        ascii=not arguments.json and not (sys.stdout.encoding or "").lower().startswith("utf"),
        colour=on_terminal and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb",
        timeout=arguments.timeout,
        repro=arguments.repro is not None,
        html=arguments.html is not None,
    )
    outcome = pipeline.analyse(arguments.command, subject, options)
    _show(json.dumps(outcome.report, indent=2) if arguments.json else outcome.text)
    if arguments.html and outcome.html:
        write_text(arguments.html, outcome.html)
    if arguments.repro and outcome.capture and outcome.report["verdict"] == "refuted":
        write_text(arguments.repro, reproducer(outcome.report, outcome.capture, subject, options, arguments.repro))
    return outcome.exit_code


def _show(text: str) -> None:
    encoding = sys.stdout.encoding or "ascii"
    try:
        print(text.rstrip("\n").encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        # The reader has seen enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _complain(message: str) -> None:
    print(f"trilift: {message}", file=sys.stderr)


@contextlib.contextmanager
def _orderly_termination() -> Iterator[None]:
    """Unwind on SIGTERM and SIGHUP as on Ctrl-C, which stops the child processes."""

    def terminate(number: int, _frame: object) -> NoReturn:
        raise SystemExit(_SIGNAL_EXIT + number)

    numbers = [number for number in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, terminate)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
