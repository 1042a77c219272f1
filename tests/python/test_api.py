"""The Python API: specs and examples, modules, results, and the caller's process."""

import math
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import torch
import triton

import trilift
from operators import layers
from operators.layers import Gain, TorchGain, doubled, scale
from trilift.testing import assert_equivalent


def arguments_of(result):
    assert result, result
    return result.report["example"]["arguments"]


def test_a_proof_is_true_and_typeset():
    result = trilift.lift(scale, "f32[N]", kwargs={"factor": "real"})
    assert (bool(result), result.verdict, result.reason, result.findings) == (True, "proved", None, [])
    assert [output.text for output in result.outputs] in (["y[i] = factor·x[i]"], ["y[i] = x[i]·factor"])
    assert result._repr_markdown_().startswith(f"$${result.outputs[0].latex}$$\n\n```text\nproved for all N")
    assert "<math" in result.html


def test_a_refutation_is_false_and_has_its_input():
    result = trilift.check(scale, layers.tripled, "f32[N]")
    [finding] = result.findings
    assert (bool(result), finding.kind, finding.sizes, finding.file) == (
        False,
        "wrong-value",
        {"N": 1},
        layers.__file__,
    )
    assert finding.inputs["x"] != [0]


def test_neither_is_false_too():
    result = trilift.check(scale, lambda x: x.lgamma(), "f32[N]")
    assert (bool(result), result.verdict) == (False, "unsupported")
    assert "lgamma" in result.reason


def test_an_operator_may_be_named():
    assert trilift.check(f"{layers.__file__}:scale", doubled, torch.ones(5))


def test_a_module_may_be_known_under_two_names(monkeypatch):
    monkeypatch.setitem(sys.modules, "layers_again", layers)
    assert trilift.check(scale, doubled, "f32[N]")


def test_a_bare_word_is_a_string_unless_it_names_a_size():
    def fn(x, mode, count):
        return scale(x, {"none": 2.0}[mode], count=count)

    assert trilift.check(fn, lambda x, mode, count: 2 * x, "f32[N]", "none", "N")


def test_equal_sizes_share_a_symbol_and_ones_stay():
    def fn(x, weight, width, count):
        return scale(x, 1.0, weight, count, width)

    result = trilift.check(fn, lambda x, w, *_: x * w, torch.ones(3, 5), torch.ones(1, 5), 5, 15)
    assert arguments_of(result) == {"x": "f32[M,N]", "weight": "f32[1,N]", "width": "N", "count": "M*N"}
    assert "generalised to x=f32[M,N], weight=f32[1,N], width=N, count=M*N from M=3, N=5" in result.text


def test_a_size_that_the_kernel_pins_stays_concrete():
    result = trilift.check(layers.row_sum, lambda x: x.sum(1), torch.ones(3, 8))
    assert arguments_of(result) == {"x": "f32[M,8]"}
    assert "the size 8 stays fixed, as row_sum_kernel needs WIDTH at compile time" in result.text


def test_a_size_that_the_wrapper_insists_on_stays_concrete():
    def fn(x):
        if x.shape[0] != 3 or x.shape[1] % 2:
            raise ValueError
        return scale(x)

    assert arguments_of(trilift.check(fn, doubled, torch.ones(3, 6))) == {"x": "f32[3,N]"}


def test_functions_imported_from_math_stay_symbolic():
    result = trilift.check(layers.by_root_of_width, lambda x: x * math.sqrt(len(x)), torch.ones(7))
    assert arguments_of(result) == {"x": "f32[N]"}


def test_an_example_keeps_its_layout():
    assert arguments_of(trilift.check(scale, doubled, torch.ones(3, 5).t())) == {"x": "f32[M,N]:strided"}
    assert trilift.check(scale, doubled, torch.ones(10)[::2]).verdict == "refuted"


def test_an_example_with_minus_infinity_widens_the_domain():
    assert arguments_of(trilift.check(scale, doubled, torch.tensor([0, -math.inf]))) == {"x": "f32[N]:neginf"}


def test_an_example_above_the_limit_on_elements_is_still_covered():
    result = trilift.check(scale, doubled, torch.empty(2**31 + 5, device="meta"))
    assert [finding.kind for finding in result.findings] == ["overflow"]


def test_gradients_follow_requires_grad():
    x = torch.ones(4, requires_grad=True)
    assert trilift.check(layers.Double.apply, doubled, x).report["findings"][0]["difference"]["output"] == "grad_x"
    with torch.no_grad():
        assert trilift.check(layers.Double, doubled, x)
    assert "gradients are not checked" in trilift.check(scale, doubled, x).text


def test_parameters_are_paired_and_sizes_in_attributes_follow():
    result = trilift.check(Gain(8), TorchGain(8), torch.ones(3, 8))
    assert arguments_of(result) == {"x": "f32[M,N]", "gain": "f32[N]"}
    assert "both modules hold the same gain (the reference's inner.weight)" in result.report["assumptions"]


def test_an_attribute_that_follows_a_size_is_named():
    module = Gain(8)
    module.limit, module.depth = 3, 5
    stated = trilift.lift(module, torch.ones(3, 8)).report["assumptions"]
    assert "the attribute Gain.limit, which is 3, changes with M" in stated
    assert not any("depth" in each for each in stated)


def test_parameters_are_symbolic_whatever_they_hold():
    result = trilift.check(Gain(8), lambda x: x.clone(), "f32[M,8]")
    assert result.findings[0].inputs["gain"] != [1] * 8


def test_a_function_may_take_or_read_a_modules_parameters():
    module = Gain(8)
    assert trilift.check(module, lambda x, gain: x * gain, "f32[M,8]")
    assert trilift.check(module.forward, lambda x: x * module.gain, torch.ones(3, 8))


def test_buffers_that_differ_are_not_paired():
    class Buffered(torch.nn.Module):
        def __init__(self, fn, value):
            super().__init__()
            self.fn = fn
            self.register_buffer("table", torch.full([1], value))

        def forward(self, x):
            return self.fn(x, self.table)

    target = Buffered(lambda x, table: scale(x, 1.0, table), 2.0)
    assert "table" in arguments_of(trilift.check(target, Buffered(torch.mul, 2.0), torch.ones(4)))
    assert trilift.check(target, Buffered(torch.mul, 3.0), torch.ones(4)).verdict == "refuted"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: trilift.lift(3), "must be callable"),
        (lambda: trilift.lift(Gain, "f32[N]"), "an instance"),
        (lambda: trilift.lift(layers.affine_kernel, "f32[N]"), "is a kernel"),
        (lambda: trilift.lift(scale), "missing a required argument: 'x'"),
        (lambda: trilift.lift(scale, "f32[N"), "brackets do not match"),
        (lambda: trilift.lift(scale, torch.ones(0)), "is empty"),
        (lambda: trilift.lift(scale, torch.ones(2, dtype=torch.complex64)), "complex64"),
        (lambda: trilift.lift(scale, {"x": torch.ones(2)}), "a dict of tensors"),
        (lambda: trilift.lift(scale, torch.ones(2), 1.0, "f32[N]"), "every tensor as an example"),
        (lambda: trilift.lift(scale, "f32[N]", timeuot=3), "did you mean timeout?"),
        (lambda: trilift.lift(scale, "f32[N]", timeout="3"), "positive number"),
        (lambda: trilift.lift(scale, "f32[N]", allow="races"), "did you mean race?"),
        (lambda: trilift.lift(scale, torch.ones(5), assume="N > 9"), "the example, with N=5"),
        (lambda: trilift.lift(layers.row_sum, torch.ones(3, 5)), "row_sum raises on the given arguments"),
        (lambda: trilift.check(Gain(8), TorchGain(4), "f32[M,8]"), "gain f32[8], and the reference has inner.weight"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input(call, cause):
    with pytest.raises(trilift.UsageError, match=re.escape(cause)):
        call()


def test_assert_equivalent_sees_what_the_example_hides():
    assert_equivalent(scale, doubled, torch.ones(32))
    with pytest.raises(AssertionError, match=r"(?s)refuted: uninitialised value at N=1.*x = \["):
        assert_equivalent(layers.whole_tiles_only, doubled, torch.ones(32))
    with pytest.raises(AssertionError, match="no proof, and no counterexample"):
        assert_equivalent(scale, lambda x: x.lgamma(), torch.ones(32))


def test_the_calling_process_is_left_alone():
    def state():
        return triton.JITFunction.run, torch.cuda.is_available, math.sqrt, dict(os.environ), layers.gain.gain.device

    before = state()
    assert trilift.lift(layers.gain, torch.ones(3, 8))
    assert state() == before


def test_a_notebook_that_also_runs_its_kernels():
    notebook = Path(__file__).parent / "operators" / "notebook.py"
    environment = os.environ | {"TRITON_INTERPRET": "1"}
    run = subprocess.run([sys.executable, notebook], env=environment, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
