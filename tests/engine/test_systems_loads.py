"""Loads, verdicts, parts and the tables of `check`, for forks, regions, failures, pools, retries and periods."""

import math

import numpy as np
import pytest

import tracesim
from support import command, exponential, single_queue
from trace_support import one_path
from tracesim.language.resolve import Resolver
from tracesim.modelfile.load import load_model
from tracesim.theory.applicability import lasting_memory
from tracesim.theory.influence import measure_part, part_in_words
from tracesim.theory.outline import outline
from tracesim.theory.recurrence import HOPELESS, LIKELY, forecast
from tracesim.theory.relaxation import RelaxationTimes
from tracesim.theory.stability import loads

FIXED = {"dist": "deterministic", "value": 2}
LOGNORMAL = {"dist": "lognormal", "mean": 1, "sd": 1}
FORK = {"fork": ["a", "b"], "join": "done"}


def network(first, rate=1, extra=None, **stations):
    """A Poisson source, and stations that are given as their mean service and their other keys."""
    tables = {name: {"service": exponential(mean), **keys} for name, (mean, keys) in stations.items()}
    return {
        "sources": {"in": {"interarrival": exponential(1 / rate), "next": first}},
        "stations": tables,
        **(extra or {}),
    }


def failing(mean, up=4, down=1, clock="busy"):
    return network("a", a=(mean, {"failure": {"up": exponential(up), "down": exponential(down), "clock": clock}}))


def skills(easy, hard, first):
    pools = {"junior": {"serves": ["easy"]}, "senior": {}}
    classes = {name: {"priority": 1 if name == first else 2} for name in ("easy", "hard")}
    shares = {"a.easy": easy / (easy + hard), "a.hard": hard / (easy + hard)}
    return network(shares, easy + hard, a=(1, {"pools": pools, "classes": classes}))


def shifts(rate):
    return network("a", rate, {"period": 10}, a=(1, {"servers": [2, 0]}))


def region(capacity, **keys):
    cards = {"regions": {"cards": {"places": ["a", "b"], "capacity": capacity, **keys}}}
    return network("a", 1, cards, a=(0.7, {"next": "b"}), b=(0.6, {"next": "c"}), c=(0.5, {}))


def forked(needs, slow=0.5):
    joins = {"joins": {"done": {"needs": needs, "next": "c"}}}
    return network(FORK, 1, joins, a=(0.5, {"next": "done"}), b=(slow, {"next": "done"}), c=(0.25, {}))


def closed(needs):
    model = forked(needs, 5) | {"sources": {}}
    model["stations"]["c"] |= {"jobs": 2, "next": FORK}
    return model


def overflow(rate):
    return network({"first_free": ["a", "b"]}, rate, a=(1, {}), b=(1, {}))


RETRIAL = network("a", 0.5, a=(1, {"capacity": 1, "on_drop": "b"}), b=(1, {"servers": "inf", "next": "a"}))
SPILL = network("a", a=(2, {"capacity": 1, "on_drop": "b", "next": "c"}), b=(0.5, {"next": "c"}), c=(0.8, {}))
TWO_CHOICES = network({"shortest_of": ["a"], "choices": 2}, 2.4, a=(1, {"count": 3}))
CROSSING = network(
    {"a.x": 0.5, "b.x": 0.5},
    2,
    **{
        name: (0.1, {"classes": {"x": {"next": f"{other}.y", "priority": 2}, "y": {"service": exponential(0.6)}}})
        for name, other in ("ab", "ba")
    },
)


CASES = [
    (failing(0.7), "s", [0.875]),
    (failing(0.9), "o", [1.125]),
    (failing(0.9, clock="time"), "o", [1.125]),
    (skills(0.2, 1.1, "hard"), "o", [1.1]),
    (skills(0.9, 0.8, "hard"), "s", [0.85]),
    (skills(0.9, 0.8, "easy"), "u", [0.85]),
    (shifts(0.9), "s", [0.9]),
    (shifts(1.1), "u", [1.1]),
    (shifts(1.3), "o", [1.3]),
    (region(2), "uusu", [0.7, 0.6, 0.5, math.inf]),
    (region(1), "uuso", [0.7, 0.6, 0.5, math.inf]),
    (region(1, when_full="drop"), "ssss", [0.7, 0.6, 0.5, math.inf]),
    (forked(1), "ssss", [0.5, 0.5, 0.25, 0]),
    (forked(1, slow=1.5), "sosu", [0.5, 1.5, 0.25, 0]),
    (closed(2), "ssss", [0, 0, 0, 0]),
    (closed(1), "uuss", [math.inf, math.inf, 0, 0]),
    (overflow(0.9), "ss", [0.9, 0.9]),
    (overflow(1.5), "su", [1.5, 1.5]),
    (overflow(2.5), "so", [2.5, 2.5]),
    (RETRIAL, "uu", [math.inf, math.inf]),
    (SPILL, "sss", [2, 0.5, 0.8]),
    (TWO_CHOICES, "sss", [0.8] * 3),
    (CROSSING, "uu", [0.7, 0.7]),
]


@pytest.mark.parametrize(("model", "verdicts", "figures"), CASES)
def test_the_verdicts_and_the_upper_bounds(model, verdicts, figures):
    found = loads(load_model(model))
    assert "".join(load.verdict[0] for load in found) == verdicts
    assert [load.most for load in found] == pytest.approx(figures)


@pytest.mark.parametrize("model", [model for model, verdicts, _ in CASES if set(verdicts) != {"u"}])
def test_stable_queues_stay_short_and_overloaded_ones_grow(model, tmp_path):
    loaded = load_model(model)
    one_path(model, tmp_path, 30_000)
    frame = tracesim.events_frame(tmp_path, 20_000)
    fewest = np.zeros(len(loaded.stations))
    for place in loaded.places:
        if f"number({place.name})" in frame.columns:
            fewest[place.station] += frame[f"number({place.name})"].min()
    for load, jobs in zip(loads(loaded), fewest, strict=True):
        assert {"stable": jobs <= 2, "overloaded": jobs > 100, "undecided": True}[load.verdict]


@pytest.mark.parametrize(
    ("model", "measure", "part"),
    [
        (overflow(1), "number(a)", "in, a"),
        (overflow(1), "number(b)", None),
        (region(2), "number(a)", "in, a, b, cards"),
        (forked(1), "number(a)", "in, a, b, done"),
        (SPILL, "loss(a)", "in, a"),
        (SPILL, "idle(b)", "in, a, b"),
        (RETRIAL, "number(a)", None),
    ],
)
def test_what_reaches_back_is_in_the_part(model, measure, part):
    loaded = load_model(model)
    assert part_in_words(loaded, measure_part(loaded, Resolver(loaded).measure(measure))) == part


def test_clocks_that_are_always_old_rule_points_out():
    daily = load_model(single_queue(LOGNORMAL, exponential(0.5)) | {"period": 24})
    assert "moment of the period" in lasting_memory(daily, False) and lasting_memory(daily, True) is None
    for down, servers, is_refused in ((FIXED, 2, True), (FIXED, 1, False), (exponential(1), 2, False)):
        model = single_queue(exponential(1), exponential(0.1), servers=servers, failure={"up": FIXED, "down": down})
        assert ("cannot be split" in (lasting_memory(load_model(model), True) or "")) == is_refused


def test_a_large_centre_regenerates_only_if_it_closes():
    def rate(profile):
        model = single_queue(exponential(1e-3), LOGNORMAL, servers=2000) | {"period": 24}
        model["sources"]["arrivals"]["profile"] = profile
        return forecast(load_model(model), None, False).rate

    assert rate([0, 1, 1]) >= LIKELY and rate([1, 2, 1]) < HOPELESS


def test_a_wide_fork_is_not_given_up_nor_taken_for_a_long_line():
    fan = network({"fork": ["a"], "join": "j"}, 1, {"joins": {"j": {}}}, a=(0.3, {"count": 200, "next": "j"}))
    assert forecast(load_model(fan), None, True) is None
    assert RelaxationTimes(load_model(fan)).of(None).time < 3


def test_repairs_lengthen_the_relaxation_and_rare_ones_leave_it_incomplete():
    plain, often, seldom = (
        RelaxationTimes(load_model(model)).of(None)
        for model in (network("a", a=(0.75, {})), failing(0.6), failing(0.6, 1e6, 100))
    )
    assert often.complete and often.time > plain.time and not seldom.complete


def test_the_tables_show_the_model_as_it_was_written():
    model = forked(2) | {"regions": {"cards": {"places": ["done"], "capacity": 3}}}
    model["stations"]["a"]["count"] = 20
    tables = {headings[0]: rows for headings, rows in outline(load_model(model))}
    assert [row[0] for row in tables["station"]] == ["a[0-19]", "b", "c"]
    assert tables["region"][0][:3] == ["cards", "done", "3 (wait)"] and tables["join"][0][:2] == ["done", "2 of 21"]
    assert dict(tables["from"]) == {
        "in": "fork to a, b (join at done)",
        "a": "done",
        "b": "done",
        "c": "exit",
        "done": "c",
    }


def test_check_fits_80_columns():
    assert 0 < max(map(len, command("tracesim", "check", "web-service").stdout.splitlines())) <= 80
