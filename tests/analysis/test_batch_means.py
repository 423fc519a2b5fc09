"""Batch means and the relaxation time behind it, against series and queues whose means are known."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import analyze
import tracesim
from analyze.intervals import batch_means
from analyze.intervals.estimation import Evidence, fit_evidence
from analyze.intervals.method import IntervalOptions
from analyze.intervals.segments import Segments
from analyze.intervals.settling import Settling
from analyze.refusals import TooShort
from analyze.scan.estimand import Estimand, Ratio
from analyze.scan.groups import Groups
from analyze.scan.plan import TIME, Linear, Tally
from analyze.scan.summary import SegmentSums, ShardCycles
from support import assert_near, exponential, single_queue
from tracesim.modelfile.load import load_model
from tracesim.theory.relaxation import Relaxation, RelaxationTimes

VALUE = Linear(((Tally("variable"), 1.0),))
MEAN = Estimand(((Ratio(1.0, VALUE, TIME),),))


def mean_of(series, settling=None):
    """Estimate from plain arrays, one for each shard. A refusal gives None."""
    shards = []
    for values in series:
        groups = Groups(2, max(32, 1024 // len(series) // 2 * 2))
        groups.add(np.array([np.ones(len(values)), values]))
        shards.append(ShardCycles(groups, 0, len(values), len(values), float(len(values))))
    evidence = Evidence("mean", MEAN, SegmentSums({TIME: 0, VALUE: 1}, {}, shards), settling=settling or Settling())
    try:
        return fit_evidence(batch_means.BatchMeans(), evidence, IntervalOptions(0.9)).estimate
    except TooShort:
        return None


def autoregressive(rng, shards, length, memory, start=0.0):
    """Series with mean 0 and variance 1, whose correlations and start fade as exp(-t / memory)."""
    keep = math.exp(-1 / memory)
    noise = rng.normal(0, math.sqrt(1 - keep**2), (shards, length))
    return signal.lfilter([1], [1, -keep], noise, zi=np.full((shards, 1), start))[0]


def assert_covers(results, truth, least_answered=0.95):
    answers = [result for result in results if result and result.low is not None]
    assert len(answers) >= least_answered * len(results)
    error = math.sqrt(0.9 * 0.1 / len(answers))
    assert 0.9 - 3 * error < np.mean([result.low <= truth <= result.high for result in answers]) < 0.96 + 1.5 * error


@pytest.mark.parametrize(("shards", "length", "runs"), [(1, 4000, 150), (4, 1000, 150), (40, 600, 60)])
def test_a_series_that_starts_far_off_is_covered_with_no_model(shards, length, runs):
    rng = np.random.default_rng(1)
    assert_covers([mean_of(autoregressive(rng, shards, length, 20, start=8)) for _ in range(runs)], 0)


def test_a_long_series_gets_nearly_the_ideal_standard_error():
    rng, memory, length = np.random.default_rng(1), 5, 20_000
    results = [mean_of(autoregressive(rng, 1, length, memory)) for _ in range(20)]
    ideal = 1 / math.tanh(1 / (2 * memory)) / length
    variances = [result.std_error**2 * (1 - result.events_left_out / length) / ideal for result in results]
    assert np.mean(variances) == pytest.approx(1, abs=4 * math.sqrt(2 / 31 / 20))


def test_thousands_of_shards_are_each_a_batch_and_lose_their_start():
    result = mean_of(autoregressive(np.random.default_rng(1), 2000, 256, 8, start=3))
    assert result.cycles == 2000
    assert abs(result.estimate) < 4 * result.std_error


def test_batches_get_fewer_as_the_memory_gets_longer():
    rng = np.random.default_rng(1)
    counts = [[mean_of(autoregressive(rng, 1, 4096, memory)) for _ in range(9)] for memory in (2, 40)]
    short, long = (np.median([result.cycles for result in results if result]) for results in counts)
    assert short >= 2 * long >= 8


@pytest.mark.parametrize("shards", [1, 4, 40])
@pytest.mark.parametrize("drift", [0, 0.1])
def test_a_path_that_wanders_or_drifts_is_refused(shards, drift):
    rng = np.random.default_rng(1)
    answers = [mean_of(np.abs(np.cumsum(rng.normal(drift, 1, (shards, 2000)), axis=1))) for _ in range(40)]
    # A path with no drift can look settled by chance, in a few runs of a hundred.
    assert sum(map(bool, answers)) <= (0 if drift else 4)


def test_a_known_relaxation_time_alone_decides_who_is_refused():
    rng, known = np.random.default_rng(1), Settling(relaxation=Relaxation(100.0, complete=True), stable=True)
    assert_covers([mean_of(autoregressive(rng, 4, 800, 100, start=-1), known) for _ in range(100)], 0, 1)
    assert mean_of(rng.normal(size=(4, 300)), known) is None


@settings(max_examples=15)
@given(st.lists(st.integers(1, 3000), min_size=1, max_size=6), st.floats(0.01, 100), st.floats(-50, 50))
def test_the_estimate_follows_a_change_of_scale_and_origin(lengths, scale, origin):
    rng = np.random.default_rng(len(lengths))
    series = [rng.normal(size=length) for length in lengths]
    plain, moved = mean_of(series), mean_of([scale * values + origin for values in series])
    assert (plain is None) == (moved is None)
    if plain:
        assert (moved.cycles, moved.events_left_out) == (plain.cycles, plain.events_left_out)
        assert moved.estimate == pytest.approx(scale * plain.estimate + origin, abs=1e-6 * plain.std_error * scale)
        assert moved.std_error == pytest.approx(scale * plain.std_error, rel=1e-6)


@pytest.mark.parametrize("load", [0.9, 0.99])
def test_the_relaxation_time_of_m_m_1_is_its_correlation_time(load):
    times = RelaxationTimes(load_model(single_queue(exponential(1 / load), exponential(1))))
    # Half the asymptotic variance of the number of jobs, over its variance.
    exact = (load * (1 + load) / (1 - load) ** 4) / (load / (1 - load) ** 2)
    assert times.of(None).complete
    assert times.of(None).time == pytest.approx(exact, rel=1 - load)
    assert times.excursion(frozenset({0})) == pytest.approx(exact, rel=1 - load)


@pytest.mark.parametrize("station", [{"capacity": 50}, {"patience": exponential(1)}, {"jobs": 100}])
def test_the_loads_do_not_claim_to_tell_what_they_cannot(station):
    model = load_model(single_queue(exponential(1.1), exponential(1), **station))
    assert not RelaxationTimes(model).of(None).complete


def line(stations):
    onward = [f"s{n}" for n in range(1, stations)] + ["exit"]
    return {
        "sources": {"arrivals": {"interarrival": exponential(1), "next": "s0"}},
        "stations": {f"s{n}": {"service": exponential(0.8), "next": to} for n, to in enumerate(onward)},
    }


def test_a_few_dozen_cycles_of_a_rare_state_give_way_to_batches(tmp_path):
    run = tracesim.generate(line(4), tmp_path / "run", events=6e4, seed=1)
    [by_cycles], results = analyze.estimate(run, "passage()", scheme="splitting"), analyze.estimate(run, "passage()")
    assert 30 <= by_cycles.cycles < 100
    assert (results[0].scheme, results[0].regenerative) == ("batch-means", False)
    assert "state is rare" in results[0].warnings[0]
    assert "batches" in repr(results).splitlines()[0]
    assert_near(results[0], 16)


def test_the_warm_up_series_are_worked_out_once_for_all_measures(tmp_path, monkeypatch):
    run, seen = tracesim.generate(line(3), tmp_path / "run", events=4e4, seed=1), []
    find = Segments._find_transient
    monkeypatch.setattr(Segments, "_find_transient", lambda self, s: seen.append(s) or find(self, s))
    assert all(result.estimate for result in analyze.estimate(run, scheme="batch-means"))
    assert len(seen) == len(set(seen)) > 0


@pytest.mark.parametrize("scheme", ["auto", "batch-means"])
@pytest.mark.parametrize(
    "station",
    [{"service": exponential(0.99)}, {"service": exponential(3000), "servers": "inf"}, {"jobs": 9000}],
    ids=["busy", "filling", "draining"],
)
def test_a_stable_model_is_told_only_that_its_run_is_short(tmp_path, station, scheme):
    model = single_queue(exponential(1), **{"service": exponential(0.5)} | station)
    [result] = analyze.estimate(
        tracesim.generate(model, tmp_path / "run", events=4e4, seed=1), "number()", scheme=scheme
    )
    assert "tracesim.extend" in result.refusal
    assert "steady state" not in result.refusal
    assert "drift" not in result.refusal


def test_a_quantile_that_only_rare_excursions_reach_is_refused(tmp_path):
    run = tracesim.generate("mm1", tmp_path / "run", events=1e5, seed=1)
    near, far = analyze.estimate(run, ["quantile(visit(server), 0.8)", "quantile(visit(server), 0.999)"])
    assert near.low < 10 * math.log(5) < near.high
    assert "too few that reach" in far.refusal


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["number-in-queue", "batch-means"])
def test_a_short_run_of_a_busy_queue_covers_at_its_level(tmp_path, scheme):
    # About 45 relaxation times, where an interval from the data alone covers in under 80% of runs.
    runs = (tracesim.generate("mm1", tmp_path / f"{seed}", events=16_000, seed=seed, workers=1) for seed in range(200))
    assert_covers([analyze.estimate(run, "wait(server)", scheme=scheme, level=0.9, workers=1)[0] for run in runs], 9)


@pytest.mark.slow
def test_an_overload_that_is_barely_there_is_refused(tmp_path):
    # Blocking lets two thirds of a job through in a unit of time, and 0.68 arrive.
    model = single_queue(exponential(1 / 0.68), exponential(1), next="second")
    model["stations"]["second"] = {"service": exponential(1), "capacity": 1, "when_full": "block"}
    for seed in range(20):
        run = tracesim.generate(model, tmp_path / f"{seed}", events=2e5, seed=seed, workers=1)
        assert [result.estimate for result in analyze.estimate(run, ["number()", "throughput(second)"])] == [None] * 2
