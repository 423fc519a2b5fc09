"""Differences between runs against exact values: independent, paired, and with a seed in common."""

import math
import statistics

import numpy as np
import polars as pl
import pytest

import analyze
import tracesim
from support import ROOT, assert_near, call_centre, exponential, single_queue, tolerance
from tracesim import InputError

QUEUE = single_queue(exponential(1), exponential(0.6))
FASTER = {"server.service.mean": 0.5}
# Whether the runs are keyed, and B's seed less A's.
WAYS = {"independent": (False, 10**6), "paired": (True, 0), "one seed": (False, 0)}


def two_runs(folder, model, change, way="paired", events=2e5, seed=1, **options):
    paired, offset = WAYS[way]
    options |= {"events": events, "paired": paired, "force": True}
    return (
        tracesim.generate(model, folder / "a", seed=seed, **options),
        tracesim.generate(model, folder / "b", seed=seed + offset, settings=change, **options),
    )


def exact_change(model, change, measures):
    values = (analyze.exact(model, measures, settings=settings) for settings in ({}, change))
    return [b.value - a.value for a, b in zip(*values, strict=True)]


@pytest.mark.parametrize("way", WAYS)
def test_means_quantiles_and_ratios_agree_with_theory(tmp_path, way):
    measures = ["wait(server)", "quantile(visit(server), 0.9)", "mean(number()) / throughput(server)"]
    results = analyze.diff(*two_runs(tmp_path, QUEUE, FASTER, way, 1e6), measures)
    for result, truth in zip(results, (0.5 - 0.9, (1 - 1.5) * math.log(10), 1 - 1.5), strict=True):
        assert_near(result, truth)
        assert result.paired == (way != "independent")
        assert result.estimate == pytest.approx(result.value_b - result.value_a)
        assert result.change_percent == pytest.approx(100 * (result.value_b / result.value_a - 1))
        assert not any("any correlation" in warning for warning in result.warnings)


def line(slots):
    stations = {
        f"m{n}": {
            "service": exponential(0.7),
            "next": f"m{n + 1}" if n < 7 else "exit",
            "capacity": 5,
            "when_full": "block",
        }
        for n in range(8)
    }
    stations["m4"]["capacity"] = slots
    return {"sources": {"in": {"interarrival": exponential(1), "next": "m0"}}, "stations": stations}


@pytest.mark.parametrize(
    ("model", "change", "measure"),
    [(call_centre(), {"agents.servers": 95}, "wait(agents)"), (line(5), {"m4.capacity": 6}, "passage()")],
)
def test_pairing_cuts_the_variance_twenty_times(tmp_path, model, change, measure):
    runs = two_runs(tmp_path, model, change, events=1e6)
    apart = sum(analyze.estimate(run, measure)[0].std_error ** 2 for run in runs)
    assert apart > 20 * analyze.diff(*runs, measure)[0].std_error ** 2


PERIODIC = QUEUE | {"period": 20, "sources": {"arrivals": QUEUE["sources"]["arrivals"] | {"profile": [0.5, 1.5]}}}
# Each goes through its random numbers at another pace in B than in A.
CALIBRATED = {
    "more arrivals": (QUEUE, {"arrivals.interarrival.mean": 0.9}, "number()", "paired"),
    "another job": ("central-server", {"terminals.jobs": 11}, "number(cpu)", "paired"),
    "a route to draw": (QUEUE, {"server.next": {"server": 0.1, "exit": 0.9}}, "number()", "one seed"),
    "two seeds": (QUEUE, FASTER, "number()", "independent"),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CALIBRATED)
def test_the_intervals_cover_and_are_not_much_too_wide(tmp_path, case):
    (model, change, measure, way), runs = CALIBRATED[case], 150
    [truth] = exact_change(model, change, measure)
    results = [
        analyze.diff(*two_runs(tmp_path, model, change, way, 6e4, seed), measure, level=0.8)[0] for seed in range(runs)
    ]
    covered = statistics.fmean(result.low <= truth <= result.high for result in results)
    assert abs(covered - 0.8) < tolerance(math.sqrt(0.8 * 0.2 / runs), 1, errors=3.5, cap=0.04)


def test_a_period_is_paired_by_whole_periods_unless_the_periods_differ(tmp_path):
    # The utilization is the mean service, whatever the profile.
    for change, has_pairs in ((FASTER, True), (FASTER | {"period": 30}, False)):
        [result] = analyze.diff(*two_runs(tmp_path, PERIODIC, change), "utilization(server)")
        assert_near(result, -0.1)
        assert any("periods differ" in warning for warning in result.warnings) != has_pairs
        assert (result.std_error < 1e-3) == has_pairs


def test_paired_runs_of_other_lengths_and_shards_are_compared_where_they_overlap(tmp_path):
    short, same = two_runs(tmp_path, QUEUE, FASTER, shards=2)
    long = tracesim.generate(QUEUE, tmp_path / "c", events=3e6, seed=1, shards=5, settings=FASTER, paired=True)
    expected = analyze.diff(short, same, "wait(server)")[0]
    assert_near(analyze.diff(short, long, "wait(server)")[0], expected.estimate, errors=0.5)
    assert_near(analyze.diff(long, short, "wait(server)")[0], -expected.estimate, errors=0.5)
    [result] = analyze.diff(long, short, "wait(server)")
    assert result.std_error < 1.3 * expected.std_error and "7% of one of them" in result.warnings[0]


def test_paths_that_never_part_get_a_bound_and_not_a_point(tmp_path):
    model = single_queue(exponential(1), exponential(0.6), capacity=40)
    runs, measures = two_runs(tmp_path, model, {"server.capacity": 41}), ["number()", "loss(server)"]
    truths = exact_change(model, {"server.capacity": 41}, measures)
    for result, truth in zip(analyze.diff(*runs, measures), truths, strict=True):
        assert result.estimate == 0 and truth != 0 and result.low < truth < result.high
        assert any("can have missed" in warning for warning in result.warnings)


def test_a_quantile_of_whole_numbers_and_a_named_scheme_allow_for_any_correlation(tmp_path):
    runs = two_runs(tmp_path, QUEUE, FASTER)
    [jumps] = analyze.diff(*runs, "quantile(number(), 0.9)")
    assert jumps.low <= 3 - 4 <= jumps.high and "any correlation" in jumps.warnings[0]
    [named] = analyze.diff(*runs, "number()", scheme="number-in-queue")
    a, b = (analyze.estimate(run, "number()", scheme="number-in-queue")[0] for run in runs)
    assert (named.low, named.high, named.regenerative) == (b.low - a.high, b.high - a.low, True)


def test_several_runs_share_the_level(tmp_path):
    a, b = two_runs(tmp_path, QUEUE, FASTER)
    c = tracesim.generate(QUEUE, tmp_path / "c", events=2e5, seed=1)
    together = analyze.diff(a, [b, c], "number()", level=0.9)
    alone = [analyze.diff(a, other, "number()", level=0.95)[0] for other in (b, c)]
    assert [(r.low, r.high) for r in together] == [pytest.approx((r.low, r.high)) for r in alone]
    assert [(r.level, r.paired) for r in together] == [(0.9, True), (0.9, False)]
    assert str(c.path) in repr(together) and len(together.plot().axes) == 1


@pytest.mark.parametrize("way", ["paired", "independent"])
def test_both_runs_grow_until_the_difference_is_precise(tmp_path, way):
    runs = two_runs(tmp_path, QUEUE, FASTER, way, events=2000)
    [short] = analyze.diff(*runs, "number()", precision="3%")
    assert not short.precision_reached and short.more_events
    [result] = analyze.diff(*runs, "number()", precision="3%", extend=True)
    assert result.precision_reached and result.high - result.estimate <= 0.03 * abs(result.estimate)
    assert_near(result, 1 - 1.5)
    assert len({tracesim.open_run(run).events for run in runs}) == 1


def log(mean, seed, jobs=40_000):
    """M/M/1 by Lindley's recursion."""
    gaps, work = np.random.default_rng(seed).exponential(size=(2, jobs)) * [[1], [mean]]
    arrival, done = gaps.cumsum(), work.cumsum()
    end = done + np.maximum.accumulate(arrival - (done - work))
    return pl.DataFrame({"arrival": arrival, "start": np.maximum(end - work, arrival), "end": end})


def test_logs_are_paired_if_their_arrivals_agree():
    paired, apart = (analyze.diff(log(0.6, 1), log(0.55, seed), "visit()")[0] for seed in (1, 2))
    assert (paired.paired, apart.paired) == (True, False) and paired.std_error < apart.std_error / 2
    for result in (paired, apart):
        # A log of this length leaves a sixth of so small a difference in doubt.
        assert_near(result, 0.55 / 0.45 - 1.5, cap=0.2)


def test_short_replications_are_paired_one_by_one():
    def replications(mean):
        return pl.concat(log(mean, seed, 200).with_columns(replication=seed) for seed in range(30))

    [result] = analyze.diff(replications(0.6), replications(0.5), "utilization()")
    assert (result.paired, result.scheme, result.cycles) == (True, "replications", 30)
    assert_near(result, -0.1)


@pytest.mark.slow
def test_paired_gsmps_agree_with_theory(tmp_path):
    def down(machines):
        chances = np.array([math.perm(machines, n) * 0.15**n for n in range(machines + 1)])
        return chances @ np.arange(machines + 1) / chances.sum()

    common = {"events": 4e5, "seed": 1, "paired": True}
    a, b = (
        tracesim.generate(
            "machine-repair", tmp_path / str(n), settings={"machines": n, "repair_time": exponential(1.5)}, **common
        )
        for n in (5, 6)
    )
    assert_near(analyze.diff(a, b, "down")[0], down(6) - down(5))


def test_a_released_run_is_paired_only_with_an_unkeyed_one_of_its_seed(tmp_path):
    old = tracesim.open_run(ROOT / "data" / "runs" / "network")
    options = {"events": old.events, "shards": old.shards, "seed": old.seed, "force": True}
    for paired in (False, True):
        new = tracesim.generate(old.path.with_suffix(".toml"), tmp_path, paired=paired, **options)
        [result] = analyze.diff(old, new, "number()")
        assert result.paired == (result.estimate == 0) == (not paired)


def test_words_that_mean_different_things_in_the_two_runs_get_a_warning(tmp_path):
    model = QUEUE | {"measures": {"slow": "P(wait(server) > 1)", "percent": "100 * slow", "busy": "utilization()"}}
    runs = two_runs(tmp_path, model, {"measures.slow": "P(wait(server) > 5)"}, events=2e4)
    warned = [any("in A, but P(wait(server) > 5) in B" in text for text in r.warnings) for r in analyze.diff(*runs)]
    assert warned == [True, True, False]
    dated = log(0.5, 1, 2000).select(pl.from_epoch((pl.all() * 1e6).cast(pl.Int64), time_unit="us"))
    logs = (tracesim.import_log(dated, tmp_path / unit, time_unit=unit) for unit in ("seconds", "minutes"))
    assert "A's times are in seconds and B's in minutes" in " ".join(analyze.diff(*logs, "wait()")[0].warnings)


def test_a_difference_that_may_be_0_asks_for_no_length(tmp_path):
    [result] = analyze.diff(*two_runs(tmp_path, QUEUE, FASTER, "independent"), "throughput(server)", precision="5%")
    assert result.low < 0 < result.high and (result.precision_reached, result.more_events) == (False, None)


def test_what_one_run_lacks_is_told_with_its_name(tmp_path):
    a, b = two_runs(tmp_path, QUEUE, {"server.service.mean": 1.5}, events=2e4)
    [result] = analyze.diff(a, b, "number()")
    assert result.estimate is None and result.refusal.startswith(f"In {b.path}: the model is overloaded")
    other = tracesim.generate("central-server", tmp_path / "c", events=1000)
    with pytest.raises(InputError, match=f"{other.path}: .*no .*'server'"):
        analyze.diff(a, other, "wait(server)")
    with pytest.raises(InputError, match="no default measure in common"):
        analyze.diff(a, other)
    with pytest.raises(InputError, match="two runs or more"):
        analyze.diff(a, [])
