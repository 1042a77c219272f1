"""What all the tests share."""

import os
import sys
import warnings

import pytest

# These have the longest tests. If one came last, the other workers would wait for it.
FIRST = ("test_libraries", "test_selftests", "test_respelling", "test_wrapper_fuzzer", "test_mutation")
# These import Inductor or fill the heap, after which each fork of the worker costs more.
LAST = ("test_compiled", "test_released", "test_reducing", "test_upstream")
INTERPRETER = "triton.runtime.interpreter"


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: (item.path.stem in LAST) - (item.path.stem in FIRST))


@pytest.fixture(autouse=True)
def no_interpreter():
    """A capture from a process that has Triton's interpreter must search all its objects for interpreted kernels."""
    yield
    if INTERPRETER in sys.modules:
        warnings.warn(f"{INTERPRETER} slows down each later test: import it only in a child process", stacklevel=1)


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """The user's cache of compiled IR is neither read nor written. Workers of pytest-xdist share this one."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TRILIFT_CACHE_DIR", str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"))
        for name in ("TRILIFT_NO_CACHE", "TRILIFT_CACHE_MB"):
            patch.delenv(name, raising=False)
        yield
