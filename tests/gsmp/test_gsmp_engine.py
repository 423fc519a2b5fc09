"""Clocks, ties and snapshots, and agreement with theory."""

import math

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gsmp_support import advance, joined, simulate, write_model
from support import assert_near, exponential, tolerance
from trace_support import shard_rows
from tracesim import extend, generate
from tracesim.modelfile.load import load_model
from tracesim.runner.start import start_simulator

# Wanders among states in which every kind of change happens to clocks.
WANDERER = """
    model.variable("mode", 1)
    model.variable("marks", [0, 2, 0])

    def pace(s, i):
        return ((s.mode + i) % 3) * 0.7

    @model.event([exponential(1), fixed(0.3)], choose=lambda s, old: old.mode % 2)
    def switch(s, rng):
        s.mode = int(5 * rng.random())

    def length(s, i, trigger, trigger_i, rng):
        return 0.25 if trigger == work and trigger_i == i else 1 + rng.random()

    @model.event(length, size=3, active=lambda s, i: s.mode != i, speed=pace)
    def work(s, i):
        s.marks[i] = (s.marks[i] + 1) % 3
"""
PREEMPTIVE_QUEUE = """
    model.variable("jobs", size=2)

    @model.event([exponential(4), exponential(3)], size=2)
    def arrive(s, i):
        s.jobs[i] += 1

    @model.event(
        [fixed(1), {"dist": "uniform", "low": 0.5, "high": 1.9}],
        size=2,
        active=lambda s, i: s.jobs[i] > 0,
        speed=lambda s, i: 0 if i == 1 and s.jobs[0] else 1,
    )
    def serve(s, i):
        s.jobs[i] -= 1
"""
BUS = load_model("bus")


@pytest.fixture(scope="module")
def wanderer(tmp_path_factory):
    return load_model(write_model(tmp_path_factory.mktemp("wanderer"), WANDERER))


def assert_same_rows(first, second):
    for column, other in zip(first, second, strict=True):
        np.testing.assert_array_equal(column, other)


def test_clocks_are_new_old_and_abandoned_as_the_definition_says(tmp_path, capsys):
    path = simulate(write_model(tmp_path, WANDERER), 5_000)
    assert "warning" not in capsys.readouterr().err
    running, then, old, seen = {}, 0.0, {"mode": 1}, set()
    for time, trigger, state, changes in path.steps():
        for clock in running.values():
            clock[0] -= (time - then) * clock[1]
            assert clock[0] > -1e-9
        if trigger != "(start)":
            remaining, speed = running.pop(trigger)
            assert remaining < 1e-9 and speed > 0
        speeds = {"switch": 1} | {f"work[{i}]": (state["mode"] + i) % 3 * 0.7 for i in range(3) if state["mode"] != i}
        for label, duration, speed in changes:
            event, _, change = label.partition(":")
            seen.add(change)
            if change == "cancel":
                assert event not in speeds
                del running[event]
            elif change == "speed":
                assert running[event][1] != speed
                running[event][1] = speed
            else:
                if event.startswith("switch"):
                    assert (event == "switch#2") == (duration == 0.3) == (old["mode"] % 2 == 1)
                else:
                    assert duration == 0.25 if event == trigger else 1 <= duration < 2
                assert event.partition("#")[0] not in running
                running[event.partition("#")[0]] = [duration, speed]
        assert {event: clock[1] for event, clock in running.items()} == speeds
        then, old = time, state
    assert seen == {"", "cancel", "speed"}
    snapshot = path.simulator.snapshot()
    assert (snapshot["time"], snapshot["events"], snapshot["variables"]) == (then, 5_000, list(old.values()))
    expected = [running.get(event.name, [0, 0])[0] for event in path.process.events]
    assert snapshot["clocks"]["remaining"] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("periods", [(0.1, 0.3), (0.3, 0.1), (0.7, 70), (70, 0.7)])
def test_ties_survive_rounding_and_break_in_declared_order(tmp_path, periods):
    body = f"""
        model.event([fixed({periods[0]}), fixed({periods[1]})], size=2, name="tick")(lambda s: None)
    """
    path = simulate(write_model(tmp_path, body), 200_000)
    tied = np.flatnonzero(np.diff(path.rows.time[2:]) == 0) + 2
    slow = path.times(f"tick[{np.argmax(periods)}]")
    assert len(tied) >= len(slow) - 1 > 1_000
    assert (path.rows.trigger[tied] < path.rows.trigger[tied + 1]).all()
    assert slow == pytest.approx(max(periods) * np.arange(1, len(slow) + 1), rel=1e-12)


def test_the_first_of_two_tied_events_can_abandon_the_second(tmp_path):
    body = """
        model.variable("late")
        model.event(fixed(0.1 + 0.2), active=lambda s: not s.late, name="first")(lambda s: setattr(s, "late", 1))
        model.event(fixed(0.3), active=lambda s: not s.late, name="second")(lambda s: None)
        model.event(fixed(1), name="tick")(lambda s: None)
    """
    steps = list(simulate(write_model(tmp_path, body), 2).steps())
    assert [step[1] for step in steps] == ["(start)", "first", "tick"]
    assert steps[1][3] == [("second:cancel", 0, 0)]


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(0, 300), st.floats(0, 200)), max_size=4), st.integers(0, 99), st.booleans())
def test_the_path_does_not_depend_on_where_it_is_cut(wanderer, cuts, seed, paired):
    for process in (wanderer, BUS):
        batches, snapshot = [], None
        for events, time in [*cuts, (300, math.inf)]:
            simulator = start_simulator(process, seed, 3, snapshot, paired)
            batches.append(advance(simulator, events, time))
            snapshot = msgspec.json.decode(msgspec.json.encode(simulator.snapshot()))
        assert_same_rows(joined(batches), advance(start_simulator(process, seed, 3, paired=paired), 300))


@pytest.mark.parametrize(("model", "changes"), [("machine-repair", {"machines": 3}), ("token-ring", {})])
def test_an_extended_run_equals_one_generated_whole(tmp_path, model, changes):
    whole = generate(model, tmp_path / "whole", events=150_000, seed=4, shards=2, settings=changes)
    part = generate(model, tmp_path / "part", events=33_333, seed=4, shards=2, settings=changes)
    longer = extend(part, events=150_000 - 33_333, workers=1)
    for shard in range(2):
        assert_same_rows(joined(shard_rows(whole, shard)), joined(shard_rows(longer, shard)))


def test_plain_python_gives_the_same_path_and_one_warning(tmp_path, wanderer, capsys):
    body = WANDERER.replace("s.mode = int(5 * rng.random())", "s.mode = int(Fraction(int(5 * rng.random())))")
    path = simulate(write_model(tmp_path, body + "    from fractions import Fraction\n"), 3_000)
    start_simulator(path.process, 1, 1)
    warnings = [line for line in capsys.readouterr().err.splitlines() if line.startswith("warning")]
    assert len(warnings) == 1 and "model.py, line 14" in warnings[0] and "Fraction" in warnings[0]
    assert_same_rows(path.rows, advance(start_simulator(wanderer, 1, 0), 3_000))
    assert_same_rows(*(advance(start_simulator(each, 1, 0, paired=True), 3_000) for each in (path.process, wanderer)))


def test_a_preemptive_resume_queue_with_zero_speeds_agrees_with_theory(tmp_path):
    import analyze

    run = generate(write_model(tmp_path, PREEMPTIVE_QUEUE), tmp_path / "run", events=1_000_000, seed=1)
    rates, means, squares = np.array([1 / 4, 1 / 3]), np.array([1, 1.2]), np.array([1, 1.2**2 + 1.4**2 / 12])
    free = 1 - np.cumsum([0, *(rates * means)])
    responses = means / free[:-1] + np.cumsum(rates * squares) / (2 * free[:-1] * free[1:])
    measures = ["jobs[0]", "jobs[1]", "delay(arrive[1], serve[1], fifo=True)", "P(jobs == 0)"]
    for result, truth in zip(analyze.estimate(run, measures), [*rates * responses, responses[1], free[2]], strict=True):
        assert_near(result, truth)
        assert result.std_error < truth / 100


def test_machine_repair_agrees_with_theory(tmp_path):
    import analyze

    # Takács's formula for M/G/1//N, with the transform of the uniform repair time at multiples of the failure rate.
    machines, lifetime, repair = 5, 10, 1.5
    transforms = [(math.exp(-0.5 * s) - math.exp(-2.5 * s)) / (2 * s) for s in np.arange(1, machines) / lifetime]
    total = sum(math.comb(machines - 1, k) * math.prod(1 / t - 1 for t in transforms[:k]) for k in range(machines))
    busy = 1 - 1 / (1 + machines * repair / lifetime * total)
    truths = [busy / repair * lifetime / machines, busy, machines * repair / busy - lifetime]
    run = generate("machine-repair", tmp_path / "run", events=500_000, seed=1)
    for result, truth in zip(analyze.estimate(run, ["availability", "repairer_busy", "downtime"]), truths, strict=True):
        assert_near(result, truth)
        assert result.std_error < truth / 100


def test_machine_repair_with_other_parameters_is_a_birth_and_death_process():
    process = simulate(
        "machine-repair", 1, settings={"machines": 3, "lifetime.rate": 0.5, "repair_time": exponential(1)}
    )
    means = []
    for shard in range(20):
        simulator = start_simulator(process.process, 1, shard)
        means.append(process._replace(rows=advance(simulator, 20_000), simulator=simulator).mean("down"))
    weights = np.array([math.perm(3, down) * 0.5**down for down in range(4)])
    truth = weights @ np.arange(4) / weights.sum()
    assert abs(np.mean(means) - truth) < tolerance(np.std(means, ddof=1) / 20**0.5, truth)
