"""The plain value that every result carries, against the rows of a log and the columns of a trace."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import analyze
import tracesim
from analyze.intervals import segmented
from log_makers import queue_log
from log_support import imported
from support import command, exponential, single_queue


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([12, 300, 3000]), st.sampled_from([0.5, 0.95]))
def test_a_log_gives_the_figures_of_its_rows(tmp_path_factory, seed, jobs, load):
    rng = np.random.default_rng(seed)
    log = queue_log(rng.exponential(1, jobs), rng.exponential(load, jobs))
    waits, visits = ((log[end] - log["arrival"]).to_numpy() for end in ("start", "departure"))
    run = imported(log, tmp_path_factory.mktemp("log"), complete=True)
    measures = ["wait()", "P(visit() > 1)", "2 * visit() - wait() + 1", "quantile(visit(), 0.7)"]
    *means, quantile = (result.observed for result in analyze.estimate(run, measures))
    assert means == pytest.approx([waits.mean(), np.mean(visits > 1), 2 * visits.mean() - waits.mean() + 1])
    assert quantile == pytest.approx(np.quantile(visits, 0.7, method="inverted_cdf"), rel=0.02)


def mean_number(run):
    spans = tracesim.events_frame(run).select("number(server)", pl.col("time").diff().shift(-1).over("shard"))
    return (spans["number(server)"] * spans["time"]).sum() / run.time


@pytest.mark.parametrize("scheme", ["auto", "batch-means", "marked-job"])
@pytest.mark.parametrize(("load", "events"), [(0.5, 40), (0.5, 20_000), (1.8, 20_000)])
def test_a_time_average_is_over_all_the_events_whatever_is_refused(tmp_path, scheme, load, events):
    run = tracesim.generate(single_queue(exponential(1), exponential(load)), tmp_path / "run", events=events, seed=1)
    [result] = analyze.estimate(run, "number()", scheme=scheme)
    assert result.observed == pytest.approx(mean_number(run))


def test_a_marked_job_does_not_stand_in_for_the_observed_passages(tmp_path):
    run = tracesim.generate("feedback", tmp_path / "run", events=20_000, seed=1)
    marked, labeled = (
        analyze.estimate(run, "P(passage(center1) <= 2)", scheme=scheme)[0] for scheme in ("marked-job", "labeled-jobs")
    )
    assert marked.observed == pytest.approx(labeled.observed)


def test_an_answer_needs_no_second_scan(tmp_path, monkeypatch):
    run, scans, summarize = tracesim.generate("mm1", tmp_path / "run", events=1e5, seed=1), [], segmented.summarize
    monkeypatch.setattr(segmented, "summarize", lambda *given: scans.append(1) or summarize(*given))
    results = analyze.estimate(run, ["number()", "utilization(server)", "P(wait(server) > 1)", "throughput()"])
    assert len(scans) == 1
    assert all(abs(result.observed - result.estimate) < 2 * result.std_error for result in results)


def test_there_is_no_figure_where_the_trace_holds_none(tmp_path):
    rng = np.random.default_rng(1)
    run = imported(queue_log(rng.exponential(1, 50), rng.exponential(0.5, 50)).drop("start"), tmp_path, complete=True)
    results = analyze.estimate(run, ["wait()", "1 / number()", "visit()"])
    assert [result.observed is None for result in results] == [True, True, False]


def test_the_command_prints_the_figure_and_still_fails(tmp_path):
    run = tracesim.generate("mm1", tmp_path / "run", events=60, seed=1)
    done = command("analyze", run.path, "-m", "number()")
    [result] = analyze.estimate(run, "number()").to_dicts()
    assert done.returncode == 3
    assert result["estimate"] is None
    assert f"{result['observed']:.4g}" in done.stdout
    assert "no interval" in done.stdout
