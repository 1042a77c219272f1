"""The command line: bad input, files as people save them, and stopping."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import trilift
import trilift.capture.session  # noqa: F401  Each capture forks from here, with PyTorch already imported.
from processes import Background, has_ended, wait_until
from trilift.cli import main

WRAPPERS = str(Path(__file__).parent / "operators" / "wrappers.py")
SOURCE = """\
import torch
import triton
import triton.language as tl

from sibling import BLOCK  # größe


@triton.jit
def kernel(y_ptr, x_ptr, n, BLOCK: tl.constexpr):
    offsets = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(y_ptr + offsets, 2 * tl.load(x_ptr + offsets, mask=offsets < n), mask=offsets < n)


def verdoppeln_ä(x):
    out = torch.empty_like(x)
    kernel[(triton.cdiv(len(x), BLOCK),)](out, x, len(x), BLOCK)
    return out


if __name__ == "__main__":
    raise SystemExit("not when imported")
"""


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*argv):
        code = main([word.replace("W:", WRAPPERS + ":") for word in argv])
        return code, *capfd.readouterr()

    return run


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "scale.json"
    assert main(["capture", f"{WRAPPERS}:scale", "f32[N]", "--against", f"{WRAPPERS}:doubled", "-o", str(path)]) == 0
    return path


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("", "required: COMMAND"),
        ("lift missing.py:f f32[N]", "cannot read missing.py: no such file"),
        ("lift no.such.module:f f32[N]", "No module named 'no'"),
        ("lift ops.py f32[N]", "write ops.py:name"),
        ("lift W:scael f32[N]", "did you mean scale?"),
        ("lift W:scale_kernel f32[N]", "is a kernel"),
        ("lift W:TILES f32[N]", "not a function"),
        ("lift W:scale f32[N", "brackets do not match"),
        ("lift W:scale factor=2", "missing a required argument: 'x'"),
        ("lift W:doubled f32[N] f32[N]", "too many positional arguments"),
        ("lift W:scale f32[N] faktor=2", "unexpected keyword argument 'faktor'"),
        ("lift W:scale f32[x]", "names both a size and a parameter"),
        ("lift W:always_raises f32[N]", "ValueError: no good (" + WRAPPERS),
        ("lift W:does_not_compile f32[N]", "Triton refuses broken_kernel"),
        ("lift W:exits f32[N]", "exits Python with status 3"),
        ("lift W:scale f32[N] --assume N>9 --assume N<3", "N<3"),
        ("lift W:scale f32[N] --assume K>1", "K is not a size"),
        ("lift W:scale f32[N] --max-elements lots", "such as 2**36"),
        ("lift W:scale f32[N] --timeout -1", "positive number"),
        ("lift W:scale f32[N] --allow races", "invalid choice"),
        ("lift W:scale f32[N] --strided-grad", "needs an argument with a gradient"),
        ("lift W:scale f32[N]:grad", "torch.autograd.Function"),
        ("lift W:scale f32[N] --grid 1", "--grid is for a .ttir file"),
        ("lift W:scale f32[N] --html no/page.html", "there is no folder no"),
        ("check W:scale f32[N]", "--against"),
        ("check W:scale f32[N] --against W:always_raises", "always_raises raises at every size"),
        (f"capture W:scale f32[N] -o {WRAPPERS}", "is an input of this run"),
    ],
    ids=lambda value: value.replace(WRAPPERS, "W")[:50],
)
def test_bad_input_gets_one_message(run, command, cause):
    code, out, err = run(*command.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_leaving_out_the_specs_suggests_a_command(run):
    Path("ops.py").write_text(
        "def f(a, b, bias, rows, n: int, eps, *, dim, tile=64):\n    M, K = a.shape\n    b.stride(1), rows.shape[2]\n"
    )
    code, _, err = run("check", "ops.py:f", "--against", "ops.py:f")
    assert code == 2
    assert "f(a, b, bias, rows, n, eps, dim, tile=64) needs a spec" in err
    assert (
        "trilift check ops.py:f 'f32[M,K]' 'f32[M,N]' 'f32[N]' 'f32[B,M,N]' int real dim=-1 --against ops.py:f" in err
    )


def test_a_file_alone_lists_its_operators_and_not_their_references(run):
    code, _, err = run("lift", str(Path(__file__).parents[2] / "examples" / "softmax.py"))
    assert (code, "softmax.py:softmax 'f32[M,N]'" in err, ":reference" in err) == (2, True, False)


def test_a_crash_gets_a_message(run):
    code, _, err = run("lift", "W:crashes", "f32[N]")
    assert code == 2
    assert "Python was killed by SIGABRT" in err


def test_prints_stay_out_of_the_report(run):
    code, out, err = run("check", "W:chatty", "f32[N]", "--json", "--against", "W:doubled")
    report = json.loads(out)
    assert (code, report["verdict"], set(report["seconds"])) == (0, "proved", {"import", "capture", "engine"})
    assert "raw bytes" in err


def test_values_may_start_with_a_minus(run):
    assert run("capture", "W:scale", "--assume", "-N < -2", "f32[N]", "-1e-5", "-o", "c.json")[0] == 0
    capture = json.loads(Path("c.json").read_text())
    assert (capture["arguments"][1]["python"], capture["assume"][0]["text"]) == ("-1e-05", "-N < -2")


@pytest.mark.parametrize(
    "data",
    [
        SOURCE.replace("\n", "\r\n").encode("utf-8-sig"),
        SOURCE.encode("utf-16"),
        ("# coding: latin-1\n" + SOURCE).encode("latin-1"),
    ],
    ids=["bom-crlf", "utf-16", "latin-1"],
)
def test_source_as_people_save_it(run, data):
    Path("my kernels").mkdir()
    Path("my kernels/sibling.py").write_text("BLOCK = 32\n")
    Path("my kernels/näive op.py").write_bytes(data)
    code, out, _ = run("lift", "my kernels/näive op.py:verdoppeln_ä", "f32[N]", "--json")
    assert (code, json.loads(out)["outputs"][0]["name"]) == (0, "out")


def test_source_in_an_undeclared_encoding_names_the_line(run):
    Path("ops.py").write_bytes(SOURCE.encode("latin-1"))
    code, _, err = run("lift", "ops.py:op", "f32[N]")
    assert code == 2
    assert "line 5 is not utf-8 text" in err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_saved_capture_and_ir(run, saved, encoding):
    Path("c.json").write_text(saved.read_text(), encoding=encoding)
    assert run("check", "c.json")[0] == 0
    Path("k.ttir").write_text(json.loads(saved.read_text())["kernels"][0]["ir"], encoding=encoding, newline="\r\n")
    assert run("lift", "k.ttir", "f32[N]", "f32[N]", "factor=real", "N", "--grid", "cdiv(N, 64)")[0] == 0
    assert "has 4 parameters (y_ptr, x_ptr, n, factor)" in run("lift", "k.ttir", "f32[N]", "--grid", "1")[2]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: text.replace('"version": 2', '"version": 7'), "version 7"),
        (lambda text: text.replace('"regimes"', '"regimen"'), "regimes"),
        (lambda text: "[]", "not a capture"),
        (lambda text: "[" * 100_000, "nested too deeply"),
    ],
)
def test_damaged_capture(run, saved, damage, cause):
    Path("c.json").write_text(damage(saved.read_text()))
    code, _, err = run("lift", "c.json")
    assert (code, err.count("\n")) == (2, 1)
    assert cause in err


def test_a_saved_capture_needs_no_pytorch_and_fits_an_ascii_terminal(saved):
    script = "import sys; from trilift.cli import main; main(sys.argv[1:]); print('torch' in sys.modules)"
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    out = subprocess.check_output([sys.executable, "-c", script, "lift", saved], env=environment, text=True)
    assert "proved" in out
    assert "\\" not in out
    assert out.endswith("False\n")


def test_version_and_help():
    def output(*argv):
        return subprocess.check_output([sys.executable, "-m", "trilift", *argv], text=True)

    assert output("--version") == f"trilift {trilift.__version__}\n"
    assert "trilift check matmul.py:matmul" in output("check", "--help")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_a_hung_wrapper_and_its_children(run, monkeypatch, number):
    monkeypatch.setenv("PID_FILE", "pids")
    with Background("lift", f"{WRAPPERS}:hangs", "f32[N]") as command:
        command.run_until(Path("pids").exists)
        assert command.end(number) == 128 + number
    wait_until(lambda: all(map(has_ended, Path("pids").read_text().split())))


def test_the_time_limit_stops_a_hung_wrapper(run, monkeypatch):
    monkeypatch.setenv("PID_FILE", "pids")
    code, out, _ = run("lift", "W:hangs", "f32[N]", "--timeout", "1", "--json")
    assert (code, json.loads(out)["verdict"]) == (4, "unknown")
    assert "time limit of 1 s" in json.loads(out)["reason"]


@pytest.fixture
def hung_engine(run, monkeypatch):
    engine = Path("engine")
    engine.write_text("#!/bin/sh\necho $$ > draft\nmv draft pid\nexec sleep 600\n")
    engine.chmod(0o755)
    monkeypatch.setenv("TRILIFT_ENGINE", str(engine))


def test_ctrl_c_stops_a_hung_engine(saved, hung_engine):
    with Background("lift", saved) as command:
        command.run_until(Path("pid").exists)
        assert command.end(signal.SIGINT) == 130
    assert has_ended(Path("pid").read_text().strip())


def test_the_time_limit_stops_a_hung_engine(run, saved, hung_engine):
    large = json.loads(saved.read_text()) | {"padding": "x" * 1_000_000}
    Path("c.json").write_text(json.dumps(large))
    assert run("lift", "c.json", "--timeout", "0.5")[0] == 4
    assert all(map(has_ended, Path("pid").read_text().split() if Path("pid").exists() else []))
