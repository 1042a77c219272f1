"""The audit objects to a capture that is wrong in any way, whatever made it so, and to no capture that is right."""

import ast
from pathlib import Path

import pytest

from trilift import processors
from trilift.capture import session
from trilift.capture.audit.warming import warm_up
from trilift.capture.lasting.state import LastingState
from trilift.capture.patches.preparing import prepare
from trilift.deadline import Deadline
from trilift.engine import Engine
from trilift.isolation import isolated
from trilift.job import Options, Subject
from trilift.pipeline import analyse

OPERATORS = Path(__file__).parent / "operators"
AUDIT = Path(session.__file__).parent / "audit"


def check(name, *specs, file="wrappers.py", reference="doubled", assume=()):
    path = OPERATORS / file
    return analyse("check", Subject(f"{path}:{name}", specs or ("f32[N]",), f"{path}:{reference}", assume), Options())


@pytest.fixture
def forge(monkeypatch):
    """Has capture record the wrong thing: the audit and the engine see only what the edit leaves."""

    def install(edit):
        symbolic = session._symbolic

        def forged(*args):
            capture, leads = symbolic(*args)
            edit(capture)
            return capture, leads

        monkeypatch.setattr(session, "_symbolic", forged)

    return install


def launch(capture):
    return next(step for step in capture["regimes"][0]["target"]["steps"] if step["kind"] == "launch")


def other_grid(capture):
    launch(capture)["grid"][0] = ("//", ("+", "N", 127), 64)


def other_argument(capture):
    launch(capture)["passed"]["n"] = {"value": ("min", "N", 64)}


def other_storage(capture):
    capture["regimes"][0]["target"]["buffers"][1]["size"] = ("+", "N", 1)


def aliased(capture):
    launch(capture)["passed"]["x_ptr"] = launch(capture)["passed"]["y_ptr"]


def launched_twice(capture):
    capture["regimes"][0]["target"]["steps"].append(launch(capture))


def other_ir_and_reference(capture):
    capture["kernels"][0]["ir"] = capture["kernels"][0]["ir"].replace("arith.mulf", "arith.addf")
    capture["regimes"][0]["reference"]["steps"][0]["op"] = "aten.add.Tensor"
    capture["regimes"][0]["reference"]["steps"][0]["arguments"]["alpha"] = {"value": 1}


def other_reference(capture):
    capture["regimes"][0]["reference"]["steps"][0]["arguments"]["other"] = {"value": 3}


def narrower_domain(capture):
    (regime,) = capture["regimes"]
    raises = regime | {"status": "raises", "reason": "too long", "guard": [(">=", "N", 100)], "sample": {"N": 100}}
    capture["regimes"] = [regime | {"guard": [("<=", "N", 99)]}, raises | {"target": None, "reference": None}]


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (other_grid, "the grid of scale_kernel is"),
        (other_argument, "n of scale_kernel is"),
        (other_storage, "has a storage of"),
        (aliased, "lies in other memory"),
        (launched_twice, "does not launch scale_kernel"),
        (other_ir_and_reference, "real call of the target, element"),
        (other_reference, "real call of the reference, element"),
    ],
)
def test_a_forged_capture_is_caught_at_its_line(forge, edit, reason):
    forge(edit)
    report = check("scale").report
    assert report["verdict"] == "unknown"
    assert reason in report["reason"]
    assert "wrappers.py:" in report["reason"]


def test_sizes_that_do_not_raise_stay_in_the_domain(forge):
    forge(narrower_domain)
    assert "does not raise" in check("scale").report["reason"]


def test_sizes_that_raise_are_not_proved(forge):
    def without_refusals(capture):
        capture["regimes"] = [regime | {"guard": []} for regime in capture["regimes"] if regime["status"] == "ok"][:1]

    forge(without_refusals)
    assert "it raises AssertionError" in check("asserts_membership").report["reason"]


@pytest.fixture
def spare_processors(monkeypatch):
    monkeypatch.setattr(processors, "allotted", lambda: 2)
    monkeypatch.setattr(processors, "idle", lambda: 1)


def test_a_size_from_a_table_is_tried_though_the_proof_has_begun(forge, spare_processors, monkeypatch):
    asked, send = [], Engine.send
    monkeypatch.setattr(Engine, "send", lambda *args: asked.append(args[1]["command"]) or send(*args))

    def without_the_entry(capture):
        capture["regimes"] = [each | {"guard": []} for each in capture["regimes"] if each["sample"]["N"] != 777]

    forge(without_the_entry)
    assert "at N=777" in check("nested_table", file="hidden.py").report["reason"]
    assert asked == ["check", "check"]


def test_a_replay_that_runs_ahead_is_compared(forge, spare_processors):
    forge(other_ir_and_reference)
    assert "real call of the target, element" in check("scale").report["reason"]


def test_getting_ready_works():
    assert isolated(lambda scratch: prepare(scratch) and warm_up(), Deadline(60), "getting ready") is None


@pytest.mark.parametrize("name", ["long_call_spoils_short_ones", "nested_table"])
def test_the_audit_does_not_depend_on_the_processors(monkeypatch, name):
    monkeypatch.setattr("trilift.capture.later_calls.LaterCalls.doubt", lambda _: None)
    monkeypatch.setattr(LastingState, "holds", lambda *_: True)
    monkeypatch.setattr(processors, "idle", lambda: 1)
    found = []
    for count in (1, 3):
        monkeypatch.setattr(processors, "allotted", lambda count=count: count)
        report = check(name, file="hidden.py").report
        found.append((report["verdict"], report["reason"], report["audit"]))
    assert found[0] == found[1]


@pytest.mark.parametrize("name", ["cached_by_parity", "first_call_decides", "long_call_spoils_short_ones"])
def test_a_sequence_of_calls_shows_a_stale_cache(monkeypatch, name):
    monkeypatch.setattr("trilift.capture.later_calls.LaterCalls.doubt", lambda _: None)
    monkeypatch.setattr(LastingState, "holds", lambda *_: True)
    reason = check(name, file="hidden.py").report["reason"]
    assert "the audit failed" in reason
    assert "other call" in reason


@pytest.mark.parametrize(
    ("name", "spec"), [("on_cuda", "f32[N]"), ("Double", "f32[N]:grad"), ("tuned", "bf16[N]"), ("relaunches", "f32[N]")]
)
def test_values_are_compared_before_a_proof(name, spec):
    report = check(name, spec).report
    assert report["verdict"] == "proved", report["reason"]
    assert report["audit"]["calls"] >= report["audit"]["with_values"] >= 8
    assert not any("audit" in note for note in report["notes"])


def test_rounding_is_no_mismatch():
    reference = "lambda x: 2 * x + (x * x).mean() - x.mean() ** 2 - x.var(correction=0)"
    subject = Subject(f"{OPERATORS / 'wrappers.py'}:scale", ("f64[N]",), reference, ("x >= 1e7",))
    report = analyse("check", subject, Options()).report
    assert report["verdict"] == "proved", report["reason"]


def test_sizes_that_are_too_large_to_run_are_reported():
    report = check("scale", "f32[16777216]").report
    assert (report["verdict"], report["audit"]) == ("proved", {"calls": 1, "with_values": 0})
    assert any("launches and shapes, but no values" in note for note in report["notes"])


def test_the_audit_shares_no_rule_with_capture():
    imported = {
        node.module
        for file in AUDIT.glob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("trilift.capture.")
    }
    shared = {
        name.removeprefix("trilift.capture.") for name in imported if not name.startswith("trilift.capture.audit")
    }
    assert shared == {
        "frames",
        "patches.device",
        "points",
        "pytorch.devices",
        "pytorch.overrides",
        "recording",
        "upstream",
        "variants",
    }
