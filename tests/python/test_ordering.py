"""Sorts, masks and searches are proved by what they promise, and no verdict rests on an order that they leave open."""

from pathlib import Path

import pytest
import torch

import trilift
from operators import ordering
from proving import check
from trilift.job import Subject

ROWS = ("f32[M,N]",), ("4 <= N <= 16",)
SCALED_ROWS = ("f32[M,N]", "real"), ("4 <= N <= 16",)
BIASED_ROWS = ("f32[M,N]", "f32[N]"), ("4 <= N <= 16",)
KEYED_ROWS = ("f32[M,N]", "i32[M]"), ("N <= 16",)
IDS = ("i32[N]", "E"), ("E <= 8", "0 <= ids < E")
GROUPS = ("f32[T]", "f32[E]", "i64[T]"), ("0 <= ids < E",)
SLOTS = ("f32[T]", "f32[S]", "i64[T]"), ("-1 <= slots < S", "distinct(slots[slots >= 0])")
EDGES = ("i32[N]", "i32[E]"), ("E <= 16",)
SORTED_EDGES = EDGES[0], (*EDGES[1], "edges[:-1] <= edges[1:]")
SPANS = ("f32[B]", "i32[B+1]", "T"), ("starts[0] == 0", "starts[-1] == T", "starts[:-1] <= starts[1:]", "T <= 99999")

# Each right operator is followed by its near misses.
CASES = [
    ("proved", ROWS, "x", "sort_rows(x)", "x.sort().values"),
    ("refuted", ROWS, "x", "sort_rows(x, pad=0.0)", "x.sort().values"),
    ("refuted", ROWS, "x", "sort_rows(x)", "x.sort(descending=True).values"),
    ("proved", ROWS, "x", "sort_rows(x)", "x.sort(descending=True).values.flip(1)"),
    ("refuted", ROWS, "x", "route(x)[1]", "x.argsort(stable=True).flip(1)[:, :2]"),
    ("proved", ROWS, "x", "largest_four(x)", "x.topk(4).values"),
    ("unknown", ROWS, "x", "largest_four(x)", "x.topk(4, sorted=False).values"),
    ("proved", ROWS, "x", "route(x)", "first_two(x)"),
    ("refuted", ROWS, "x", "route(x, 'last of equals')", "first_two(x)"),
    ("refuted", ROWS, "x", "route(x, 'drops equals')", "x.topk(2)"),
    ("bounded", ROWS, "x", "route(x)", "x.topk(2)"),
    ("proved", ROWS, "x", "route(x.softmax(1))[1]", "first_two(x)[1]"),
    ("refuted", ROWS, "x", "route(1 / (1 + x.exp()))[1]", "first_two(x)[1]"),
    ("refuted", SCALED_ROWS, "x, t", "route(x * t)[1]", "first_two(x)[1]"),
    ("proved", BIASED_ROWS, "x, bias", "biased_route(x, bias)", "biased_first_three(x, bias)"),
    ("proved", KEYED_ROWS, "x, keys", "by_key(x, keys)", "x[keys.argsort(stable=True)]"),
    ("bounded", KEYED_ROWS, "x, keys", "by_key(x, keys, stable=False)", "x[keys.argsort()]"),
    ("proved", KEYED_ROWS, "x, keys", "there_and_back(x, keys)", "2 * x"),
    ("proved", KEYED_ROWS, "x, keys", "by_key(x, keys, stable=False).sum(0)", "x.sum(0)"),
    ("refuted", KEYED_ROWS, "x, keys", "by_key(x, keys)[1:].sum(0)", "x[1:].sum(0)"),
    ("proved", KEYED_ROWS, "x, keys", "kept_rows(x, keys)", "x[keys != 0]"),
    ("refuted", KEYED_ROWS, "x, keys", "kept_rows(x, keys)", "x[keys > 0]"),
    ("proved", ROWS, "x", "positives(x)", "positives_by_mask(x)"),
    ("refuted", ROWS, "x", "positives(x, 1.0)", "positives_by_mask(x)"),
    ("refuted", ROWS, "x", "positives(x)[0]", "x.masked_scatter(x > 0, 2 * x)"),
    ("proved", SLOTS, "x, cache, slots", "cached(x, cache, slots)", "cached_by_cases(x, cache, slots)"),
    ("refuted", SLOTS, "x, cache, slots", "cached(x, cache, slots)", "cached_by_cases(x, cache, slots, few=2)"),
    ("proved", GROUPS, "x, scales, ids", "scaled_by_group(x, scales, ids)", "x * scales[ids]"),
    ("refuted", GROUPS, "x, scales, ids", "scaled_by_group(x, scales, ids, descending=True)", "x * scales[ids]"),
    ("proved", IDS, "ids, e", "histogram(ids, e)", "ids.bincount(minlength=e)"),
    ("refuted", IDS, "ids, e", "histogram(ids, e, masked=False)", "ids.bincount(minlength=e)"),
    ("proved", SORTED_EDGES, "x, edges", "buckets(x, edges)", "torch.bucketize(x, edges, right=True)"),
    ("refuted", SORTED_EDGES, "x, edges", "buckets(x, edges)", "torch.bucketize(x, edges)"),
    ("bounded", EDGES, "x, edges", "buckets(x, edges)", "torch.bucketize(x, edges, right=True)"),
    ("proved", EDGES, "x, edges", "buckets(x, edges)", "torch.bucketize(x, edges.sort().values, right=True)"),
    ("proved", SORTED_EDGES, "x, edges", "bisected(x, edges)", "torch.bucketize(x, edges, right=True)"),
    ("proved", SORTED_EDGES, "x, edges", "bisected(x, edges, 'closed')", "(edges <= x[:, None]).sum(1)"),
    ("refuted", SORTED_EDGES, "x, edges", "bisected(x, edges, 'skips')", "(edges <= x[:, None]).sum(1)"),
    ("refuted", EDGES, "x, edges", "bisected(x, edges)", "(edges <= x[:, None]).sum(1)"),
    ("proved", ROWS, "x", "third_largest(x)", "x.topk(3).values[:, 2]"),
    ("refuted", ROWS, "x", "third_largest(x, 'one more')", "x.topk(3).values[:, 2]"),
    ("proved", SPANS, "x, starts, t", "spread(x, starts, t)", "x.repeat_interleave(starts.diff())"),
    ("refuted", SPANS, "x, starts, t", "spread(x, starts, t)", "x.repeat_interleave(starts.diff().flip(0))"),
]


def checked(arguments, names, target, reference, tmp_path):
    path = tmp_path / "case.py"
    source = Path(ordering.__file__).read_text()
    path.write_text(f"{source}\nop = lambda {names}: {target}\nreference = lambda {names}: {reference}\n")
    return check(Subject(f"{path}:op", arguments[0], f"{path}:reference", arguments[1]))


@pytest.mark.parametrize(
    ("verdict", "arguments", "names", "target", "reference"), CASES, ids=[" against ".join(c[3:]) for c in CASES]
)
def test_verdict(verdict, arguments, names, target, reference, tmp_path):
    report = checked(arguments, names, target, reference, tmp_path)
    assert report["verdict"] == verdict, report["reason"] or report["findings"]


@pytest.mark.parametrize(
    ("arguments", "names", "target", "reference"),
    [
        (SORTED_EDGES, "x, edges", "bisected(x, edges, 'stalls')", "(edges <= x[:, None]).sum(1)"),
        (ROWS, "x", "third_largest(x, 'endless')", "x.topk(3).values[:, 2]"),
    ],
)
def test_a_bisection_that_may_not_stop_has_no_proof(arguments, names, target, reference, tmp_path):
    report = checked(arguments, names, target, reference, tmp_path)
    assert report["verdict"] in ("bounded", "unsupported")
    assert "a while loop" in report["reason"]


def test_the_audit_accepts_the_order_that_pytorch_gives_to_ties():
    def by_largest(x, keys):
        return ordering.moved(x, keys.topk(x.shape[0]).indices).sum(0)

    result = trilift.check(by_largest, lambda x, keys: torch.sum(x, 0), "f32[M,8]", "i32[M]")
    assert result.verdict == "proved", result.reason
