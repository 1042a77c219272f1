"""A verdict is about the kernel that Triton would compile, keep and choose."""

from pathlib import Path

import pytest
from triton.compiler import ASTSource

import trilift.capture.session  # noqa: F401  Each capture forks from here, with PyTorch already imported.
from trilift.capture.kernel import tracing
from trilift.deadline import Deadline
from trilift.expressions import holds
from trilift.job import Options, Subject
from trilift.pipeline import analyse, capture

FILE = Path(__file__).parent / "operators" / "specialised.py"


def check(name, reference="doubled"):
    return analyse("check", Subject(f"{FILE}:{name}", ("f32[N]",), f"{FILE}:{reference}"), Options()).report


def regimes(name, *more):
    return capture(Subject(f"{FILE}:{name}", ("f32[N]", *more)), Deadline(300))[0]["regimes"]


def as_expr(value):
    return tuple(map(as_expr, value)) if isinstance(value, list) else value


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("not_specialised", "doubled"),
        ("typed_by_annotation", "doubled"),
        ("tiny_float", "doubled"),
        ("unbounded_product", "doubled"),
        ("tile_rounded_in_the_kernel", "doubled"),
        ("branches_in_a_static_loop", "doubled"),
        ("reads_globals", "doubled"),
        ("two_warps", "doubled"),
        ("relaunches_alike", "doubled"),
        ("keeps_its_constant", "doubled"),
        ("rectifies_in_place", "rectified"),
        ("restores_in_hooks", "same"),
        ("only_writes", "doubled"),
    ],
)
def test_right_operators(name, reference):
    assert check(name, reference)["verdict"] == "proved"


@pytest.mark.parametrize(
    ("name", "kind", "size"),
    [
        ("specialised_at_one", "wrong-value", 1),
        ("specialised_in_a_tuple", "wrong-value", 1),
        ("float_that_vanishes", "wrong-value", 1),
        ("reads_a_constant_unnamed", "wrong-value", 5),
        ("warps_by_size", "wrong-value", 101),
        ("keeps_its_one", "wrong-value", 1),
        ("tuned_warps_in_the_ir", "wrong-value", 1),
        ("tuned_warps_in_a_heuristic", "wrong-value", 1),
        ("tuned_warps_in_the_metadata", "wrong-value", 1),
        ("tuned_warps_in_the_best_config", "wrong-value", 1),
        ("keeps_the_first_choice", "uninitialised", 17),
        ("one_configuration_leaves_a_trace", "autotune-unsafe", 7),
    ],
)
def test_wrong_operators(name, kind, size):
    report = check(name)
    assert [(finding["kind"], finding["sizes"]) for finding in report["findings"][:1]] == [(kind, {"N": size})]


def test_an_even_number_of_configurations_does_not_cancel():
    assert check("negates_in_place", "same")["findings"][0]["kind"] == "autotune-unsafe"


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("changes_a_global_of_a_callee", "a change to FACTOR"),
        ("changes_an_attribute", "a change to FACTOR"),
        ("keeps_its_multiple", "a multiple of 16 as factor"),
        ("keeps_its_alignment", "a multiple of 16 as y"),
        ("keeps_its_type", "arguments of other types"),
        ("reads_the_cache", "an autotuner's cache"),
    ],
)
def test_what_depends_on_history_is_unsupported(name, reason):
    assert {(regime["status"], reason in regime["reason"]) for regime in regimes(name)} == {("unsupported", True)}


def test_a_few_trials_do_not_stand_for_many():
    report = check("fails_after_many_trials", "same")
    assert report["verdict"] in ("bounded", "unknown")
    assert "restore_value" in report["reason"]


def test_pruning_is_listed_as_an_assumption():
    report = check("prunes")
    assert report["verdict"] == "proved"
    assert any("equal tuning keys (n)" in assumption for assumption in report["assumptions"])


@pytest.mark.parametrize(
    ("name", "refused"), [("lacks_a_method_at_one", [1]), ("refuses_some", [3, 7, 11]), ("refuses_six", [6])]
)
def test_just_the_refused_sizes_leave_the_domain(name, refused):
    found = regimes(name)
    assert len(found) == 2
    statuses = {n: [r["status"] for r in found if holds(as_expr(r["guard"]), {"N": n})] for n in range(1, 13)}
    assert statuses == {n: ["raises" if n in refused else "ok"] for n in statuses}


def test_no_regime_is_spent_where_the_meaning_is_the_same():
    assert [regime["guard"] for regime in regimes("many_integers", "f32[A,B,C,D,E,F,G]")] == [[]]
    assert [regime["guard"] for regime in regimes("tuned_warps_unseen")] == [[]]


def test_a_launch_lists_the_options_that_its_ir_depends_on():
    assert regimes("two_warps")[0]["target"]["steps"][0]["options"] == {"num_warps": 2}
    assert regimes("tuned_warps_unseen")[0]["target"]["steps"][0]["options"] == {}


@pytest.mark.parametrize(("owner", "name"), [(ASTSource, "make_ir"), (tracing.Tracer, "_promote")])
def test_a_fault_in_our_use_of_triton_is_no_refusal(monkeypatch, owner, name):
    monkeypatch.setenv("TRILIFT_NO_CACHE", "1")
    monkeypatch.setattr(owner, name, lambda *_, renamed_parameter: None)
    assert {regime["status"] for regime in regimes("two_warps")} == {"unsupported"}
