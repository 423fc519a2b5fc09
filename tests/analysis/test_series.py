"""Plain series against theory, and the files and arrays that they come in."""

import math

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

import analyze
import tracesim
from support import assert_near, command, exponential, single_queue


def waits(size, load=0.7, seed=1, first=0.0):
    """Lindley's recursion for M/M/1 with mean service 1."""
    rng = np.random.default_rng(seed)
    walk = np.cumsum(np.append(first, rng.exponential(1, size - 1) - rng.exponential(1 / load, size - 1)))
    return walk - np.minimum(np.minimum.accumulate(walk), 0)


@pytest.mark.parametrize("restart_at", [None, 0])
def test_waits_against_theory(restart_at):
    measures = ["mean", "P(x > 2)", "quantile(x, 0.9)", "x ** 2"]
    truths = [0.7 / 0.3, 0.7 * math.exp(-0.6), math.log(7) / 0.3, 2 * 0.7 / 0.09]
    values = waits(1_000_000)
    results = analyze.series(values, measures, restart_at=restart_at)
    for result, truth in zip(results, truths, strict=True):
        assert_near(result, truth)
        assert result.regenerative == (restart_at == 0)
    assert results[0].observed == pytest.approx(values.mean())
    assert results[2].observed == pytest.approx(np.quantile(values, 0.9), rel=1e-4)


def test_cycles_give_the_textbook_ratio_and_its_standard_error():
    values = waits(5000)
    starts = np.flatnonzero(values == 0)
    sums, sizes = np.add.reduceat(values, starts)[:-1], np.diff(starts)
    [result] = analyze.series(values.tolist(), "mean", restart_at=0)
    ratio = sums.sum() / sizes.sum()
    error = (sums - ratio * sizes).std(ddof=1) / sizes.mean() / math.sqrt(len(sums))
    assert (result.cycles, result.estimate, result.std_error) == pytest.approx((len(sums), ratio, error))


def test_a_warm_up_is_found_and_dropped():
    [result] = analyze.series(waits(200_000, first=5000), "mean")
    # The backlog drains by 1 / 0.7 - 1 with each job.
    assert result.events_left_out > 5000 / (1 / 0.7 - 1) and result.observed > 100
    assert_near(result, 0.7 / 0.3, cap=0.05)


@pytest.mark.parametrize("replications", [1, 4])
def test_intervals_cover_an_autoregression(replications):
    rng, runs, hits = np.random.default_rng(2), 200, 0
    for _ in range(runs):
        [result] = analyze.series(lfilter([1], [1, -0.9], rng.normal(size=(replications, 5000))), "mean", level=0.9)
        hits += result.low <= 0 <= result.high
    assert abs(hits / runs - 0.9) < 3 * math.sqrt(0.09 / runs)


@pytest.fixture(scope="module")
def three_servers(tmp_path_factory):
    model = single_queue(exponential(1 / 2.4), exponential(1), servers=3)
    return tracesim.events_frame(tracesim.generate(model, tmp_path_factory.mktemp("series"), events=6e5, seed=1))


@pytest.mark.parametrize("restart_at", [None, 0])
def test_values_are_weighted_by_how_long_they_hold(three_servers, restart_at):
    options = {"column": "number(server)", "time": "time", "replication": "shard", "restart_at": restart_at}
    number, empty = analyze.series(three_servers, ["mean", "P(x == 0)"], **options)
    idle = 1 / (1 + 2.4 + 2.4**2 / 2 + 2.4**3 / 6 / 0.2)
    assert_near(empty, idle)
    assert_near(number, 2.4 + idle * 2.4**3 / 6 * 0.8 / 0.2**2)


def test_a_value_at_which_the_series_does_not_start_afresh_is_refused():
    rng = np.random.default_rng(3)
    mood = np.repeat(rng.uniform(1, 3, 400), 250)
    [result] = analyze.series(rng.exponential(mood) * (rng.random(len(mood)) < 0.5), "mean", restart_at=0)
    assert "does not start afresh at 0" in result.refusal and result.low is None and result.observed > 0


def test_many_short_replications_give_the_mean_of_such_runs():
    days = [waits(50, seed=seed) for seed in range(30)]
    [result] = analyze.series(days, "mean")
    assert result.scheme == "replications" and "not for the steady state" in result.warnings[0]
    assert (result.estimate, result.std_error) == pytest.approx(
        (np.mean(days), np.mean(days, axis=1).std(ddof=1) / math.sqrt(30))
    )
    labelled = analyze.series(
        np.ravel(days, order="F"), "mean", replication=np.tile([f"day {n}" for n in range(30)], 50)
    )
    assert labelled[0].std_error == pytest.approx(result.std_error)


@pytest.mark.parametrize(
    ("values", "options", "reason"),
    [
        ([1, 2, 3], {}, "3 values are too few"),
        (np.arange(50_000), {}, "drifting|correlated"),
        (waits(5000), {"restart_at": -1}, "0 whole cycles"),
    ],
)
def test_a_refusal_still_gives_the_plain_value(values, options, reason):
    [result] = analyze.series(values, "mean", **options)
    assert any(word in result.refusal for word in reason.split("|")) and result.observed == pytest.approx(
        np.mean(values)
    )


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([], {}, "no values"),
        (["a", "b"], {}, "numbers"),
        ([1, math.inf], {}, "item 1: its value is infinite"),
        ([1, 2, 3], {"time": [0, 2, 1]}, "item 2: its time is before"),
        ([1, 2, 3], {"time": [0, 1]}, "one item for each"),
        ([1, 2], {"measures": "spell(x)"}, "only its values"),
        ([1, 2], {"restart_at": 0, "scheme": "replications"}, "only one"),
        (pl.DataFrame({"a": [1], "b": [2]}), {}, "column=.*a, b"),
    ],
)
def test_bad_input_is_named(values, options, message):
    with pytest.raises(tracesim.InputError, match=message):
        analyze.series(values, **options)


VALUES = [0, 1.5, 2.25, 0.125, 10]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("0\n1.5\n2.25\n0.125\n10\n", {}),
        ("\ufeffwait\r\n0\r\n1.5\r\n2.25\r\n0.125\r\n10", {}),
        ("Waits, March 2026\n\nwait\n0\n1,5\n2,25\n0,125\n10\n", {}),
        ("wait\n0,0\n1,5\n2,25\n0,125\n10,0\n", {}),
        ("0,0\n1,5\n2,25\n0,125\n10,0\n", {"decimal": ","}),
        (",wait\n0,0\n1,1.5\n2,2.25\n3,0.125\n4,10\n", {}),
        ('"x"\n"1",0\n"2",1.5\n"3",2.25\n"4",0.125\n"5",10\n', {}),
        ("Report\nwho;Wait\na;0\nb;1,5\nc;2,25\nd;NA\ne;0,125\nf;10\n", {"column": "wait"}),
        ("wait,remarks\nNA,\n0,quick\n1.5,\n2.25,\n0.125,\n10,slow\n", {}),
        ("7 0\n8 1.5\n9 2.25\n10 0.125\n11 10\n", {"column": "2"}),
    ],
)
def test_files_as_people_save_them(text, options, tmp_path):
    (tmp_path / "series.csv").write_text(text, encoding="utf-8")
    [result] = analyze.series(tmp_path / "series.csv", "mean", **options)
    assert result.observed == pytest.approx(np.mean(VALUES))
    assert any("1 row without a value" in warning for warning in result.warnings) == ("NA" in text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0\n1,5\n2,25\n", "line 1: the comma"),
        ("wait\n1\n2\nlate\n3\n", "row 4, column 'wait'"),
        ("a\nb\n", "no number"),
        ("wait\nabout 1.5\n2\n3\n", "row 2, column 'wait'"),
        ("inf\n2\n3\n", "row 1: its value is infinite"),
    ],
)
def test_an_unclear_file_names_the_place_and_the_cause(text, message, tmp_path):
    (tmp_path / "series.csv").write_text(text)
    with pytest.raises(tracesim.InputError, match=message):
        analyze.series(tmp_path / "series.csv")


def test_the_command(tmp_path):
    pl.DataFrame({"job": range(20_000), "wait": waits(20_000)}).write_parquet(tmp_path / "waits.parquet")
    done = command("analyze", "series", tmp_path / "waits.parquet", "--column", "wait", "-m", "P(wait > 1)")
    assert done.returncode == 0 and "not regenerative" in done.stdout and "left out as a warm-up" in done.stderr
