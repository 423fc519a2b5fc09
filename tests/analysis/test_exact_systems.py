"""Exact answers for outcomes, service levels and shares of servers' time, and the warning about jobs that give up."""

import math

import pytest

import analyze
from support import exponential, single_queue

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
        ("P(number() > 2)", False),
        ("service_level(server, 0.2)", False),
    ],
)
def test_the_law_of_a_time_that_includes_giving_up_says_so(text, warns):
    assert any("service_level" in warning for warning in analyze.exact(IMPATIENT, text)[0].warnings) == warns
