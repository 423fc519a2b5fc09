"""Routing rules: their paths, their variables, and the loads behind them."""

import json
import shutil

import numpy as np
import pytest

import analyze
import tracesim
from support import ROOT, assert_near, exponential
from tracesim.modelfile.load import load_model
from tracesim.theory.stability import loads


def farm(rule, means, rate=2.1, **onward):
    names = [f"app{n}" for n in range(len(means))]
    return {
        "sources": {"arrivals": {"interarrival": exponential(1 / rate), "next": {rule: names}}},
        "stations": {name: {"service": exponential(mean), **onward} for name, mean in zip(names, means, strict=True)},
    }


def bounds(model):
    return np.array([(load.least, load.most) for load in loads(load_model(model))])


def test_servers_that_take_turns_see_erlang_arrivals(tmp_path):
    run = tracesim.generate(farm("round_robin", [1, 1, 1]), tmp_path, events=6e5, seed=1)
    # In E3/M/1 a visit is exponential at the rate 1 - x, where x = (λ / (λ + 1 - x))³.
    root = 0.0
    for _ in range(200):
        root = (2.1 / (3.1 - root)) ** 3
    for result in analyze.estimate(run, ["visit(app1)", "passage()"]):
        assert result.regenerative and not result.warnings
        assert_near(result, 1 / (1 - root))


def test_the_turn_is_a_column_and_a_part_of_the_regeneration_state(tmp_path):
    run = tracesim.generate(farm("round_robin", [1, 1, 1], rate=1), tmp_path, events=3000, seed=1, shards=1)
    frame = tracesim.events_frame(run)
    assert frame["turn(arrivals)"].to_list() == ((frame["trigger"] == "arrivals").cum_sum() % 3).to_list()
    [result] = analyze.estimate(run, "number()", scheme="number-in-queue:app0=0,app1=0,app2=0,turn(arrivals)=2")
    empty = frame.select("number(app0)", "number(app1)", "number(app2)").sum_horizontal() == 0
    assert result.cycles + 1 == (empty & (frame["turn(arrivals)"] == 2)).sum() and result.state == "turn(arrivals)=2"


def test_a_place_may_have_the_name_of_a_rule():
    model = {
        "sources": {"arrivals": {"interarrival": exponential(1), "next": {"round_robin": 0.5, "exit": 0.5}}},
        "stations": {"round_robin": {"service": exponential(1)}},
    }
    assert bounds(model) == pytest.approx(np.array([[0.5, 0.5]]))


@pytest.mark.parametrize("rule", ["shortest_of", "round_robin"])
def test_alike_servers_share_the_load_and_the_next_station_gets_each_job_once(rule):
    model = farm(rule, [1] * 20, rate=12, next="store")
    model["stations"]["store"] = {"service": exponential(0.05)}
    assert bounds(model) == pytest.approx(np.full((21, 2), 0.6))
    assert {load.verdict for load in loads(load_model(model))} == {"stable"}


def test_behind_unlike_servers_the_loads_are_those_of_the_best_and_the_worst_choice():
    model = farm("shortest_of", [0.1, 0.2], rate=1, next="store")
    model["stations"]["app1"]["next"] = {"store": 0.5, "exit": 0.5}
    model["stations"]["store"] = {"service": exponential(0.1), "next": {"gate": 0.5, "exit": 0.5}}
    model["stations"]["gate"] = {"service": exponential(0.1), "next": {"shortest_of": ["app0", "app1"]}}
    # Always choosing app0 gives v = 1 + v / 2 visits to the store, and always app1 gives v = (1 + v / 2) / 2.
    expected = [[0, 0.1 * 2], [0, 0.2 * 4 / 3], [0.1 * 2 / 3, 0.1 * 2], [0.1 / 3, 0.1]]
    assert bounds(model) == pytest.approx(np.array(expected))


def test_a_choice_that_can_keep_a_job_for_ever_has_no_upper_bound():
    model = farm("shortest_of", [0.1, 0.2], rate=1)
    model["stations"]["app0"]["next"] = {"shortest_of": ["app0", "app1"]}
    assert bounds(model) == pytest.approx(np.array([[0, np.inf], [0, 0.2]]))


def test_a_run_of_format_version_1_keeps_its_rule_and_becomes_version_2_when_it_grows(tmp_path):
    copy = shutil.copytree(ROOT / "data" / "runs" / "network", tmp_path / "run")
    tracesim.extend(copy, events=100)
    manifest = json.loads((copy / "manifest.json").read_text())
    assert manifest["format_version"] == 2 and manifest["model"]["places"][0]["route"]["rule"] == "shortest_of"
