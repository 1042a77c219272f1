"""A Python loop is captured once and proved for every count, unless one pass cannot stand for all."""

import pytest
import torch

import trilift
from operators import looping
from proving import check
from trilift.deadline import Deadline
from trilift.job import Subject
from trilift.pipeline import capture

ROWS = ("f32[M,N]",), ()
GATED = ("f32[B,T]", "f32[B,T]"), ()
PADDED = ("f32[B,T]", "i32[B]"), ("0 <= lengths <= T",)
LABELLED = ("f32[M,N]", "i64[M]"), ("0 <= labels < N",)
PAGED = ("f32[P,2]", "i32[B,W]", "i32[B]"), ("0 <= table < P", "1 <= n <= 2 * W")
RAGGED = ("f32[R,W]", "i64[B]", "i64[B]"), ("0 <= rows < R", "1 <= n <= W", "B * W <= 2**20")
SEGMENTS = ("f32[T]", "f32[B]", "i32[B+1]"), ("starts[0] == 0", "starts[-1] == T", "starts[:-1] <= starts[1:]")

# Each right operator is followed by its wrong twins.
CASES = [
    ("proved", ROWS, "x", "squares_by_chunks(x)", "x * x"),
    ("refuted", ROWS, "x", "squares_by_chunks(x, reverse=True)", "x * x"),
    ("proved", ROWS, "x", "squares_by_rows(x)", "x * x"),
    ("refuted", ROWS, "x", "squares_by_rows(x, last=1)", "x * x"),
    ("proved", ROWS, "x", "squares_in_place(x)", "x * x"),
    ("refuted", ROWS, "x", "squares_in_place(x, overlap=1)", "x * x"),
    ("proved", ROWS, "x", "column_sums(x)", "x.sum(0)"),
    ("refuted", ROWS, "x", "column_sums(x, keep=0.0)", "x.sum(0)"),
    ("refuted", ROWS, "x", "column_sums(x, rounds_down=True)", "x.sum(0)"),
    ("proved", ROWS, "x", "streamed_logsumexp(x)", "(x * x).logsumexp(1)"),
    ("refuted", ROWS, "x", "streamed_logsumexp(x, rescales=False)", "(x * x).logsumexp(1)"),
    ("proved", GATED, "x, gate", "scan(x, gate)", "scan_from_none(x, gate)"),
    ("refuted", GATED, "x, gate", "scan(x, gate, late=True)", "scan_from_none(x, gate)"),
    ("proved", GATED, "x, gate", "scan(x, gate, backward=True)", "discounted_returns(x, gate)"),
    ("refuted", GATED, "x, gate", "scan(x, gate)", "discounted_returns(x, gate)"),
    ("proved", GATED, "x, gate", "scan(x, gate)", "scan_through_its_output(x, gate)"),
    ("refuted", GATED, "x, gate", "scan(x, gate, late=True)", "scan_through_its_output(x, gate)"),
    ("proved", GATED, "x, gate", "scan(x, gate)", "scan_cell_by_cell(x, gate)"),
    ("proved", GATED, "x, gate", "scan(x, gate)", "scan_with_a_first_step(x, gate)"),
    ("proved", PADDED, "x, lengths", "prefix_means(x, lengths)", "prefix_means_skipping_empty_rows(x, lengths)"),
    ("refuted", PADDED, "x, lengths", "prefix_means(x, lengths, 1)", "prefix_means_skipping_empty_rows(x, lengths)"),
    ("proved", SEGMENTS, "x, s, starts", "scale_segments(x, s, starts)", "scale_segments_by_slices(x, s, starts)"),
    ("proved", SEGMENTS, "x, s, starts", "scale_segments(x, s, starts)", "scale_segments_and_join(x, s, starts)"),
    ("refuted", SEGMENTS, "x, s, starts", "scale_segments(x, s, starts, 1)", "scale_segments_and_join(x, s, starts)"),
    ("proved", SEGMENTS, "x, s, starts", "scale_segments(x, s, starts)", "scale_split_segments(x, s, starts)"),
    ("refuted", SEGMENTS, "x, s, starts", "scale_segments(x, s, starts, 1)", "scale_split_segments(x, s, starts)"),
    ("refuted", ROWS, "x", "last_chunk_wins(x)", "rows_of(x, inner=2.0, last=2.0)"),
    ("refuted", ROWS, "x", "counts_in_a_variable(x)", "x * x"),
    ("refuted", ROWS, "x", "counts_in_a_closure(x)", "x * x"),
    ("proved", SEGMENTS, "x, s, starts", "scale_segments(x, s, starts)", "scale_from_the_last_end(x, s, starts)"),
    ("proved", GATED, "x, g", "scan(x, g), scan(x, g)[:, -1]", "scan_keeping_its_last_state(x, g)"),
    ("proved", ROWS, "x", "mean_square(x)", "(x * x).mean()"),
    ("refuted", ROWS, "x", "mean_square(x, weighs_chunks=True)", "(x * x).mean()"),
    ("proved", PAGED, "pool, table, n", "paged_sums(pool, table, n)", "paged_sums_token_by_token(pool, table, n)"),
    ("refuted", PAGED, "pool, table, n", "paged_sums(pool, table, n, 1)", "paged_sums_token_by_token(pool, table, n)"),
    ("proved", RAGGED, "table, rows, n", "gathered_rows(table, rows, n)", "joined_rows(table, rows, n)"),
    ("refuted", RAGGED, "table, rows, n", "gathered_rows(table, rows, n, 1)", "joined_rows(table, rows, n)"),
    ("refuted", ROWS, "x", "marks_long_rows(x)", "x * x, x.new_zeros(1, dtype=torch.int32)"),
    ("refuted", ROWS, "x", "stops_at_a_ticket(x)", "x * x, x.new_full([1], x.shape[1], dtype=torch.int32)"),
    ("proved", LABELLED, "x, labels", "square(x[0, labels[0]])", "x[0].gather(0, labels[:1])[0] ** 2"),
    ("refuted", LABELLED, "x, labels", "square(x[0, labels[0] - 1])", "x[0].gather(0, labels[:1])[0] ** 2"),
    ("proved", LABELLED, "x, labels", "class_gradient(x, labels)", "plain_class_gradient(x, labels)"),
    ("refuted", LABELLED, "x, labels", "class_gradient(x, labels, 1)", "plain_class_gradient(x, labels)"),
]


def subject_for(folder, domain, parameters, target, reference):
    path = folder / "case.py"
    lines = ["from operators.looping import *", f"def op({parameters}): return {target}"]
    path.write_text("\n".join([*lines, f"def reference({parameters}): return {reference}", ""]))
    return Subject(f"{path}:op", domain[0], f"{path}:reference", domain[1], audit=False)


@pytest.mark.parametrize(
    ("verdict", "domain", "parameters", "target", "reference"), CASES, ids=map(str, range(len(CASES)))
)
def test_verdict(tmp_path, verdict, domain, parameters, target, reference):
    report = check(subject_for(tmp_path, domain, parameters, target, reference))
    assert report["verdict"] == verdict, report["reason"]


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (looping.counts_in_a_dictionary, "it changes seen"),
        (looping.draws_from_an_iterator, "it uses factors, which holds a list_iterator"),
        (looping.draws_from_an_iterator_in_a_library, "which holds a list_iterator"),
        (looping.stops_early, "it is left before its end"),
        (looping.reads_its_list, "it changes rows"),
        (looping.lists_one_tensor_again_and_again, "it writes to a tensor of which it may also hand on a view"),
        (looping.writes_through_a_carried_view, "may be a view of one that is written later"),
        (looping.writes_its_view_in_a_later_loop, "may be a view of one that is written later"),
        (looping.lists_at_both_ends, "do not all add to the same lists"),
        (looping.fills_two_lists_in_turn, "do not all add to the same lists"),
        (looping.carries_through_a_comprehension, "one iteration leaves something for the next"),
        (looping.counts_in_a_cache, "it changes seen"),
        (looping.counts_in_an_attribute, "it changes member"),
        (looping.counts_in_a_grid, "it changes launch"),
        (looping.counts_in_a_heuristic, "it changes kernel"),
        (looping.counts_in_a_factory, "it changes table"),
        (looping.finds_its_first_state_by_key, "it could tell a tensor from its copy"),
        (looping.carries_a_gradient, "it changes holder"),
        (looping.counts_in_a_scheduler, "schedule"),
        (looping.counts_in_an_imported_module, "it changes"),
        (looping.counts_in_a_global_hook, "it changes layer"),
        (looping.counts_its_writes, "may call _version"),
        (looping.suppresses_a_missing_name, "it catches exceptions"),
    ],
)
def test_a_refused_loop_has_a_regime_for_each_count(tmp_path, monkeypatch, function, reason):
    monkeypatch.setattr("trilift.capture.cover.landmarks", lambda *_: [])
    subject = subject_for(tmp_path, (("f32[M,2]",), ()), "x", f"{function.__name__}(x)", "x")
    *counted, rest = capture(subject, Deadline(600))[0]["regimes"]
    assert any(regime["status"] == "ok" for regime in counted)
    assert rest["status"] == "unknown"
    assert reason in rest["reason"]


def test_a_wrong_expectation_loses_the_proof(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "trilift.capture.loops.expectations._as_an_offset", lambda _, __, symbol, ___: [("<", symbol, 9)]
    )
    call = "scale_segments(x, s, starts)", "scale_segments_by_slices(x, s, starts)"
    assert check(subject_for(tmp_path, SEGMENTS, "x, s, starts", *call))["verdict"] in ("bounded", "unknown")


def test_a_loop_is_audited_and_lifted():
    report = trilift.lift(looping.column_sums, "f32[M,N]").report
    assert report["verdict"] == "proved"
    assert report["audit"]["with_values"] > 0
    names, x = {}, torch.randn(19, 3)
    exec(report["torch"], names)
    torch.testing.assert_close(names["formula"](x), x.sum(0))


def test_the_audit_sees_what_capture_has_missed(monkeypatch):
    monkeypatch.setattr("trilift.capture.lasting.reach.Reach.change", lambda _: None)
    report = trilift.lift(looping.launches_once, "f32[M,N]").report
    assert report["verdict"] == "unknown"
    assert "the audit failed" in report["reason"]
