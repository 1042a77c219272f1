"""Colour and progress on a terminal, and `--watch`."""

import contextlib
import os
import pty
import select
import shutil
import signal
from pathlib import Path

import pytest

from processes import Background, has_ended
from trilift.job import Subject
from trilift.sources import local_sources

OPERATORS = Path(__file__).parent / "operators"
GREEN = "\x1b[1;32m"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copy(OPERATORS / "layers.py", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("PID_FILE", "pids")
    monkeypatch.delenv("NO_COLOR", raising=False)


@contextlib.contextmanager
def on_terminal(*argv):
    """The command, and a function that reads the screen up to and including some text."""
    screen, line = pty.openpty()
    unread = b""

    def read_until(text):
        nonlocal unread
        while text.encode() not in unread:
            assert select.select([screen], [], [], 300)[0], unread
            unread += os.read(screen, 4096)
        before, _, unread = unread.partition(text.encode())
        return before.decode() + text

    try:
        with Background(*argv, output=line) as command:
            yield command, read_until
    finally:
        os.close(screen)
        os.close(line)


@pytest.mark.parametrize("no_colour", ["", "1"])
def test_colour(monkeypatch, no_colour):
    monkeypatch.setenv("NO_COLOR", no_colour)
    with on_terminal("lift", "layers.py:scale", "f32[N]") as (command, read_until):
        assert (GREEN in read_until("for all N")) == (not no_colour)
        assert command.end() == 0


def test_a_long_run_says_what_it_is_doing():
    with on_terminal("lift", f"{OPERATORS}/wrappers.py:hangs", "f32[N]") as (command, read_until):
        read_until("running ")
        assert command.end(signal.SIGINT) == 130
        assert "\x1b[?25h" in read_until("interrupted"), "the cursor is shown again"


def test_watch_follows_imports_and_survives_errors():
    def save(name, text):
        Path("draft").write_text(text)
        Path("draft").replace(name)

    save("op.py", "from layers import doubled, scale\nfrom tuning import factor\nfn = lambda x: scale(x, factor())\n")
    save("tuning.py", "def factor(): return 3.0")
    with on_terminal("check", "op.py:fn", "f32[N]", "--against", "op.py:doubled", "--watch") as (command, read_until):
        assert "refuted" in read_until("watching 3 files")
        save("tuning.py", "def factor(")
        assert "tuning.py:1" in read_until("watching")
        save("tuning.py", "import os, time\ndef factor():\n os.mkdir(f'hung{os.getpid()}'); time.sleep(600)")
        command.run_until(lambda: list(Path().glob("hung*")))
        save("tuning.py", "def factor(): return 2.0")
        assert "equal to the reference" in read_until("watching")
        assert has_ended(next(Path().glob("hung*")).name.removeprefix("hung"))
        assert command.end(signal.SIGINT) == 130


def test_watch_refuses_what_no_save_can_mend():
    with Background("lift", "missing.py:f", "f32[N]", "--watch") as command:
        assert command.end() == 2


def test_the_files_of_a_package(tmp_path):
    files = {
        "src/pkg/__init__.py": "",
        "src/pkg/ops/__init__.py": "from . import a",
        "src/pkg/ops/a.py": "import torch\ndef f():\n    from ..b import name\n",
        "src/pkg/b.py": "import pkg.c as c",
        "src/pkg/c.py": "import pkg.b\n(",
        "src/pkg/unused.py": "",
    }
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    expected = sorted(tmp_path / name for name in files if "unused" not in name)
    assert local_sources(Subject("src/pkg/ops/a.py:f"), tmp_path) == expected
    assert local_sources(Subject("pkg.ops:f"), tmp_path / "src") == expected
