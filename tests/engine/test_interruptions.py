"""Nothing is lost when a writer is stopped, runs out of room or has company. The writers are real processes."""

import contextlib
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import analyze
from support import ENVIRONMENT, ROOT, assert_near, command, exponential, single_queue
from trace_support import assert_leading_events, assert_same_events, shard_rows, wait_until
from tracesim import extend, generate
from tracesim.errors import InputError
from tracesim.trace.manifest import read_manifest
from tracesim.trace.run import open_run
from tracesim.trace.verify import repair_run, verify_run

pytestmark = pytest.mark.slow

EVENTS = 140_000
MANIFESTS = {"manifest.json", "manifest.backup.json"}
OPTIONS = ("--seed", 3, "--shards", 2)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return generate("mm1", tmp_path_factory.mktemp("undisturbed"), events=EVENTS, seed=3, shards=2).path


def interrupt_everywhere(folder, signal_name, stride, template, *words):
    script = ROOT / "tests" / "reference" / "interrupted_writer.py"
    result = command(sys.executable, script, folder.resolve(), signal_name, stride, template, *words)
    *stopped, last = json.loads(result.stdout)
    assert last["status"] == 0, last
    for outcome in stopped:
        assert "Traceback" not in outcome["said"]
        if signal_name != "SIGKILL":
            assert ("tracesim extend" in outcome["said"]) == Path(outcome["run"], "manifest.json").exists()
    return [Path(outcome["run"]) for outcome in stopped]


def assert_can_be_finished(run, undisturbed):
    assert "all sound" in verify_run(run)
    assert_leading_events(run, undisturbed)
    if open_run(run).events > 10_000:
        assert_near(analyze.estimate(run, "utilization(server)")[0], 0.9)
    if not all(shard.finished for shard in read_manifest(run).shards):
        extend(run)
        listed = {part.file for shard in read_manifest(run).shards for part in shard.parts}
        assert set(os.listdir(run)) - {".lock"} == listed | MANIFESTS
    assert_same_events(run, undisturbed)


@pytest.mark.parametrize(("signal_name", "stride"), [("SIGKILL", 1), ("SIGINT", 3)])
def test_generate_can_be_stopped_at_any_step(signal_name, stride, undisturbed, tmp_path):
    words = ("generate", "mm1", "-o", "RUN", "--events", EVENTS, *OPTIONS)
    kept = set()
    for run in interrupt_everywhere(tmp_path, signal_name, stride, "", *words):
        if (run / "manifest.json").exists():
            kept.add(open_run(run).events)
        else:
            generate("mm1", run, events=EVENTS, seed=3, shards=2)
        assert_can_be_finished(run, undisturbed)
    assert any(0 < events < EVENTS for events in kept)


@pytest.mark.parametrize(("signal_name", "stride"), [("SIGKILL", 2), ("SIGINT", 3)])
def test_extend_can_be_stopped_at_any_step(signal_name, stride, undisturbed, tmp_path):
    short = generate("mm1", tmp_path / "short", events=1000, seed=3, shards=2).path
    kept = set()
    for run in interrupt_everywhere(tmp_path, signal_name, stride, short, "extend", "RUN", "--events", EVENTS - 1000):
        kept.add(open_run(run).events)
        if read_manifest(run) == read_manifest(short):
            extend(run, events=EVENTS - 1000)
        assert_can_be_finished(run, undisturbed)
    assert min(kept) == 1000 and any(1000 < events < EVENTS for events in kept)


def with_files_up_to(size, *words):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    # Python would leave its own bytecode cut short.
    return command("tracesim", *words, preexec_fn=limit, env=ENVIRONMENT | {"PYTHONDONTWRITEBYTECODE": "1"})


def test_a_full_disk_loses_nothing(undisturbed, tmp_path):
    run = tmp_path / "run"
    no_manifest = with_files_up_to(100, "generate", "mm1", "-o", run, "--events", 1000, *OPTIONS)
    assert no_manifest.returncode == 2 and "free space" in no_manifest.stderr and "extend" not in no_manifest.stderr
    generate("mm1", run, events=1000, seed=3, shards=2)
    for size in (100, 100_000):
        result = with_files_up_to(size, "extend", run, "--events", EVENTS - 1000)
        assert result.returncode == 2 and f"tracesim extend {run}" in result.stderr
        assert open_run(run).events == 1000
    assert_can_be_finished(run, undisturbed)

    no_part = with_files_up_to(100_000, "generate", "mm1", "-o", run, "--events", EVENTS, *OPTIONS, "--force")
    assert no_part.returncode == 2 and "free space" in no_part.stderr and open_run(run).events == 0
    assert_can_be_finished(run, undisturbed)
    no_table = with_files_up_to(100_000, "export", run, "-o", tmp_path / "events.parquet")
    assert no_table.returncode == 2 and "events.parquet: cannot write it" in no_table.stderr
    assert os.listdir(tmp_path) == ["run"]


@contextlib.contextmanager
def endless_writer(run):
    words = ["tracesim", "generate", "mm1", "-o", str(run), "--events", "2e8", "--seed", "3", "--workers", "1"]
    with subprocess.Popen(
        words,
        env=ENVIRONMENT,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as writer:
        try:
            wait_until(lambda: (run / "manifest.json").exists())
            yield writer
        finally:
            writer.kill()


def test_during_a_write_readers_see_whole_parts_and_writers_are_refused(tmp_path):
    run, lengths = tmp_path / "run", set()

    def has_grown_twice():
        opened = open_run(run)
        assert "all sound" in verify_run(run)
        events = sum(int((rows.trigger > 1).sum()) for shard in range(4) for rows in shard_rows(opened, shard))
        assert events == opened.events
        lengths.add(events)
        return len(lengths) >= 3

    with endless_writer(run) as writer:
        for second in (
            lambda: extend(run, events=10),
            lambda: repair_run(run),
            lambda: generate("mm1", run, events=10, force=True),
        ):
            with pytest.raises(InputError, match="another process is writing"):
                second()
        wait_until(has_grown_twice)
        writer.send_signal(signal.SIGINT)
        assert writer.wait(60) == 130 and f"tracesim extend {run}" in writer.stderr.read()
    assert "not finished" in repair_run(run)
    assert open_run(run).events >= max(lengths) and open_run(run).seed == 3
    shutil.rmtree(run)


def test_only_force_replaces_a_run_and_nothing_replaces_other_files(tmp_path):
    model, run = single_queue(exponential(2), exponential(1)), tmp_path / "run"
    generate(model, run, events=100, seed=1, wide=True)
    (run / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="force=True"):
        generate(model, run, events=10, seed=2)
    assert open_run(run).events == 100
    assert generate(model, run, events=10, seed=2, shards=1, force=True).events == 10
    assert set(os.listdir(run)) - {".lock"} == {*MANIFESTS, "notes.txt", "part-00000-000000.parquet"}

    (tmp_path / "manifest.json").write_text('{"name": "a web app"}')
    for taken, reason in ((tmp_path, "files that are not a run"), (run / "notes.txt", "a file of that name exists")):
        with pytest.raises(InputError, match=reason):
            generate(model, taken, events=10, force=True)
    assert (tmp_path / "manifest.json").read_text() == '{"name": "a web app"}'


def test_it_works_from_a_read_only_install_with_nowhere_to_cache(tmp_path):
    run, install = generate("token-ring", tmp_path / "run", events=100, seed=1).path, tmp_path / "install"
    shutil.copytree(ROOT / "tracesim", install / "tracesim", ignore=shutil.ignore_patterns("__pycache__"))
    files = sorted(install.rglob("*"))
    # Permissions do not bind root. Nobody can make a folder where a file is, and the listings show any other write.
    (blocked := tmp_path / f"tracesim-{os.getuid()}").touch()
    environment = {name: value for name, value in ENVIRONMENT.items() if not name.endswith(("_CACHE", "_CACHE_HOME"))}
    environment |= {"HOME": str(blocked), "TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    program = "import os, tracesim.cli as cli; assert cli.__file__.startswith(os.getcwd()); cli.main()"
    for path in files:
        path.chmod(0o555)
    result = command(sys.executable, "-c", program, "show", run, env=environment, cwd=install)
    for path in files:
        path.chmod(0o755)
    assert result.returncode == 0 and "100 events" in result.stdout and "TRACESIM_CACHE" in result.stderr
    assert sorted(install.rglob("*")) == files and sorted(tmp_path.iterdir()) == [install, run, blocked]
