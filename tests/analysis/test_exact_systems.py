"""Exact answers for outcomes, service levels and shares of servers' time, and the warning about jobs that give up."""

import math

import numpy as np
import polars as pl
import pytest

import analyze
from support import assert_near, exponential, single_queue
from tracesim import generate

IMPATIENT = single_queue(exponential(1 / 6), exponential(1), servers=3, patience=exponential(0.5))
SMALL = single_queue(exponential(1), exponential(1), capacity=2, patience=exponential(1))


def values(model, *texts):
    found = analyze.exact(model, texts)
    assert not any(each.refusal for each in found), found
    return [each.value for each in found]


def test_service_level_counts_those_who_are_dropped_or_give_up():
    """The states have chances 0.4, 0.4 and 0.2. A job that waits does so at rate 2, and is then served or not alike."""
    assert values(SMALL, "service_level(server, 1/2)") == pytest.approx([0.4 + 0.4 * (1 - math.exp(-1)) / 2])


def test_service_level_in_erlang_c_of_one_server():
    model = single_queue(exponential(2), exponential(1))
    assert values(model, "service_level(server, 2)") == pytest.approx([1 - 0.5 * math.exp(-1)])


def test_outcomes_agree_with_a_run(tmp_path):
    texts = [
        "service_level(server, 0.2)",
        "wait(server, outcome=abandoned)",
        "quantile(visit(server, outcome=served), 0.9)",
        "P(wait(server, outcome=abandoned) > 0.3)",
        "idle(server)",
    ]
    model = single_queue(exponential(1 / 4), exponential(1), servers=3, capacity=6, patience=exponential(0.5))
    model["stations"]["server"]["next"] = {"server": 0.2, "exit": 0.8}
    results = analyze.estimate(generate(model, tmp_path / "run", events=4e5, seed=1), texts)
    for result, truth in zip(results, values(model, *texts), strict=True):
        assert_near(result, truth)


def test_the_shares_of_a_blocked_server():
    """Two jobs, and room for one at b. The three states of the chain are equally likely."""
    stations = {
        "a": {"service": exponential(1), "next": "b", "jobs": 2},
        "b": {"service": exponential(1), "next": "a", "capacity": 1, "when_full": "block"},
    }
    texts = ("blocked(a)", "idle(a)", "down(a)", "idle(b)", "P(blocked(a) == 1)")
    assert values({"stations": stations}, *texts) == pytest.approx([1 / 3, 0, 0, 1 / 3, 1 / 3])
    assert "service_level" in analyze.exact({"stations": stations}, "service_level(a, 1)")[0].refusal


def test_batches_of_random_size():
    """With exponential service, the mean number is load·(E[B²] + E[B]) / (2·E[B]·(1 - load))."""
    model = single_queue(exponential(4), exponential(1))
    model["sources"]["arrivals"]["batch"] = {"values": [1, 3], "weights": [0.5, 0.5]}
    assert values(model, "number()") == pytest.approx([7 / 4])
    assert analyze.exact(model, "number()", settings={"server.service.mean": 2.5})[0].refusal


def test_copies_are_plain_stations():
    assert values(single_queue(exponential(1), exponential(1), count=2), "number(server)") == pytest.approx([2])


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({"failure": {"up": exponential(9), "down": exponential(1)}}, "`failure`"),
        ({"discipline": "random"}, "`discipline=random`"),
        ({"pools": {"fast": {"servers": 1, "speed": 2}}}, "`pools`"),
    ],
)
def test_the_keys_of_real_systems_are_refused_by_name(keys, name):
    assert name in analyze.exact(single_queue(exponential(2), exponential(1), **keys), "number()")[0].refusal


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        ("P(wait(server) < 0.2)", True),
        ("quantile(passage(), 0.9)", True),
        ("wait(server)", False),
        ("P(wait(server, outcome=served) < 0.2)", False),
        ("P(number() > 2)", False),
        ("service_level(server, 0.2)", False),
    ],
)
def test_the_law_of_a_time_that_includes_giving_up_says_so(text, warns):
    assert any("service_level" in warning for warning in analyze.exact(IMPATIENT, text)[0].warnings) == warns


def test_a_log_with_abandonments_says_so_too():
    arrival = np.arange(200.0)
    start = pl.Series(arrival + 0.1).scatter(range(0, 200, 4), None)
    log = pl.DataFrame({"arrival": arrival, "start": start, "end": arrival + 0.5})
    log = log.with_columns(
        outcome=pl.when(pl.col("start").is_null()).then(pl.lit("abandoned")).otherwise(pl.lit("served"))
    )
    short, level, down = analyze.estimate(log, ["P(wait() < 1)", "service_level(system, 1)", "down()"])
    assert short.observed == 1 and any("service_level" in warning for warning in short.warnings)
    assert level.observed == pytest.approx(0.75, abs=0.01)
    assert "does not tell when a server is down" in down.refusal


def test_a_heavy_tail_of_repairs_counts_like_one_of_services(tmp_path):
    light, heavy = exponential(10), {"dist": "lomax", "shape": 4.5, "scale": 7}
    for name, up, down in (("up", heavy, exponential(1)), ("down", light, heavy)):
        model = single_queue(exponential(4), exponential(1), failure={"up": up, "down": down})
        [result] = analyze.estimate(generate(model, tmp_path / name, events=5e4, seed=1), "number()")
        assert any("heavy a tail" in warning for warning in result.warnings) == (name == "down")
