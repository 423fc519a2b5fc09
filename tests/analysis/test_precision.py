"""Precision, sequential stopping, warnings, and a small coverage study."""

import math

import numpy as np
import polars as pl
import pytest
from scipy import stats

import analyze
import tracesim
from analyze.estimators.fit import Fit
from analyze.intervals.regenerative import cycle_warnings
from analyze.intervals.settling import Settling
from analyze.scan.estimand import Estimand, Ratio
from analyze.scan.groups import Groups
from analyze.scan.moments import Moments
from analyze.scan.plan import TIME, Linear, Tally
from analyze.scan.summary import SegmentSums, ShardCycles
from support import assert_near, exponential, single_queue, tolerance

HALF_LOADED = single_queue(exponential(2), exponential(1))


def test_the_events_asked_for_reach_the_precision(tmp_path):
    run = tracesim.generate(HALF_LOADED, tmp_path / "run", events=2e5, seed=1)
    rough, fine = analyze.estimate(run, ["utilization(server)", "number()"], precision="1.2%")
    assert (rough.precision_reached, rough.more_events, fine.precision_reached) == (True, None, False)
    # The TAVC of the number in M/M/1 at load 0.5 is 24, and there is one event in each unit of time.
    ideal = 24 * (1.96 / 0.012) ** 2
    error = ideal * math.log(fine.tavc_high / fine.tavc) / 1.96
    # A variance is known far less well than a mean.
    assert abs(fine.more_events + run.events - ideal) < tolerance(error, ideal, cap=0.1)


def test_extend_grows_the_run_until_every_measure_is_precise(tmp_path):
    run = tracesim.generate(HALF_LOADED, tmp_path / "run", events=20, seed=1)
    lines = []
    results = analyze.estimate(
        run, ["number()", "P(wait(server) > 1)"], precision=0.03, extend=True, progress=lines.append
    )
    assert len(lines) > 1
    for result, truth in zip(results, (1, 0.5 * math.exp(-0.5)), strict=True):
        assert result.precision_reached
        assert result.high - result.low <= 2 * 0.03 * result.estimate
        assert_near(result, truth)


def test_the_budget_stops_an_extension(tmp_path):
    run = tracesim.generate(HALF_LOADED, tmp_path / "run", events=5000, seed=1)
    [result] = analyze.estimate(run, "number()", precision="0.01%", extend=True, max_events=50_000)
    assert not result.precision_reached
    assert tracesim.open_run(run).events == 50_000


def test_a_value_near_zero_takes_an_absolute_precision(tmp_path):
    run = tracesim.generate(HALF_LOADED, tmp_path / "run", events=1e5, seed=1)
    measure = "utilization(server) - throughput(server)"
    assert not analyze.estimate(run, measure, precision="5%")[0].precision_reached
    assert analyze.estimate(run, measure, precision="5%", absolute_precision=0.01)[0].precision_reached


def test_lavenberg_sauer_stops_at_the_first_cycle_that_meets_their_formula(tmp_path):
    options = {"runs": 2, "precision": "10%", "stopping": "lavenberg-sauer", "min_cycles": 20, "level": 0.9, "seed": 3}
    scheme = "number-in-queue:server=0"
    [study] = analyze.coverage(HALF_LOADED, "wait(server)", schemes=scheme, **options)
    table = analyze.cycles(
        tracesim.generate(HALF_LOADED, tmp_path / "run", events=1e5, seed=3, shards=2), "wait(server)", scheme=scheme
    )
    stops = []
    for shard in (0, 1):
        y, n = table.filter(pl.col("shard") == shard).select("wait(server):y", "wait(server):n").to_numpy().T
        for count in range(20, len(y)):
            ratio = y[:count].sum() / n[:count].sum()
            spread = np.std(y[:count] - ratio * n[:count], ddof=1)
            if count >= (stats.norm.ppf(0.95) / 0.1 * spread / (ratio * n[:count].mean())) ** 2:
                stops.append((count, ratio))
                break
    assert study.mean_cycles == np.mean([count for count, _ in stops])
    assert study.bias == pytest.approx(np.mean([ratio for _, ratio in stops]) - 1)


@pytest.mark.slow
def test_the_default_rule_covers_where_the_classical_one_does_not():
    default, classical = analyze.coverage(
        single_queue(exponential(1.25), exponential(1)),
        "wait(server)",
        runs=300,
        precision="15%",
        level=0.9,
        stopping=["adjusted", "lavenberg-sauer"],
        seed=1,
    )
    error = math.sqrt(0.9 * 0.1 / 300)
    assert default.truth == pytest.approx(4)
    assert default.coverage > 0.9 - 3 * error
    assert classical.coverage < 0.9 - 3 * error
    assert default.low < default.coverage < default.high


@pytest.mark.parametrize(
    ("model", "measure", "scheme"),
    [
        ("feedback", "quantile(passage(center1), 0.8)", "labeled-jobs"),
        ("feedback", "passage(center1)", "marked-job:jobs=2"),
        ("feedback", "number(center1)", "splitting:center1=2"),
        ("feedback", "number(center1)", "batch-means"),
        ("two-job-types", "P(R1 <= 8) - P(R2 <= 8)", "super-cycles"),
    ],
)
@pytest.mark.slow
def test_each_scheme_covers_at_its_level(model, measure, scheme):
    [study] = analyze.coverage(model, measure, runs=150, events=20_000, level=0.8, schemes=scheme, seed=2)
    assert study.runs == 150
    assert abs(study.coverage - 0.8) < 3.5 * math.sqrt(0.8 * 0.2 / 150)
    assert abs(study.bias) < 4 * math.sqrt(study.mse / 150)


def warnings_for(values):
    area = Linear(((Tally("present"), 1.0),))
    estimand, sums = Estimand(((Ratio(1.0, area, TIME),),)), np.array([np.ones(len(values)), values])
    moments, groups = Moments(estimand), Groups(2, 64)
    moments.add(sums, np.arange(2), 0, len(values))
    groups.add(sums)
    return " ".join(
        cycle_warnings(
            Fit(moments.freeze(), estimand), SegmentSums({TIME: 0, area: 1}, {}, [ShardCycles(groups, 0)]), Settling()
        )
    )


def test_each_fault_in_the_cycles_has_its_warning():
    noise = np.random.default_rng(1).normal(size=4000)
    assert warnings_for(noise) == ""
    assert "only 40 cycles" in warnings_for(noise[:40])
    assert "One cycle carries" in warnings_for(np.append(noise, 150))
    assert "correlated" in warnings_for(noise[1:] + 0.3 * noise[:-1])
    assert "drifting" in warnings_for(noise + np.linspace(0, 0.5, 4000))


@pytest.mark.parametrize(("shape", "words"), [(3.5, "no finite variance"), (6, "no fourth moment"), (9, None)])
def test_heavy_tails_are_warned_of(tmp_path, shape, words):
    model = single_queue(exponential(4), {"dist": "lomax", "shape": shape, "scale": shape - 1})
    [result] = analyze.estimate(tracesim.generate(model, tmp_path / "run", events=2e5, seed=1), "wait(server)")
    about_tails = [warning for warning in result.warnings if "tail" in warning]
    assert [words in warning for warning in about_tails] == ([True] if words else [])
