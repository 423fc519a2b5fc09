"""The cache of compiled code, what is said while compiling, and NUMBA_DISABLE_JIT."""

import collections
import errno
import itertools
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from unittest import mock

import numba
import numpy as np
import pytest

import analyze
from support import ENVIRONMENT, command
from tracesim import generate, open_run
from tracesim.examples import example_files
from tracesim.jit import building, notices
from tracesim.jit import cache as code_cache
from tracesim.jit.compiler import _types_of, kernel
from tracesim.trace.run import manifest_of

DAMAGE = {
    "a zeroed block": lambda data: data[:1024] + bytes(4096) + data[5120:],
    "empty": lambda data: b"",
    "cut short": lambda data: data[:-1],
    "one bit": lambda data: data[:2000] + bytes([data[2000] ^ 1]) + data[2001:],
}
Pair = collections.namedtuple("Pair", "first second")
SMALL_KERNEL = """
import sys
from tracesim.jit.compiler import kernel
print(kernel(lambda x: 3 * x)(2), "compiled" if "numba" in sys.modules else "loaded")
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TRACESIM_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def triple(x):
    return 3 * x


def was_loaded(argument=2):
    """Call a small function as a new process would."""
    with (
        mock.patch.object(code_cache, "_addresses", {}),
        mock.patch.object(building, "build", wraps=building.build) as build,
    ):
        assert kernel(triple)(argument) == 3 * argument
    return not build.called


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


def test_a_kernel_has_other_code_for_whatever_numba_tells_apart():
    square, frozen = np.arange(4.0).reshape(2, 2), np.ones((2, 2))
    frozen.flags.writeable = False
    records = [np.zeros(1, [(name, kind)]) for name in "ab" for kind in (float, int)]
    arrays = [square, square.T, square[::-1], square[0], square[:, 0], square[:0], square.astype(np.float32), frozen]
    numbers = [1, 1.0, True, np.int64(1), np.int32(1), np.uint64(1), np.float64(1), np.True_]
    others = [None, (1, 2), (1, 2.0), (square,), Pair(1, 2), Pair(1, None), *(each[0] for each in records)]
    for first, second in itertools.combinations([*records, *arrays, *numbers, *others], 2):
        assert (_types_of((first,)) == _types_of((second,))) == (numba.typeof(first) == numba.typeof(second)), (
            first,
            second,
        )


def test_an_analysis_whose_code_is_kept_does_not_import_numba_and_can_still_compile(tmp_path):
    analyze.estimate(generate("mm1", tmp_path / "run", events=100_000, seed=1), "number(server)")
    script = "import sys, analyze; analyze.estimate(sys.argv[1], 'number(server)'); print('numba' in sys.modules)\n"
    script += f"import os; os.environ['TRACESIM_CACHE'] = sys.argv[2]{SMALL_KERNEL}"
    words = [sys.executable, "-c", script, tmp_path / "run", tmp_path / "cache"]
    assert subprocess.run(words, env=ENVIRONMENT, capture_output=True, text=True).stdout == "False\n6 compiled\n"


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
