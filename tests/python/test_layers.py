"""The engine's includes point one way."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
LAYERS = re.findall(r"set\(LAYERS (.*)\)", (ROOT / "CMakeLists.txt").read_text())[0].split()


def includes() -> list[tuple[Path, str]]:
    files = [path for path in (ROOT / "src").rglob("*") if path.suffix in (".h", ".cpp")]
    pattern = re.compile(r'^#include ([<"].*[>"])', re.MULTILINE)
    return [(path.relative_to(ROOT / "src"), name) for path in files for name in pattern.findall(path.read_text())]


def test_each_folder_is_a_layer() -> None:
    assert {path.parts[0] for path, _ in includes()} <= set(LAYERS)


def test_a_layer_includes_only_itself_and_earlier_layers() -> None:
    def may_include(path: Path, name: str) -> bool:
        return name.strip('"').partition("/")[0] in LAYERS[: LAYERS.index(path.parts[0]) + 1]

    assert [(path, name) for path, name in includes() if name.startswith('"') and not may_include(path, name)] == []


def test_only_heuristics_include_a_heuristic() -> None:
    """Trusted code declares what it asks of them, in `advice.h` and `proposals.h`, and sees nothing else."""
    users = {path for path, name in includes() if "/heuristics/" in name}
    assert users
    assert [path for path in users if "heuristics" not in path.parts] == []


def test_no_heuristic_can_record_a_proof_step() -> None:
    recorders = ('"verify/ledger.h"', '"verify/memory.h"', '"verify/kernel/summariser.h"')
    assert [(path, name) for path, name in includes() if "heuristics" in path.parts and name in recorders] == []


def test_only_the_solver_includes_z3() -> None:
    assert {path.parts[0] for path, name in includes() if name.startswith("<z3")} == {"smt"}


def test_no_header_includes_a_library_that_is_slow_to_compile() -> None:
    slow = ("<nlohmann/json.hpp>", "<boost/", "<regex>")
    assert [(path, name) for path, name in includes() if path.suffix == ".h" and name.startswith(slow)] == []
