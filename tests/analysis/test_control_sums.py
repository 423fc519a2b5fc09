"""Each control has mean 0 whatever the model does, and its weights are what they claim to be."""

import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analyze.scan.controls.marks import Marks
from analyze.scan.controls.selection import MOST_CONTROLS, Scope, select
from analyze.scan.controls.summing import ControlSummer
from random_networks import networks
from random_systems import systems
from support import exponential, single_queue
from trace_support import one_path
from tracesim import events_frame
from tracesim.modelfile.load import load_model
from tracesim.runner.start import start_simulator
from tracesim.trace.codebook import NONE
from tracesim.trace.rows import read_only

EVERYTHING = Scope(frozenset(), None)
GAMMA = {"dist": "gamma", "shape": 0.7, "mean": 0.6}


def totals_of(model, events, step, seed=1, paired=False, tamper=lambda rows: rows):
    """Return the selection, and its totals after every `step` events, as far as the path goes."""
    simulator, summer = start_simulator(model, seed, 0, paired=paired), ControlSummer(model, EVERYTHING, 1)
    marks, done = summer.new_marks(events // step, from_start=True), 0
    while simulator.events < events and not simulator.halted:
        rows = simulator.advance(events, math.inf)
        marks.announce(np.arange(done // step + 1, simulator.events // step + 1) * step)
        summer.feed(read_only(tamper(rows)))
        done = simulator.events
    return summer.selection, marks.totals


def deviations(model, events, **options):
    """Return each kind of chance's largest sum, in standard deviations. A few jumps are allowed for the rare ones."""
    (_, chances, controls), totals = totals_of(model, events, 20, **options)
    heights = {c.other: np.abs(totals[:, n]).max() for n, c in enumerate(controls) if c.chance == NONE and not c.weight}
    spreads, found = np.sqrt((np.diff(totals, axis=0) ** 2).sum(axis=0)), {}
    for n, control in enumerate(controls):
        if control.chance != NONE:
            kind, jump = chances[control.chance].kind, max(1, heights.get(control.weight, 1))
            found[kind] = max(found.get(kind, 0), abs(totals[-1, n] - totals[0, n]) / (spreads[n] + 2 * jump))
    return found


def with_feature(feature, law):
    """Two classes share a station, from which the second goes on or comes back at random."""
    first, back = {"service": law, "priority": 1}, {"next": {"b": 0.5, "a.low": 0.2, "exit": 0.3}}
    second, a, b = {"service": law, "priority": 2, **back}, {}, {"service": law}
    if feature in ("resume", "repeat", "restart"):
        second["preemption"] = feature
        first["service"] = exponential(0.3)
    elif feature == "ps":
        a, second["priority"] = {"discipline": "ps", "servers": 2}, 1
    elif feature == "patience":
        second |= {"patience": law, "on_abandon": {"b": 0.4, "exit": 0.6}}
    elif feature == "conditions":
        second["service"] = [{"when": "number(a) > 2", **exponential(0.3)}, law]
    elif feature == "blocking":
        b |= {"capacity": 1, "when_full": "block"}
    elif feature == "failures":
        a = {"failure": {"up": law | {"mean": 5}, "down": law}}
    batch = {"values": [1, 3], "weights": [0.8, 0.2]}
    return {
        "sources": {"in": {"interarrival": law | {"mean": 2.2}, "batch": batch, "next": {"a.high": 0.3, "a.low": 0.7}}},
        "stations": {"a": {**a, "classes": {"high": first, "low": second}}, "b": b},
    }


FEATURES = ["resume", "repeat", "restart", "ps", "patience", "conditions", "blocking", "failures"]


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize(("law", "kinds"), [(GAMMA, {"draws", "squares"}), (exponential(0.6), {"firings"})])
def test_each_kind_of_control_has_mean_zero(feature, law, kinds):
    found = deviations(load_model(with_feature(feature, law)), 400_000)
    assert found.keys() >= kinds | {"route", "batch"} and max(found.values()) < 4.8, found


def test_a_small_bias_would_show():
    def stretched(rows):
        return rows._replace(duration=rows.duration * 1.03, time=rows.time * 1.03)

    for law, kind in ((GAMMA, "draws"), (exponential(0.6), "firings")):
        assert deviations(load_model(with_feature("ps", law)), 400_000, tamper=stretched)[kind] > 6


@pytest.mark.parametrize("name", ["help-desk", "web-service", "production-line", "database", "machine-repair", "bus"])
def test_so_it_has_in_the_examples(name):
    assert 0 < max(deviations(load_model(name), 200_000, paired=name == "web-service").values()) < 4.8


@settings(max_examples=40)
@given(st.one_of(networks(), systems(), systems(always={"forks", "regions", "retries", "drop"})), st.integers(0, 1000))
def test_so_it_has_in_random_networks(model, seed):
    assert max(deviations(load_model(model), 20_000, seed=seed).values(), default=0) < 5


@pytest.mark.parametrize("feature", ["ps", "blocking", "repeat"])
def test_weights_agree_with_the_plain_columns(feature, tmp_path):
    source = with_feature(feature, GAMMA)
    one_path(source, tmp_path, 2000)
    model, frame = load_model(source), events_frame(tmp_path)
    (weights, _, controls), totals = totals_of(model, 2000, 1)
    found = {weights[c.other][:3]: totals[1:, n] for n, c in enumerate(controls) if c.chance == NONE and not c.weight}
    low = [place.name for place in model.places].index("a.low")
    law = list(model.laws()).index("a.low")

    def summed(kind):
        return frame.select(pl.sum_horizontal(pl.lit(0), pl.selectors.starts_with(f"{kind}(a.low)"))).to_numpy()[:, 0]

    assert np.array_equal(found["jobs", 0, low], summed("number") - summed("blocked"))
    assert np.allclose(found["work", 0, law] * GAMMA["mean"], summed("clock"), atol=1e-8)
    assert np.allclose(found["pace", 0, law], summed("speed" if feature == "ps" else "serving"))


def test_a_law_without_the_moments_gives_no_control():
    model = load_model(single_queue({"dist": "lomax", "shape": 3, "scale": 4}, GAMMA))
    weights, chances, _ = select(model, EVERYTHING)
    assert {chance.node for chance in chances} == {weight.node for weight in weights[1:]} == {0}


def test_a_large_model_has_a_bounded_number_and_they_are_about_its_measure():
    ring = {f"s{n}": {"service": GAMMA, "jobs": 2, "next": f"s{(n + 1) % 400}"} for n in range(400)}
    _, chances, controls = select(load_model({"stations": ring}), Scope(frozenset({333}), None))
    assert len(controls) == MOST_CONTROLS and chances[0].node == 333


@given(st.lists(st.integers(0, 40), min_size=1, max_size=12), st.sampled_from([1, 2, 4]))
def test_marks_stand_at_the_ends_of_whole_groups_and_of_the_last(sizes, factor):
    marks, ends = Marks(8, 1), 3 * np.arange(sum(sizes))
    for batch in np.split(ends, np.cumsum(sizes)[:-1]):
        marks.announce(batch)
        marks.fill(marks.wanted[:, None] / 2)
    events, totals = marks.every(marks.size * factor)
    assert events.tolist() == sorted({*ends[:: marks.size * factor], *ends[-1:]})
    assert len(marks.events) <= 9 and np.array_equal(totals[:, 0], events / 2)
