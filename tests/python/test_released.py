"""What was written against a release, or stored with it, still works."""

import importlib
import json
import shutil
from pathlib import Path

import pytest

from trilift.cli import main
from trilift.job import Options, Subject
from trilift.pipeline import analyse

RELEASED = Path(__file__).parents[1] / "released" / "0.1"


def test_each_public_name_is_where_it_was():
    missing = []
    for line in (RELEASED / "names.txt").read_text().splitlines():
        module, *names = line.split()
        missing += [f"{module}.{name}" for name in names if not hasattr(importlib.import_module(module), name)]
    assert missing == []


@pytest.mark.parametrize(
    ("command", "name", "verdict"),
    [("lift", "softmax", "proved"), ("check", "matmul", "proved"), ("check", "variance", "refuted")],
)
def test_a_saved_capture_keeps_its_verdict(command, name, verdict):
    assert analyse(command, Subject(str(RELEASED / f"{name}.json")), Options()).report["verdict"] == verdict


def test_a_proof_of_an_old_capture_says_that_it_was_not_audited():
    notes = analyse("lift", Subject(str(RELEASED / "softmax.json")), Options()).report["notes"]
    assert any("never audited" in note for note in notes)


def test_a_batch_opens_its_old_results_and_reuses_no_row_of_another_build(tmp_path, monkeypatch, capfd):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    results = tmp_path / "results.jsonl"

    def rows_after_a_run():
        assert main(["batch", str(tmp_path / "jobs.toml"), "--jobs", "1", "-o", str(results)]) == 1
        rows = map(json.loads, results.read_text().splitlines())
        return {row["name"]: row["verdict"] for row in rows}, "already" in capfd.readouterr().err

    verdicts = {"softmax": "proved", "matmul": "proved", "variance": "refuted"}
    assert rows_after_a_run() == (verdicts, False)
    assert rows_after_a_run() == (verdicts, True)
    monkeypatch.setattr("trilift.batch.manifest.whole_build", lambda: ("another build",))
    assert rows_after_a_run() == (verdicts, False)
