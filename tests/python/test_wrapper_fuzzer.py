"""A few random wrappers. `make fuzz-wrappers` runs many."""

import collections

from wrapper_fuzzer.__main__ import disagreement, fuzz


def test_captures_agree_with_pytorch():
    results = list(fuzz(range(50)))
    assert list(filter(None, (disagreement(*result) for result in results))) == []
    calls = collections.Counter(verdict for _, verdicts in results for verdict, _ in verdicts)
    assert calls["agreed"] > 0.8 * calls.total()


def test_a_fault_in_capture_is_found_and_printed_whole(monkeypatch):
    monkeypatch.setattr("trilift.capture.pytorch.overlap.require_harmless", lambda *_: None)
    text = next(filter(None, (disagreement(*result) for result in fuzz(range(15), ["overlaps"]))))
    assert text.startswith("# seed ")
    assert "def flat_kernel" in text or "def strided_kernel" in text
    compile(text, "program.py", "exec")
