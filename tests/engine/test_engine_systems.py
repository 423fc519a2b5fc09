"""The compiled engine, and the plain columns, against the slow reference on networks with the keys of real systems."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from random_systems import SYSTEM_FEATURES, systems
from reference_checks import assert_cuts_change_nothing, assert_follows_reference, follow
from support import exponential
from trace_support import one_path
from tracesim.wide.frame import events_frame

SEEDS = st.integers(0, 1000)
NO_LOSS = SYSTEM_FEATURES - {"forks", "retries", "patience", "regions"}
FAMILIES = {
    "any": systems(),
    "ties": systems(timings=["lattice"]),
    "forks and regions": systems(always={"forks", "regions", "quorum", "retries", "drop"}),
    "interruptions": systems(
        features=SYSTEM_FEATURES - {"pools", "ps", "forks"},
        timings=["lattice"],
        always={"failures", "classes", "priorities", "preemption"},
    ),
    "blocking": systems(features=NO_LOSS, always={"block", "classes"}),
}


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=15)
@given(data=st.data(), seed=SEEDS)
def test_engine_and_columns_agree_with_the_reference(family, data, seed):
    assert_follows_reference(data.draw(FAMILIES[family]), seed)


@settings(max_examples=30)
@given(st.one_of(*FAMILIES.values()), SEEDS, st.lists(st.integers(1, 30), min_size=2, max_size=5), st.integers(0, 5))
def test_an_extended_run_equals_a_whole_one_wherever_it_is_cut(model, seed, lengths, into_last_part):
    assert_cuts_change_nothing(model, seed, lengths, into_last_part)


def test_lines_and_joins_have_only_the_columns_that_can_hold_something(tmp_path):
    model = {
        "sources": {"in": {"interarrival": exponential(1), "next": {"fork": ["a", "b"], "join": "done"}}},
        "stations": {name: {"service": exponential(1), "next": "done"} for name in "ab"},
        "joins": {"done": {}},
        "regions": {
            "waits": {"places": ["a"], "capacity": 1},
            "drops": {"places": ["b"], "capacity": 1, "when_full": "drop"},
        },
    }
    model["stations"]["a"] |= {"capacity": 1, "when_full": "block"}
    follow(model, tmp_path, one_path(model, tmp_path, 100))
    columns = events_frame(tmp_path).columns
    assert [name for name in columns if "done" in name or "." in name] == ["number(done)", "number(waits.a)"]


def test_a_deadlock_can_begin_when_a_job_is_released_to_a_pool_that_is_blocked(tmp_path):
    def lasts(time, **keys):
        return {"service": {"dist": "deterministic", "value": time}, "jobs": 1, **keys}

    classes = {"x": lasts(1, next="b"), "y": lasts(3)}
    pools = {"p": {"serves": ["x"]}, "q": {"serves": ["y"]}}
    stations = {
        "a": {"classes": classes, "pools": pools, "capacity": 2, "when_full": "block"},
        "b": lasts(2, next="a.x", capacity=1, when_full="block"),
        "c": lasts(1.5, next="a.x"),
    }
    stopped = one_path({"stations": stations}, tmp_path, 100)
    assert "at time 3 there is a deadlock: stations a, b each" in stopped
    assert follow({"stations": stations}, tmp_path, stopped)[-1].moves == [(2, "exit"), (4, "a.x")]
