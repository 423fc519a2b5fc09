"""On a cluster the results equal the local ones, whatever happens to a worker."""

import json
import os
import shutil
import subprocess

import pytest

import analyze
import cluster_support
from support import ENVIRONMENT, command
from trace_support import assert_leading_events, assert_same_events, stop_reason, wait_until
from tracesim import extend, generate
from tracesim.errors import InputError
from tracesim.parallel.workers import open_workers
from tracesim.trace.manifest import read_manifest
from tracesim.trace.run import open_run

pytestmark = pytest.mark.slow

cluster = cluster_support.cluster


def in_background(*words):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([str(word) for word in words], env=ENVIRONMENT, text=True, **pipes)


def has_events(run):
    return (run / "manifest.json").exists() and open_run(run).events > 0


def test_generate_and_extend_equal_the_local_run(cluster, tmp_path):
    words = ("generate", "call-centre", "-o", "far", "--events", 5000, "--seed", 4, "--shards", 5)
    result = command("tracesim", *words, "--scheduler", cluster.address, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    extend(tmp_path / "far", events=3000, scheduler=cluster.address)
    assert_same_events(tmp_path / "far", generate("call-centre", tmp_path / "near", events=8000, seed=4, shards=5))


def test_forks_regions_and_retries_equal_the_local_run(cluster, tmp_path):
    generate("web-service", tmp_path / "far", events=5000, seed=4, shards=2, scheduler=cluster.address)
    extend(tmp_path / "far", events=3000, scheduler=cluster.address)
    assert_same_events(tmp_path / "far", generate("web-service", tmp_path / "near", events=8000, seed=4, shards=2))


@pytest.mark.parametrize("target", [None, "wait(server) <= 0.3"])
def test_a_sweep_and_a_difference_equal_the_local_ones(cluster, tmp_path, target):
    def swept(**options):
        found = analyze.sweep("mm1", {"server.servers": "1:3"}, "wait(server)", target=target, seed=1, **options)
        return [(result.settings, result.low, result.high) for result in found]

    assert swept(events=1e5, scheduler=cluster.address, keep=tmp_path) == swept(events=1e5)
    runs = sorted(tmp_path.iterdir())[:2]
    assert list(analyze.diff(*runs, scheduler=cluster.address)) == list(analyze.diff(*runs))


def test_a_path_that_cannot_go_on_is_reported_as_it_is_locally(cluster, tmp_path):
    model = {"stations": {"s": {"service": {"dist": "exponential", "mean": 1}, "jobs": 3}}}
    far = stop_reason(generate, model, tmp_path, seed=1, scheduler=cluster.address)
    assert "last job had left" in far and far == stop_reason(generate, model, tmp_path, seed=1, force=True)


@pytest.mark.slow
def test_a_worker_killed_during_generate_changes_nothing(cluster, tmp_path):
    far, options = tmp_path / "far", ("--events", 6e6, "--seed", 4, "--shards", 3, "--scheduler", cluster.address)
    with in_background("tracesim", "generate", "mm1", "-o", far, *options) as writer:
        wait_until(lambda: has_events(far) or writer.poll() is not None)
        cluster.kill_a_busy_worker(lambda: writer.poll() is None)
        assert writer.wait(120) == 0, writer.stderr.read()
    cluster.fill()
    near = generate("mm1", tmp_path / "near", events=6e6, seed=4, shards=3).path
    assert read_manifest(far) == read_manifest(near) and sorted(os.listdir(far)) == sorted(os.listdir(near))
    shutil.rmtree(tmp_path)


@pytest.mark.parametrize(
    ("words", "kill"),
    [
        pytest.param(
            ("estimate", "RUN", "-m", "visit(server)", "-m", "P(wait(server) > 5)"), True, marks=pytest.mark.slow
        ),
        (("compare", "RUN", "-m", "visit(server)"), False),
        pytest.param(
            ("coverage", "mm1", "-m", "number(server)", "--runs", 12, "--events", 2e5, "--seed", 1),
            True,
            marks=pytest.mark.slow,
        ),
    ],
    ids=["estimate", "compare", "coverage"],
)
def test_analysis_equals_the_local_one(words, kill, cluster, tmp_path):
    if "RUN" in words:
        generate("mm1", tmp_path, events=2e6 if kill else 1e5, seed=4, shards=8)
    words = ["analyze", *(tmp_path if word == "RUN" else word for word in words), "--json"]
    near = command(*words)
    with in_background(*words, "--scheduler", cluster.address) as far:
        if kill:
            cluster.kill_a_busy_worker(lambda: far.poll() is None)
        output, said = far.communicate(timeout=240)
    cluster.fill()
    assert far.returncode == near.returncode == 0, said
    assert json.loads(output)["results"] and json.loads(output) == json.loads(near.stdout)


def test_damage_that_a_worker_finds_is_named(cluster, tmp_path):
    generate("mm1", tmp_path, events=1e5, seed=4)
    part = tmp_path / "part-00003-000000.parquet"
    part.write_bytes(part.read_bytes()[::-1])
    result = command("analyze", tmp_path, "--scheduler", cluster.address)
    assert result.returncode == 2 and part.name in result.stderr and "Traceback" not in result.stderr


def test_bad_addresses_are_refused_before_a_run_is_replaced(cluster, tmp_path):
    generate("mm1", tmp_path, events=10, seed=1)
    for options, reason in (
        ({"scheduler": ""}, "is empty"),
        ({"scheduler": "nonsense://127.0.0.1"}, "cannot connect"),
        ({"scheduler": cluster.address, "workers": 2}, "Give only one"),
    ):
        with pytest.raises(InputError, match=f"scheduler.*{reason}"):
            generate("mm1", tmp_path, events=20, force=True, **options)
    assert open_run(tmp_path).events == 10


@pytest.mark.parametrize("package", ["tracesim", "numpy", "numba"])
def test_workers_with_another_version_are_refused(cluster, monkeypatch, tmp_path, package):
    (found_first := tmp_path / f"{package}-0.0.0.dist-info").mkdir()
    (found_first / "METADATA").write_text(f"Name: {package}\nVersion: 0.0.0\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=rf"Install {package} 0\.0\.0 there"), open_workers(None, cluster.address):
        pass


# This one ends the module's cluster, so it comes last.
@pytest.mark.slow
def test_a_lost_scheduler_leaves_a_run_that_can_be_finished(cluster, tmp_path):
    far, options = tmp_path / "far", ("--events", 2e8, "--seed", 4, "--shards", 2, "--scheduler", cluster.address)
    with in_background("tracesim", "generate", "mm1", "-o", far, *options) as writer:
        try:
            wait_until(lambda: has_events(far) or writer.poll() is not None)
            cluster.client.close()
            cluster.scheduler.kill()
            said = writer.communicate(timeout=120)[1]
        finally:
            writer.kill()
    assert writer.returncode == 2 and "connection was lost" in said and "Traceback" not in said, said
    longest = max(shard.events for shard in read_manifest(far).shards)
    assert_leading_events(far, generate("mm1", tmp_path / "near", events=2 * longest, seed=4, shards=2))
    shutil.rmtree(tmp_path)
