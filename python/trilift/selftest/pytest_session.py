"""pytest with `--trilift`. It runs its own protocol for each item, in which a verdict takes the place of the test."""

from __future__ import annotations

import builtins
import collections
import contextlib
import functools
import linecache
import os
import sys
import tempfile
from collections.abc import Generator
from typing import Any

import pytest

from trilift.capture.patches import early_launches
from trilift.engine import find_engine
from trilift.errors import TriliftError
from trilift.job import Options
from trilift.selftest import foreign, machine
from trilift.selftest.judge import Streams, judged
from trilift.selftest.pytest_item import Item
from trilift.selftest.verdict import LABELS, Request, Verdict

_VERDICT = pytest.StashKey[Verdict]()
_MOST_LISTED = 20
# These cannot be made from a message alone.
_ELABORATE = (ExceptionGroup, UnicodeDecodeError, UnicodeEncodeError, UnicodeTranslateError)


class Session:
    def __init__(self, config: pytest.Config) -> None:
        try:
            find_engine()
        except TriliftError as error:
            raise pytest.UsageError(f"trilift: {error}") from None
        self._config = config
        self._told: dict[str, dict[str, Any]] = {}
        """The properties of each test, as its reports have them. Those come from other processes under xdist."""
        self._left: dict[str, str] = {}
        scratch = tempfile.TemporaryDirectory(prefix="trilift-", ignore_cleanup_errors=True)
        config.add_cleanup(scratch.cleanup)
        machine.install(scratch.name)
        self._importing = contextlib.ExitStack()
        self._importing.enter_context(machine.importing())
        config.add_cleanup(self._importing.close)

    @pytest.hookimpl(wrapper=True)
    def pytest_make_collect_report(self, collector: pytest.Collector) -> Generator[None, Any, Any]:
        known = len(early_launches.skipped)
        is_in_file = isinstance(collector, pytest.Module | pytest.Class)
        with foreign.collecting(str(collector.path)) if is_in_file else contextlib.nullcontext():
            report = yield
        if report.failed and (launches := early_launches.skipped[known:]) and not self._config.option.trilift_strict:
            reason = f"trilift: it fails after a launch at import ({launches[0]}), which is not run; see `trilift run`"
            report.outcome, report.longrepr = "skipped", (str(collector.path), 1, reason)
        return report

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self) -> None:
        self._importing.close()

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> None:
        """Fixtures are part of the test, so they are set up where it runs."""
        vars(item).update(setup=_nothing, runtest=functools.partial(self._prove, item), teardown=_nothing)

    def _prove(self, item: pytest.Item) -> None:
        __tracebackhide__ = True
        option = self._config.option
        machine.warm_up()
        if "tmp_path_factory" in getattr(item, "fixturenames", ()):
            vars(self._config)["_tmp_path_factory"].getbasetemp()  # Else each fork would make its own, and keep it.
        options = Options(
            masked_zero=option.trilift_masked_zero,
            allow=tuple(option.trilift_allow),
            timeout=option.trilift_timeout,
            processors=1 if hasattr(self._config, "workerinput") else None,
        )
        with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
            verdict = judged(
                lambda: Item(item).test(), Request(options, option.trilift_sizes, self._left), Streams(out, err)
            )
            for file, stream in ((out, sys.stdout), (err, sys.stderr)):
                file.seek(0)
                stream.write(file.read().decode(errors="replace"))
        item.stash[_VERDICT] = verdict
        self._left = verdict.left | self._left  # A cache keeps the first.
        item.add_report_section("call", "log", verdict.extras.get("log", ""))
        item.user_properties += map(tuple, verdict.extras.get("properties", [])[len(item.user_properties) :])
        if verdict.kind == "skipped":
            (pytest.xfail if verdict.extras["is_xfailed"] else pytest.skip)(verdict.reason)
        item.user_properties += _properties(verdict)
        if verdict.failure:
            # `xfail(raises=...)` asks for the class.
            kinds = (getattr(builtins, name) for name in verdict.failure["classes"] if hasattr(builtins, name))
            raise next(
                (kind for kind in kinds if issubclass(kind, Exception) and kind not in _ELABORATE), AssertionError
            )(verdict.reason)
        if verdict.kind == "refuted":
            raise AssertionError(verdict.headline())
        if verdict.kind != "proved":
            (functools.partial(pytest.fail, pytrace=False) if option.trilift_strict else pytest.skip)(
                f"trilift: {verdict.headline()}"
            )

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_makereport(self, item: pytest.Item, call: pytest.CallInfo[None]) -> Generator[None, Any, Any]:
        report = yield
        verdict = item.stash.get(_VERDICT, None)
        if call.when != "call" or verdict is None:
            return report
        if verdict.failure:
            shown = self._config.hook.pytest_report_from_serializable(
                config=self._config, data=verdict.failure["report"]
            )
            report.longrepr = shown.longrepr
        elif verdict.kind == "refuted":
            report.longrepr = _refutation(item, verdict)
        elif report.skipped and isinstance(report.longrepr, tuple):
            report.longrepr = (str(item.path), (item.location[1] or 0) + 1, report.longrepr[2])
        return report

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        properties = dict(report.user_properties)
        if report.when == "call" and "trilift_verdict" in properties:
            self._told[report.nodeid] = properties

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if not self._told:
            return
        write = terminalreporter.write_line
        terminalreporter.section("trilift")
        is_brief = terminalreporter.verbosity <= 0
        for title, prefix in (("", "trilift"), ("at all sizes: ", "trilift_all_sizes")):
            told = {test: each for test, each in self._told.items() if f"{prefix}_verdict" in each}
            lines = [
                f"{title}{test}: {LABELS[each[f'{prefix}_verdict']]}: {each[f'{prefix}_reason']}"
                for test, each in told.items()
                if not is_brief or each[f"{prefix}_verdict"] != "proved" or f"{prefix}_caveat" in each
            ]
            for line in lines[:_MOST_LISTED] if is_brief else lines:
                write(line)
            if is_brief and len(lines) > _MOST_LISTED:
                write(f"and {len(lines) - _MOST_LISTED} more, which -v lists")
            counts = collections.Counter(each[f"{prefix}_verdict"] for each in told.values())
            if counts:
                shown = (
                    f"{counts[kind]} {label.replace(', ', ' but ')}" for kind, label in LABELS.items() if counts[kind]
                )
                write(title + ", ".join(shown), bold=True)


def _nothing() -> None:
    pass


def _properties(verdict: Verdict) -> list[tuple[str, object]]:
    reason = verdict.reason + (f", {verdict.caveat}" if verdict.caveat else "")
    properties: list[tuple[str, object]] = [("trilift_verdict", verdict.kind), ("trilift_reason", reason)]
    properties += [("trilift_caveat", verdict.caveat)] if verdict.caveat else []
    properties += [("trilift_assumptions", "; ".join(verdict.assumptions))] if verdict.kind == "proved" else []
    if general := verdict.all_sizes:
        properties += [("trilift_all_sizes_verdict", general["kind"]), ("trilift_all_sizes_reason", general["reason"])]
    return properties


def _refutation(item: pytest.Item, verdict: Verdict) -> Any:
    """A traceback that ends at the comparison or at the kernel's line, with the counterexample as its message."""
    file, line = verdict.file or str(item.path), verdict.line or 1
    code = compile("\n" * (line - 1) + "raise error", file, "exec").replace(co_name=item.name.partition("[")[0])
    first = (item.location[1] or 0) + 1 if os.path.abspath(file) == str(item.path) else line
    try:
        exec(code, {"error": AssertionError(verdict.details)})
    except AssertionError as error:
        error.__traceback__ = error.__traceback__ and error.__traceback__.tb_next
        info = pytest.ExceptionInfo.from_exception(error)
    style = item.config.getoption("tbstyle", "auto")
    shown = info.getrepr(style="short" if style in ("auto", "long") else style, chain=False)
    if style in ("auto", "long") and first <= line:
        entry: Any = shown.reprtraceback.reprentries[-1]
        above = [f"    {linecache.getline(file, number).rstrip()}" for number in range(first, line)]
        message = [each for each in entry.lines if each.startswith("E ")]
        entry.lines, entry.style = [*above, f">   {linecache.getline(file, line).rstrip()}", *message], "long"
        entry.reprfileloc.message = "AssertionError"
    return shown
