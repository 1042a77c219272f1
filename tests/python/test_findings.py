"""Faulty operators through the command line: their findings, their hints, and their reproducers."""

import json
import multiprocessing
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import trilift.capture.session  # noqa: F401  Each capture runs in a fork, which would otherwise import this anew.
from trilift.cli import main
from trilift.engine import Engine

FAULTY = Path(__file__).parent / "faulty"
TWINS = (FAULTY / "twins.py").read_text()
SUBTLE = runpy.run_path(str(FAULTY / "subtle.py"))["CASES"]
VECTOR = ["f32[N]"]

# By operator: the arguments, and the kind and the sizes of the first finding.
WITH_TWINS = {
    "spills": (VECTOR, "out-of-bounds", {"N": 1}),
    "overwrites": (VECTOR, "input-modified", {"N": 1}),
    "narrows": (VECTOR, "wrong-shape", {"N": 1}),
    "ignores_kernel": (VECTOR, "no-kernel", {"N": 1}),
    "plain_accumulation": (VECTOR, "race", {"N": 17}),
    "no_barrier": (["f32[256]"], "race", {}),
    "shift_in_place": (VECTOR, "race", {"N": 2}),
    "no_other": (VECTOR, "uninitialised", {"N": 1}),
    "not_reset": (VECTOR, "autotune-unsafe", {"N": 1}),
    "one_configuration": (VECTOR, "uninitialised", {"N": 17}),
    "padded_log": ([*VECTOR, "--assume", "p > 0", "--assume", "N <= 8"], "nan", {"N": 3}),
    "gradient_sign": (["f32[N]:grad:strided", "real", "--strided-grad"], "wrong-value", {"N": 1}),
    "wrapping_mean": (["i32[N]"], "overflow", {"N": 1}),
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "twins.py").write_text(TWINS)
    return tmp_path


@pytest.fixture
def report(folder, capsys):
    def run(name, *arguments, command="check", file="twins.py"):
        against = ["--against", f"{file}:{name}_reference"] if command == "check" else []
        main([command, f"{file}:{name}", *arguments, *against, "--json", "--repro", "test_repro.py"])
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def reproduce(folder):
    """Gives the exit status and the message of the reproducer's first case, which gets a process of its own."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["torch", "torch.testing", "pytest", "sympy", "faulty.interpreting"])
    log = folder / "log"
    code = f"""import runpy, sys
sys.argv, sys.stderr, sys.dont_write_bytecode = [{str(folder / "test_repro.py")!r}, "0"], open({str(log)!r}, "w"), True
runpy.run_path(sys.argv[0], run_name="__main__")"""

    def run():
        process = context.Process(target=exec, args=(code, {}))
        process.start()
        process.join()
        assert "Traceback" not in log.read_text(), log.read_text()
        return process.exitcode, log.read_text()

    return run


def assert_fails_until_fixed(folder, reproduce):
    assert reproduce()[0] == 1
    (folder / "twins.py").write_text(TWINS.replace("FAULTY = True", "FAULTY = False"))
    assert reproduce() == (0, "")


def first_finding(report):
    assert report["verdict"] == "refuted", report["reason"]
    return report["findings"][0]


@pytest.mark.parametrize("name", WITH_TWINS)
def test_a_reproducer_fails_until_the_fault_is_fixed(folder, report, reproduce, name):
    arguments, kind, sizes = WITH_TWINS[name]
    finding = first_finding(report(name, *arguments))
    assert (finding["kind"], finding["sizes"], Path(finding["file"]).name) == (kind, sizes, "twins.py")
    assert_fails_until_fixed(folder, reproduce)


@pytest.mark.parametrize("name", ["no_other", "padded_log"])
def test_lift_needs_no_reference(folder, report, reproduce, name):
    arguments, kind, _ = WITH_TWINS[name]
    assert first_finding(report(name, *arguments, command="lift"))["kind"] == kind
    assert_fails_until_fixed(folder, reproduce)


@pytest.mark.parametrize("name", SUBTLE)
def test_a_subtle_fault_is_found_at_its_smallest(report, reproduce, name, monkeypatch):
    def without_hints(engine, request, activity):
        """The searches for a cause and for a `proved if` would take most of the time, and have tests of their own."""
        request.get("options", {})["hints"] = False
        send(engine, request, activity)

    send = Engine.send
    monkeypatch.setattr(Engine, "send", without_hints)
    arguments, kind, sizes = SUBTLE[name]
    finding = first_finding(report(name, *arguments, file=FAULTY / "subtle.py"))
    assert (finding["kind"], sizes and finding["sizes"]) == (kind, sizes)
    if finding["inputs"] is not None:
        assert reproduce()[0] == 1


def test_a_wrong_value_shows_both_formulas_and_the_line(folder, capsys):
    arguments = WITH_TWINS["gradient_sign"][0]
    assert main(["check", "twins.py:gradient_sign", *arguments, "--against", "twins.py:gradient_sign_reference"]) == 1
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert any(line.startswith("twins.py:") and "tl.store(y + at" in line for line in lines)
    kernel, reference = (
        [line for line in lines if line.startswith(f"{side} grad_x[i] =")] for side in ("kernel", "reference")
    )
    assert kernel and reference and kernel[0].split("=")[1] != reference[0].split("=")[1]


def test_an_overflow_is_skipped_where_memory_is_short(folder, report):
    huge = ["f32[M,N]", "--max-elements", "2**36", "--assume", "M < 2**31", "--assume", "N < 2**31"]
    finding = first_finding(report("wraps_in_loop", *huge))
    assert (finding["kind"], finding["inputs"]) == ("overflow", None)
    assert finding["sizes"]["M"] * finding["sizes"]["N"] > 2**31
    script = folder / "test_repro.py"
    # So that the outcome does not depend on this machine's memory.
    script.write_text(script.read_text().replace("'bytes': ", "'bytes': 10**6 * "))
    run = subprocess.run([sys.executable, "-m", "pytest", "-rs", script], capture_output=True, text=True, check=False)
    assert run.returncode == 0 and "this size needs about" in run.stdout, run.stdout


def test_a_proof_notes_where_offsets_wrap(folder, report):
    proved = report("wraps_in_loop", "f32[M,N]")
    line = TWINS.splitlines().index("        at += columns") + 1
    assert proved["verdict"] == "proved"
    assert f"32-bit offsets wrap beyond 2^31 elements (twins.py:{line})" in proved["notes"]
    (folder / "twins.py").write_text(TWINS.replace("FAULTY = True", "FAULTY = False"))
    assert report("wraps_in_loop", "f32[M,N]")["notes"] == []


@pytest.mark.parametrize(("name", "condition"), [("no_other", "N % 16 == 0"), ("plain_accumulation", "N <= 16")])
def test_a_hint_is_an_assumption_that_gives_a_proof(report, name, condition):
    assert report(name, *VECTOR)["proved_if"] == [condition]
    assert report(name, *VECTOR, "--assume", condition)["verdict"] == "proved"


def test_masked_zero_fills_the_lanes_that_have_no_other(report):
    assert report("no_other", *VECTOR, "--masked-zero")["verdict"] == "proved"


def test_an_allowed_kind_is_a_warning_and_excuses_no_other(report):
    allowed = report("overwrites", *VECTOR, "--allow", "input-modified")
    assert allowed["verdict"] == "proved" and "x[0] is overwritten" in " ".join(allowed["warnings"])
    assert first_finding(report("spills", *VECTOR, "--allow", "input-modified"))["kind"] == "out-of-bounds"
