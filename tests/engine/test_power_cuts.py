"""A power cut at any moment leaves a sound run, and a lost manifest comes back from its backup."""

import errno
import os
import shutil
import stat
import threading

import pyarrow.parquet as pq
import pytest

import analyze
import tracesim
from power_cuts import ForgetfulDisk, write_files
from support import ROOT, command
from trace_support import assert_leading_events, assert_same_events
from tracesim.errors import InputError
from tracesim.parallel import workers
from tracesim.runner import generation
from tracesim.trace.manifest import read_backup, read_manifest
from tracesim.trace.verify import repair_run, verify_run

LOG = ROOT / "data" / "logs" / "simpy-visits.csv"


def generate(run, events=600, seed=1, **options):
    return tracesim.generate("mm1", run, events=events, seed=seed, shards=2, **options).path


def imported(run, **options):
    return tracesim.import_log(LOG, run, quiet=True, **options).path


def two_parts_a_shard(run):
    return tracesim.extend(generate(run), events=600).path


def with_no_manifest(run):
    (two_parts_a_shard(run) / "manifest.json").write_bytes(b"")


def with_a_gap(run):
    (two_parts_a_shard(run) / "part-00001-000000.parquet").unlink()


# What is there before, and what is cut short.
WRITES = {
    "generate": (None, generate),
    "wide": (None, lambda run: generate(run, wide=True)),
    "extend": (generate, lambda run: tracesim.extend(run, events=600)),
    "force": (lambda run: generate(run, seed=2, wide=True), lambda run: generate(run, force=True)),
    "import": (None, imported),
    "import with force": (generate, lambda run: imported(run, force=True)),
    "restore": (with_no_manifest, repair_run),
    "repair": (with_a_gap, repair_run),
}


def cuts_during(write, root, monkeypatch):
    with monkeypatch.context() as patch:
        disk = ForgetfulDisk(root, patch)
        write(root / "new" / "run")
    synced = disk.synced()
    disk.close()
    return disk.cuts, synced


@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=[pytest.mark.slow] * (kind != "generate")) for kind in WRITES]
)
def test_a_cut_at_any_moment_leaves_a_run_that_can_go_on(kind, tmp_path, monkeypatch):
    prepare, write = WRITES[kind]
    (root := tmp_path / "disk").mkdir()
    run, before = root / "new" / "run", tmp_path / "before"
    if prepare:
        prepare(run)
        shutil.copytree(run, before)
    cuts, synced = cuts_during(write, root, monkeypatch)
    assert synced == {str(f.relative_to(root)): f.read_bytes() for f in root.rglob("[!.]*") if f.is_file()}
    assert len(cuts) > 1
    for number, files in enumerate(cuts):
        left = write_files(files, tmp_path / str(number)) / "new" / "run"
        if not files:
            continue
        if write is repair_run or not (left / "manifest.json").exists():
            repair_run(left)
        manifest = read_manifest(left)
        if "force" in kind and manifest != read_manifest(before):
            # The parts of the run that was replaced may still be there.
            repair_run(left)
            assert read_manifest(left) == manifest
        assert "all sound" in verify_run(left)
        assert all(pq.read_table(file) for file in left.glob("wide/*"))
        if kind in ("extend", "force", "import with force") and manifest == read_manifest(before):
            continue
        assert_leading_events(left, run)
        if all(shard.finished for shard in manifest.shards):
            assert_same_events(left, run)
        elif manifest.seed is not None and kind != "repair":
            assert_same_events(tracesim.extend(left).path, run)


HARMS = {
    "emptied": lambda path: path.write_bytes(b""),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "half zeroed": lambda path: path.write_bytes(path.read_bytes()[:512].ljust(path.stat().st_size, b"\0")),
    "truncated": lambda path: os.truncate(path, 700),
    "overwritten": lambda path: path.write_bytes(b"\xff\x81" * 900),
    "missing": lambda path: path.unlink(),
}


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("make", [generate, two_parts_a_shard, pytest.param(imported, marks=pytest.mark.slow)])
def test_a_finished_run_comes_back_whole(harm, make, tmp_path):
    run = make(tmp_path / "run")
    whole = (run / "manifest.json").read_bytes()
    HARMS[harm](run / "manifest.json")
    for reader in (tracesim.open_run, verify_run, tracesim.extend, tracesim.events_frame, analyze.estimate):
        with pytest.raises(InputError, match=f"manifest.json: .*`tracesim verify {run} --repair`"):
            reader(run)
    with pytest.raises(InputError, match="a run is already there"):
        generate(run)
    assert "restored from its backup" in repair_run(run)
    assert (run / "manifest.json").read_bytes() == whole and verify_run(run).endswith("all sound.")


@pytest.mark.slow
def test_every_command_names_the_remedy(tmp_path):
    run = generate(tmp_path / "run")
    HARMS["emptied"](run / "manifest.json")
    for words in (
        *(["tracesim", name, run] for name in ("show", "verify", "extend")),
        ["tracesim", "export", run, "-o", tmp_path / "events.csv"],
        ["analyze", run],
        ["analyze", "compare", run],
        ["analyze", "report", run, "-o", tmp_path / "page.html"],
    ):
        result = command(*words)
        assert result.returncode == 2 and f"tracesim verify {run} --repair" in result.stderr, words
    assert command("tracesim", "verify", run, "--repair").returncode == 0 and tracesim.open_run(run).events == 600


def test_a_backup_that_is_behind_keeps_its_events_and_deletes_nothing(tmp_path):
    run = generate(tmp_path / "run")
    behind = (run / "manifest.backup.json").read_bytes()
    whole = shutil.copytree(tracesim.extend(run, events=600).path, tmp_path / "whole")
    (run / "manifest.backup.json").write_bytes(behind)
    assert "no up-to-date backup" in verify_run(run)
    HARMS["emptied"](run / "manifest.json")
    assert "kept 600 events" in repair_run(run) and len(list(run.glob("set-aside-1/part-*"))) == 2
    assert_same_events(tracesim.extend(run, events=600).path, whole)


def test_a_damaged_backup_is_found_and_written_again(tmp_path):
    run = generate(tmp_path)
    HARMS["zeroed"](run / "manifest.backup.json")
    assert tracesim.open_run(run).events == 600
    with pytest.raises(InputError, match=r"backup\.json: it is damaged.*--repair"):
        verify_run(run)
    repair_run(run)
    assert read_backup(run) == read_manifest(run)


def test_a_run_with_no_backup_gets_one_or_is_left_alone(tmp_path):
    old, lost = (shutil.copytree(ROOT / "data" / "runs" / "network", tmp_path / name) for name in "ab")
    first = (old / "manifest.json").read_bytes()
    assert "all sound" in verify_run(old) and "written afresh" in repair_run(old)
    assert (old / "manifest.json").read_bytes() == (old / "manifest.backup.json").read_bytes() == first
    HARMS["emptied"](lost / "manifest.json")
    with pytest.raises(InputError, match=r"no sound backup.*Restore it from a copy"):
        repair_run(lost)
    assert len(list(lost.glob("part-*"))) == 2


def fail_to_sync(monkeypatch, code, fails):
    def fsync(descriptor):
        if fails(os.fstat(descriptor)):
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fsync)


@pytest.mark.parametrize("code", [errno.EINVAL, errno.ENOTSUP, errno.EACCES])
def test_a_file_system_need_not_sync_folders(code, tmp_path, monkeypatch):
    fail_to_sync(monkeypatch, code, lambda status: stat.S_ISDIR(status.st_mode))
    assert verify_run(two_parts_a_shard(tmp_path / "run")).endswith("1,200 events in 4 parts, all sound.")


def test_a_part_that_the_disk_lost_is_never_listed(tmp_path, monkeypatch):
    # As on Linux, only the first sync reports the loss.
    failures = iter([True])
    fail_to_sync(monkeypatch, errno.EIO, lambda status: status.st_size > 10_000 and next(failures, False))
    with pytest.raises(InputError, match=r"Input/output error.*tracesim\.extend"):
        generate(tmp_path, events=10_000)
    assert tracesim.open_run(tmp_path).events == 0 and tracesim.extend(tmp_path).events == 10_000


def test_a_worker_on_another_machine_syncs_its_own_parts(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(workers._Threads, "local", False)
    monkeypatch.setattr(generation, "sync", lambda draft: synced.append(draft.read_bytes()))
    parts = [path.read_bytes() for path in generate(tmp_path).glob("part-*")]
    assert len(parts) == 2 and sorted(synced) == sorted(parts)


def test_simulation_does_not_wait_for_the_disk(tmp_path, monkeypatch):
    simulated, waits = threading.Event(), []

    def slow_disk(descriptor):
        if os.fstat(descriptor).st_size > 10_000:
            waits.append(simulated.wait(60))

    monkeypatch.setattr(os, "fsync", slow_disk)
    monkeypatch.setattr(generation, "PART_ROWS", 1)
    monkeypatch.setattr(generation, "_PROGRESS_SHARE", float("inf"))
    generate(tmp_path, events=300_000, progress=lambda share: share == 1 and simulated.set())
    assert len(waits) > 2 and all(waits)
