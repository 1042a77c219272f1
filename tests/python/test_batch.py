"""`trilift batch`: manifests, isolation, resuming, and a Dask cluster on loopback."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from processes import Background, has_ended, wait_until
from trilift.cli import main

# Each operator notes where it was run. `held` waits while the folder has a file named `hold`.
JOBS = """\
import os, subprocess, time
import torch
from lib.layers import doubled, scale, tripled

def note(name):
    with open(os.path.join(FOLDER, name + ".log"), "a") as log:
        print(os.getpid(), __file__, os.environ.get("WORKER"), file=log)

def plain(x):
    note("plain")
    return scale(x)

def held(x):
    if os.path.exists(os.path.join(FOLDER, "hold")):
        sleeper = subprocess.Popen(["sleep", "600"]) if os.environ.get("SLEEPER") else None
        with open(os.path.join(FOLDER, "draft"), "w") as draft:
            print(os.environ.get("WORKER"), os.getpid(), *([sleeper.pid] if sleeper else []), file=draft)
        os.rename(draft.name, os.path.join(FOLDER, "held"))
        time.sleep(600)
    return scale(x)

def hangs(x):
    time.sleep(600)

def crashes(x):
    os.abort()

def patches(x):
    torch.empty_like = None
    return scale(x)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The manifest is in a folder below the current one."""
    folder = tmp_path / "my jobs"
    (folder / "lib").mkdir(parents=True)
    shutil.copy(Path(__file__).parent / "operators" / "layers.py", folder / "lib")
    (folder / "jobs.py").write_text(f"FOLDER = {str(folder)!r}\n{JOBS}")
    monkeypatch.chdir(tmp_path)
    return folder


def manifest(folder, **jobs):
    """The command that runs these jobs. Each is a function of jobs.py, and perhaps more lines of TOML."""
    text = 'version = 1\n[defaults]\nspecs = ["f32[N]"]\n'
    for name, job in jobs.items():
        function, _, more = job.partition("\n")
        text += f'[[job]]\nname = "{name}"\ntarget = "jobs.py:{function}"\n{more}\n'
    (folder / "batch.toml").write_text(text)
    return ["batch", str(folder / "batch.toml"), "-o", "results.jsonl"]


def rows():
    return [json.loads(line) for line in Path("results.jsonl").read_text().splitlines()]


def verdicts():
    return sorted((row["name"], row["verdict"]) for row in rows())


def test_a_bad_job_costs_only_its_own_row(folder, capfd):
    command = manifest(
        folder,
        a="patches",
        b="crashes",
        c="hangs\ntimeout = 0.5",
        d='plain\nagainst = "jobs.py:doubled"',
        e='plain\nagainst = "jobs.py:tripled"',
        f="missing",
    )
    assert main([*command, "--jobs", "2"]) == 1
    expected = {"a": "error", "b": "error", "c": "unknown", "d": "proved", "e": "refuted", "f": "error"}
    assert verdicts() == list(expected.items())
    by_name = {row["name"]: row for row in rows()}
    assert "SIGABRT" in by_name["b"]["error"]
    assert (by_name["e"]["schema"], by_name["e"]["exit"], by_name["e"]["report"]["verdict"]) == (1, 1, "refuted")
    summary = [line.split() for line in capfd.readouterr().out.splitlines()]
    assert ["e", "refuted", "wrong-value", "at", "N=1"] in summary
    assert summary[-4:] == [["proved", "1"], ["refuted", "1"], ["unknown", "1"], ["error", "3"]]


def test_a_killed_batch_resumes(folder, capfd):
    command = [*manifest(folder, a="plain", b="held", c="scale"), "--jobs", "1"]
    (folder / "hold").touch()
    with Background(*command) as batch:
        batch.run_until((folder / "held").exists)
        assert main(command) == 2
        assert "another batch is writing" in capfd.readouterr().err
        batch.end(signal.SIGKILL)
    wait_until(lambda: has_ended((folder / "held").read_text().split()[1]))
    (folder / "hold").unlink()
    first, log = Path("results.jsonl").read_text(), (folder / "plain.log").read_text()
    Path("results.jsonl").write_text(first + first[:100])

    assert main(command) == 0
    assert verdicts() == [("a", "proved"), ("b", "proved"), ("c", "proved")]
    assert Path("results.jsonl").read_text().startswith(first)
    assert (folder / "plain.log").read_text() == log


def test_ctrl_c_stops_the_jobs_and_their_children(folder, monkeypatch):
    monkeypatch.setenv("SLEEPER", "1")
    (folder / "hold").touch()
    with Background(*manifest(folder, a="held")) as batch:
        batch.run_until((folder / "held").exists)
        assert batch.end(signal.SIGINT) == 130
    wait_until(lambda: all(map(has_ended, (folder / "held").read_text().split()[1:])))
    assert rows() == []


def test_a_job_runs_again_when_a_file_that_it_imports_changes(folder):
    assert main(manifest(folder, other="missing")) == 2
    command = manifest(folder, a='plain\nagainst = "jobs.py:doubled"')
    assert main(command) == 0
    layers = folder / "lib" / "layers.py"
    layers.write_text(layers.read_text().replace("factor=2.0", "factor=4.0"))
    assert main(command) == 1
    assert verdicts() == [("a", "refuted"), ("other", "error")]


@pytest.mark.parametrize("text", ["my notes", '{"schema": 1}\n', '{"schema": 2, "name": "a", "digest": ""}\n'])
def test_a_file_of_something_else_is_left_alone(folder, text):
    Path("results.jsonl").write_text(text)
    assert main(manifest(folder, a="plain")) == 2
    assert Path("results.jsonl").read_text() == text


JOB = 'version = 1\n[[job]]\ntarget = "jobs.py:plain"\n'


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("[[job]", "", "is not TOML"),
        ("", "", "has no version"),
        ("version = 2", "", "reads version 1"),
        ("version = 1", "", "needs a [[job]] table"),
        ("version = 1\n[[jobs]]", "", "did you mean job?"),
        ("version = 1\n[[job]]", "", "job 1: it needs a target"),
        ('version = 1\n[[job]]\ntarget = "jobs.py"', "", "names no function"),
        (JOB + 'spec = "f32[N]"', "", "did you mean specs?"),
        (JOB + 'specs = ["f32[N"]', "", "brackets do not match"),
        (JOB + "specs = [1e-5]", "", "a list of strings"),
        (JOB + "name = 3", "", "must be a string"),
        (JOB + "timeout = 0", "", "positive number"),
        (JOB + 'masked_zero = "yes"', "", "true or false"),
        (JOB + 'files = "*.csv"', "", "no file matches"),
        (JOB + '[[job]]\ntarget = "jobs.py:plain"', "", "job 2: an earlier job is also named"),
        (JOB, "--jobs 0", "1 or more"),
        (JOB, "--jobs 2 --scheduler tcp://127.0.0.1:1", "not allowed with"),
        (JOB, "-o lib/layers.py", "is an input of this run"),
        (JOB, "--scheduler nonsense://127.0.0.1", "cannot reach a Dask scheduler"),
    ],
    ids=lambda value: value[-24:],
)
def test_bad_input(folder, capfd, monkeypatch, text, options, cause):
    monkeypatch.chdir(folder)
    Path("batch.toml").write_text(text)
    assert main(["batch", "batch.toml", "-o", "results.jsonl", *options.split()]) == 2
    [message] = capfd.readouterr().err.splitlines()
    assert cause in message


@contextlib.contextmanager
def dask(folder, *argv, **environment):
    folder.mkdir()
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    environment = os.environ | environment | {"TMPDIR": str(folder)}
    with subprocess.Popen([sys.executable, "-m", "dask", *argv, *loopback], cwd=folder, env=environment) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_cluster_that_loses_a_worker(folder, tmp_path):
    command = manifest(folder, a="held", b="plain", c='plain\nagainst = "jobs.py:tripled"', d="crashes")
    (folder / "hold").touch()
    contact = tmp_path / "scheduler.json"
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask(tmp_path / "scheduler", "scheduler", "--port", "0", "--scheduler-file", contact))
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        workers = {
            name: stack.enter_context(
                dask(tmp_path / name, "worker", address, "--nthreads", "1", "--no-nanny", WORKER=name)
            )
            for name in ("one", "two")
        }
        batch = stack.enter_context(Background(*command, "--scheduler", address))
        batch.run_until((folder / "held").exists)
        victim, job = (folder / "held").read_text().split()
        (folder / "hold").unlink()
        workers[victim].kill()
        assert batch.end() == 1
        wait_until(lambda: has_ended(job))
    assert verdicts() == [("a", "proved"), ("b", "proved"), ("c", "refuted"), ("d", "error")]
    [finding] = next(row for row in rows() if row["name"] == "c")["report"]["findings"]
    assert finding["file"] == str(folder / "lib" / "layers.py")
    for line in (folder / "plain.log").read_text().splitlines():
        assert line.split()[1].startswith(str(tmp_path / line.split()[-1]))
