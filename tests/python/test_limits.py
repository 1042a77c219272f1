"""A wrapper that passes one of capture's limits gets a quick refusal that names it."""

import pytest

import trilift.capture.session  # noqa: F401  Each capture forks from here, with PyTorch already imported.
from trilift.capture import cover, recording
from trilift.errors import UsageError
from trilift.job import Options, Subject
from trilift.pipeline import analyse


@pytest.fixture
def lift(tmp_path):
    def run(body):
        path = tmp_path / "runaway.py"
        path.write_text(f"import os, torch\nTABLE = torch.arange(300.0)\ndef op(x):\n    {body}\n")
        return analyse("lift", Subject(f"{path}:op", ("f32[N]",)), Options()).report

    return run


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("return op(x)", "runs out of stack"),
        ("bytearray(1 << 40)", "runs out of memory"),
        ("while True: x = x + 1", "more than 50 launches and PyTorch operations"),
        ("return x[:, None] + TABLE", "a tensor of 300 elements that is not an argument"),
    ],
)
def test_a_runaway_is_unsupported(lift, monkeypatch, body, reason):
    monkeypatch.setattr(recording, "MAX_STEPS", 50)
    report = lift(body)
    assert report["verdict"] == "unsupported"
    assert reason in report["reason"]
    assert "runaway.py:4" in report["reason"]


def test_too_many_regimes(lift, monkeypatch):
    monkeypatch.setattr(cover, "MAX_REGIMES", 3)
    report = lift("return x * len(x).bit_length()")
    assert report["verdict"] == "unknown"
    assert "more than 3 regimes" in report["reason"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [("os._exit(0)", "exited with status 0"), ("raise KeyboardInterrupt", "runaway.py:4")],
)
def test_a_wrapper_that_never_returns_gets_a_message(lift, body, cause):
    with pytest.raises(UsageError, match=cause):
        lift(body)
