"""`--compiled`, and a saved `output_code.py`. Each compiling process costs seconds, so a test covers much at once."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
import torch

import trilift
from operators import plain
from trilift.cli import main
from trilift.errors import UsageError

# It is written by hand, in the form of a generated module.
MODULE = (Path(__file__).parent / "operators" / "output_code.txt").read_text()
PREFIX = "V0101 10:00:00.000000 42 torch/_inductor/graph.py:1] [0/0] [__output_code] "
STORE = next(number for number, line in enumerate(MODULE.splitlines(), 1) if "tl.store" in line)


def checked(tmp_path, text, *specs):
    (tmp_path / "output_code.py").write_text(text)
    return trilift.check(str(tmp_path / "output_code.py"), plain.doubled, *specs)


def logged(*modules):
    lines = [
        line for module in modules for line in ("Output code: ", *module.splitlines(), "Output code written to: x")
    ]
    return "Other output\n" + "".join(f"{PREFIX}{line}\n" for line in lines)


def test_what_happens_around_the_modules_is_modelled():
    specs = "f32[2,3]:grad", "f32[2]:out"
    result = trilift.check(plain.around_the_module, *specs, compiled=True, strided_grad=True)
    assert result, result
    assert result.outputs[-1].name == "grad_x"
    assert result.report["audit"]["with_values"] > 0
    assert any(str(torch.__version__) in sentence for sentence in result.report["assumptions"])


def test_sizes_that_the_guards_leave_out_are_compiled_again():
    result = trilift.check(
        plain.scaled_unless_single, lambda x, scale: x * scale, "f32[N]", "real", compiled=True, compile_at="N=40"
    )
    assert [(finding.kind, finding.sizes) for finding in result.findings] == [("wrong-value", {"N": 1})]
    assert [point["N"] for point in result.report["compiled"]["compiled_at"]] == [40, 1]


def test_a_miscompilation_shows_both_lines_and_reproduces_alone(tmp_path, capfd):
    repro = tmp_path / "test_shift.py"
    target = f"{plain.__file__}:shifted"
    status = main(["check", target, "f32[300]", "--compiled", "--json", "--repro", str(repro)])
    report = json.loads(capfd.readouterr().out)
    if not torch.__version__.startswith("2.13") and status == 0:
        pytest.skip("this version of PyTorch keeps the copy")
    [finding] = report["findings"]
    [origin] = finding["generated_from"]
    assert finding["kind"] == "race"
    assert "tl.load" in finding["source"]
    assert "x[1:] =" in Path(origin["file"]).read_text().splitlines()[origin["line"] - 1]
    assert str(Path(plain.__file__).parent) not in repro.read_text().partition("COMPILED: ")[0]
    run = subprocess.run([sys.executable, repro, "0"], capture_output=True, text=True, check=False, cwd=tmp_path)
    assert run.stderr.startswith("race: "), run.stderr
    assert "test_torch_compile" in runpy.run_path(str(repro))


def test_autocast_is_compiled_in():
    specs = "f32[3,2]", "f32[2,2]"
    result = trilift.check(plain.doubled_product_under_autocast, lambda x, w: 2 * (x @ w), *specs, compiled=True)
    assert [finding.kind for finding in result.findings] == ["wrong-shape"]


def test_a_graph_break_is_named():
    result = trilift.lift(plain.printing, "f32[N]", compiled=True)
    assert result.verdict == "unsupported"
    assert f"breaks the graph ({plain.__file__}:{plain.printing.__code__.co_firstlineno + 1})" in result.reason


def test_where_guards_overlap_each_compilation_is_checked(monkeypatch):
    """The second compilation's guards pass at every size, and it is wrong only where the first one's pass too."""
    texts = [MODULE, MODULE.replace("2 * tl.load", "(2 + (xnumel == 9)) * tl.load")]

    def compiled_at(_compiler, _domain, point):
        is_first = point["M"] <= 2000
        return {
            "guards": [["<=", "x.size.0", 2000]] if is_first else [],
            "modules": [{"text": texts[not is_first], "constants": {}, "traced": {}, "lowered": {}}],
            "inputs": [{"argument": "x.size.0"}, {"argument": "x"}],
            "returned": {"output": 0},
            "copied_back": [],
            "aliases": [None],
        }

    monkeypatch.setattr("trilift.capture.compiled.server.Compiler.compiled_at", compiled_at)
    [finding] = trilift.check(plain.doubled, "f32[M,3]", compiled=True).findings
    assert (finding.sizes, finding.file) == ({"M": 3}, "output_code_2.py")


def test_a_saved_module_gives_its_own_specs(tmp_path):
    result = checked(tmp_path, MODULE)
    assert result, result
    assert any("arg1_1=f32[s0,3]" in sentence for sentence in result.report["assumptions"])
    assert not all(eval(condition, {"s0": 1}) for condition in result.report["domain"]["conditions"])


def test_the_configurations_of_several_kernels_add(tmp_path):
    kernel = MODULE[MODULE.index("twice = ") : MODULE.index("async_compile.wait")]
    restoring = kernel.replace("twice", "again").replace("'mutated_arg_names': []", "'mutated_arg_names': ['y']")
    launch = "        twice.run(arg1_1, buf0, 3*s0, stream=get_raw_stream(0))\n"
    again = "        buf1 = empty_strided_cuda((s0, 3), (3, 1), torch.float32)\n        again.run(arg1_1, buf1, 3*s0)\n"
    file, saved = tmp_path / "output_code.py", tmp_path / "capture.json"
    file.write_text(MODULE.replace(kernel, kernel + restoring).replace(launch, launch + again))
    assert main(["capture", str(file), "-o", str(saved)]) == 0
    [family] = json.loads(saved.read_text())["families"]
    assert list(map(len, family["launches"])) == [2, 2]


@pytest.mark.parametrize("tile", [128, 256])
def test_each_configuration_is_checked_and_a_log_keeps_its_lines(tmp_path, tile):
    result = checked(tmp_path, logged(MODULE.replace("2 * tl.load", f"(2 + (XBLOCK == {tile})) * tl.load")), "f32[M,3]")
    [finding] = result.report["findings"]
    assert (finding["line"], finding["config"]["XBLOCK"], finding["source_nodes"]) == (STORE + 2, tile, ["doubled"])


@pytest.mark.parametrize(
    ("old", "new", "spec", "reason"),
    [
        ("", "", "f32[M,3]:strided", "assertion on a tensor's strides fails"),
        (
            "'Grid1D'",
            "'FixedGrid', 'fixed_grid': ['-(xnumel // -128)', 'xnumel', 1]",
            "f32[M,3]",
            "grid is beyond CUDA's limits",
        ),
        ("{(0,): ", "{(2,): ", "f32[M,3]", "promised multiples of 16"),
        ("    s0 = arg0_1\n", "    s0 = arg0_1\n    assert s0 != 7\n", "f32[M,3]", "raises AssertionError"),
    ],
)
def test_a_broken_promise_lowers_the_verdict(tmp_path, old, new, spec, reason):
    result = checked(tmp_path, MODULE.replace(old, new), spec)
    assert result.verdict == "unsupported"
    assert reason in result.reason


@pytest.mark.parametrize(("bound", "kinds"), [("xnumel", []), ("5000", ["out-of-bounds"])])
def test_a_kernels_assertions_must_hold(tmp_path, bound, kinds):
    assertion = f"    tl.device_assert((cells < {bound}) | ~(cells < xnumel), 'index out of bounds')\n"
    result = checked(tmp_path, MODULE.replace("    tl.store(", f"{assertion}    tl.store("))
    assert bool(result) == (not kinds)
    assert [(finding.kind, finding.line) for finding in result.findings] == [(kind, STORE) for kind in kinds]
    assert all("assertion" in finding.message for finding in result.findings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (logged(MODULE, MODULE), "holds 2 generated modules"),
        (MODULE[: MODULE.index("@triton.jit")], "truncated"),
        (MODULE + "table = None  # device(type='cuda', index=0)\n", "lacks the values of its constant table"),
    ],
    ids=["two", "truncated", "constant"],
)
def test_a_bad_file_gets_one_message(tmp_path, text, message):
    with pytest.raises(UsageError, match=message):
        checked(tmp_path, text)
