"""What a test asks of a GPU, and a wrapper does not: seeds, timers, and a backward pass that it starts itself."""

from __future__ import annotations

import contextlib
import functools
import importlib
import warnings
from collections.abc import Iterator
from typing import Any, NoReturn

import torch

from trilift.capture.frames import Unsupported, here, users_scopes
from trilift.capture.patches.preparing import prepare
from trilift.capture.pytorch.importing import Importing
from trilift.capture.pytorch.unseen import modes_kept_for_backward
from trilift.capture.run import Run
from trilift.capture.upstream import original, patch
from trilift.selftest import foreign, generators
from trilift.selftest.imported import TAPE, Reading

_PAIR = "torch.testing._comparison.TensorLikePair"
STARTED = "a program that the test starts has no GPU, and is not checked"
TIMED = "what the test times with Triton's `do_bench` or `perf_report` is not run"
# Under the stand-ins, these may warn where they would not on a GPU.
_UNHEARD = r"(trilift|torch|triton|sympy|numpy)\b"

setbacks: list[str] = []
"""Checks that have failed whatever the values are. A script may have printed that, and gone on."""
_filters: list[Any] = []
"""Those of warnings, as the test's runner has set them."""


def install(scratch: str) -> None:
    """Call this before any test is imported. The process is good for nothing else afterwards."""
    with warnings.catch_warnings():
        prepare(scratch)
    _install_once()


@functools.cache
def _install_once() -> None:
    generators.install()
    foreign.install()
    for name in ("do_bench", "do_bench_cudagraph"):
        patch("triton.testing", name, _untimed)
    patch("triton.testing.Mark", "run", lambda *_args, **_kwargs: _untimed(None) and None)
    patch(_PAIR, "compare", _compare)
    patch("multiprocessing.process.BaseProcess", "start", _start_python)
    patch("subprocess.Popen", "__init__", _start_program)
    for name in ("memory_stats_as_nested_dict", "reset_peak_memory_stats"):
        patch("torch.cuda.memory", name, _unmeasured)


@functools.cache
def warm_up() -> None:
    """Imports what each test's process would otherwise import anew, which takes longer than most proofs."""
    for module in ("torch.fx.experimental.symbolic_shapes", "numpy.random"):
        importlib.import_module(module)
    torch.testing.assert_close(torch.zeros(1), torch.zeros(1))
    users_scopes()


def _compare(pair: Any) -> None:
    """`assert_close` passes over tensors that it sees to be on the meta device, which it must never do here."""
    compare_values, compared = pair._compare_values, []
    pair._compare_values = lambda *tensors: compared.append(compare_values(*tensors))
    try:
        original(_PAIR, "compare")(pair)
    except Exception:
        setbacks.extend(
            [] if compared else [f"tensors of different shapes, types or devices are compared{here().suffix()}"]
        )
        raise
    if Run.current and not compared:
        raise Unsupported("a call of assert_close that does not look at the values")


def _start_python(process: Any) -> None:
    if Run.current:
        raise Unsupported("a process started by the test, which would find no GPU")
    original("multiprocessing.process.BaseProcess", "start")(process)


def _start_program(*args: Any, **kwargs: Any) -> None:
    if Run.current:
        Run.current.notes[STARTED] = None
    original("subprocess.Popen", "__init__")(*args, **kwargs)


def _untimed(_function: Any, *_args: Any, quantiles: Any = None, **_kwargs: Any) -> Any:
    if Run.current:
        Run.current.notes[TIMED] = None
    return [1.0] * len(quantiles) if quantiles and len(quantiles) > 1 else 1.0


def _unmeasured(*_args: Any, **_kwargs: Any) -> NoReturn:
    raise Unsupported("a measurement of the GPU's memory")


@contextlib.contextmanager
def importing() -> Iterator[None]:
    with TAPE, Reading(), Importing():
        yield


def keep_warnings_for_the_test() -> None:
    """From now on, warnings are ignored outside its runs."""
    _filters[:] = warnings.filters
    warnings.simplefilter("ignore")


@contextlib.contextmanager
def running() -> Iterator[None]:
    """Around each run of a test."""
    with warnings.catch_warnings(), modes_kept_for_backward():
        warnings.resetwarnings()
        vars(warnings)["filters"].extend(_filters)
        warnings.filterwarnings("ignore", module=_UNHEARD)
        yield
