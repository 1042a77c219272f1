"""Compiled IR is used again only where compiling would give the same, and scouts change no capture."""

import hashlib
import os
from dataclasses import replace

import pytest
import triton

import trilift
from trilift import processors
from trilift.cache import Cache, cache_folder
from trilift.capture.kernel import compiler_state, scouts, specialise
from trilift.cli import main
from trilift.deadline import Deadline
from trilift.isolation import Child
from trilift.job import Subject
from trilift.pipeline import capture

OPERATOR = """\
import math
import types

import torch
import triton
import triton.language as tl

import cached_settings

SCALE = tl.constexpr(2.0)
box = types.ModuleType("box")
box.inner = types.SimpleNamespace(shift=11.0)
i = torch.nn.Identity()  # A local variable has this name too.


@triton.jit
def callee(x, shift=5.0):
    return tl.exp(x) * SCALE + shift + cached_settings.OFFSET + math.sqrt(81.0)


@triton.jit
def kernel(y_ptr, x_ptr, n, WIDTH: tl.constexpr, BLOCK: tl.constexpr):
    i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    y = callee(tl.load(x_ptr + i, mask=i < n))
    if WIDTH > 40:
        y += WIDTH
    tl.store(y_ptr + i, y, mask=i < n)


def op(x):
    y = torch.empty_like(x)
    kernel[(triton.cdiv(len(x), 4),)](y, x, len(x), len(x), 4)
    return y


def by_powers(x):
    y = torch.empty_like(x)
    kernel[(1,)](y, x, len(x), 1, triton.next_power_of_2(len(x)))
    return y


def changes_a_global(x):
    global SCALE
    y = op(x)
    SCALE = tl.constexpr(3.0)
    return op(y)


def remembers(x, widths=[]):
    widths[:] = widths or [triton.next_power_of_2(len(x))]
    y = torch.empty_like(x)
    kernel[(1,)](y, x, len(x), 1, widths[0])
    return y
"""


class Project:
    """An operator's files, which a test may edit between captures."""

    def __init__(self, folder):
        self.folder = folder
        self.log = folder / "compilations"
        self.write()

    def write(self, *edit):
        for name, text in (("cached.py", OPERATOR), ("cached_settings.py", "OFFSET = 7.0\n")):
            (self.folder / name).write_text(text.replace(*edit) if edit else text)

    def captured(self, name="op", assume="N <= 40", **fields):
        self.log.write_text("")
        subject = Subject(f"{self.folder / 'cached.py'}:{name}", ("f32[N]",), assume=(assume,), audit=False)
        return capture(replace(subject, cache_dir=str(self.folder / "cache"), **fields), Deadline(600))[0]

    def ir(self, **options):
        return "".join(kernel["ir"] for kernel in self.captured(**options)["kernels"])

    def compilers(self):
        """Who made each compilation of the last capture."""
        return self.log.read_text().split()


@pytest.fixture(scope="module")
def warm(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("cached"))
    project.first = project.captured()
    return project


@pytest.fixture
def project(warm, monkeypatch):
    def logged(*args):
        with warm.log.open("a") as log:
            print("scout" if scouts.is_scout() else "capturer", file=log)
        return generated(*args)

    generated = specialise.generated
    monkeypatch.setattr(specialise, "generated", logged)
    warm.write()
    return warm


def test_a_second_capture_compiles_nothing_and_is_the_same(project):
    assert project.captured() == project.first
    assert project.compilers() == []
    assert project.captured(no_cache=True) == project.first
    assert project.compilers() == ["capturer"]


def test_a_hit_keeps_the_guards_and_the_parameters_of_symbolic_constants(project):
    cold = project.captured(assume="N <= 99")
    assert len(cold["regimes"]) == 2
    assert project.compilers() == ["capturer"]
    assert project.captured(assume="N <= 99") == cold
    assert project.compilers() == []


def test_a_hit_keeps_watch_on_the_globals(project):
    assert "a change to SCALE" in project.captured("changes_a_global")["regimes"][0]["reason"]
    assert project.compilers() == []


@pytest.mark.parametrize(
    ("old", "new", "shows"),
    [
        ("tl.exp(x)", "tl.cos(x)", "math.cos"),
        ("constexpr(2.0)", "constexpr(3.0)", "3.000000e+00"),
        ("OFFSET = 7.0", "OFFSET = 8.0", "8.000000e+00"),
        ("import math\n", "import math\n\n", 'cached.py":28'),
        ("box = ", "tl.exp = tl.sin; box = ", "math.sin"),
        ("box = ", "math.sqrt = math.cbrt; box = ", "4.326"),
        ("    y = torch.empty_like(x)", "    tl.exp = tl.log; y = torch.empty_like(x)", "math.log"),
    ],
)
def test_an_edit_is_a_miss(project, old, new, shows):
    assert shows not in project.first["kernels"][0]["ir"]
    project.write(old, new)
    assert shows in project.ir()


@pytest.mark.parametrize(
    "edit",
    [
        ("+ shift", "+ box.inner.shift"),
        ("+ shift", "+ getattr(cached_settings, 'OFFSET')"),
        ("+ shift", "+ tl.target_info.is_cuda()"),
        ("box = ", "tl.exp = tl.core.builtin(lambda x, _semantic: x); box = "),
    ],
)
def test_what_no_key_describes_is_not_stored(project, edit):
    before = sorted((project.folder / "cache").rglob("*"))
    project.write(*edit)
    assert project.ir()
    assert sorted((project.folder / "cache").rglob("*")) == before


def test_another_compiler_has_another_key(monkeypatch):
    def key():
        return compiler_state.CompilerState().key()

    keys = [key()]
    assert keys[0] is not None and key() == keys[0]
    stamp = compiler_state._stamp
    for change in (
        lambda: monkeypatch.setattr(triton, "__version__", "3.7.1"),
        lambda: monkeypatch.setattr(compiler_state, "_OWN_BUILD", compiler_state._OWN_BUILD[:-1]),
        lambda: monkeypatch.setattr(compiler_state, "_stamp", lambda p: (stamp(p), p.endswith("semantic.py"))),
        lambda: monkeypatch.setenv("TRITON_F32_DEFAULT", "ieee"),
        lambda: monkeypatch.setattr(triton.language.tensor, "__add__", triton.language.tensor.__sub__),
        lambda: monkeypatch.setattr(triton.language.float32, "limit", 100.0, raising=False),
        lambda: monkeypatch.setattr(triton.language, "__scale__", 2.0, raising=False),
    ):
        change()
        assert key() not in (None, *keys)
        keys.append(key())
    assert specialise.__file__ in [each[0] for each in compiler_state._OWN_BUILD[1:]]


@pytest.fixture
def spare_processors(monkeypatch):
    monkeypatch.setattr(processors, "allotted", lambda: 3)
    monkeypatch.setattr(processors, "idle", lambda: 1)
    wait_for = scouts.Scouts._take_as_capturer

    def behind_the_scouts(self, *args):
        """However busy the machine is, the first scout gets to the end before the capturer goes on."""
        wait_for(self, *args)
        for pid in () if self.is_scout else self._running:
            os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)

    monkeypatch.setattr(scouts.Scouts, "_take_as_capturer", behind_the_scouts)


def test_scouts_compile_and_change_nothing(project, request, monkeypatch):
    monkeypatch.setattr(processors, "allotted", lambda: 1)
    alone = project.captured("by_powers", no_cache=True)
    assert project.compilers() == ["capturer"] * 7
    request.getfixturevalue("spare_processors")
    assert project.captured("by_powers", no_cache=True) == alone
    assert sorted(project.compilers()) == ["capturer"] * 3 + ["scout"] * 4


def test_state_is_checked_across_regimes_that_scouts_compiled(project, spare_processors):
    regimes = project.captured("remembers", no_cache=True)["regimes"]
    assert "scout" in project.compilers()
    assert "depends on what another has left" in regimes[-1]["reason"]


def test_no_scout_starts_on_a_busy_machine(project, spare_processors, monkeypatch):
    monkeypatch.setattr(processors, "idle", lambda: 0)
    project.captured("by_powers", "N <= 16", no_cache=True)
    assert project.compilers() == ["capturer"] * 5


def test_a_scout_that_was_crowded_out_is_replaced(project, spare_processors, monkeypatch, tmp_path):
    def idle():
        is_first_scout = scouts.is_scout() and not (tmp_path / "crowded").exists()
        if is_first_scout:
            (tmp_path / "crowded").touch()
        return -1 if is_first_scout else 1

    monkeypatch.setattr(processors, "idle", idle)
    monkeypatch.setattr(scouts, "_CROWDED_TURNS", 1)
    project.captured("by_powers", no_cache=True)
    assert sorted(project.compilers()) == ["capturer"] * 5 + ["scout"] * 2


def test_a_scout_that_dies_leaves_its_work_to_the_capturer(project, spare_processors, monkeypatch):
    logged = specialise.generated
    monkeypatch.setattr(specialise, "generated", lambda *args: os._exit(1) if scouts.is_scout() else logged(*args))
    assert {regime["status"] for regime in project.captured("by_powers", no_cache=True)["regimes"]} == {"ok"}
    assert project.compilers() == ["capturer"] * 7


def key(number):
    return hashlib.sha256(str(number).encode()).hexdigest()


def entries(folder):
    return [path for path in folder.rglob("*") if not path.is_dir()]


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:-1]),
        lambda path: path.write_bytes(bytes(32) + path.read_bytes()[32:]),
        lambda path: path.unlink() or os.mkfifo(path),
        lambda path: path.unlink() or path.mkdir(),
    ],
)
def test_a_damaged_entry_is_a_miss(tmp_path, damage):
    cache = Cache(tmp_path, 1 << 20)
    cache.put(key(0), [1])
    assert cache.get(key(0)) == [1]
    damage(*entries(tmp_path))
    assert cache.get(key(0)) is None
    cache.put(key(0), [2])
    assert cache.get(key(0)) in ([2], None)


def test_an_entry_under_another_name_is_a_miss(tmp_path):
    cache, twin = Cache(tmp_path, 1 << 20), key(0)[:-1] + "0"
    cache.put(key(0), [1])
    (path,) = entries(tmp_path)
    path.rename(path.with_name(twin))
    assert cache.get(twin) is None


def test_the_cache_keeps_to_its_limit_and_to_its_own_files(tmp_path):
    cache = Cache(tmp_path, 1 << 19)
    cache.put(key(0), 0)
    users = entries(tmp_path)[0].with_name("notes.txt")
    users.touch()
    for number in range(1000):
        cache.put(key(number), number)
    cache.put(key(-1), os.urandom(1 << 14).hex())
    assert users.exists() and cache.get(key(-1)) is None
    assert len(entries(tmp_path)) - 1 == (1 << 19) // 4096


def test_concurrent_runs_see_whole_entries(tmp_path):
    def churn(_scratch):
        cache, seen = Cache(tmp_path, 1 << 20), set()
        for _ in range(100):
            cache.put(key(0), [os.getpid()] * 1000)
            seen.add(len(set(cache.get(key(0)))))
        return list(seen)

    assert [child.result(Deadline(600), "writing") for child in [Child(churn) for _ in range(3)]] == [[1]] * 3
    assert len(entries(tmp_path)) == 1


def test_a_folder_that_cannot_be_made_is_a_miss(project, tmp_path):
    target, blocked = f"{project.folder / 'cached.py'}:op", project.folder / "cached.py" / "cache"
    output = tmp_path / "capture.json"
    assert main(["capture", target, "f32[4]", "--cache-dir", str(blocked), "-o", str(output)]) == 0
    assert project.compilers()[-1] == "capturer"


def test_an_option_goes_before_the_environment(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("TRILIFT_CACHE_DIR")
    assert cache_folder(None, False) == tmp_path / "trilift"
    monkeypatch.setenv("TRILIFT_CACHE_DIR", str(tmp_path / "a"))
    assert (cache_folder(None, False), cache_folder(None, True)) == (tmp_path / "a", None)
    monkeypatch.setenv("TRILIFT_NO_CACHE", "1")
    assert (cache_folder(None, False), cache_folder(str(tmp_path / "b"), False)) == (None, tmp_path / "b")


def test_a_manifest_keeps_its_cache_beside_it(project, tmp_path):
    job = f'target = "{project.folder / "cached.py"}:op"\nspecs = ["f32[4]"]\ncache_dir = "kept"'
    (tmp_path / "jobs.toml").write_text(f"version = 1\n[[job]]\n{job}\n")
    assert main(["batch", str(tmp_path / "jobs.toml"), "-o", str(tmp_path / "rows.jsonl")]) == 0
    assert len(entries(tmp_path / "kept")) == 1


def test_bad_settings_are_named(project, monkeypatch):
    target = f"{project.folder / 'cached.py'}:op"
    with pytest.raises(trilift.UsageError, match="cache_dir is 3"):
        trilift.lift(target, "f32[N]", cache_dir=3)
    monkeypatch.setenv("TRILIFT_CACHE_MB", "lots")
    with pytest.raises(trilift.UsageError, match="TRILIFT_CACHE_MB is 'lots'"):
        trilift.lift(target, "f32[N]")
