"""The cache of compiled code, what is said while compiling, and NUMBA_DISABLE_JIT."""

import errno
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numba
import pytest

from support import ENVIRONMENT, command
from tracesim import generate, open_run
from tracesim.examples import example_files
from tracesim.jit import notices
from tracesim.jit.compiler import cached
from tracesim.trace.run import manifest_of

DAMAGE = {
    "a zeroed block": lambda data: data[:1024] + bytes(4096) + data[5120:],
    "empty": lambda data: b"",
    "cut short": lambda data: data[:-1],
    "one bit": lambda data: data[:2000] + bytes([data[2000] ^ 1]) + data[2001:],
}
SMALL_KERNEL = """
import numba
from tracesim.jit.compiler import cached
triple = cached(numba.njit(_nrt=False)(lambda x: 3 * x), "triple")
print(triple(2), "loaded" if triple.stats.cache_hits else "compiled")
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TRACESIM_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def triple(x):
    return 3 * x


def was_loaded(argument=2):
    """Call a small function as a new process would."""
    dispatcher = cached(numba.njit(_nrt=False)(triple), "triple")
    assert dispatcher(argument) == 3 * argument
    return bool(dispatcher.stats.cache_hits)


def checksums(run):
    return [part.checksum for shard in manifest_of(run).shards for part in shard.parts]


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(cache, damage):
    assert not was_loaded()
    (file,) = cache.rglob("*.nbc")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [was_loaded(), was_loaded()] == [False, True]


def test_sound_code_under_another_name_is_not_run(cache):
    assert not was_loaded(2) and not was_loaded(0.5)
    first, second = cache.rglob("*.nbc")
    shutil.copy(first, second)
    assert sorted([was_loaded(2), was_loaded(0.5)]) == [False, True]


def test_a_full_disk_stops_nothing_and_leaves_no_draft(cache, monkeypatch):
    def fill(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert not was_loaded()
    assert {path.suffix for path in cache.glob("*/*")} <= {".lock"}


def test_a_file_system_without_locks_still_keeps_code(cache, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", refuse)
    assert [was_loaded(), was_loaded()] == [False, True]


def test_a_long_compilation_keeps_saying_so(monkeypatch):
    lines, enough = [], threading.Event()

    def note(line, **_):
        lines.append(line)
        if len(lines) >= 3:
            enough.set()

    monkeypatch.setattr(notices, "_SILENT_SECONDS", 0.01)
    monkeypatch.setattr(notices, "print", note, raising=False)
    for kept in (True, False):
        teller = notices.CompilingNotices()
        for _ in range(2):
            with teller.shown(kept):
                assert enough.wait(60)
            assert all(re.fullmatch(r"Compiling [^.]{1,69}\.\n", line) for line in lines)
            lines.clear()
            enough.clear()


@pytest.mark.slow
def test_kinds_of_processor_that_compile_at_once_keep_their_own_code(cache):
    def start(kind):
        environment = ENVIRONMENT | {"TRACESIM_CACHE": str(cache)} | kind
        return subprocess.Popen(
            [sys.executable, "-c", SMALL_KERNEL], env=environment, stdout=subprocess.PIPE, text=True
        )

    def outcomes(kinds):
        return [process.communicate(timeout=240)[0].strip() for process in list(map(start, kinds))]

    kinds = [{}, {"NUMBA_CPU_NAME": "generic"}, {"NUMBA_CPU_FEATURES": ""}]
    assert outcomes(kinds) == ["6 compiled"] * 3
    assert outcomes(kinds) == ["6 loaded"] * 3
    first, *others = cache.rglob("*.nbc")
    for file in others:
        shutil.copy(first, file)
    assert sorted(outcomes(kinds)) == ["6 compiled", "6 compiled", "6 loaded"]


@pytest.mark.slow
def test_with_the_jit_disabled_and_every_file_damaged_a_run_is_the_same(tmp_path):
    model = "token-ring"
    environment = ENVIRONMENT | {"TRACESIM_CACHE": str(tmp_path / "cache"), "NUMBA_DISABLE_JIT": "1"}
    usual = generate(model, tmp_path / "usual", events=5000, seed=1)

    def compiles():
        words = ("tracesim", "generate", model, "-o", tmp_path / "run", "--events", 5000, "--seed", 1, "--force")
        done = command(*words, env=environment)
        assert done.returncode == 0, done.stderr
        assert checksums(open_run(tmp_path / "run")) == checksums(usual)
        return "Compiling" in done.stderr

    assert compiles()
    for file in (tmp_path / "cache").rglob("*.nbc"):
        file.write_bytes(DAMAGE["a zeroed block"](file.read_bytes()))
    assert compiles() and not compiles()


def test_with_the_jit_disabled_a_users_model_runs_as_python(tmp_path, monkeypatch):
    source = example_files()["machine-repair"].read_text()
    (model := tmp_path / "model.py").write_text(source)
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    entered = set()
    threading.setprofile(lambda frame, *_: entered.add(frame.f_code.co_filename))
    try:
        debugged = generate(model, tmp_path / "debugged", events=200, seed=1)
    finally:
        threading.setprofile(None)
    assert str(model) in entered and numba.config.DISABLE_JIT == 1
    assert debugged.events == 200
