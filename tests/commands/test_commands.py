"""The installed commands: output, streams and exit statuses."""

import importlib
import json
import os
import pty
import subprocess
import sys

import polars as pl
import pytest

import tracesim
from support import ENVIRONMENT, command, exponential, single_queue

pytestmark = pytest.mark.slow

KEYS = ["measure", "scheme", "estimate", "low", "high", "level", "std_error", "cycles", "tavc", "avsde", "warnings"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return tracesim.generate("central-server", tmp_path_factory.mktemp("commands") / "run", events=2e5, seed=1).path


def test_the_default_table_has_a_row_for_each_station(run):
    done = command("analyze", run)
    assert done.returncode == 0
    rows = {line.split()[0]: line for line in done.stdout.split("\n\n")[0].splitlines()}
    assert list(rows) == ["station", "terminals", "cpu", "disk1", "disk2", "±"]
    value, _, half = rows["cpu"].split()[1:4]
    assert len(value.partition(".")[2]) == len(half.partition(".")[2])
    assert len(half.replace(".", "").lstrip("0")) == 2
    assert "events are left out" in command("analyze", run, "--details").stderr


def test_json_keeps_the_order_and_answers_what_it_can(run):
    measures = ["wait(cpu)", "P(wait(cpu) > 1)", "number(cpu)"]
    done = command("analyze", "estimate", run, "--json", "--scheme", "number-in-queue", *(f"-m{m}" for m in measures))
    results = json.loads(done.stdout)["results"]
    assert done.returncode == 3
    assert [result["measure"] for result in results] == measures
    assert all(list(result)[: len(KEYS)] == KEYS for result in results)
    assert [result["estimate"] is None for result in results] == [False, True, False]
    assert "labeled-jobs" in done.stderr


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        (["analyze", "nowhere"], 2, "not a run"),
        (["analyze", "estimat", "RUN"], 2, "Did you mean 'estimate'"),
        (["analyze", "RUN", "-m", "visit(cpv)"], 2, "Did you mean 'cpu'"),
        (["analyze", "RUN", "-m", "circuit(cpu, terminals)"], 2, "disk1, disk2"),
        (["analyze", "RUN", "--scheme", "marked-job:jbos=2"], 2, "Did you mean 'jobs'"),
        (["analyze", "RUN", "--level", "95"], 2, "0.95"),
        (["analyze", "RUN", "--precision", "5"], 2, "1%"),
        (["analyze", "RUN", "-m", "wait(cpu)", "--precision", "0.1%"], 3, "more events"),
        (["analyze", "RUN", "--scheme", "number-in-queue:terminals=11"], 3, "no regeneration point"),
        (["analyze", "compare", "RUN", "--scales", "1;2"], 2, "1,1.5,2"),
        (["analyze", "report", "RUN", "-o", "manifest.json", "--force"], 2, ".html"),
        (["analyze", "exact", "four-stations"], 3, "not Poisson"),
        (["analyze", "coverage", "mm1", "-m", "number()", "--runs", "9"], 2, "--events"),
        (["tracesim", "generate", "mm2", "-o", "new"], 2, "Did you mean 'mm1'"),
        (["tracesim", "generate", "mm1", "-o", "RUN"], 2, "--force"),
        (["tracesim", "generate", "mm1", "-o", "new", "--events", "1e99"], 2, "limit"),
        (["tracesim", "generate", "mm1", "-o", "new", "--events", "9", "--time", "9"], 2, "only one"),
        (["tracesim", "check", "mm1", "--set", "server.service.mean=2"], 3, "overloaded"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_failures_have_a_status_and_advice(run, tmp_path, monkeypatch, capsys, words, status, said):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(run) if word == "RUN" else word for word in words])
    with pytest.raises(SystemExit) as ending:
        importlib.import_module(f"{words[0]}.cli").main()
    assert ending.value.code == status
    assert said in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_an_overloaded_model_is_generated_with_a_warning_and_then_refused(tmp_path):
    made = command(
        "tracesim", "generate", "mm1", "--set", "server.service.mean=2", "-o", tmp_path / "run", "--events", 1e4
    )
    assert made.returncode == 0
    assert "overloaded" in made.stderr
    assert f"seed {tracesim.open_run(tmp_path / 'run').seed}" in made.stdout
    done = command("analyze", tmp_path / "run")
    assert done.returncode == 3
    assert "no interval" in done.stdout and "[" not in done.stdout
    assert "load 1.8" in done.stderr


def test_a_run_with_too_few_cycles_gets_advice_and_no_interval(tmp_path):
    done = command("analyze", tracesim.generate("mm1", tmp_path / "run", events=60, seed=1).path)
    assert done.returncode == 3
    assert "no interval" in done.stdout and "[" not in done.stdout
    assert "needs at least 30" in done.stderr and "tracesim extend" in done.stderr


def test_compare_lists_the_schemes_that_do_not_apply(run):
    done = command("analyze", "compare", run, "-m", "circuit(terminals, cpu)")
    assert done.returncode == 0
    assert "labeled-jobs does not apply: on a complete circuit" in done.stdout
    assert "batch-means (not regenerative)" in done.stdout


def test_the_table_of_cycles_gives_the_estimate_again(run, tmp_path):
    assert command("analyze", "cycles", run, "-m", "visit(cpu)", "-o", tmp_path / "cycles.csv").returncode == 0
    table = pl.read_csv(tmp_path / "cycles.csv")
    [result] = json.loads(command("analyze", run, "-m", "visit(cpu)", "--json").stdout)["results"]
    assert len(table) == result["cycles"]
    assert table["visit(cpu):y"].sum() / table["visit(cpu):n"].sum() == pytest.approx(result["estimate"])
    assert table["events"].sum() + result["events_left_out"] == 200_000


def test_names_cannot_steer_the_terminal(tmp_path):
    model = single_queue(exponential(2), exponential(1)) | {"measures": {"[red]\x1b[2J": "number()"}}
    done = command("analyze", tracesim.generate(model, tmp_path / "run", events=1e4, seed=1).path)
    assert "[red]\\x1b[2J" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr


def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = pty.openpty()
    at_once = "import tracesim.cli, tracesim.progress; tracesim.progress._DELAY = 0; tracesim.cli.main()"
    words = [sys.executable, "-c", at_once, "generate", "mm1", "-o", tmp_path / "run", "--events", "1e5"]
    subprocess.run(words, stderr=theirs, stdout=subprocess.DEVNULL, env=ENVIRONMENT | {"TERM": "xterm"}, check=True)
    assert b"Simulating" in os.read(ours, 65536)


def test_help_loads_no_heavy_library_and_estimation_no_engine(run):
    script = f"""
import sys, analyze.cli, tracesim.cli
assert not {{"numpy", "numba", "pyarrow", "polars"}} & set(sys.modules)
analyze.estimate({str(run)!r})
unneeded = "tracesim.engine", "pandas", "matplotlib", "polars", "pyarrow"
assert not [name for name in sys.modules if name.startswith(unneeded)]
analyze.cli.app(["estimate", {str(run)!r}, "--level", "0.9"], standalone_mode=False)
assert "pydantic" not in sys.modules
"""
    done = command(sys.executable, "-c", script)
    assert done.returncode == 0, done.stderr


def test_exact_prints_the_keys_of_an_estimate():
    [result] = json.loads(command("analyze", "exact", "mm1", "-m", "number()", "--json").stdout)["results"]
    assert list(result)[: len(KEYS)] == KEYS
    assert (result["estimate"], result["tavc"]) == pytest.approx((9, 2 * 0.9 * 1.9 / 0.1**4))


def test_no_output_replaces_a_part_of_a_run(run):
    done = command("analyze", "cycles", run, "-m", "number(cpu)", "-o", run / "part-00000-000000.parquet", "--force")
    assert done.returncode == 2 and "belongs to the run's own parts" in done.stderr
    assert command("tracesim", "verify", run).returncode == 0
