"""A run without a folder lasts as long as any `Run` of it."""

import copy
import shutil
import sys
import tempfile

import polars as pl
import pytest

import analyze
import tracesim
from support import ENVIRONMENT, command, exponential


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return lambda: len(list((tmp_path / "scratch").iterdir()))


@pytest.mark.parametrize(
    "derive",
    [tracesim.open_run, lambda run: tracesim.extend(str(run.path), events=10), copy.copy, copy.deepcopy],
    ids=["open_run", "extend", "copy", "deepcopy"],
)
def test_the_folder_goes_with_the_last_run(scratch, derive):
    run = derive(tracesim.generate("mm1", events=100))
    assert scratch() == 1 and len(tracesim.events_frame(run)) >= 100
    del run
    assert scratch() == 0


def test_a_cell_can_be_run_twice_and_a_copy_is_kept(scratch, tmp_path):
    for _ in range(2):
        run = tracesim.generate("mm1", events=100, seed=1)
        log = tracesim.import_log(pl.DataFrame({"arrival": [0, 1], "departure": [2, 3]}), complete=True, quiet=True)
    assert scratch() == 2 and len(tracesim.events_frame(log)) == 4
    assert analyze.diff(run, run, "number()")[0].run_b == "run 2"
    events, kept = tracesim.events_frame(run), tracesim.open_run(shutil.copytree(run.path, tmp_path / "kept"))
    del run, log
    assert scratch() == 0 and tracesim.events_frame(kept).equals(events)


def test_a_failure_leaves_nothing_and_says_so(scratch):
    station = {"service": exponential(1), "capacity": 1, "when_full": "block", "jobs": 1}
    locked = {"stations": {"a": station | {"next": "b"}, "b": station | {"next": "a"}}}
    with pytest.raises(tracesim.NoAnswer, match=r"temporary.*output=") as caught:
        tracesim.generate(locked, seed=1)
    assert caught.value and scratch() == 0


@pytest.mark.slow
def test_the_folder_outlives_a_forked_child_and_goes_when_python_exits(tmp_path):
    code = """
import os, tracesim
run = tracesim.generate("mm1", events=10)
if not os.fork():
    del run
    os._exit(0)
os.wait()
print(tracesim.open_run(run).events, run.path)
"""
    done = command(sys.executable, "-c", code, env=ENVIRONMENT | {"TMPDIR": str(tmp_path)})
    assert done.stdout.startswith(f"10 {tmp_path}") and list(tmp_path.glob("tracesim-*")) == []
