"""What capture records of wrappers written in many ways."""

import json
from pathlib import Path

import pytest

import trilift.capture.session  # noqa: F401  Each capture forks from here, with PyTorch already imported.
from trilift.cli import main
from trilift.expressions import evaluate, holds

OPERATORS = Path(__file__).parent / "operators"


def as_expr(value):
    return tuple(map(as_expr, value)) if isinstance(value, list) else value


@pytest.fixture
def capture(tmp_path):
    def run(name, *arguments, against=None, file="wrappers.py"):
        reference = ["--against", f"{OPERATORS / file}:{against}"] if against else []
        output = tmp_path / "capture.json"
        specs = arguments if arguments and not arguments[0].startswith("--") else ("f32[N]", *arguments)
        assert main(["capture", f"{OPERATORS / file}:{name}", *specs, *reference, "-o", str(output)]) == 0
        return json.loads(output.read_text())

    return run


def regime_at(capture, **point):
    return next(regime for regime in capture["regimes"] if holds(as_expr(regime["guard"]), point))


def only_regime(capture):
    (regime,) = capture["regimes"]
    assert regime["guard"] == []
    return regime


def steps(regime, side="target"):
    return [step.get("op", step["kind"]) for step in regime[side]["steps"]]


def launch(regime):
    return next(step for step in regime["target"]["steps"] if step["kind"] == "launch")


def tile(capture, **point):
    text = capture["kernels"][launch(regime_at(capture, **point))["kernel"]]["ir"]
    return int(text.partition("tt.make_range {end = ")[2].partition(" ")[0] or 1)


@pytest.mark.parametrize(
    "name",
    ["on_cuda", "chatty", "constant_size", "tuple_arguments", "relaunches", "describes_its_sizes", "buckets_its_size"],
)
def test_one_launch_serves_every_size(capture, name):
    result = capture(name, against="doubled")
    regime = only_regime(result)
    assert (steps(regime), steps(regime, "reference")) == (["launch"], ["aten.mul.Tensor"])
    assert launch(regime)["arguments"][:3] == [{"buffer": 1, "offset": 0}, {"buffer": 0, "offset": 0}, {"value": "N"}]
    assert evaluate(as_expr(launch(regime)["grid"][0]), {"N": 65}) == 2
    assert "divisibility" not in result["kernels"][0]["ir"]


@pytest.mark.parametrize("name", ["next_power", "bit_length", "logarithm", "doubling_loop"])
def test_rounding_to_a_power_of_two(capture, name):
    result = capture(name)
    assert len(result["regimes"]) == 22
    assert [tile(result, N=n) for n in (2, 3, 64, 65, 2**20)] == [2, 4, 64, 128, 2**20]
    assert regime_at(result, N=2**20 + 1) is regime_at(result, N=2**30)
    assert "exceeds triton maximum" in regime_at(result, N=2**30)["reason"]


@pytest.mark.parametrize(
    ("name", "accepted"),
    [
        ("size_is_tile", {1, 2, 4, 8, 16, 32, 64}),
        ("asserts_power_of_two", {1, 2, 4, 8, 16, 32, 64}),
        ("asserts_membership", {16, 32, 64}),
    ],
)
def test_sizes_that_raise_leave_the_domain(capture, name, accepted):
    result = capture(name)
    statuses = {n: regime_at(result, N=n)["status"] for n in range(1, 100)}
    assert statuses == {n: "ok" if n in accepted else "raises" for n in statuses}


@pytest.mark.parametrize(
    ("name", "tiles"),
    [
        ("tile_from_table", {47: 64, 48: 16, 96: 32, 97: 64}),
        ("tile_from_cache", {99: 32, 100: 64}),
        ("capped_power", {1: 4, 4: 4, 5: 8, 8: 8, 9: 16, 2**30: 16}),
        ("common_divisor", {2: 2, 12: 4, 24: 8, 96: 16}),
        ("heuristic", {63: 64, 64: 32}),
    ],
)
def test_hidden_branches(capture, name, tiles):
    result = capture(name)
    assert {n: tile(result, N=n) for n in tiles} == tiles


@pytest.mark.parametrize(
    ("name", "status", "reason"),
    [
        ("tile_from_text", "unknown", "turned into text"),
        ("tile_from_message", "unknown", "turned into text"),
        ("unrolled_floors", "unknown", "needs N at compile time"),
        ("branches_on_type", "unknown", "behave differently in scale_kernel"),
        ("fails_on_symbols", "unsupported", "with symbolic sizes only"),
        ("asks_too_much", "unsupported", "pci_bus_id"),
        ("writes_workspace", "unsupported", "outlives the call"),
        ("returns_first_result", "unsupported", "kept from an earlier call"),
        ("caches_by_shape", "unsupported", "kept from an earlier call"),
    ],
)
def test_our_limits_lower_the_verdict_and_never_narrow_the_domain(capture, name, status, reason):
    result = capture(name)
    assert regime_at(result, N=480)["status"] == status
    assert reason in regime_at(result, N=480)["reason"]
    assert all(regime["status"] != "raises" for regime in result["regimes"])


def test_a_bounded_loop_over_a_size_is_unrolled(capture):
    result = capture("loops_over_rows", "f32[M,N]", "--assume", "M <= 9")
    assert [steps(regime_at(result, M=m, N=5)).count("launch") for m in range(1, 10)] == list(range(1, 10))


def test_a_loop_over_chunks_has_a_regime_for_each_count(capture):
    result = capture("loops_over_chunks", "--assume", "N <= 1000")
    assert [steps(regime_at(result, N=n)).count("launch") for n in (1, 100, 101, 999)] == [1, 1, 2, 10]
    assert len(result["regimes"]) <= 20


def test_sizes_stay_symbolic_through_pytorchs_c_classes(capture):
    assert launch(only_regime(capture("counts_by_size")))["arguments"][2] == {"value": "N"}


def test_a_gradient_is_never_left_out(capture):
    result = capture("diagonal", "f32[M,N]:grad")
    assert {regime_at(result, M=m, N=n)["status"] for m, n in [(2, 3), (3, 2)]} == {"ok", "unsupported"}


def test_a_kernel_made_during_the_call_sees_pythons_own_builtins(capture):
    assert only_regime(capture("copies_its_globals"))["status"] == "ok"


def test_a_static_range_over_a_size_becomes_a_loop(capture):
    result = capture("unrolled")
    assert only_regime(result)["status"] == "ok"
    assert "scf.for" in result["kernels"][0]["ir"]


def test_a_constant_does_not_widen_bytes_as_a_parameter_does(capture):
    result = capture(
        "shifts_bytes", "u8[1]", "int", "int", "--assume", "0 <= shift < 9", "--assume", "0 < constant < 3"
    )
    for shift, narrow_differences in [(1, 2), (5, 1)]:
        text = result["kernels"][launch(regime_at(result, shift=shift, constant=2))["kernel"]]["ir"]
        assert sum("arith.subi" in line and ": i8" in line for line in text.splitlines()) == narrow_differences


def test_booleans_leave_a_constant_size_symbolic(capture):
    assert only_regime(capture("negates_flags", "bool[N]"))["status"] == "ok"


def test_floats_stay_symbolic(capture):
    factor = launch(only_regime(capture("math_of_sizes")))["arguments"][3]["value"]
    assert evaluate(as_expr(factor), {"N": 16}) == pytest.approx(0.25 + 4 + 0.25 + 2.7725887 + 16 + 6)
    factor = launch(only_regime(capture("real_parameter", "f32[N]", "real")))["arguments"][3]["value"]
    assert evaluate(as_expr(factor), {"alpha": -3.0}) == 10


def test_an_integer_is_typed_by_its_value(capture):
    result = capture("on_cuda", "--max-elements", "2**36")
    texts = [result["kernels"][launch(regime_at(result, N=n))["kernel"]]["ir"] for n in (2**31 - 1, 2**31)]
    assert "%n: i32" in texts[0]
    assert "%n: i64" in texts[1]


def test_sizes_of_one_get_their_own_regime_where_they_matter(capture):
    result = capture("squeezes", "f32[M,N]")
    shapes = [regime_at(result, M=m, N=n)["target"]["outputs"][0]["view"]["shape"] for m, n in [(2, 2), (1, 2), (1, 1)]]
    assert shapes == [["M", "N"], ["N"], []]
    result = capture("transposed_copy", "f32[M,N]")
    assert steps(regime_at(result, M=2, N=2)) == ["aten.clone.default", "launch"]
    assert steps(regime_at(result, M=1, N=2)) == ["launch"]


def test_an_allocation_inherits_the_layout(capture):
    result = capture("scale", "f32[M,N]:strided", against="doubled")
    for given, expected in {(8, 2): [3, 1], (1, 2): [1, 2], (2, 9): [1, 2], (0, 1): [3, 1]}.items():
        point = {"M": 2, "N": 3, "x_stride0": given[0], "x_stride1": given[1]}
        strides = regime_at(result, **point)["target"]["outputs"][0]["view"]["strides"]
        assert [evaluate(as_expr(stride), point) for stride in strides] == expected


def test_a_branch_on_data_is_followed_both_ways(capture):
    result = capture("branches_on_data")
    assert steps(regime_at(result, N=2, target_item0=0)).count("item") == 1
    assert launch(regime_at(result, N=2, target_item0=1))["arguments"][3] == {"value": "target_real1"}


def test_literal_and_global_tensors_keep_their_values(capture):
    calls = only_regime(capture("literal_tensors"))["target"]["steps"]
    fills = [as_expr(call["arguments"]["value"]["value"]) for call in calls if call.get("op") == "aten.fill_.Scalar"]
    assert fills == [("float", 5.0), 0, ("float", 1.0), ("float", 2.0), ("float", 3.0)]


def test_descriptors_become_pointers_and_integers(capture):
    result = capture("descriptors", "f32[M,N]")
    assert regime_at(result, M=2, N=6)["status"] == "raises"
    assert "bitcast" not in result["kernels"][0]["ir"]
    entry = next(line for line in result["kernels"][0]["ir"].splitlines() if "tt.func public" in line)
    assert len(launch(regime_at(result, M=2, N=8))["arguments"]) == entry.count("%")


def test_the_target_cannot_patch_the_reference(capture, tmp_path):
    assert steps(only_regime(capture("patches_torch", against="negated")), "reference") == ["aten.neg.default"]
    (tmp_path / "sly.py").write_text(
        "import torch\ntorch.neg = torch.abs\ndef op(x): return x + 1\ndef negated(x): return torch.neg(x)\n"
    )
    regime = only_regime(capture("op", against="negated", file=tmp_path / "sly.py"))
    assert steps(regime, "reference") == ["aten.neg.default"]


def test_a_triton_reference_has_regimes_of_its_own(capture):
    result = capture("heuristic", against="tile_from_cache")
    assert len(result["regimes"]) == 4
    assert all(steps(regime, "reference") == ["launch"] for regime in result["regimes"])


def test_gradients_follow_the_outputs(capture):
    result = capture("Double", "f32[N]:grad", "--strided-grad", against="doubled")
    assert [(a["name"], a["incoming_gradient"], a["strided"]) for a in result["arguments"]][1] == ("grad_y", True, True)
    regime = regime_at(result, N=2, grad_y_stride0=3)
    assert steps(regime) == ["launch", "aten.clone.default", "launch"]
    for side in ("target", "reference"):
        assert [(o["name"], o.get("gradient_of")) for o in regime[side]["outputs"]] == [("y", None), ("grad_x", "x")]


def test_an_output_is_taken_before_the_backward_pass_overwrites_it(capture):
    output, gradient = only_regime(capture("OverwritesOutput", "f32[N]:grad"))["target"]["outputs"]
    assert output["view"]["buffer"] != gradient["view"]["buffer"]


def test_registered_operators_run_their_kernels(capture):
    regime = only_regime(capture("all_three", "f32[N]", file="registered.py"))
    assert steps(regime) == ["launch"] * 3


def test_an_override_that_only_a_gpu_would_reach_is_refused(capture):
    (regime,) = capture("overrides_aten", "f32[N]", "'AutogradCUDA'", file="registered.py")["regimes"]
    assert regime["status"] == "unsupported"
    assert "aten/neg/AutogradCUDA" in regime["reason"]


@pytest.mark.parametrize(("name", "launches"), [("product", 0), ("overrides_the_product", 1)])
def test_only_a_librarys_override_is_part_of_the_operator(capture, name, launches):
    # From 2.14, PyTorch itself overrides `bmm` from Python.
    regime = only_regime(capture(name, "f32[N]", file="registered.py"))
    assert (regime["reason"], steps(regime).count("launch")) == (None, launches)


@pytest.mark.parametrize(
    ("name", "size", "blocks"),
    [("tuned", 9, {32, 64, 128}), ("pruned", 9, {32, 64}), ("pruned", 1001, {32, 64, 128})],
)
def test_every_configuration_is_a_regime(capture, name, size, blocks):
    result = capture(name)
    assert {regime_at(result, N=size, scale_kernel_config=k)["config"]["BLOCK"] for k in range(3)} == blocks
    assert not any(regime["tuning"] for regime in result["regimes"])


def test_trial_runs_are_recorded_where_they_leave_a_trace(capture):
    tuning = [regime for regime in capture("tuned_in_place")["regimes"] if regime["tuning"]]
    assert sorted(steps(regime).count("launch") for regime in tuning) == [2, 2, 2, 4, 4, 4]
    assert not any(regime["tuning"] for regime in capture("restored_in_place")["regimes"])


def test_hooks_and_static_assertions_of_configurations(capture):
    result = capture("hooked", "f32[M,N]", "--assume", "N % 4 == 0")
    assert {regime["config"]["ROWS"] for regime in result["regimes"]} == {16, 32}
