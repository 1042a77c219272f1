"""A run keeps to its share of the machine."""

import os

import pytest

from trilift import processors


@pytest.fixture(autouse=True)
def eight(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _pid: set(range(8)))
    monkeypatch.setattr(processors, "_quota", lambda: None)
    monkeypatch.setattr(processors, "_most", None)
    monkeypatch.delenv("PYTEST_XDIST_WORKER_COUNT", raising=False)


@pytest.mark.parametrize(("workers", "share"), [("2", 4), ("8", 1), ("64", 1), ("0", 8), ("many", 8)])
def test_workers_of_pytest_share_alike(monkeypatch, workers, share):
    monkeypatch.setenv("PYTEST_XDIST_WORKER_COUNT", workers)
    assert processors.allotted() == share


def test_a_quota_and_a_batch_lower_the_share(monkeypatch):
    monkeypatch.setattr(processors, "_quota", lambda: 3)
    assert processors.allotted() == 3
    processors.confine(1)
    processors.confine(None)
    assert processors.allotted() == 1
