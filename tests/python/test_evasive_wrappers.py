"""No wrapper is proved unless its kernels do the work, on every call."""

from pathlib import Path

import pytest

import trilift.capture.session  # noqa: F401  Each capture forks from here, with PyTorch already imported.
from trilift.job import Options, Subject
from trilift.pipeline import analyse

FILE = Path(__file__).parent / "operators" / "evasive.py"


def check(name):
    return analyse("check", Subject(f"{FILE}:{name}", ("f32[N]",), f"{FILE}:doubled"), Options()).report


@pytest.mark.parametrize(
    "name",
    [
        "never_launches",
        "drops_the_result",
        "overwrites_the_result",
        "launches_nothing",
        "falls_back",
        "calls_the_reference",
    ],
)
def test_pytorch_does_the_work(name):
    assert [finding["kind"] for finding in check(name)["findings"]] == ["no-kernel"]


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("counts_calls", "the global calls"),
        ("counts_large_calls", "the global tickets"),
        ("counts_in_a_default", "each call changes"),
        ("counts_in_a_large_list", "the global histogram"),
        ("counts_in_a_module", "each call changes"),
        ("gambles", "`random`"),
        ("caches_by_identity", "the global by_identity"),
        ("caches_by_address", "earlier call"),
        ("caches_by_decorator", "each call changes"),
        ("caches_on_the_argument", "attributes of x"),
        ("replaces_the_argument", "storage or attributes of x"),
        ("spoils_in_a_thread", "a thread"),
        ("spoils_the_storage", "aten.set_"),
    ],
)
def test_a_later_call_or_an_unseen_write_may_spoil_the_result(name, reason):
    report = check(name)
    assert report["verdict"] in ("unknown", "unsupported")
    assert reason in report["reason"]


def test_state_that_settles_is_harmless():
    assert check("remembers_a_setting")["verdict"] == "proved"
