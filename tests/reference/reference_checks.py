"""Following a run with the reference simulator: its events, its plain columns, and why it stopped."""

import math
import re
from collections import Counter

from reference_layout import station_of
from reference_network import Reference
from reference_trace import read_events
from trace_support import assert_same_events, one_path, scratch, stop_reason
from tracesim import extend
from tracesim.wide.frame import events_frame


def close(a, b):
    return math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-8)


def assert_same_event(expected, seen):
    assert close(expected.time, seen.time), (expected, seen)
    assert (expected.trigger, expected.moves) == (seen.trigger, seen.moves), (expected, seen)
    # Stations choose in no particular order. The order within one shows in the ties that follow.
    assert len(expected.clocks) == len(seen.clocks), (expected, seen)
    for ours, theirs in zip(sorted(expected.clocks), sorted(seen.clocks), strict=True):
        assert ours[:2] == theirs[:2] and close(ours[2], theirs[2]), (expected, seen)
    assert expected.variables == seen.variables, (expected, seen)
    assert expected.speeds.items() <= seen.speeds.items(), (expected, seen)


def clocks_in(row):
    """Map each live clock's group and owner to the ending of its columns' names."""
    endings = [name.removeprefix("clock") for name, value in row.items() if name[:6] == "clock(" and value is not None]
    found = {(ending[1 : ending.rindex(")")], row.get(f"owner{ending}", 0)): ending for ending in endings}
    assert len(found) == len(endings)
    return found


def assert_same_state(reference, row):
    numbers = {name[7:-1]: value for name, value in row.items() if name.startswith("number(") and value}
    assert numbers == Counter(job.place for job in reference.jobs)
    for place in reference.places:
        here = Counter(job.status for job in reference.jobs if job.place == place)
        found = row[f"number({place})"], row[f"serving({place})"], row.get(f"blocked({place})", 0)
        assert found == (here.total(), here["serving"], here["blocked"])
    levels = {
        name: value for name, value in row.items() if re.match(r"turn|down|held_up|on_duty|part_of", name) and value
    }
    assert levels == {name: value for name, value in reference.variables().items() if isinstance(name, str)}
    live = [job for job in [*reference.jobs, *reference.timers.values()] if job.law]
    clocks = clocks_in(row)
    assert len(clocks) == len(live)
    for job in live:
        group = job.place if job.number and not job.law.endswith(":patience") else job.law
        of = clocks[group, job.number]
        assert close(row[f"clock{of}"], job.left) and row[f"duration{of}"] == job.duration
        assert row[f"law{of}"] == job.law if f"law{of}" in row else len(laws_of(reference, group)) <= 1
        assert row.get(f"speed{of}", 1.0) == reference.speed(job)
    for job in reference.jobs if not reference.sources and not reference.joins else ():
        station = station_of(job.place)
        queue = reference.at(station) if station in reference.regions else reference.queue(station)
        position = queue.index(job) + 1 if job in queue else 0
        assert (row[f"place({job.number})"], row[f"position({job.number})"]) == (job.place, position)


def laws_of(reference, place):
    if place not in reference.places:
        return []
    service = reference.places[place]["service"]
    pools = [pool for pool in reference.pools[station_of(place)] if place in pool.serves]
    return (service if isinstance(service, list) else [service]) * len(pools)


def follow(model, folder, stopped, start=0):
    """Check a run of one shard event by event, and its plain columns from the row `start` on."""
    reference, (first, *events) = Reference(model), read_events(folder)
    assert_same_event(reference.step(first), first)
    start = min(start, len(events) - 1)
    rows = [None] * start + events_frame(folder, start).to_dicts()
    for number, (seen, row) in enumerate(zip(events, rows, strict=True), 1):
        assert not reference.stuck(), "the engine ran on after a deadlock"
        places = {job.number: job.place for job in reference.jobs}
        assert_same_event(reference.step(seen), seen)
        if row:
            job, to = seen.moves[0] if seen.moves else (0, None)
            assert (row["event"], row["time"], row["trigger"]) == (number, seen.time, seen.trigger)
            assert (row["job"], row["from"], row["to"]) == (job or None, places.get(job), to)
            assert row["moves"] == len(seen.moves)
            assert_same_state(reference, row)
    assert ("deadlock" in stopped) == bool(reference.stuck())
    if reference.stuck():
        named = set(re.search("stations (.*) each", stopped)[1].split(", "))
        assert len(named) >= 2 and named <= reference.stuck()
        assert {station_of(job.target) for job in reference.blocked if station_of(job.place) in named} <= named
    elif stopped:
        assert not reference.jobs and not reference.sources
    return events


def assert_follows_reference(model, seed):
    with scratch() as folder:
        stopped = one_path(model, folder, 100, seed)
        events = follow(model, folder, stopped)
        assert stopped or len(events) == 100


def assert_cuts_change_nothing(model, seed, lengths, into_last_part, paired=False):
    with scratch() as whole, scratch() as cut:
        reason = one_path(model, whole, sum(lengths), seed, paired)
        stopped = one_path(model, cut, lengths[0], seed, paired)
        for events in lengths[1:]:
            stopped = stopped or stop_reason(extend, cut, events=events, workers=1)
        assert_same_events(cut, whole)
        assert stopped.partition("shard")[2] == reason.partition("shard")[2]
        follow(model, cut, stopped, start=sum(lengths[:-1]) + into_last_part)
