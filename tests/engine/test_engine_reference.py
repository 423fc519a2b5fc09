"""The compiled engine, and the plain columns, against the slow reference."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from random_networks import FEATURES, networks
from reference_checks import assert_cuts_change_nothing, assert_follows_reference, clocks_in, close, follow
from reference_trace import read_events
from trace_support import assert_same_events, one_path, scratch, stop_reason
from tracesim import extend, generate
from tracesim.trace.run import open_run
from tracesim.wide.frame import events_frame

SEEDS = st.integers(0, 1000)
FAMILIES = {
    "any": networks(),
    "preemption": networks(features=FEATURES - {"ps"}, always={"classes", "priorities", "preemption"}, stations=2),
    "sharing": networks(features=FEATURES - {"lcfs"}, timings=["lattice"], always={"ps", "classes"}, stations=2),
    "blocking under ties": networks(timings=["lattice"], always={"block"}, stations=4),
    "impatience": networks(kinds=["open"], features=FEATURES - {"ps"}, always={"patience", "batch"}),
}


def fixed(value):
    return {"dist": "deterministic", "value": value}


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=30)
@given(data=st.data(), seed=SEEDS)
def test_engine_and_columns_agree_with_the_reference(family, data, seed):
    assert_follows_reference(data.draw(FAMILIES[family]), seed)


@settings(max_examples=60)
@given(st.one_of(*FAMILIES.values()), SEEDS, st.lists(st.integers(1, 30), min_size=2, max_size=5), st.integers(0, 5))
def test_an_extended_run_equals_a_whole_one_wherever_it_is_cut(model, seed, lengths, into_last_part):
    assert_cuts_change_nothing(model, seed, lengths, into_last_part)


@settings(max_examples=10)
@given(networks(features=FEATURES - {"block"}), SEEDS)
def test_neither_workers_nor_extending_by_time_change_the_events(model, seed):
    with scratch() as whole, scratch() as cut:
        generate(model, whole, time=3 * 40, seed=seed, shards=3, workers=1)
        generate(model, cut, time=3 * 15, seed=seed, shards=3, workers=3)
        extend(cut, time=3 * 25, workers=2)
        assert_same_events(cut, whole)
        assert events_frame(whole)["time"].max() <= 40


@settings(max_examples=25)
@given(networks(), SEEDS)
def test_jobs_are_conserved_and_clocks_run_down_in_their_own_columns(model, seed):
    with scratch() as folder:
        one_path(model, folder, 150, seed)
        (_, *events), rows = read_events(folder), events_frame(folder).to_dicts()
    for before, event, after in zip(rows, events[1:], rows[1:], strict=False):
        total = [sum(value for name, value in row.items() if name.startswith("number(")) for row in (before, after)]
        gone = sum(job > 0 and (to == "exit" or to.endswith(":dropped")) for job, to in event.moves)
        new = sum(job > 0 for job, _ in event.moves) if event.trigger in model["sources"] else 0
        assert total[1] == total[0] + new - gone
        assert model["sources"] or total[1] == total[0]

        moved, changed = {job for job, _ in event.moves if job}, {job for _, job, _ in event.clocks if job}
        later = clocks_in(after)
        for (group, owner), of in clocks_in(before).items():
            left = before[f"clock{of}"] - (after["time"] - before["time"]) * before.get(f"speed{of}", 1)
            if group == event.trigger and owner in (0, after["job"]):
                assert close(left, 0)
            elif owner not in moved | changed:
                assert later[group, owner] == of and close(after[f"clock{of}"], left)
            elif owner not in moved and (group, owner) in later:
                assert later[group, owner] == of


def test_jobs_blocked_at_one_instant_are_released_once_and_in_order(tmp_path):
    stations = {name: {"service": fixed(1), "servers": 2, "jobs": 2, "next": "gate"} for name in ("p", "q")}
    model = {"stations": stations | {"gate": {"service": fixed(2), "capacity": 1, "when_full": "block", "jobs": 1}}}
    stopped = one_path(model, tmp_path, 100)
    events = follow(model, tmp_path, stopped)
    assert [(event.time, event.moves) for event in events] == [
        *((1, [(job, "gate:blocked")]) for job in (1, 2, 3, 4)),
        *((2 * job, [(job - 1 or 5, "exit"), (job, "gate")]) for job in (1, 2, 3, 4)),
        (10, [(4, "exit")]),
    ]
    assert "last job had left" in stopped


def test_a_deadlock_names_its_stations_and_keeps_the_events(tmp_path):
    full = {"capacity": 1, "when_full": "block", "jobs": 1}
    model = {
        "stations": {
            "left": full | {"service": fixed(1), "next": "right"},
            "right": full | {"service": fixed(2), "next": "left"},
            "apart": {"service": fixed(0.75), "next": "apart", "jobs": 1},
        }
    }
    stopped = one_path(model, tmp_path, 100)
    assert "at time 2 there is a deadlock: stations left, right each" in stopped
    assert open_run(tmp_path).events == len(follow(model, tmp_path, stopped)) == 4
    assert "deadlock" in stop_reason(extend, tmp_path, events=10)
    assert open_run(tmp_path).events == 4


def test_classes_that_share_a_processor_tie_in_file_order(tmp_path):
    classes = {"first": {"service": fixed(1)}, "second": {"service": fixed(2), "jobs": 1}}
    feeder = {"service": fixed(1), "jobs": 1, "next": "cpu.first"}
    model = {"stations": {"cpu": {"discipline": "ps", "classes": classes}, "feeder": feeder}}
    events = follow(model, tmp_path, one_path(model, tmp_path, 3))
    assert [(event.time, event.trigger) for event in events] == [(1, "feeder"), (3, "cpu.first"), (3, "cpu.second")]


def test_the_victim_is_the_last_to_start_among_the_least_urgent_that_allow_it(tmp_path):
    long = {"service": fixed(10), "preemption": "resume"}
    classes = {
        "urgent": {"service": fixed(10)},
        "middle": long | {"priority": 2},
        "low": long | {"priority": 3, "jobs": 2},
        "firm": {"service": fixed(10), "priority": 4, "jobs": 1},
    }
    feeders = {
        "early": {"service": fixed(1), "jobs": 1, "next": "cpu.middle"},
        "late": {"service": fixed(1.5), "jobs": 4, "next": "cpu.urgent"},
    }
    model = {"stations": {"cpu": {"servers": 4, "classes": classes}} | feeders}
    events = follow(model, tmp_path, one_path(model, tmp_path, 100))
    assert [job for event in events for clock, job, _ in event.clocks if clock == "(pause)"] == [2, 1, 4]
