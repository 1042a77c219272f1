"""What a caller keeps is assumed where the operator needs it, and nowhere else."""

from pathlib import Path

import pytest
import torch

import trilift

FILE = Path(__file__).parent / "operators" / "callers.py"
ROW_SUM = "lambda x, fault: x.sum(1)"


def at(name):
    return f"{FILE}:{name}"


def assumed(result):
    assert result.verdict == "proved", result.text
    notes = [note.partition(": ")[2] for note in result.report["notes"] if note.startswith("assumed")]
    return set(notes[0].split(" and ")) if notes else set()


def test_an_example_keeps_the_range_of_its_indices_and_no_more():
    result = trilift.lift(at("gather"), torch.randn(10, 20), torch.tensor([0, 1, 2, 4, 6]))
    assert assumed(result) == {"0 <= ids < M"}
    assert {"0 <= ids", "ids < M"} <= set(result.report["assumptions"])


def test_an_example_keeps_its_slots_distinct():
    cache, rows = torch.randn(10, 20), torch.randn(3, 20)
    assert assumed(trilift.lift(at("scatter"), cache, rows, torch.tensor([7, 0, 4]))) == {
        "0 <= slots < M",
        "distinct(slots)",
    }
    assert trilift.lift(at("scatter"), cache, rows, torch.tensor([7, 0, 7])).findings[0].kind == "race"


def test_an_example_keeps_its_offsets_in_order():
    found = assumed(trilift.lift(at("scale_segments"), torch.randn(9), torch.tensor([0, 2, 2, 9], dtype=torch.int32)))
    assert found == {"offsets[:-1] <= offsets[1:]", "offsets[0] == 0", "offsets[-1] == N"}


def test_an_example_keeps_related_sizes():
    assert assumed(trilift.lift(at("gate_halves"), torch.randn(12), torch.randn(6))) == {"N == 2 * K"}


def test_an_example_does_not_keep_a_multiple_of_the_tile():
    result = trilift.lift(at("gather"), torch.randn(8, 32), torch.tensor([7, 0]), False)
    assert result.verdict == "refuted"
    finding = result.findings[0]
    assert finding.sizes["N"] % 16 and all(0 <= row < finding.sizes["M"] for row in finding.inputs["ids"])


def test_a_tile_bounds_lengths_only_where_the_example_reaches_it():
    reference = "lambda x, lengths, most: (x * (torch.arange(x.shape[1], device=x.device) < lengths[:, None])).sum(1)"
    call = (at("prefix_sums"), reference, torch.randn(3, 50))
    assert max(trilift.check(*call, torch.tensor([9, 2, 5]), 16).findings[0].inputs["lengths"]) > 16
    assert assumed(trilift.check(*call, torch.tensor([16, 2, 5]), 16)) == {"lengths <= 16", "lengths <= N"}


def test_the_axes_of_an_output_stay_unrelated():
    assert trilift.lift(at("outer_with_square_grid"), torch.randn(8), torch.randn(4)).verdict == "refuted"


def test_integers_that_index_nothing_keep_no_range():
    result = trilift.check(at("halve"), "lambda x: x // 2", torch.tensor([0, 1, 2]))
    assert result.verdict == "refuted" and min(result.findings[0].inputs["x"]) < 0


@pytest.mark.parametrize(
    ("name", "specs", "condition"),
    [
        ("gather", ["f32[M,N]", "i64[T]"], "0 <= ids < M"),
        ("gather", ["f32[M,N]", "i64[T]", False], "0 <= ids < M and N % 16 == 0"),
        ("scatter", ["f32[M,N]", "f32[T,N]", "i64[T]"], "0 <= slots < M and distinct(slots)"),
        ("gate_halves", ["f32[N]", "f32[K]"], "N == 2 * K"),
    ],
)
def test_specs_are_told_the_condition_that_cures_a_fault(name, specs, condition):
    refuted = trilift.lift(at(name), *specs)
    assert (refuted.verdict, refuted.report["proved_if"]) == ("refuted", [condition])
    assert trilift.lift(at(name), *specs, assume=condition)


def test_a_size_may_be_empty():
    result = trilift.check(at("row_sum"), ROW_SUM, "f32[M,N]", None, empty=["M", "N"])
    assert result and "M ≥ 0 and N ≥ 0" in result.text


@pytest.mark.parametrize(("fault", "kind"), [("returns early", "uninitialised"), ("reads the first", "out-of-bounds")])
@pytest.mark.parametrize("spec", ["f32[M,N]", "f32[M,N]:strided"])
def test_a_fault_of_empty_tensors_alone_is_found_only_on_request(fault, kind, spec):
    call = (at("row_sum"), ROW_SUM, spec, repr(fault))
    dense = "x.stride(0) == N and x.stride(1) == 1"
    assert trilift.check(*call, assume=dense)
    finding = trilift.check(*call, assume=dense, empty="N").findings[0]
    assert (finding.kind, finding.sizes["N"]) == (kind, 0)


def test_only_a_size_can_be_empty():
    with pytest.raises(trilift.UsageError, match="--empty takes a size, and 'K' is not one"):
        trilift.lift(at("row_sum"), "f32[M,N]", empty="K")
