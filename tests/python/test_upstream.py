"""The table of patches and private names is true of the installed packages, and has every one that the code uses."""

import ast
from pathlib import Path

import pytest

import trilift
from trilift.capture import upstream
from trilift.capture.upstream import TABLE, Use
from trilift.deadline import Deadline
from trilift.errors import InternalError
from trilift.isolation import isolated

PACKAGE = Path(trilift.__file__).parent
FOREIGN = ("torch", "triton", "math", "threading")


@pytest.fixture(scope="module")
def nodes():
    """Gives the package's nodes of one kind, each with its file."""
    # A reproducer runs without trilift, and its own tests replay each kind of finding.
    paths = [path for path in PACKAGE.rglob("*.py") if not path.name.endswith("_template.py")]
    every = [(path, node) for path in paths for node in ast.walk(ast.parse(path.read_text()))]
    return lambda kind: [(path, node) for path, node in every if isinstance(node, kind)]


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def test_each_name_exists():
    # FlagGems imports only under the stand-in GPU. The tests of libraries patch it, which insists on its names.
    rows = [row for row in TABLE if row.use is not Use.ADDED and not row.owner.startswith("flag_gems")]
    names = [(row.owner, name) for row in rows for name in row.names.split()]

    def missing(_scratch):
        return [pair for pair in names if not hasattr(upstream.resolved(pair[0]), pair[1])]

    # In a fork, or what this imports would slow down each later test.
    assert isolated(missing, Deadline(600), "importing") == []


def test_each_private_name_has_a_row(nodes):
    listed = {word for row in TABLE for word in (*row.names.split(), *row.owner.split("."))}
    ours = {node.name for _, node in nodes(ast.FunctionDef)}
    ours |= {node.attr for _, node in nodes(ast.Attribute) if isinstance(node.ctx, ast.Store)}
    ours |= {node.id for _, node in nodes(ast.Name) if isinstance(node.ctx, ast.Store)}
    of_python = {"_getframe", "_exit", "_fields", "_replace", "_asdict"}
    used = {(path.name, node.attr) for path, node in nodes(ast.Attribute)}
    for path, node in nodes(ast.ImportFrom):
        if node.module.startswith(FOREIGN):
            used |= {(path.name, name) for name in (*node.module.split("."), *(each.name for each in node.names))}
    assert sorted(pair for pair in used if is_private(pair[1]) and pair[1] not in listed | ours | of_python) == []


def test_nothing_foreign_is_assigned_to(nodes):
    stores = [(path, node) for path, node in nodes(ast.Attribute) if isinstance(node.ctx, ast.Store)]
    imports = [(path, node) for path, node in nodes(ast.ImportFrom) if node.module.startswith(FOREIGN)]
    foreign = {(path, each.asname or each.name) for path, node in imports for each in node.names}
    roots = [(path, ast.unparse(node).partition(".")[0], ast.unparse(node)) for path, node in stores]
    assert [text for path, root, text in roots if root in (*FOREIGN, "tl") or (path, root) in foreign] == []


def test_a_patch_insists_on_the_name_and_on_its_row(monkeypatch):
    with pytest.raises(InternalError, match="without a row"):
        upstream.patch("math", "floor", None)
    monkeypatch.delattr("math.isqrt")
    with pytest.raises(InternalError, match="must replace math.isqrt"):
        upstream.patch("math", "isqrt", None)


def test_an_untested_version_gets_a_warning(monkeypatch):
    import triton

    assert upstream.version_warnings() == []
    monkeypatch.setattr(triton, "__version__", "3.7.1")
    softmax = Path(__file__).parents[2] / "examples" / "softmax.py"
    result = trilift.lift(f"{softmax}:softmax", "f32[2,3]")
    assert result.report["verdict"] == "proved"
    assert any("Triton 3.7.1 is untested" in warning for warning in result.report["warnings"])
