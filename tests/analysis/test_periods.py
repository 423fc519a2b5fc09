"""The time of day: windows, shifts, and cycles and batches of whole periods."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import analyze
import tracesim
from support import assert_near, exponential, single_queue

PROFILE = [0, 2, 4, 1]


def ward(service):
    """Unlimited servers, so that the number of jobs at any moment is Poisson."""
    model = single_queue(exponential(1), service, servers="inf") | {"period": 8}
    model["sources"]["arrivals"]["profile"] = PROFILE
    return model


def mean_number(moment):
    """For services that are uniform from 0 to 2."""
    return integrate.quad(lambda age: PROFILE[int((moment - age) % 8 // 2)] * (1 - age / 2), 0, 2, points=[moment % 2])[
        0
    ]


def average(function, start, end):
    return np.mean([function(moment) for moment in start + (end - start) * (np.arange(200) + 0.5) / 200])


@pytest.mark.parametrize("scheme", ["auto", "batch-means"])
def test_windows_of_a_ward(scheme, tmp_path):
    run = tracesim.generate(ward({"dist": "uniform", "low": 0, "high": 2}), tmp_path, events=5e5, seed=1)
    truths = {
        "number()": 7 / 4,
        "during(3.3, 5.1, number())": average(mean_number, 3.3, 5.1),
        "during(7, 1, number())": average(mean_number, 7, 9),
        "during(4, 8, P(number() >= 3))": average(lambda moment: stats.poisson.sf(2, mean_number(moment)), 4, 8),
        # A job ends at a moment if it came in the two units of time before.
        "during(4, 6, throughput())": 3,
        # Stays belong to the part in which they began, so none is favoured for its length.
        "during(5.5, 6.5, visit())": 1,
        "during(5.5, 6.5, quantile(visit(), 0.75))": 1.5,
    }
    for result, truth in zip(analyze.estimate(run, list(truths), scheme=scheme), truths.values(), strict=True):
        assert_near(result, truth)
        assert result.regenerative == (scheme == "auto")


def test_a_large_centre_that_closes_regenerates_every_day(tmp_path):
    service = {"dist": "lognormal", "mean": 0.1, "sd": 0.1}
    model = single_queue(exponential(1 / 1000), service, servers=[110, 0, 0, 100], patience=exponential(0.1))
    model["sources"]["arrivals"]["profile"] = [1, 0, 0, 1]
    # The period begins in the middle of the working day.
    run = tracesim.generate(model | {"period": 12}, tmp_path, time=12 * 60, shards=1, seed=1)
    for result in analyze.estimate(run, ["number()", "service_level(server, 0.01)", "during(0, 1, abandonment())"]):
        assert result.cycles == 59 and math.isclose(result.cycle_length, 12)
        assert result.state == "empty; at time 6 of the period"


def test_batches_are_whole_periods(tmp_path):
    model = ward(exponential(1))
    run = tracesim.generate(model, tmp_path / "long", time=8 * 1000.4, shards=1, seed=1)
    [result] = analyze.estimate(run, "number()", scheme="batch-means")
    periods = result.cycles * result.cycle_length / 8
    assert periods > 900 and math.isclose(periods, round(periods))
    run = tracesim.generate(model | {"period": 800}, tmp_path / "short", time=800 * 3.5, shards=1, seed=1)
    assert "batches are whole periods, and a shard has 3" in analyze.estimate(run, "number()")[0].refusal


def test_overtime_counts_as_time_on_duty(tmp_path):
    fixed = {"dist": "deterministic", "value": 3}
    model = single_queue({"dist": "deterministic", "value": 8}, fixed, servers=[2, 0, 0, 0]) | {"period": 8}
    run = tracesim.generate(model, tmp_path, time=8e4, shards=1, seed=1)
    # Each day one server works for 3, of which 1 is overtime, and the other is idle for 2.
    results = analyze.estimate(run, ["utilization(server)", "idle(server)", "during(2, 4, utilization(server))"])
    assert [result.estimate for result in results] == pytest.approx([3 / 5, 2 / 5, 1])


def test_a_share_that_cannot_vary_in_a_window_is_exact(tmp_path):
    run = tracesim.generate("help-desk", tmp_path, events=2e5, seed=1)
    # After closing time only those on overtime are on duty.
    busy, idle = analyze.estimate(run, ["during(20, 22, utilization(agents))", "during(20, 22, idle(agents))"])
    assert (busy.estimate, idle.estimate) == (pytest.approx(1), 0)
    assert all("never varied" in result.warnings[0] for result in (busy, idle))


def test_those_who_give_up_count_where_they_came(tmp_path):
    never_open = {"servers": [0, 0, 0, 1], "patience": {"dist": "deterministic", "value": 3}}
    model = single_queue(exponential(1), {"dist": "deterministic", "value": 0}, **never_open) | {"period": 8}
    run = tracesim.generate(model, tmp_path, events=2e5, seed=1)
    # Those who come before time 3 give up before the server comes on at time 6.
    truths = {"during(2, 4, abandonment(server))": 0.5, "during(3, 7, service_level(server, 1))": 0.5}
    truths["during(2, 5, wait(server, outcome=served))"] = 2
    for result, truth in zip(analyze.estimate(run, list(truths)), truths.values(), strict=True):
        assert_near(result, truth)
