"""The manual's examples run, and print what it says.

The blocks of a page run in order, in a folder with a copy of `examples`:

    python, toml   one that starts with `# NAME` is saved under that name
    diff           is applied
    console        each `$` line is run, and the lines below it must occur in its output, in order
    pycon          is a doctest
    sh             trilift's commands must parse
"""

import doctest
import json
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest

import trilift
import trilift.capture.session  # noqa: F401  Each capture forks from here, with PyTorch already imported.
from trilift.cli import main
from trilift.errors import UsageError
from trilift.parser import parse_arguments
from trilift.pipeline import EXIT_CODES
from trilift.settings import Settings

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = [
    "README.md",
    *(f"docs/{name}.md" for name in ("tutorial", "index-tensors", "command-line", "python-api", "batch", "extending")),
]


def blocks(page):
    return re.findall(r"^ *```(\w+)\n(.*?)^ *```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


def promised_status(argv, shown):
    """The exit status that goes with the lines that a page shows. A batch's verdicts are those of its results."""
    if argv[0] == "batch":
        rows = Path(argv[argv.index("-o") + 1]).read_text().splitlines()
        return int(any(json.loads(row)["verdict"] == "refuted" for row in rows))
    if any(line.startswith("trilift: ") for line in shown):
        return UsageError.exit_code
    return max((code for verdict, code in EXIT_CODES.items() for line in shown if line.startswith(verdict)), default=0)


def run_console(block, capfd):
    for session in block.split("$ ")[1:]:
        command, *expected = session.splitlines()
        program, *argv = shlex.split(command)
        if program == "pytest":
            [test] = (value for name, value in runpy.run_path(argv[0]).items() if name.startswith("test_"))
            test()
            continue
        assert program == "trilift"
        code = main(argv)
        out, err = capfd.readouterr()
        assert code == promised_status(argv, expected), err + out
        printed = iter((err + out).splitlines())
        assert [line for line in expected if line not in printed] == [], f"{command} prints:\n{err}{out}"


def apply_diff(block):
    header, *lines = block.splitlines()
    file = Path(header.removeprefix("--- "))
    old, new = ("\n".join(line[1:] for line in lines if line[0] in signs) for signs in (" -", " +"))
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for name in [name for name in sys.modules if name.partition(".")[0] == "examples"]:
        del sys.modules[name]


@pytest.mark.parametrize("page", MANUAL)
def test_examples(page, clone, capfd):
    names = {}
    for language, block in blocks(page):
        if language in ("python", "toml") and block.startswith("# "):
            Path(block.splitlines()[0].removeprefix("# ")).write_text(block)
        elif language == "diff":
            apply_diff(block)
        elif language == "console":
            run_console(block, capfd)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, page, page, 0)
            assert not doctest.DocTestRunner(verbose=False).run(test, clear_globs=False).failed
            names = test.globs
        elif language == "sh":
            for command in re.findall("^trilift (.*)", block.replace("\\\n", " "), re.MULTILINE):
                parse_arguments(shlex.split(command, comments=True))


def test_the_code_that_extending_quotes_exists():
    page = (ROOT / "docs/extending.md").read_text()
    code = "".join(path.read_text() for path in [*(ROOT / "src").rglob("*.[ch]*"), *(ROOT / "python").rglob("*.py")])
    quoted = [block.strip() for language, block in blocks("docs/extending.md") if language != "console"]
    assert [line for line in quoted if line not in code] == []
    paths = re.findall(r"`((?:src|python|tests|examples)/[^`]*)`", page)
    assert [path for path in paths if not (ROOT / path).exists()] == []


@pytest.mark.parametrize("command", ["lift", "check", "capture", "batch", "run"])
def test_every_option_is_documented(command, capfd):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    options = set(re.findall(r"--[a-z-]+", capfd.readouterr().out.partition("examples:")[0]))
    page = ROOT / "docs" / ("pytest.md" if command == "run" else "command-line.md")
    assert options - {"--help"} - set(re.findall(r"--[a-z-]+", page.read_text())) == set()


def test_the_whole_api_is_documented():
    assert [key for key in Settings.__annotations__ if f"`{key}`" not in (ROOT / "docs/batch.md").read_text()] == []
    page = (ROOT / "docs/python-api.md").read_text()
    assert [name for name in [*trilift.__all__, *Settings.__annotations__] if name not in page] == []


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    for page in PAGES:
        prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / file if file else page
            assert target.exists() and (not anchor or anchor in anchors(target)), f"{page.name}: {file}#{anchor}"
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in PAGES[0].read_text()] == []
