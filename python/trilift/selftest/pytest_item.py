"""A pytest item as a test that can be run again and again. This is only ever used in a fork.

pytest has no public way to set an item up twice, or to keep its reports from the terminal.
"""

from __future__ import annotations

import contextlib
import inspect
import logging
import unittest
from collections.abc import Iterator
from types import TracebackType
from typing import Any

import pytest

from trilift.capture.frames import is_ours
from trilift.domain import Json
from trilift.selftest.verdict import Skipped, Test

STAGES = ("setup", "runtest", "teardown")


class Failed(AssertionError):
    """In place of `pytest.fail`'s exception, which is not an `Exception`. That is its `__cause__`."""


class Item:
    def __init__(self, item: pytest.Item) -> None:
        self._item: Any = item
        self._failed_subtests: list[str] = []
        self._extras: Json = {}
        self._is_xfailed = False
        for stage in STAGES:
            delattr(item, stage)
        manager = item.config.pluginmanager
        for hook in (manager.hook.pytest_runtest_logreport, manager.hook.pytest_exception_interact):
            while hook.get_hookimpls():
                hook._remove_plugin(hook.get_hookimpls()[0].plugin)
        manager.register(self)
        self._logs: Any = manager.get_plugin("logging-plugin")
        if self._logs:
            self._logs.log_cli_handler.setLevel(logging.CRITICAL + 1)
        self._state = vars(item.session)["_setupstate"]
        self._state.teardown_exact(None)
        self._stash = dict(self._item.stash._storage)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        """Only a subtest reports while a test runs."""
        self._failed_subtests += [report.longreprtext] if not report.passed else []

    def test(self) -> Test:
        item, function = self._item, getattr(self._item, "function", None)
        code = getattr(inspect.unwrap(function), "__code__", None) if function else None
        file, line = (code.co_filename, code.co_firstlineno) if code else (str(item.path), 1)
        reach = [function, getattr(getattr(item, "callspec", None), "params", None)]
        return Test(item.name, file, line, self._run, self._fixtures, reach, self._described, extras=self._told)

    @contextlib.contextmanager
    def _outcomes(self) -> Iterator[None]:
        try:
            yield
        except (pytest.skip.Exception, pytest.xfail.Exception, unittest.SkipTest) as skip:
            self._is_xfailed = isinstance(skip, pytest.xfail.Exception)
            raise Skipped(str(skip)) from None
        except (pytest.fail.Exception, SystemExit) as error:
            raise Failed(str(error)).with_traceback(error.__traceback__) from error

    @contextlib.contextmanager
    def _fixtures(self) -> Iterator[None]:
        item, state = self._item, self._state
        self._failed_subtests.clear()
        item.stash._storage.update(self._stash)
        if isinstance(item, pytest.Function):
            item._initrequest()
        with self._outcomes():
            try:
                state.setup(item)
                yield
            finally:
                state.teardown_exact(None)
                log = self._logs.report_handler.stream.getvalue().strip() if self._logs else ""
                properties = [[str(name), str(value)] for name, value in item.user_properties]
                self._extras = self._extras or {"log": log, "properties": properties}

    def _run(self) -> None:
        with self._outcomes():
            self._item.runtest()
            # A `unittest.TestCase` keeps its exceptions for the report.
            for caught in vars(self._item).pop("_excinfo", None) or []:
                raise caught.value
            if self._failed_subtests:
                raise AssertionError(f"a subtest does not pass:\n{self._failed_subtests[0]}")

    def _told(self) -> Json:
        return self._extras | {"is_xfailed": self._is_xfailed}

    def _described(self, error: BaseException) -> Json:
        """As pytest would show it, less our own frames."""
        item = self._item
        error = error.__cause__ if isinstance(error, Failed) and error.__cause__ else error
        entries, entry = [], error.__traceback__
        while entry:
            entries += [] if is_ours(entry.tb_frame.f_code.co_filename) else [entry]
            entry = entry.tb_next
        kept = None
        for each in reversed(entries):
            kept = TracebackType(kept, each.tb_frame, each.tb_lasti, each.tb_lineno)
        shown = item.repr_failure(
            pytest.ExceptionInfo.from_exception(error.with_traceback(kept or error.__traceback__))
        )
        report = pytest.TestReport(item.nodeid, item.location, {}, "failed", shown, "call")
        serialised = item.config.hook.pytest_report_to_serializable(config=item.config, report=report)
        return {"text": str(shown), "report": serialised, "classes": [each.__name__ for each in type(error).__mro__]}
