"""Little's law for passages between two moves, where the places alone may not show which are underway."""

import pytest

import analyze
import tracesim
from analyze.scan.paths import saved_paths
from analyze.scan.pilot import Pilot
from reference_scan import chosen_point, point_events, replay
from support import assert_near, exponential

_EVENTS = 3000


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Jobs reach c with or without passing b. One joins late, and another circles apart from the rest."""
    stations = {
        "a": {"jobs": 2, "next": {"b": 0.5, "c": 0.5}},
        "b": {"next": "c"},
        "c": {"next": "a"},
        "late": {"jobs": 1, "next": "a", "service": exponential(100)},
        "d": {"jobs": 1, "next": "e"},
        "e": {"next": "d"},
    }
    model = {
        "stations": {name: {"service": exponential(1), "servers": "inf"} | keys for name, keys in stations.items()}
    }
    return tracesim.generate(model, tmp_path_factory.mktemp("underway") / "run", events=_EVENTS, seed=1, shards=1)


def plain_states(run, start, end):
    """After each event: every job's place, and whether its passage is underway."""
    places, underway = {}, set()
    for step in replay(run):
        for number, job in step.jobs.items():
            move, places[number] = (places.get(number), job.place), job.place
            underway = underway | {number} if move == start else underway - {number} if move == end else underway
        yield sorted((place, number in underway) for number, place in places.items())


@pytest.mark.parametrize(("start", "end"), [("ac", "ac"), ("ab", "ca"), ("ca", "bc"), ("de", "ed")])
def test_the_points_are_all_the_visits_to_one_state_of_places_and_passages(run, start, end):
    measure = f"passage(start=move({start[0]}, {start[1]}), end=move({end[0]}, {end[1]}))"
    rule = chosen_point(run, measure, "number-in-queue:whole=true").rule
    states = list(plain_states(run, tuple(start), tuple(end)))
    candidates = Pilot(saved_paths(run)).ranking(rule, _EVENTS)
    assert len(candidates) >= 20
    for candidate in candidates:
        expected = [event for event, state in enumerate(states) if state == states[candidate.event]]
        assert point_events(run, candidate.point) == expected


def test_circuits_agree_with_theory_whether_or_not_the_places_count_their_moves():
    stations = {
        "a": {"jobs": 2, "next": {"b": 0.5, "c": 0.5}},
        "b": {"next": "c", "discipline": "ps"},
        "c": {"next": "a", "servers": 2},
        "d": {"jobs": 3, "next": "d"},
    }
    model = {"stations": {name: {"service": exponential(1)} | keys for name, keys in stations.items()}}
    run, measures = tracesim.generate(model, events=4e5, seed=1), [f"circuit({a}, {b})" for a, b in ("ab", "bc", "ac")]
    for result, truth in zip(analyze.estimate(run, measures), analyze.exact(model, measures), strict=True):
        assert result.scheme == "number-in-queue"
        assert_near(result, truth.value)
    assert_near(analyze.estimate(run, "circuit(d, d)")[0], 3)
    rules = [chosen_point(run, measure, "number-in-queue").rule for measure in measures]
    assert [bool(rule.constraints) for rule in rules] == [False, False, True]


def test_a_job_that_routing_keeps_from_a_move_is_on_no_such_circuit():
    # The two jobs take turns at the server, so one always goes left. Its circuit has two services of each.
    classes = {"first": {"jobs": 2, "next": {"round_robin": ["s.left", "s.right"]}}}
    classes |= {side: {"next": "s.first"} for side in ("left", "right")}
    run = tracesim.generate({"stations": {"s": {"service": exponential(1), "classes": classes}}}, events=1e5, seed=1)
    assert_near(analyze.estimate(run, "circuit(s.left, s.first)", scheme="number-in-queue")[0], 4)
