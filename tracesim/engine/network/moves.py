"""The first half of an event: jobs are routed, admitted, dropped, blocked and released."""

import numpy as np
from numpy.random import Generator

from tracesim.compiled import inline, routine
from tracesim.engine.network.agenda import unschedule
from tracesim.engine.network.recording import record_move
from tracesim.engine.network.sharing import catch_up, merge
from tracesim.engine.network.state import ABSENT, BLOCKED, NEVER, NONE, WAITING, Machine
from tracesim.linked import AFTER, append, insert_after, unlink
from tracesim.model.network import EXIT
from tracesim.trace.rows import FIRST_TARGET, LEAVES, NO_JOB, NetworkRows


@inline
def touch(m: Machine, number: int) -> None:
    """Note that a station's servers must choose at the end of the event. Call it before changing the station."""
    station, core = m.stations[number], m.core[0]
    if not station.touched:
        station.touched = True
        m.touched[0, core.touched] = number
        core.touched += 1
        if station.shares:
            catch_up(station, core.time)
            if station.leader != NONE:
                unschedule(m, len(m.sources) + station.leader)


@inline
def next_stamp(m: Machine) -> int:
    m.core[0].stamp += 1
    return m.core[0].stamp


@inline
def choose_target(m: Machine, number: int, origin: int, rng: Generator) -> int:
    """Draw a place or EXIT from a route, for a job that leaves the station `origin`."""
    route = m.routes[number]
    at, size = route.first, route.size
    if route.shortest:
        return _shortest(m.branches[at : at + size], m.places, m.stations, origin, rng)
    if size > 1:
        chance = rng.random()
        while size > 1:
            half = size >> 1
            at += half * (m.branches[at + half - 1].cumulative <= chance)
            size -= half
    return m.branches[at].target


@routine
def _shortest(branches: np.ndarray, places: np.ndarray, stations: np.ndarray, origin: int, rng: Generator) -> int:
    best, fewest, tied = NONE, 0, 0
    for n in range(len(branches)):
        station = places[branches[n].target].station
        count = stations[station].count - (station == origin)
        if best == NONE or count < fewest:
            best, fewest, tied = branches[n].target, count, 1
        elif count == fewest:
            tied += 1
            if rng.random() * tied < 1:
                best = branches[n].target
    return best


@inline
def is_full(m: Machine, place: int) -> bool:
    station = m.stations[m.places[place].station]
    return station.count >= station.capacity


@inline
def enter(m: Machine, rows: NetworkRows, number: int, target: int) -> None:
    """Put a job that is at no station into a place's queue."""
    job, place, core = m.jobs[number], m.places[target], m.core[0]
    station = m.stations[place.station]
    touch(m, place.station)
    place.count += 1
    station.count += 1
    job.place, job.status, job.code = target, WAITING, 0
    if station.lcfs:
        job.order = -next_stamp(m)
        insert_after(m.links, place.queue, core.job_links + number)
    else:
        job.order = next_stamp(m)
        append(m.links, place.queue, core.job_links + number)
    if place.patience != NONE:
        m.entered[core.entered] = number
        core.entered += 1
    record_move(m, rows, number, FIRST_TARGET + target)


@inline
def admit(m: Machine, rows: NetworkRows, target: int) -> None:
    """Bring a new job from outside. It takes the number that was freed last."""
    core = m.core[0]
    if target == EXIT:
        record_move(m, rows, NO_JOB, LEAVES)
    elif is_full(m, target):
        record_move(m, rows, NO_JOB, FIRST_TARGET + len(m.places) + target)
    else:
        if core.free:
            core.free -= 1
            number = m.free[core.free]
        else:
            number = core.next_job
            core.next_job += 1
        enter(m, rows, number, target)


@inline
def end_service(m: Machine, number: int) -> None:
    job = m.jobs[number]
    place = m.places[job.place]
    station = m.stations[place.station]
    touch(m, place.station)
    station.serving -= 1
    if station.shares:
        station.virtual = max(station.virtual, job.due)
        station.leader = merge(m.jobs, job.left, job.right)
    if place.preemption != NEVER:
        unlink(m.links, m.core[0].job_links + number)


@inline
def must_wait(m: Machine, number: int, target: int) -> bool:
    """Whether a finished job is blocked. One that returns to its own station keeps the room that it had."""
    if target == EXIT or not is_full(m, target):
        return False
    station = m.places[target].station
    return m.stations[station].blocks != 0 and station != m.places[m.jobs[number].place].station


@inline
def block(m: Machine, rows: NetworkRows, number: int, target: int) -> None:
    job, core = m.jobs[number], m.core[0]
    job.status, job.target, job.code, job.order = BLOCKED, target, 0, next_stamp(m)
    core.blocked += 1
    append(m.links, core.blocked_lists + m.places[target].station, core.job_links + number)
    record_move(m, rows, number, FIRST_TARGET + 2 * len(m.places) + target)


@inline
def depart(m: Machine, rows: NetworkRows, number: int, target: int) -> None:
    """Move a job on. The room that it leaves goes to the job that was blocked first, and so on up the chain."""
    core = m.core[0]
    while True:
        job = m.jobs[number]
        place = m.places[job.place]
        origin = place.station
        station = m.stations[origin]
        touch(m, origin)
        place.count -= 1
        station.count -= 1
        station.held -= job.status != WAITING
        if target == EXIT or is_full(m, target):
            job.status = ABSENT
            m.free[core.free] = number
            core.free += 1
            record_move(m, rows, number, LEAVES if target == EXIT else FIRST_TARGET + len(m.places) + target)
        else:
            enter(m, rows, number, target)
        if not core.blocked:
            return
        node = m.links[core.blocked_lists + origin, AFTER]
        if node < core.job_links or station.count >= station.capacity:
            return
        unlink(m.links, node)
        core.blocked -= 1
        number = node - core.job_links
        target = m.jobs[number].target
