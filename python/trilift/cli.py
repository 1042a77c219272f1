"""The command line."""

from __future__ import annotations

import argparse
import json
import os
import signal
import sys
from collections.abc import Callable, Sequence

from trilift import pipeline
from trilift.deadline import Deadline
from trilift.engine import find_engine
from trilift.errors import InternalError, TriliftError, UsageError
from trilift.files import check_writable, read_bytes, write_text
from trilift.isolation import SIGNAL_EXIT, describe_fault, orderly_termination
from trilift.job import Options, Subject
from trilift.output_code import with_call
from trilift.parser import parse_arguments
from trilift.repro import obstacle_to_reproducer, reproducer
from trilift.repro_compiled import compiled_reproducer
from trilift.selftest.verdict import EXIT_CODES, Request
from trilift.terminal import Spinner, is_unicode, remark, show, wants_colour
from trilift.watch import watch


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""

    def command() -> int:
        arguments = parse_arguments(sys.argv[1:] if argv is None else argv)
        return {"capture": _capture, "batch": _batch, "run": _run}.get(arguments.command, _analyse)(arguments)

    try:
        with orderly_termination():
            return _reporting_errors(command)
    except KeyboardInterrupt:
        _complain("interrupted")
        return SIGNAL_EXIT + signal.SIGINT


def _reporting_errors(command: Callable[[], int]) -> int:
    try:
        return command()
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
        target=with_call(arguments.target),
        specs=tuple(arguments.specs),
        reference=arguments.against,
        assume=tuple(arguments.assume),
        max_elements=arguments.max_elements,
        strided_grad=arguments.strided_grad,
        eval=arguments.eval,
        grid=arguments.grid,
        empty=tuple(arguments.empty),
        compiled=arguments.compiled,
        compile_at=tuple(arguments.compile_at),
        cache_dir=arguments.cache_dir,
        no_cache=arguments.no_cache,
    )


def _capture(arguments: argparse.Namespace) -> int:
    subject = _subject(arguments)
    check_writable(arguments.output, subject.files())
    with Spinner() as spinner:
        capture, _ = pipeline.capture(subject, Deadline(arguments.timeout, spinner.tell))
    write_text(arguments.output, json.dumps(capture) + "\n")
    for reason in dict.fromkeys(r["reason"] for r in capture["regimes"] if r["status"] in ("unsupported", "unknown")):
        _complain(f"part of the domain was not captured: {reason}")
    return 0


def _batch(arguments: argparse.Namespace) -> int:
    # The other commands should not pay for importing rich.
    from trilift.batch.command import run_batch

    processes = arguments.jobs or len(os.sched_getaffinity(0))
    return run_batch(arguments.manifest, arguments.output, processes, arguments.scheduler)


def _run(arguments: argparse.Namespace) -> int:
    read_bytes(arguments.script)
    find_engine()
    options = Options(
        masked_zero=arguments.masked_zero,
        allow=tuple(arguments.allow),
        ascii=not arguments.json and not is_unicode(sys.stdout),
        timeout=arguments.timeout,
    )
    from trilift.selftest.script import run_script

    verdict, printed = run_script(arguments.script, arguments.arguments, Request(options, arguments.sizes))
    # The script was told that its values agree, so what it prints would mislead if they do not.
    if printed and verdict.kind in ("proved", "failed"):
        (remark if arguments.json else show)(printed.decode(errors="replace").rstrip("\n"))
    show(json.dumps(verdict.report(), indent=2) if arguments.json else verdict.text())
    return EXIT_CODES[verdict.kind]


def _analyse(arguments: argparse.Namespace) -> int:
    subject = _subject(arguments)
    for output in filter(None, (arguments.repro, arguments.html)):
        check_writable(output, subject.files())
    if arguments.repro and subject.is_ir:
        raise UsageError("--repro needs a Python wrapper to call, which a file of Triton IR does not have")
    options = Options(
        masked_zero=arguments.masked_zero,
        floats=arguments.floats,
        no_tf32=arguments.no_tf32,
        allow=tuple(arguments.allow),
        without=tuple(arguments.without),
        explain=arguments.explain,
        format=arguments.format,
        ascii=not arguments.json and not is_unicode(sys.stdout),
        colour=not arguments.json and wants_colour(),
        timeout=arguments.timeout,
        repro=arguments.repro is not None,
        html=arguments.html is not None,
    )
    if arguments.watch:
        watch(subject, lambda waiting: _reporting_errors(lambda: _analyse_once(arguments, subject, options, waiting)))
    return _analyse_once(arguments, subject, options, lambda: None)


def _analyse_once(
    arguments: argparse.Namespace, subject: Subject, options: Options, waiting: Callable[[], None]
) -> int:
    def observer(activity: str) -> None:
        waiting()
        spinner.tell(activity)

    with Spinner() as spinner:
        outcome = pipeline.analyse(arguments.command, subject, options, observer)
    show(json.dumps(outcome.report, indent=2) if arguments.json else outcome.text)
    if arguments.html and outcome.html:
        write_text(arguments.html, outcome.html)
    elif arguments.html:
        _complain(f"{arguments.html} was not written, as time ran out first")
    if arguments.repro and outcome.capture and outcome.report["verdict"] == "refuted":
        if "generated" in outcome.capture:
            text = compiled_reproducer(outcome.report, outcome.capture, subject, options, arguments.repro)
            write_text(arguments.repro, text)
        elif obstacle := obstacle_to_reproducer(outcome.capture, subject):
            _complain(f"{arguments.repro} was not written: {obstacle}; --json gives the failing input")
        else:
            write_text(arguments.repro, reproducer(outcome.report, outcome.capture, subject, options, arguments.repro))
    return outcome.exit_code


def _complain(message: str) -> None:
    remark(f"trilift: {message}")
