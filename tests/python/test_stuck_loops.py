"""What a user gets when a loop has no invariant: the real reason, a counterexample, or a bound that gives a proof."""

import runpy

import trilift
from proving import VARIANTS, check_example

# Two values take turns, and together they are the sum of the inputs. No pattern has that invariant.
TURNS = """\
import torch
import triton
import triton.language as tl


@triton.jit
def kernel(X, Out, N):
    state = 0.0
    other = 0.0
    for col in range(N):
        state, other = other + tl.load(X + tl.program_id(0) * N + col), state
    tl.store(Out + tl.program_id(0), other + state)


def op(x):
    out = x.new_empty(x.shape[0])
    kernel[(x.shape[0],)](x, out, x.shape[1])
    return out


def reference(x):
    return x.sum(dim=1)
"""


def test_the_reason_names_the_first_value_and_a_bound_is_offered(tmp_path):
    path = tmp_path / "turns.py"
    path.write_text(TURNS)
    names = runpy.run_path(str(path))
    report = trilift.check(names["op"], names["reference"], "f32[M,N]").report
    assert report["verdict"] == "bounded"
    assert "no known invariant for other and state" in report["reason"]
    assert report["proved_if"] in (["N <= 4"], ["N <= 16"])


def test_a_step_that_is_wrong_from_the_third_iteration_is_refuted(tmp_path):
    source = (VARIANTS.parent / "paper" / "softmax2.py").read_text()
    carried_on = "        running_max = new_max\n"
    assert source.count(carried_on) == 1
    # The last iteration still leaves the right maximum, so two tiles are handled rightly.
    edit = "        running_max = tl.where(start == BLOCK and start + BLOCK < n_cols, tl.max(x, axis=0), new_max)\n"
    path = tmp_path / "softmax.py"
    path.write_text(source.replace(carried_on, edit))
    report = check_example(path)
    assert report["verdict"] == "refuted", report["reason"]
    assert report["findings"][0]["sizes"] == {"M": 1, "N": 513}
