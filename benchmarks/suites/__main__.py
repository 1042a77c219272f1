"""Run the float32 tests of Liger-Kernel and FlagGems under `pytest --trilift`, and again with faults in the kernels.

Each folder is the library's source tree, at the version that is installed. Neither it nor the library is changed.
"""

from __future__ import annotations

import argparse
import collections
import dataclasses
import importlib.util
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from measuring import conditions
from suites.catalogue import GEMS, LIGER, Suite

Row = dict[str, str]


def run(suite: Suite, folder: Path, tests: list[str], options: list[str], library: Path | None = None) -> list[Row]:
    """The properties of each test that has a verdict. `library` holds a package to use for the installed one."""
    with tempfile.TemporaryDirectory() as scratch:
        report = Path(scratch, "report.xml")
        nodes = [
            f"{folder / suite.path.format(file)}{mark}{name}" for file, mark, name in (t.partition("::") for t in tests)
        ]
        paths = [library, Path(__file__).parents[1], folder, os.environ.get("PYTHONPATH")]
        command = [sys.executable, "-m", "pytest", "-p", "trilift.pytest_plugin", "-p", "suites.sampling", "--trilift"]
        command += ["-p", "no:cacheprovider", "-o", "pythonpath=", f"--junitxml={report}", *options, *nodes]
        # An empty cache of IR, so that the times include compiling.
        variables = {"PYTHONPATH": os.pathsep.join(map(str, filter(None, paths))), "TRILIFT_CACHE_DIR": scratch}
        done = subprocess.run(command, cwd=scratch, env=os.environ | variables, capture_output=True, text=True)
        if done.returncode not in (0, 1):
            sys.exit(f"pytest exited with status {done.returncode}:\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
        rows = [
            {"file": case.attrib["classname"].rpartition(".test_")[2], "name": case.attrib["name"]}
            | {each.attrib["name"].removeprefix("trilift_"): each.attrib["value"] for each in case.iter("property")}
            for case in ElementTree.parse(report).iter("testcase")
        ]
    return [row for row in rows if "verdict" in row]


def survey(suite: Suite, folder: Path, options: list[str]) -> None:
    rows = run(suite, folder, suite.operators, options)
    files = collections.defaultdict(list)
    for row in rows:
        files[row["file"]].append(row)
        if row["verdict"] != "proved":
            print(f"{row['file']}::{row['name']}: {row['verdict']}: {row['reason']}")
    shares = {}
    for name, own in files.items():
        proved, population = sum(row["verdict"] == "proved" for row in own), int(own[0]["population"])
        shares[name] = proved / len(own), population
        print(f"{name:24}{proved:4} of {len(own):3} proved; the file has {population}")
    counts = collections.Counter(row["verdict"] for row in rows)
    weighted = sum(share * count for share, count in shares.values()) / sum(count for _, count in shares.values())
    seconds = statistics.median(float(row["processor_seconds"]) for row in rows)
    print(f"{suite.package}: {len(rows)} tests, {dict(counts)}; {weighted:.0%} proved, weighted by the files' sizes")
    print(f"{suite.package}: the median test takes {seconds:.1f} s\n")


def faults(suite: Suite, folder: Path, options: list[str]) -> None:
    """The faults are in different operators, so one copy holds them all."""
    tests = [fault.test for fault in suite.faults]
    spec = importlib.util.find_spec(suite.package)
    assert spec and spec.origin
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(Path(spec.origin).parent, Path(scratch, suite.package))
        for fault in suite.faults:
            file = copy / "ops" / f"{fault.module}.py"
            text, count = re.subn(fault.pattern, fault.replacement, file.read_text())
            if not count:
                sys.exit(f"{file.name} has no place for this fault: {fault.what}")
            file.write_text(text)
        rows = run(suite, folder, tests, options, Path(scratch))
    for fault in suite.faults:
        verdicts = [row["verdict"] for row in rows if row["file"] == fault.test.partition("::")[0]]
        missed = ", which draws miss" if fault.is_missed else ""
        print(f"{suite.package} {fault.module}: {fault.what}{missed}: {', '.join(verdicts)}")
    for row in rows:
        print(f"  {row['file']}::{row['name']}: {row['verdict']}: {row['reason']}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Further options go to pytest.")
    parser.add_argument("--liger", type=Path, metavar="FOLDER", help="its tests also need `transformers`")
    parser.add_argument("--gems", type=Path, metavar="FOLDER")
    parser.add_argument("--sample", type=int, default=0, help="tests of each operator; 0 for all")
    parser.add_argument("--others", action="store_true", help="take ten operators that were not chosen as provable")
    parser.add_argument("--faults", action="store_true", help="put faults into a copy of each library")
    arguments, options = parser.parse_known_args()
    for suite, folder in ((LIGER, arguments.liger), (GEMS, arguments.gems)):
        if folder:
            chosen = dataclasses.replace(suite, operators=suite.others) if arguments.others else suite
            (faults if arguments.faults else survey)(
                chosen, folder.resolve(), [f"--sample={arguments.sample}", *options]
            )
    print(conditions("processor"))


if __name__ == "__main__":
    main()
