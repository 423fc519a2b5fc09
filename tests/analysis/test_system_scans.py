"""The scan's measures and regeneration points on random real systems, against the reference simulator's history."""

import random

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import analyze
from analyze.scan.paths import saved_paths
from analyze.scan.pilot import Pilot
from analyze.scan.plan import Rule
from random_systems import SYSTEM_FEATURES, systems
from reference_layout import station_of
from reference_measures import History
from reference_network import Reference
from reference_scan import point_events
from reference_trace import read_events
from trace_support import one_path, scratch
from tracesim.trace.run import open_run

# Neither end ties with a sum of lattice durations.
WINDOW = (0.6, 2.1)


@settings(max_examples=12)
@given(st.one_of(systems(), systems(always={"forks", "regions", "drop", "patience", "profile"})), st.integers(0, 1000))
def test_observed_values_equal_plain_computations(model, seed):
    with scratch() as folder:
        assume(not one_path(model, folder, 150, seed))
        history = History(model, read_events(folder))
        expected = history.measures() | history.losses()
        if "period" in model:
            expected |= {f"during({WINDOW[0]}, {WINDOW[1]}, {m})": v for m, v in history.measures(*WINDOW).items()}
        # One replication gives no interval, so no time comes from Little's law.
        results = list(analyze.estimate(folder, list(expected), scheme="replications", workers=1))
        # A scan leaves out the work and the columns that its measures do not need.
        for measure in random.Random(seed).sample(list(expected), 6):
            results += analyze.estimate(folder, measure, scheme="replications", workers=1)
    assert [result.observed for result in results] == pytest.approx([expected[r.measure] for r in results], abs=1e-7)
    assert {result.measure for result in results} == set(expected)


def whole_state(reference):
    """All that the future depends on if every old clock is exponential, without the numbers of jobs."""

    def ahead(job):
        station = station_of(job.place)
        if job.status == "blocked":
            line = [other for other in reference.blocked if station_of(other.target) == station_of(job.target)]
        elif job.status == "serving":
            line = [other for other in reference.serving if other.place in reference.names[station]]
            line = [other for other in line if "preemption" in reference.places[other.place]]
        elif station in reference.stations:
            line = reference.queue(station) * (reference.stations[station].get("discipline") != "random")
        else:
            line = reference.at(station) * (station in reference.regions)
        return line.index(job) if job in line else -1

    def family(job):
        tasks = sorted(family(task) for task in reference.jobs if task.parent is job)
        needs, pool = job.needs * (job.place in reference.forks), job.pool.name if job.pool else ""
        return job.place, job.status, job.law, job.target, pool, job.server, needs, ahead(job), tasks

    turns = {sender: turn for sender, turn in reference.turns.items() if turn}
    return (
        sorted(family(job) for job in reference.jobs if not job.parent),
        sorted(reference.timers),
        turns,
        reference.part,
    )


def forgetful(**options):
    return systems(kinds=["closed", "closed", "open"], timings=["exponential"], **options)


ALL_DAY = SYSTEM_FEATURES - {"profile", "shifts", "count"}
FAMILIES = {
    "any": forgetful(),
    "servers": forgetful(features=ALL_DAY - {"forks"}, always={"failures", "servers", "classes"}),
    "blocked pools": forgetful(features={"classes", "servers", "failures", "regions"}, always={"pools", "block"}),
    "families": forgetful(features={"quorum", "regions", "random", "servers", "retries", "drop"}, always={"forks"}),
}


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=6)
@given(data=st.data(), seed=st.integers(0, 1000))
def test_all_points_have_the_same_whole_state(family, data, seed):
    model = data.draw(FAMILIES[family])
    with scratch() as folder:
        assume(not one_path(model, folder, 400, seed))
        run, reference, states = open_run(folder), Reference(model), []
        candidates = Pilot(saved_paths(run)).ranking(Rule(), 400)[:12]
        points = [events for candidate in candidates if len(events := point_events(run, candidate.point)) > 1]
        assume(points)
        wanted = {event for events in points for event in events}
        for number, seen in enumerate(read_events(folder)[: max(wanted) + 1]):
            reference.step(seen)
            states.append(whole_state(reference) if number in wanted else None)
    for first, *later in points:
        assert [states[event] for event in later] == [states[first]] * len(later)
