"""Independent choices add: a few runs stand for every combination, and a fault in any one of these is still found."""

import json
from pathlib import Path

import pytest

import trilift.capture.session  # noqa: F401  Each capture forks from here, with PyTorch already imported.
from trilift.job import Options, Subject
from trilift.pipeline import analyse

FILE = Path(__file__).parent / "operators" / "combined.py"
TWO_ROWS = {"specs": ("f32[A]", "f32[B]"), "assume": ("A <= 8", "B <= 8")}


def check(name, reference, specs=("f32[N]",), assume=(), audit=False, **options):
    subject = Subject(f"{FILE}:{name}", specs, f"{FILE}:{reference}", assume, audit=audit)
    return analyse("check", subject, Options(**options))


def finding_in(outcome):
    assert outcome.report["verdict"] == "refuted", outcome.report["reason"]
    return outcome.report["findings"][0]


def variants_in(outcome):
    return [list(map(len, family["launches"])) for family in outcome.capture["families"]]


@pytest.fixture(scope="module")
def three_tuners():
    return check("three_tuners", "times_eight", audit=True)


def test_three_runs_stand_for_27(three_tuners):
    assert three_tuners.report["verdict"] == "proved"
    assert (len(three_tuners.capture["regimes"]), variants_in(three_tuners)) == (3, [[3, 3, 3]])
    assert three_tuners.capture["audit"]["with_values"] > 0


def saved(capture, folder, command="check"):
    (folder / "capture.json").write_text(json.dumps(capture))
    return analyse(command, Subject(str(folder / "capture.json")), Options()).report


def test_a_family_is_lifted(three_tuners, tmp_path):
    report = saved(three_tuners.capture, tmp_path, "lift")
    assert (report["verdict"], report["outputs"][0]["text"]) == ("proved", "y[i] = 8·x[i]")


def test_a_missing_variant_is_a_gap(three_tuners, tmp_path):
    capture = json.loads(json.dumps(three_tuners.capture))
    del capture["families"][0]["launches"][1][1]
    report = saved(capture, tmp_path)
    assert report["verdict"] == "unknown"
    assert "no run of the wrapper" in report["reason"]


def test_a_variant_that_no_member_has_is_proved_too(three_tuners, tmp_path):
    capture = json.loads(json.dumps(three_tuners.capture))
    capture["families"][0]["launches"][2][1]["steps"][0]["grid"][0] = 1
    finding = saved(capture, tmp_path)["findings"][0]
    assert (finding["sizes"], finding["config"]["double_again_again"]["BLOCK"]) == ({"N": 9}, 8)


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("into_zeros", "times_four"),
        ("signs_by_one_key", "times_eight"),
        ("pads_zeros", "summed"),
        ("split_sum", "summed"),
        ("split_sum_in_zeros", "summed"),
    ],
)
def test_trials_shared_keys_and_variants_that_differ_are_proved(name, reference):
    report = check(name, reference).report
    assert report["verdict"] == "proved", report["reason"] or report["findings"]


@pytest.mark.parametrize(
    ("name", "kind", "size", "label"),
    [
        ("wrong_at_one_size", "wrong-value", 777, "double_again"),
        ("reads_too_far", "out-of-bounds", 1, "double"),
        ("nan_at_one_value", "nan", 1, "double"),
        ("accumulates", "autotune-unsafe", 1, None),
    ],
)
def test_a_fault_in_one_configuration_of_one_launch(name, kind, size, label):
    finding = finding_in(check(name, "times_four"))
    assert (finding["kind"], finding["sizes"]) == (kind, {"N": size})
    assert label is None or finding["config"][label]["BLOCK"] == 8


@pytest.mark.parametrize(
    ("name", "reference", "kind", "key", "pairs"),
    [
        ("pads_or_masks", "summed", "uninitialised", None, None),
        ("signs_by_two_tuners", "times_four", "wrong-value", "SIGN", [[1, -1], [-1, 1]]),
        ("reads_the_choice", "times_four", "wrong-value", "BLOCK", [[4, 16]]),
        ("heard_by_a_heuristic", "times_four", "wrong-value", "BLOCK", [[4, 16]]),
    ],
)
def test_a_fault_in_one_pair_of_configurations(name, reference, kind, key, pairs):
    finding = finding_in(check(name, reference))
    configs = [config for _, config in sorted(finding["config"].items())]
    assert finding["kind"] == kind
    if key:
        assert [config[key] for config in configs] in pairs
    else:
        assert (configs[0]["PADS"], configs[1]["MASKS"]) == (False, False)


@pytest.mark.parametrize(
    "name",
    [
        "noted_in_a_class",
        "noted_in_an_array",
        "noted_in_place",
        "noted_in_iterators",
        "noted_in_a_library",
        "noted_by_a_lookup",
    ],
)
def test_a_grid_function_that_leaves_a_note_makes_its_choice_the_wrappers(name):
    configs = finding_in(check(name, "times_four"))["config"]
    assert configs["double"]["BLOCK"] > configs["double_again"]["BLOCK"]


def test_so_does_a_hook_that_leaves_one_in_its_configuration():
    configs = finding_in(check("noted_in_a_configuration", "times_four"))["config"]
    assert [config["BLOCK"] for config in configs.values()] == [8, 4]


def test_each_combination_of_a_reference_counts():
    finding = finding_in(check("into_zeros", "signs_by_two_tuners"))
    assert finding["config"]["reference signed"]["SIGN"] != finding["config"]["reference signed_again"]["SIGN"]


def test_powers_of_two_add():
    outcome = check("two_powers", "both_summed", audit=True, **TWO_ROWS)
    assert outcome.report["verdict"] == "proved"
    assert variants_in(outcome) == [[4, 4]]
    assert len(outcome.capture["regimes"]) <= 8
    assert outcome.report["domain"]["conditions"] == ["A <= 8", "B <= 8"]


@pytest.mark.parametrize(
    ("name", "sizes"),
    [("wrong_for_a_pair_of_powers", {"A": 5, "B": 5}), ("wrong_for_a_pair_of_sizes", {"A": 6, "B": 7})],
)
def test_a_fault_in_one_pair_of_powers(name, sizes):
    finding = finding_in(check(name, "both_summed", **TWO_ROWS))
    assert (finding["kind"], finding["sizes"]) == ("wrong-value", sizes)


def test_a_safe_range_holds_for_every_combination():
    """The worst configurations together multiply by 2 and then by 2^20, and the first ones only by 4."""
    report = check("large_factors", "times_four", floats=True).report
    bound = report["float_range"]["x"]
    assert 2.0**100 < bound <= 2.0**107


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("in_one_tile", "pads_one_tile_with_ones"), ("in_one_tile_with_warps", "pads_one_tile_with_ones_and_warps")],
)
def test_the_sides_of_one_tile_share_a_summary_even_if_the_wrapper_reads_them(right, wrong):
    domain = {"specs": ("f32[M,N]",), "assume": ("M <= 8", "N <= 4")}
    outcome = check(right, "summed", **domain)
    assert (outcome.report["verdict"], variants_in(outcome)) == ("proved", [[12]])
    assert finding_in(check(wrong, "summed", **domain))["sizes"] == {"M": 3, "N": 2}


@pytest.fixture(scope="module")
def twelve_tiles():
    return json.dumps(check("in_one_tile_with_warps", "summed", ("f32[M,N]",), ("M <= 8", "N <= 4")).capture)


def test_a_family_that_cannot_be_read_leaves_its_members(twelve_tiles, tmp_path):
    capture = json.loads(twelve_tiles)
    unknown = {"kind": "aten", "op": "aten.unheard_of.default", "results": [], "arguments": {}}
    capture["families"][0]["launches"][0][0]["steps"].insert(0, unknown)
    assert saved(capture, tmp_path)["verdict"] == "proved"
    del capture["regimes"][-1]
    report = saved(capture, tmp_path)
    assert (report["verdict"], "unheard_of" in report["reason"]) == ("unsupported", True)


def test_a_fault_in_the_last_of_many_variants_is_found_on_any_number_of_processors(twelve_tiles, tmp_path):
    """A worker takes that one first."""
    capture = json.loads(twelve_tiles)
    last = capture["families"][0]["launches"][0][-1]
    last["steps"][0]["grid"][0] = 0
    capture["regimes"] = capture["regimes"][:1]
    (tmp_path / "capture.json").write_text(json.dumps(capture))
    reports = [analyse("check", Subject(str(tmp_path / "capture.json")), Options(processors=n)).report for n in (1, 3)]
    assert reports[0]["findings"] == reports[1]["findings"]
    assert reports[0]["findings"][0]["kind"] == "uninitialised"
