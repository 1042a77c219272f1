"""No wrapper is proved unless its kernels do the work, on every call."""

from pathlib import Path

import pytest

import trilift.capture.session  # noqa: F401  Each capture forks from here, with PyTorch already imported.
from trilift.job import Options, Subject
from trilift.pipeline import analyse

FILE = Path(__file__).parent / "operators" / "evasive.py"


def check(name, file=FILE, spec="f32[N]"):
    return analyse("check", Subject(f"{file}:{name}", (spec,), f"{file}:doubled"), Options()).report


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
        ("counts_within_a_large_list", "the global rows"),
        ("counts_at_the_end_of_an_array", "the global cells"),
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


@pytest.mark.parametrize("name", ["remembers_a_setting", "reads_a_large_list"])
def test_state_that_settles_is_harmless(name):
    assert check(name)["verdict"] == "proved"


def test_the_last_of_very_many_lists_is_watched():
    crowded = FILE.with_name("crowded.py")
    assert "one of very many collections" in check("counts", crowded)["reason"]
    assert check("reads", crowded)["verdict"] == "proved"


def test_what_autocast_may_change_is_not_proved():
    assert "under autocast" in check("multiplies_under_autocast")["reason"]
    assert "under autocast" in check("calls_a_library_under_autocast")["reason"]
    assert check("is_cast_by_a_decorator")["verdict"] == "unknown"
    assert check("only_launches_under_autocast")["verdict"] == "proved"


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("has_a_right_inner_backward_pass", "proved"),
        ("has_a_wrong_inner_backward_pass", "refuted"),
        ("asks_for_the_device_in_a_mode", "unknown"),
        ("asks_for_the_device_in_a_script", "unsupported"),
        ("runs_a_plain_script", "proved"),
    ],
)
def test_code_that_pytorch_calls_is_not_proved_on_its_path_for_the_cpu(name, verdict):
    report = check(name, spec="f32[8]")
    assert report["verdict"] == verdict, report["reason"]
