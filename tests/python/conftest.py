"""What all the tests share."""

import os

import pytest


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """The user's cache of compiled IR is neither read nor written. Workers of pytest-xdist share this one."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TRILIFT_CACHE_DIR", str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"))
        for name in ("TRILIFT_NO_CACHE", "TRILIFT_CACHE_MB"):
            patch.delenv(name, raising=False)
        yield
