"""What the claim covers: overwritten arguments, excused cells, floats that steer, and what it leaves out."""

from pathlib import Path

import pytest

from lifting import ask
from trilift.job import Subject

OPERATORS = Path(__file__).parent / "operators" / "claims.py"
ONE = ("f32[N]",)
TWO = ("f32[N]", "f32[N]")
EXCUSED = "cells where the reference is NaN or divides by zero are not compared"


def checked(name, specs, *assume, **options):
    return ask(Subject(f"{OPERATORS}:{name}", specs, f"{OPERATORS}:{name}_reference", assume), "check", **options)


def verdict(name, specs, *assume):
    """The verdict, or the first finding. A proof is not cross-checked, which could hide an unsound rule."""
    report = checked(name, specs, *assume, cross_check=False)["report"]
    return report["findings"][0]["kind"] if report["findings"] else report["verdict"]


def test_an_assumption_ends_where_its_argument_is_overwritten():
    given = ("i32[N]", "i32[N]"), "0 <= position < 4096", "0 <= step <= 1"
    assert verdict("unwrapped", *given) == "wrong-value"
    assert verdict("wrapped", *given) == "proved"


def test_a_value_that_was_read_is_not_read_again():
    assert verdict("late_read", ("i32[N]",)) == "wrong-value"
    assert verdict("early_read", ("i32[N]",), "0 <= x < 100") == "proved"


@pytest.mark.parametrize(
    ("name", "specs", "expected"),
    [
        ("unguarded", ONE, "wrong-value"),
        ("guarded", ONE, "proved"),
        ("clamped", TWO, "wrong-value"),
        ("masked_row", ("f32[N]:neginf",), "nan"),
        ("truncated", ("f32[N]:neginf",), "proved"),
    ],
)
def test_only_the_last_value_of_the_reference_excuses_a_cell(name, specs, expected):
    assert verdict(name, specs) == expected


def test_a_temperature_of_zero_is_excused_unless_the_reference_provides_for_it():
    assert verdict("tempered", ("f32[N]", "real"), "N <= 64") == "proved"
    assert verdict("frozen", ("f32[N]", "real"), "N <= 64") == "nan"


def test_excused_cells_are_listed_where_there_can_be_some():
    assert EXCUSED in checked("quotient", TWO)["text"]
    assert EXCUSED not in checked("quotient", TWO, "w > 0")["report"]["assumptions"]


def test_the_sign_of_a_zero_refutes_nothing():
    assert verdict("negated_sign", TWO) in ("bounded", "unknown")
    assert verdict("kernel_copysign", TWO) in ("bounded", "unknown")
    assert verdict("misplaced_zero", TWO) == "wrong-value"


def test_rounding_in_doubles_contradicts_no_proof():
    assert checked("moments", ("f64[N]",), "N <= 64", "x >= 1e6")["report"]["verdict"] == "proved"


@pytest.mark.parametrize(
    "name", ["float_index", "float_beside_data", "float_mask", "float_table", "float_gather", "float_bound"]
)
def test_a_float_steers_exactly_only_while_it_has_the_digits(name):
    assert verdict(name, ONE, "N <= 4194304") == "proved"
    report = checked(name, ONE)["report"]
    assert report["verdict"] == "refuted" or "f32 arithmetic that may round" in report["reason"]


def test_an_index_that_rounds_past_the_end_is_found():
    [finding, *_] = checked("float_index", ONE)["report"]["findings"]
    assert finding["kind"] in ("out-of-bounds", "wrong-value")
    assert finding["sizes"]["N"] > 2**23


def test_an_index_from_data_is_in_bounds_however_it_rounds():
    specs = ("f32[N]", "f32[16]")
    assert "once floats round" in checked("lookup", specs, "-1 <= x < 1")["report"]["reason"]
    answer = checked("clamped_lookup", specs)
    assert answer["report"]["verdict"] == "proved"
    assert "decided over the reals" in answer["text"]


def test_floats_that_are_only_values_need_not_be_exact():
    assert verdict("float_values", ONE) == "proved"


def test_no_value_condition_makes_a_cell_vacuous():
    def lifted(name):
        return ask(Subject(f"{OPERATORS}:{name}", TWO), cross_check=False)["report"]

    assert [finding["kind"] for finding in lifted("past_mean")["findings"]] == ["nan"]
    assert lifted("running_mean")["verdict"] == "proved"


def test_the_terminal_shows_what_bears_and_the_report_shows_all():
    plain = checked("doubled", ONE)
    assert "assuming" not in plain["text"]
    for words in ("offset 0", "grad mode", "contiguous", "rounding"):
        assert any(words in sentence for sentence in plain["report"]["assumptions"]), words
    text = checked("doubled", ("f32[N]:grad",))["text"]
    assert "incoming gradients are contiguous" in text
    assert "grad mode is on" in text
    assert "share memory" in checked("wrapped", ("i32[N]", "i32[N]"), "0 <= position < 4096", "0 <= step <= 1")["text"]


def test_masked_zero_is_shown_where_a_load_has_no_other():
    assert "--masked-zero" in checked("float_index", ONE, "N <= 4194304", masked_zero=True)["text"]
    assert "--masked-zero" not in checked("doubled", ONE, masked_zero=True)["text"]


ROUNDED = OPERATORS.with_name("rounded_indices.py")


@pytest.mark.parametrize(
    ("name", "specs", "assume", "is_proved"),
    [
        ("lookup", ("f32[N]", "f32[16]"), ("0 <= x < 16",), True),
        ("narrows_in_the_kernel", ("f32[N]", "f32[16]"), ("0 <= x < 16",), False),
        ("narrows_on_the_host", ("f32[N]", "f32[16]"), ("0 <= x < 16",), False),
        ("clamps", ("f16[N]", "f32[2048]"), (), True),
        ("clamps", ("f16[N]", "f32[4096]"), (), False),
        ("clamps", ("f32[N]", "f32[V]"), ("V <= 65536",), True),
        ("clamps", ("f32[N]", "f32[V]"), (), False),
    ],
)
def test_a_rounding_that_no_term_shows_keeps_an_index_from_being_proved(name, specs, assume, is_proved):
    subject = Subject(f"{ROUNDED}:{name}", specs, f"{ROUNDED}:reference", assume, audit=False)
    report = ask(subject, "check", cross_check=False)["report"]
    assert (report["verdict"] == "proved") == is_proved, report["reason"]


@pytest.mark.parametrize(
    ("name", "specs", "assume", "is_proved"),
    [
        ("checks", ("f32[N]", "f32[V]", "'size'"), ("V <= 65536",), True),
        ("checks", ("f32[N]", "f32[V]", "'size'"), (), False),
        ("checks", ("f32[N]", "f32[123456791]", "'literal'"), (), False),
        ("checks", ("f16[N]", "f32[4096]", "'wider'"), (), False),
        ("checks", ("f32[N]", "f32[4096]", "'wider'"), (), True),
        ("checks_on_the_host", ("f16[N]", "f32[2048]"), (), True),
        ("checks_on_the_host", ("f16[N]", "f32[4096]"), (), False),
        ("checks_on_the_host", ("f32[N]", "f32[V]"), (), False),
        ("bounded_by_integers", ("f16[N]", "f32[4096]", "i32[N]"), ("0 <= last < 4096",), False),
    ],
)
def test_a_range_check_that_rounds_does_not_bound_an_index(name, specs, assume, is_proved):
    report = ask(Subject(f"{ROUNDED}:{name}", specs, None, assume, audit=False), cross_check=False)["report"]
    assert (report["verdict"] == "proved") == is_proved, report["reason"]


def test_an_index_from_an_atomic_sum_of_floats_is_refused():
    report = ask(Subject(f"{ROUNDED}:last_by_counting", ("f32[1]", "f32[V]"), audit=False))["report"]
    assert "atomic sum of floats" in report["reason"]


@pytest.mark.parametrize(("shift", "is_proved"), [("0.0", False), ("3.0", True)])
def test_one_input_must_meet_the_conditions_of_every_output(shift, is_proved):
    report = ask(Subject(f"{ROUNDED}:logarithms", ("f32[N]", shift), audit=False))["report"]
    assert (report["verdict"] == "proved") == is_proved
