"""`pytest --trilift` and `trilift run`, on the tests in `selftests`."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from processes import Background

FOLDER = Path(__file__).parent / "selftests"
FILES = ["cases.py", "drawn_at_import.py"]
CASES = [
    name
    for file in FILES
    for thorough, name in re.findall(r"(@thorough\s+)?def (test_\w+)", (FOLDER / file).read_text())
    if not thorough or "TRILIFT_ROUNDS" in os.environ
]
OUTCOMES = {"proved": None, "refuted": "failure", "failed": "failure"}


def run_pytest(folder, *arguments):
    """Its output, and each test's element of the JUnit report. `-p` is harmless where the plugin is installed."""
    report = folder / "report.xml"
    command = [sys.executable, "-m", "pytest", "-p", "trilift.pytest_plugin", "-p", "no:cacheprovider", *arguments]
    variables = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    done = subprocess.run(
        [*command, f"--junitxml={report}", f"--basetemp={folder / 'tmp'}"],
        cwd=FOLDER,
        env=variables,
        capture_output=True,
        text=True,
    )
    assert report.exists(), done.stdout + done.stderr
    return done.stdout, {each.get("name"): each for each in ElementTree.parse(report).iter("testcase")}


def properties(case):
    return {each.get("name"): each.get("value") for each in case.iter("property")}


def outcome(case):
    return next((each.tag for each in case if each.tag in ("failure", "error", "skipped")), None)


def test_each_case_gets_its_verdict_and_its_outcome(tmp_path):
    output, cases = run_pytest(
        tmp_path, "--trilift", *FILES, "-k", " or ".join(CASES), "-o", "junit_logging=system-out"
    )
    assert sorted(cases) == sorted(CASES)
    kinds = {name: name.replace("no_kernel", "no-kernel").split("_")[1] for name in CASES}
    verdicts = {name: properties(case).get("trilift_verdict", "skipped") for name, case in cases.items()}
    assert verdicts == kinds, output
    expected = {name: OUTCOMES.get(kind, "skipped") for name, kind in kinds.items()}
    assert {name: outcome(case) for name, case in cases.items()} == expected | {"test_failed_as_expected": "skipped"}

    refutation = cases["test_refuted_where_no_draw_goes"].find("failure").text
    assert '>       assert_close(add(x, y, "rare"), x + y)' in refutation
    assert re.search(r"E .* drawn = \[.*\d\d", refutation), "the counterexample has a value above 30"
    assert "assert torch.Size([6]) == (3,)" in cases["test_failed_whatever_the_values"].find("failure").text
    assert cases["test_proved_in_many_spellings"].find("system-out").text.count("the sum is tensor(") == 1
    assert properties(cases["test_proved_beside_an_expected_error"])["colour"] == "blue"
    assert [name for name, case in cases.items() if "trilift_caveat" in properties(case)] == [
        name for name in CASES if name.endswith("relies_on_a_parameter") or "caveat" in name
    ]
    counts = [list(kinds.values()).count(kind) for kind in ("proved", "refuted")]
    assert "{} proved, {} refuted".format(*counts) in output


def test_all_sizes_are_reported_apart_and_strict_fails_the_undecided_under_xdist(tmp_path):
    selected = ["at_all_sizes.py", "cases.py::test_no_kernel_at_all"]
    output, cases = run_pytest(tmp_path, "--trilift-sizes", "--trilift-strict", "-n1", *selected)
    general = {name: properties(case).get("trilift_all_sizes_verdict") for name, case in cases.items()}
    assert general == {"test_proved[2]": "proved", "test_refuted": "refuted", "test_no_kernel_at_all": None}
    assert list(map(outcome, cases.values())) == [None, None, "failure"]
    assert "2 proved, 1 no kernel\n" in output
    assert "at all sizes: 1 proved, 1 refuted\n" in output


def test_the_plugin_is_inert_without_its_option(tmp_path):
    (tmp_path / "test_plain.py").write_text(
        "import sys\ndef test_plain():\n    assert not {'torch', 'triton', 'numpy', 'rich'} & sys.modules.keys()\n"
    )
    _, cases = run_pytest(tmp_path, str(tmp_path / "test_plain.py"))
    assert (outcome(cases["test_plain"]), properties(cases["test_plain"])) == (None, {})


def run_script(folder, *arguments):
    with open(folder / "output", "w+") as output, Background("run", *arguments, output=output.fileno()) as command:
        code = command.end()
        output.seek(0)
        return code, output.read()


def test_a_script_that_prints_its_comparisons_is_proved_or_refuted(tmp_path):
    code, output = run_script(tmp_path, FOLDER / "script.py", "--sizes", "--", "unmasked")
    assert code == 0, output
    assert "True\nthey match\nproved: 2 comparisons hold" in output
    assert "at all sizes, refuted: out-of-bounds" in output
    code, output = run_script(tmp_path, FOLDER / "script.py", "--json", "--", "sign")
    assert (code, json.loads(output)["findings"][0]["kind"]) == (1, "wrong-value")


@pytest.mark.parametrize(
    ("lapse", "reason"),
    [
        ("catches", "it goes on after a failure: ValueError"),
        ("skips", "its comparisons hold, but nothing is compared with the result of the launch"),
        ("branches", "its comparisons hold, but it branches on a kernel's result"),
    ],
)
def test_a_script_that_may_print_a_failure_is_not_proved(tmp_path, lapse, reason):
    code, output = run_script(tmp_path, FOLDER / "script.py", "--", "none", lapse)
    assert (code, output.removeprefix("unknown: ")[: len(reason)]) == (4, reason)


@pytest.mark.parametrize(
    ("source", "status", "message"),
    [
        ("import time\ntime.sleep(600)", 4, "unknown: the time limit of 0.1 s passed"),
        ("def (", 2, "trilift: cannot run script.py"),
    ],
)
def test_a_script_that_hangs_or_is_no_python_gets_one_line(tmp_path, source, status, message):
    (tmp_path / "script.py").write_text(source)
    code, output = run_script(tmp_path, tmp_path / "script.py", "--timeout", "0.1")
    assert (code, output[: len(message)], output.count("\n")) == (status, message, 1)
