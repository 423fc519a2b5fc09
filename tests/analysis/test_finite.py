"""Losses, impatience, batches, blocking and shortest queues, against birth-death chains and the exact solver."""

import numpy as np
import pytest

import analyze
import tracesim
from support import assert_near, exponential, single_queue


def check(tmp_path, model, truths, scheme="auto", events=5e5):
    run = tracesim.generate(model, tmp_path / scheme, events=events, seed=8)
    for result in analyze.estimate(run, truths, scheme=scheme):
        assert result.regenerative
        assert_near(result, truths[result.measure])


@pytest.mark.parametrize("scheme", ["number-in-queue", "labeled-jobs"])
def test_an_overloaded_station_with_losses_and_impatience(tmp_path, scheme):
    arrival, servers, capacity, giving_up = 3.0, 2, 5, 0.5
    levels = np.arange(capacity + 1)
    queued = np.maximum(levels - servers, 0)
    shares = np.cumprod([1, *(arrival / (np.minimum(levels, servers) + giving_up * queued)[1:])])
    shares /= shares.sum()
    admitted = arrival * (1 - shares[-1])
    truths = {
        "loss(server)": shares[-1],
        "number()": shares @ levels,
        "abandonment(server)": giving_up * shares @ queued / admitted,
        # A dropped job is no visit, and one that gives up is a visit that ends then.
        "visit(server)": shares @ levels / admitted,
        "wait(server)": shares @ queued / admitted,
        "throughput(server)": shares @ (levels - queued),
    }
    model = single_queue(
        exponential(1 / arrival), exponential(1), servers=servers, capacity=capacity, patience=exponential(2)
    )
    check(tmp_path, model, truths, scheme)


def test_a_wait_is_settled_when_service_starts_so_a_busy_centre_still_regenerates(tmp_path):
    model = single_queue(exponential(1 / 36), exponential(1), servers=40)
    measure = "P(wait(server) > 0.1)"
    check(tmp_path, model, {measure: analyze.exact(model, measure)[0].value}, events=1.5e6)


def test_batches(tmp_path):
    model = single_queue(exponential(8), exponential(1))
    model["sources"]["arrivals"]["batch"] = 4
    check(tmp_path, model, {"number()": 0.5 * (4 + 1) / (2 * (1 - 0.5))})


def test_blocking_and_shortest_queue_against_the_markov_chain(tmp_path):
    stations = {
        "a": {
            "servers": 2,
            "service": {"dist": "erlang", "shape": 2, "mean": 1},
            "next": {"shortest_of": ["b", "c"]},
            "jobs": 5,
        },
        "b": {"service": exponential(1.5), "capacity": 1, "when_full": "block", "next": "a"},
        "c": {"service": exponential(2), "capacity": 2, "when_full": "block", "next": "a"},
    }
    measures = ["number(a)", "utilization(a)", "wait(a)", "throughput(b)", "P(visit(a) <= 2)", "P(wait(a) <= 1)"]
    check(
        tmp_path, {"stations": stations}, {r.measure: r.value for r in analyze.exact({"stations": stations}, measures)}
    )


def test_loss_of_the_whole_network_counts_each_job_once(tmp_path):
    model = single_queue(exponential(1), exponential(1), servers="inf", next="desk")
    model["stations"]["desk"] = {"service": exponential(1), "capacity": 1}
    check(tmp_path, model, {"loss()": 0.5, "loss(desk)": 0.5})


def test_a_deadlocked_run_is_kept_but_not_estimated(tmp_path):
    full = {"service": exponential(1), "capacity": 1, "when_full": "block", "jobs": 1}
    with pytest.raises(tracesim.NoAnswer, match="deadlock: stations a, b"):
        tracesim.generate(
            {"stations": {"a": full | {"next": "b"}, "b": full | {"next": "a"}}}, tmp_path / "run", seed=1
        )
    assert tracesim.open_run(tmp_path / "run").events > 0
    assert "deadlock" in analyze.estimate(tmp_path / "run", "number(a)")[0].refusal
