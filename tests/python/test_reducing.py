"""Many values that meet in one cell: each operator is proved, and each wrong twin refuted.

`reducing` has reductions and scans as torch.compile writes them. In `overlapping`, programs store to the same cells.
"""

import ast
from pathlib import Path

import pytest

from proving import check_example, check_twin

FOLDERS = (Path(__file__).parent / "reducing", Path(__file__).parent / "overlapping")
FILES = {path.stem: path for folder in FOLDERS for path in sorted(folder.glob("*.py"))}


def faults_in(path):
    """Without running the file, which would import Inductor while the tests are still being collected."""
    assignments = (node for node in ast.parse(path.read_text()).body if isinstance(node, ast.Assign))
    return next(ast.literal_eval(node.value) for node in assignments if ast.unparse(node.targets[0]) == "FAULTS")


FAULTS = {name: faults_in(path) for name, path in FILES.items()}
TWINS = [(name, number) for name, faults in FAULTS.items() for number in range(len(faults))]


@pytest.mark.parametrize("name", FAULTS)
def test_it_is_proved(name):
    report = check_example(FILES[name])
    assert report["verdict"] == "proved", report["reason"]


@pytest.mark.parametrize(("name", "number"), TWINS)
def test_a_wrong_twin_is_refuted(name, number, tmp_path):
    """With no run on numbers before the proof, so that an unsound rule would show as `proved`."""
    right, wrong = FAULTS[name][number]
    report = check_twin(FILES[name], right, wrong, tmp_path)
    assert report["verdict"] == "refuted", report["reason"]
