"""Intervals across replications, which are for runs of one length from one start."""

import math

import numpy as np
import polars as pl
import pytest

import analyze
import tracesim
from log_makers import queue_log
from log_support import imported
from support import assert_near, command, exponential, single_queue


def days(count, jobs, load, seed=1):
    rng = np.random.default_rng(seed)
    logs = (queue_log(rng.exponential(1, jobs), rng.exponential(load, jobs)) for _ in range(count))
    return pl.concat(log.with_columns(replication=day) for day, log in enumerate(logs))


@pytest.mark.parametrize("load", [0.8, 1.5])
def test_many_short_replications_get_the_ratio_estimate_across_them(tmp_path, load):
    log = days(30, 100, load)
    results = analyze.estimate(imported(log, tmp_path, complete=True), ["wait()", "quantile(wait(), 0.5)"])
    waits = log.select("replication", wait=pl.col("start") - pl.col("arrival"))
    means = waits.group_by("replication").mean()["wait"].to_numpy()
    mean, median = results
    assert (mean.scheme, mean.regenerative, mean.cycles) == ("replications", False, 30)
    assert (mean.estimate, mean.std_error) == pytest.approx((means.mean(), means.std(ddof=1) / math.sqrt(30)))
    assert mean.observed == pytest.approx(mean.estimate)
    assert median.low < waits["wait"].median() < median.high
    assert "not for the steady state" in mean.warnings[0]
    assert "complete=True" in mean.warnings[0]
    assert "replications (not steady state)" in repr(results)


def test_such_a_log_still_has_its_cycles(tmp_path):
    run = imported(days(12, 600, 0.3), tmp_path, complete=True)
    [result] = analyze.estimate(run, "wait()", scheme="number-in-queue")
    assert result.cycles == len(analyze.cycles(run, "wait()"))
    assert "replications" not in [compared.scheme for compared in analyze.compare(run, "wait()")]


def test_a_simulated_run_gives_the_mean_over_its_first_stretch_of_time(tmp_path):
    model, length = single_queue(exponential(0.1), exponential(10), servers="inf"), 20
    run = tracesim.generate(model, tmp_path / "run", time=60 * length, shards=60, seed=1)
    [result] = analyze.estimate(run, "number()", scheme="replications")
    # From empty, the mean number at time t is 100·(1 - exp(-t / 10)).
    assert_near(result, 100 * (1 - 10 / length * (1 - math.exp(-length / 10))))
    assert analyze.estimate(run, "number()")[0].scheme != "replications"


def test_replications_are_never_made_longer_to_reach_a_precision(tmp_path):
    run = tracesim.generate("mm1", tmp_path / "run", events=2000, shards=10, seed=1)
    options = ["--scheme", "replications", "--precision", "1%", "--extend"]
    done = command("analyze", run.path, "-m", "number()", *options)
    assert done.returncode == 3
    assert "more replications" in done.stderr
    assert tracesim.open_run(run.path).events == 2000


def test_too_few_replications_are_refused_and_a_log_is_never_to_be_extended(tmp_path):
    run = imported(days(2, 20, 0.5), tmp_path, complete=True)
    assert "at least 3" in analyze.estimate(run, "wait()", scheme="replications")[0].refusal
    for scheme in ("auto", "batch-means", "number-in-queue"):
        [result] = analyze.estimate(run, "wait()", scheme=scheme, precision="1%")
        assert "longer log" in result.refusal
        assert "extend" not in result.refusal
