"""Each measure regenerates on the smallest part of the model that can affect it."""

import copy

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

import analyze
import tracesim
from analyze.scan.paths import saved_paths
from analyze.scan.plan import TIME, Plan
from analyze.scan.scanner import Scanner
from random_networks import networks
from reference_scan import chosen_point
from support import assert_near, command, exponential, single_queue
from trace_support import one_path, scratch
from tracesim.language.resolve import Resolver
from tracesim.modelfile.load import load_model
from tracesim.theory.influence import measure_part, part_in_words

LONG_STAY = {"servers": "inf", "service": {"dist": "lognormal", "mean": 300, "sd": 300}}
FIXED = {"dist": "deterministic", "value": 2}


def line(**changes):
    """A source, and the stations a, b and c in a row."""
    stations = {
        name: {"service": exponential(0.6), "next": to} for name, to in zip("abc", ["b", "c", "exit"], strict=True)
    }
    return {
        "sources": {"arrivals": {"interarrival": exponential(1), "next": changes.pop("first", "a")}},
        "stations": {name: keys | changes.get(name, {}) for name, keys in stations.items()},
    }


def part_of(model, measure):
    loaded = load_model(model)
    return part_in_words(loaded, measure_part(loaded, Resolver(loaded).measure(measure)))


def cycle_lengths(folder, point):
    [path] = saved_paths(tracesim.open_run(folder))
    scanner = Scanner(path.model, Plan(((point, (TIME,)),)), path.seed, path.shard)
    return np.concatenate([s.sums[0, : s.size].copy() for rows in path.rows() for [s] in scanner.feed(rows)])[1:]


def have_one_law(first, second):
    # Rounding keeps equal lengths equal where durations are fixed.
    alike = stats.ks_2samp(first.round(6), second.round(6), method="asymp").pvalue > 1e-4
    return alike and abs(first.mean() - second.mean()) <= 4.5 * np.hypot(stats.sem(first), stats.sem(second)) + 1e-6


APART = {"next": "exit"}
WATCHING = {"service": [{"when": "number(b) > 2", **exponential(0.3)}, exponential(0.6)]}


@pytest.mark.parametrize(
    ("model", "measure", "part"),
    [
        (line(), "wait(a)", "arrivals, a"),
        (line(), "quantile(visit(b), 0.9)", "arrivals, a, b"),
        (line(), "number(c)", None),
        (line(), "throughput(a) - number(b)", "arrivals, a, b"),
        (line(b={"capacity": 2}), "wait(a)", "arrivals, a"),
        (line(b={"capacity": 2}), "passage(start=move(exit, a), end=move(a, exit))", None),
        (line(), "passage(start=move(exit, a), end=move(a, b))", "arrivals, a, b"),
        (line(b={"capacity": 2, "when_full": "block"}), "wait(a)", "arrivals, a, b"),
        (line(a=WATCHING), "wait(a)", "arrivals, a, b"),
        (line(b={"next": {"a": 0.1, "c": 0.9}}), "wait(a)", "arrivals, a, b"),
        (line(first={"a": 0.5, "b": 0.5}, a=APART), "wait(b)", "arrivals, b"),
        (line(first={"round_robin": ["a", "b"]}, a=APART), "wait(b)", "arrivals, b"),
        (line(first={"shortest_of": ["a", "b"]}, a=APART), "wait(b)", "arrivals, a, b"),
        (line(a={"next": {"shortest_of": ["b", "c"]}}), "wait(a)", "arrivals, a"),
        (line(a=APART), "number(b)", None),
    ],
)
def test_what_can_affect_a_measure_is_pulled_in(model, measure, part):
    assert part_of(model, measure) == part


@pytest.mark.slow
@settings(max_examples=20)
@given(networks(kinds=("open", "mixed"), stations=4), st.data())
def test_changing_what_lies_outside_a_part_leaves_the_law_of_its_cycles_alone(model, data):
    loaded = load_model(model)
    measure = f"number({data.draw(st.sampled_from(list(model['stations'])))})"
    part = measure_part(loaded, Resolver(loaded).measure(measure))
    assume(part is not None and len(part & set(range(len(loaded.stations)))) < len(loaded.stations))
    changed = copy.deepcopy(model)
    for number, station in enumerate(changed["stations"].values()):
        for keys in station.get("classes", {"": station}).values() if number not in part else ():
            for law in keys["service"] if isinstance(keys["service"], list) else [keys["service"]]:
                when = {"when": law["when"]} if "when" in law else {}
                law.clear()
                law.update(FIXED | when)
    with scratch() as first, scratch() as second:
        assume(not one_path(model, first, 20_000, seed=1) and not one_path(changed, second, 20_000, seed=2))
        point = chosen_point(tracesim.open_run(first), measure, "splitting")
        assume(point is not None and len(lengths := cycle_lengths(first, point)) > 100)
        assert point.rule.part == part and have_one_law(lengths, cycle_lengths(second, point))


def fanned_out():
    model = line(first={"fork": ["a", "b"], "join": "done"}, a={"next": "done"}, b={"next": "done"})
    return model | {"joins": {"done": {"needs": 1, "next": "c"}}}


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        fanned_out(),
        line() | {"regions": {"cards": {"places": ["a", "b"], "capacity": 3}}},
        line(first={"first_free": ["a", "c"]}, a=APART),
        line(a={"capacity": 2, "on_drop": "c", "failure": {"up": exponential(9), "down": exponential(1)}}),
        line(a={"servers": [2, 1]}) | {"period": 4},
    ],
)
def test_a_part_of_a_real_system_ignores_an_overload_beyond_it(model, tmp_path):
    changed = copy.deepcopy(model)
    changed["stations"]["c"]["service"] = {"dist": "deterministic", "value": 5}
    one_path(model, tmp_path / "first", 40_000, seed=1)
    one_path(changed, tmp_path / "second", 40_000, seed=2)
    point = chosen_point(tracesim.open_run(tmp_path / "first"), "number(a)", "number-in-queue")
    first, second = (cycle_lengths(tmp_path / name, point) for name in ("first", "second"))
    assert point.rule.part is not None and len(second) > 100 and have_one_law(first, second)


def test_that_comparison_notices_a_station_that_blocks(tmp_path):
    one_path(line(), tmp_path / "free", 20_000)
    one_path(line(b={"capacity": 1, "when_full": "block", "service": exponential(0.5)}), tmp_path / "held", 20_000)
    point = chosen_point(tracesim.open_run(tmp_path / "free"), "number(a)", "number-in-queue:a=0")
    assert not have_one_law(*(cycle_lengths(tmp_path / name, point) for name in ("free", "held")))


def test_a_department_keeps_its_cycles_when_a_ward_follows_it(tmp_path):
    model = single_queue(exponential(1), exponential(0.7), next="ward")
    model["stations"]["ward"] = LONG_STAY
    run = tracesim.generate(model, tmp_path, events=6e5, seed=4)
    wait, late = analyze.estimate(run, ["wait(server)", "P(visit(server) > 2)"], scheme="labeled-jobs:server=0")
    assert wait.part == late.part == "arrivals, server" and wait.state == "empty"
    assert_near(wait, 0.7 * 0.7 / 0.3)
    assert_near(late, np.exp(-2 * 0.3 / 0.7))
    # A cycle is an idle period and a busy period.
    assert wait.cycle_length == pytest.approx(1 / 0.3, rel=0.03)
    [whole] = analyze.estimate(run, "wait(server)", scheme="splitting:whole=true")
    assert "the 300 lognormal service clocks at ward" in whole.refusal and "extend" not in whole.refusal
    assert "arrivals, server" in command("analyze", run.path, "-m", "wait(server)").stderr


def test_arrivals_that_go_elsewhere_end_no_cycle(tmp_path):
    run = tracesim.generate(line(first={"a": 0.25, "b": 0.75}, a=APART), tmp_path, events=4e5, seed=1)
    [result] = analyze.estimate(run, "number(a)", scheme="number-in-queue:a=0")
    assert result.cycle_length == pytest.approx(1 / (0.25 * (1 - 0.15)), rel=0.03)
    assert_near(result, 0.15 / 0.85)


def test_two_sources_with_fixed_gaps_do_not_stop_each_others_station(tmp_path):
    sources = {f"to_{name}": {"interarrival": FIXED, "next": name} for name in "ab"}
    run = tracesim.generate(
        {"sources": sources, "stations": {name: {"service": exponential(1)} for name in "ab"}},
        tmp_path,
        events=4e5,
        seed=1,
    )
    [result] = analyze.estimate(run, "visit(a)")
    # In D/M/1 the visit is exponential at the rate 1 - x, where x = exp(-2 (1 - x)).
    root = 0.0
    for _ in range(100):
        root = np.exp(-2 * (1 - root))
    assert result.regenerative
    assert_near(result, 1 / (1 - root))


def test_a_marked_job_is_taken_from_the_loop_that_is_measured(tmp_path):
    def loop(first, second, jobs):
        return {
            first: {"service": exponential(1), "next": second, "jobs": jobs},
            second: {"service": exponential(1), "next": first},
        }

    run = tracesim.generate({"stations": loop("a", "b", 50) | loop("c", "d", 2)}, tmp_path, events=2e5, seed=1)
    number, visit = analyze.estimate(run, ["number(c)", "visit(c)"], scheme="marked-job")
    assert number.part == visit.part == "c, d"
    assert_near(number, 1)
    assert_near(visit, 1.5)
