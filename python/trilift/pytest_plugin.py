"""The options of `pytest --trilift`. Every run of pytest imports this, so all else waits until one of them is given."""

from __future__ import annotations

import argparse

import pytest

from trilift.job import FINDINGS
from trilift.parser import seconds

DEFAULT_TIMEOUT = 60.0


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("trilift", "proving tests of Triton kernels, without a GPU").addoption
    add("--trilift", action="store_true", help="prove each test's comparisons for all values of its random tensors")
    add("--trilift-sizes", action="store_true", help="as --trilift; also try all sizes, and report that apart")
    add("--trilift-strict", action="store_true", help="as --trilift; fail a test that is not proved, and not skip it")
    add(
        "--trilift-timeout",
        metavar="SECONDS",
        type=seconds,
        default=DEFAULT_TIMEOUT,
        help=f"for each test (default {DEFAULT_TIMEOUT:g})",
    )
    add("--trilift-masked-zero", action="store_true", help="a masked load without `other` gives 0, as on NVIDIA's GPUs")
    add(
        "--trilift-allow",
        metavar="KIND",
        action="append",
        default=[],
        choices=FINDINGS,
        help="let this kind of finding pass",
    )


@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests(early_config: pytest.Config) -> None:
    """A `conftest.py` may ask for the GPU as it is imported."""
    _start(early_config, early_config.known_args_namespace)


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config: pytest.Config) -> None:
    """For a plugin that was itself loaded by a `conftest.py`."""
    _start(config, config.option)


def _start(config: pytest.Config, options: argparse.Namespace) -> None:
    is_wanted = options.trilift or options.trilift_sizes or options.trilift_strict
    if is_wanted and not config.pluginmanager.has_plugin("trilift-session"):
        from trilift.selftest.pytest_session import Session

        config.pluginmanager.register(Session(config), "trilift-session")
