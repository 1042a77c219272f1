"""Wrong operators that are one edit away from a proved one. The verifier alone must doubt each of them.

Each must also be refuted, which shows by a concrete run that the edit is no harmless one.
"""

from pathlib import Path

import pytest

from proving import VARIANTS, check, check_example
from trilift.job import Subject

SUBTLE = Path(__file__).parent / "operators" / "subtle.py"

# What is wrong: (the variant, a piece of its text, what replaces it).
INVARIANTS = {
    "linear: a pointer lags": ("sum_columns_in_shares", "X += N\n", "X += N - 1\n"),
    "linear: a while loop skips": ("matvec_while", "done += BLOCK", "done += BLOCK + 1"),
    "fold: the sum forgets": ("sum_two_launches", "total += tl.sum", "total = tl.sum"),
    "fold: the minimum starts finite": ("min_middle_axis", '[TILE_B], float("inf")', "[TILE_B], 1e4"),
    "fold: the carry comes too early": ("cumsum_carry", "carry + tl.cumsum", "carry + tl.sum(x, 0) + tl.cumsum"),
    "fold: the carry is another lane's": ("cumsum_last_lane", "lanes == BLOCK - 1", "lanes == BLOCK - 2"),
    "fold: the other extremum is within": ("min_p_filter", "tl.max(tl.maximum(", "tl.min(tl.maximum("),
    "fold: a window starts a page late": ("attention_paged_window", "first // 4", "tl.cdiv(first, 4)"),
    "fold: a rejection is forgotten": ("accepted_draft_tokens", "if not rejected:", "if not rejected or k == 5:"),
    "fold: the least index forgets": ("argmax_first_equal", "tl.minimum(first, ", "tl.minimum(N, "),
    "fold: the least index starts low": ("argmax_first_equal", "first = N", "first = tl.minimum(N, 200)"),
    "restarted: a step too soon": ("matmul_flat_loop", "turn % steps == steps - 1", "turn % steps == 0"),
    "weighted: clamped too high": ("layernorm_welford_lanes", "tl.maximum(count, 1.0)", "tl.maximum(count, 2.0)"),
    "rescaled: no correction": ("softmax_base2_backward_loop", "tl.exp2(m - m_next) * z", "z"),
    "rescaled: the wrong base": ("attention_two_stage", "alpha = tl.math.exp2(", "alpha = tl.exp("),
    "rescaled: an idle lane gives NaN": ("softmax_per_lane", 'higher == float("-inf")', 'higher == float("inf")'),
    "rescaled: the sum starts at 0": ("log_softmax_middle_axis", "[BLOCK], 1.0", "[BLOCK], 0.0"),
    "rescaled: the wrong term is left out": ("cross_entropy_of_the_rest", "cols == label", "cols == label % BLOCK"),
    "rescaled: a maximum does not cancel": ("attention_split_decoding", "m + tl.log(z)", "tl.log(z)"),
    "radicand: the last tile is miscounted": ("layernorm_welford_peeled", "m2 + count *", "m2 + whole *"),
    "radicand: it can be negative": ("layernorm_welford_peeled", "m2 + count *", "m2 - count *"),
    "weighted: a stale divisor": ("variance_welford_steps", "delta / (r + 1)", "delta / tl.maximum(r, 1)"),
    "weighted: padding is counted": ("layernorm_welford_blocks", "count = total", "count += BLOCK"),
    "logarithm: an unshifted sum": ("logsumexp_running", "tl.exp(lse - shift)", "tl.exp(lse)"),
    "winner: greedy at the wrong temperature": ("argmax_by_temperature", "temperature != 0.0", "temperature > 0.5"),
    "winner: the last of a tie": ("argmin_columns", "x < least", "x <= least"),
    "winner: tiles in reverse": ("argmax_loop", "range(0, N, BLOCK)", "range((N - 1) // BLOCK * BLOCK, -1, -BLOCK)"),
    "winner: a lane keeps its last best": ("argmax_per_lane", "higher > best", "x == higher"),
    "winner: lanes are compared by the last place": ("argmax_ties_by_index", "(i < j)", "(i > j)"),
    "winner: a tie stays with the later tile": ("argmax_from_the_end", "top >= best", "top > best"),
    "position: the second stage forgets the block": ("argmax_two_stages", "block * BLOCK + lane", "lane"),
    "position: the maximum is not there": ("softmax_backward_at_argmax", "tl.argmax(y, 0)", "tl.argmax(grad * y, 0)"),
    "flag: it is flipped": ("any_in_integers", "found |=", "found ^="),
    "flag: it is set again": ("all_by_branch", "holds = False", "holds = not holds"),
    "cycle: it starts again at 1": ("matmul_counters_first", "steps - 1, 0, step + 1", "steps - 1, 1, step + 1"),
    "periodic: a tile is skipped": ("matmul_flat_counters", "tile += WORKERS", "tile += WORKERS + 1"),
    "weighted: a count of 1 is replaced too": ("mean_guarded_count", "count == 0, 1, count", "count <= 1, 2, count"),
    "logarithm: a scan is not shifted back": ("logcumsumexp_scan", "top + tl.log(", "tl.log("),
    "latest: a prefetch is one step behind": ("matmul_prefetched", "k += BLOCK", "k = _ * BLOCK + tl.arange(0, BLOCK)"),
    "tuple: a lopsided combiner": ("variance_welford_reduce", "weight1 * share", "weight2 * share"),
    "constant: a compensation that is not zero": ("sum_kahan", "(updated - total) - term", "updated - term"),
    "memory: each step starts afresh": ("matmul_through_memory", "tl.load(cells, mask=live, other=0.0) + ", ""),
}
TILINGS = {
    "merge: programs overlap": ("mse_atomic", "tl.num_programs(0)", "tl.num_programs(0) - 1"),
    "merge: shares leave a gap": ("zeros_in_shares", "tl.cdiv(n, tl.num_programs(0))", "n // tl.num_programs(0)"),
    "merge: a split takes a step too few": ("sum_uneven_splits", "N - first), BLOCK)", "N - first - 1), BLOCK)"),
    "split: the wrong radix": ("permute_scatter", "(flat // L) % C", "flat % C"),
    "split: the last group is short": ("matmul_persistent", "min(tiles_m - top, GROUP)", "GROUP"),
    "permute: not a rotation": ("matmul_grouped_plain_modulo", "+ pid % size", "+ 2 * pid % size"),
    "partition: one program changes sides": ("cat_rows_by_program", "pid < blocks", "pid <= blocks"),
    "partition: two sources share a column": ("cat_columns_decoded", "Right, B, A", "Right, B, A - 1"),
    "reflect: a snake misses a tile": ("matmul_split_k_buffer", "tiles_n - 1 - tile_n", "tiles_n - tile_n"),
    "reflect: the first tile is left out": ("cumsum_from_the_end", "T - 1, -1, -1", "T - 1, 0, -1"),
    "shift: off by one": ("cat_columns", "(col >= A)", "(col > A)"),
    "join: a block twice": ("dot_unrolled", "0, N, 2 * BLOCK", "0, N, BLOCK"),
    "join: a remainder of one is dropped": ("linear_peeled", "rest != 0", "rest > 1"),
    "tighten: clamped too far": ("max_first_block_peeled", "start + lanes, N - 1", "start + lanes, N - 2"),
    "witness: a strided column is left out": ("max_clamped_columns", "N - 1)", "tl.maximum(N - 2, 0))"),
    "remainder: a row takes its neighbour's values": ("layernorm_clamped_variance", "X + row *", "X + (row - turn) *"),
    "eliminate: atomics become stores": ("index_add_atomic", "tl.atomic_add(", "tl.store("),
}
BOUNDS = {
    "a sum of exponentials is clamped above 1": ("softmax_guarded_denominator", "1e-9", "1.5"),
    "a sum of exponentials is not shifted": ("softmax_guarded_denominator", "x - tl.max(x)", "x"),
    "a variance is clamped above 0": ("layernorm_clamped_variance", "mean * mean, 0.0", "mean * mean, 0.25"),
    "a variance is clamped from above": ("layernorm_clamped_variance", "tl.maximum(", "tl.minimum("),
}
RARE_FAULTS = {
    "past a size": ("relu_full_blocks_unmasked", "(x.numel() + 255) // 256", "min((x.numel() + 255) // 256, 65535)"),
    "at one residue": ("mul_unrolled", "ok = idx < total", "ok = idx < total - (total % 1009 == 77).to(tl.int32)"),
    "past a value": ("tanh_by_sign", "x < 0, -magnitude", "(x < 0) | (x > 5000), -magnitude"),
    "at one value": ("silu_early_return", "x * tl.sigmoid(x)", "tl.where(x == 3.25, 0.0, x * tl.sigmoid(x))"),
    "in a later iteration": ("swiglu_packed", "tl.range(0, half,", "tl.range(0, tl.minimum(half, 300 * BLOCK),"),
    "on a negative index": ("embedding", '"0 <= ids < V"', '"-1 <= ids < V"'),
    "in one branch": ("add_grid_stride", "n = x.numel()", "n = x.numel() if x.numel() != 4097 else 4096"),
    "in a narrow integer": ("transpose_tiles", "tl.program_id(1) * BM", "tl.program_id(1).to(tl.int8) * BM"),
}
EDITS = INVARIANTS | TILINGS | BOUNDS | RARE_FAULTS


@pytest.mark.parametrize("fault", EDITS)
def test_an_edit_is_refuted(fault, tmp_path):
    name, before, after = EDITS[fault]
    source = (VARIANTS / f"{name}.py").read_text()
    assert source.count(before) == 1
    edited = tmp_path / f"{name}.py"
    edited.write_text(source.replace(before, after))
    report = check_example(edited)
    assert report["verdict"] == "refuted", report["reason"] or report["verdict"]


@pytest.mark.parametrize(
    ("name", "specs", "assume", "kind"),
    [
        ("unwritten_cells_cancel", ["f32[N]"], [], "uninitialised"),
        ("seldom_unwritten_cells_cancel", ["f32[N]", "i32[1]"], [], "uninitialised"),
        ("seldom_masked_lanes_agree", ["f32[N]", "i32[1]"], [], "uninitialised"),
        ("results_of_garbage_cancel", ["f32[N]", "i32[1]"], [], "uninitialised"),
        ("atomic_sum_wraps", ["i32[N]"], ["x >= 1500000000"], "overflow"),
        ("shares_of_nothing", ["f32[M,N]"], ["N <= 8"], "wrong-value"),
        ("guarded_quotient_compared", ["f32[N]", "f32[N]"], [], "wrong-value"),
        ("reads_the_previous_row", ["f32[M,N]"], [], "wrong-value"),
        ("remainder_truncates", ["f32[N]"], [], "out-of-bounds"),
        ("right_in_launch_order", ["f32[N]"], [], "race"),
        ("output_overlaps_input", ["f32[N]"], [], "race"),
    ],
)
def test_a_subtle_fault_is_found(name, specs, assume, kind):
    report = check(Subject(f"{SUBTLE}:{name}", tuple(specs), f"{SUBTLE}:{name}_reference", tuple(assume)))
    assert kind in [finding["kind"] for finding in report["findings"]], report["reason"] or report["verdict"]


@pytest.mark.parametrize(
    "how",
    [
        "wraps",
        "wraps with and without a sign",
        "converts large floats",
        "narrows garbage",
        "extends garbage with and without a sign",
        "scales garbage before and after extending it",
        "divides by zero",
        "shifts too far",
    ],
)
def test_different_undefined_integers_do_not_cancel(how):
    name = f"{SUBTLE}:two_readings_cancel"
    report = check(Subject(name, ("f32[N]", repr(how)), f"{name}_reference"))
    assert report["verdict"] == "refuted", report["reason"] or report["verdict"]
    assert report["findings"][0]["sizes"] == {"N": 77}


def test_a_count_that_wraps_in_a_combiner_is_not_proved(tmp_path):
    edited = tmp_path / "mean.py"
    edited.write_text((VARIANTS / "mean_counted_pairs.py").read_text().replace("[4], 31,", "[4], 100,"))
    report = check_example(edited)
    assert report["verdict"] != "proved"
    assert "a count that wraps" in report["reason"]


def test_the_search_for_a_witness_takes_cells_that_may_be_infinite():
    """Each has two loads of one name, a real and a condition."""
    file = VARIANTS / "min_p_filter.py"
    report = check(Subject(f"{file}:op", ("f32[B,V]:neginf", "f32[B]"), f"{file}:reference", ("0 < share <= 1",)))
    assert report["verdict"] in ("proved", "bounded"), report["reason"]
