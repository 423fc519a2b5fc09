"""Servers that have skills, work shifts, can fail or choose at random."""

from typing import Any

from numpy.random import Generator

from tracesim.engine.keys import Draws
from tracesim.engine.network.job_keys import ORDER, key_at_place
from tracesim.engine.network.moves import set_variable
from tracesim.engine.network.servers import interrupt, start_service
from tracesim.engine.network.state import EngineState
from tracesim.engine.network.systems import LISTED_JOBS, Systems
from tracesim.jit.compiler import inline, routine
from tracesim.jit.linked import AFTER
from tracesim.trace.codebook import BLOCKED, NONE, PAUSED, WAITING
from tracesim.trace.row_writer import write_job_variable
from tracesim.trace.rows import NO_JOB, Rows


@inline
def serve_pools(engine: EngineState, systems: Systems, rows: Rows, number: int, draws: Draws) -> None:
    """Let each pool's free servers take the most urgent jobs that they can serve."""
    station, staff, core = engine.stations[number], systems.staff[number], engine.core[0]
    station.may_serve, blocked = False, 0
    for n in range(staff.first_pool, staff.end_pool):
        pool = systems.pools[n]
        while station.count > station.held:
            queue = _first_queue(engine, systems, station, pool)
            if queue == NONE:
                break
            if pool.taken >= pool.allowed:
                can_preempt = station.preempts and pool.taken == pool.allowed
                victim = interrupt(engine, rows, number, queue) if can_preempt else NO_JOB
                if victim == NO_JOB:
                    station.may_serve |= pool.blocked < pool.servers
                    break
                free_server(engine, systems, victim)
                if staff.names_servers:
                    write_job_variable(rows, core, systems.core[0].server, victim, 0)
            job = engine.links[queue, AFTER] - core.job_links
            if staff.is_random:
                key_at_place(draws.keys, job, engine.jobs[job].place, ORDER)
                job = _pick_at_random(engine, systems, number, pool, systems.priorities[queue], draws.generator)
            _take_server(engine, systems, rows, job, n)
            laws = _skill(systems, station, pool, engine.places[engine.jobs[job].place].queue)
            start_service(engine, rows, station, job, laws, draws)
        blocked += pool.blocked
        _write_counts(engine, rows, pool)
    station.may_serve |= station.held > blocked


@inline
def _write_counts(engine: EngineState, rows: Rows, pool: Any) -> None:
    for variable, value in (
        (pool.down_variable, pool.down),
        (pool.held_up_variable, pool.held_up),
        (pool.on_duty_variable, max(pool.allowed, pool.taken)),
    ):
        if variable != NONE:
            set_variable(engine, rows, variable, value)


@inline
def _skill(systems: Systems, station: Any, pool: Any, queue: int) -> int:
    return systems.skills[pool.skills + queue - station.first_queue]


@inline
def _first_queue(engine: EngineState, systems: Systems, station: Any, pool: Any) -> int:
    """Return the queue whose head the pool would take, or NONE. With skills, each class has its own queue."""
    best, first = NONE, 0
    for queue in range(station.first_queue, station.end_queue):
        if best != NONE and systems.priorities[queue] != systems.priorities[best]:
            break
        head = engine.links[queue, AFTER]
        if head != queue and _skill(systems, station, pool, queue) != NONE:
            order = engine.jobs[head - engine.core[0].job_links].order
            if best == NONE or order < first:
                best, first = queue, order
    return best


@inline
def _pick_at_random(
    engine: EngineState, systems: Systems, number: int, pool: Any, priority: int, rng: Generator
) -> int:
    station, core, size = engine.stations[number], engine.core[0], 0
    for queue in range(station.first_queue, station.end_queue):
        if systems.priorities[queue] == priority and _skill(systems, station, pool, queue) != NONE:
            node = engine.links[queue, AFTER]
            while node != queue and size < LISTED_JOBS:
                systems.listed[size], node = node - core.job_links, engine.links[node, AFTER]
                size += 1
    if size < LISTED_JOBS:
        return systems.listed[int(rng.random() * size) if size > 1 else 0]
    # A long queue is not walked. Its jobs are a fair share of all, so a random job number soon hits one.
    while True:
        job = 1 + int(rng.random() * (core.next_job - 1))
        status, place = engine.jobs[job].status, engine.places[engine.jobs[job].place]
        waits = status == WAITING or (status == PAUSED and systems.ties[job].pool == NONE)
        is_urgent = place.station == number and systems.priorities[place.queue] == priority
        if waits and is_urgent and _skill(systems, station, pool, place.queue) != NONE:
            return job


@inline
def _take_server(engine: EngineState, systems: Systems, rows: Rows, job: int, number: int) -> None:
    pool, ties = systems.pools[number], systems.ties[job]
    pool.taken += 1
    ties.pool, ties.server = number, pool.first_server
    if ties.server != NONE:
        while systems.servers[ties.server].job != NO_JOB or systems.servers[ties.server].down:
            ties.server += 1
        server = systems.servers[ties.server]
        server.job = job
        note_wear(systems, ties.server)
        if systems.staff[pool.station].names_servers:
            write_job_variable(rows, engine.core[0], systems.core[0].server, job, server.number)


@inline
def free_server(engine: EngineState, systems: Systems, job: int) -> None:
    """Take a job off its server, if that is one of a pool."""
    ties = systems.ties[job]
    if ties.pool == NONE:
        return
    pool, is_up = systems.pools[ties.pool], True
    if ties.server != NONE:
        systems.servers[ties.server].job, is_up = NO_JOB, not systems.servers[ties.server].down
        note_wear(systems, ties.server)
    pool.taken -= is_up
    if engine.jobs[job].status == BLOCKED:
        pool.blocked -= 1
        pool.held_up -= is_up
    ties.pool = ties.server = NONE


@inline
def block_server(engine: EngineState, systems: Systems, rows: Rows, job: int) -> None:
    """Note that a job has been blocked on its server. Its clock no longer shows its pool, so the trace is told."""
    ties = systems.ties[job]
    if ties.pool == NONE:
        return
    pool = systems.pools[ties.pool]
    pool.blocked += 1
    pool.held_up += 1
    staff = systems.staff[pool.station]
    if ties.server != NONE:
        note_wear(systems, ties.server)
    elif staff.end_pool - staff.first_pool > 1:
        write_job_variable(rows, engine.core[0], systems.core[0].pool, job, ties.pool - staff.first_pool + 1)


@inline
def note_wear(systems: Systems, number: int) -> None:
    """Have a server's clock looked at when the event ends. Most often it has gone from one job to the next by then."""
    server, system = systems.servers[number], systems.core[0]
    if server.wears and not server.worn:
        server.worn = True
        systems.worn[system.worn] = number
        system.worn += 1


@routine
def has_free_pool(engine: EngineState, systems: Systems, place: int) -> bool:
    """Whether more servers are free for a job of this place than there are jobs already waiting for them."""
    queue, number = engine.places[place].queue, engine.places[place].station
    station, staff, free = engine.stations[number], systems.staff[number], 0
    for n in range(staff.first_pool, staff.end_pool):
        free += _free_for(systems, station, n, queue)
    for other in range(station.first_queue, station.end_queue):
        competes = False
        for n in range(staff.first_pool, staff.end_pool):
            competes |= _free_for(systems, station, n, queue) * _free_for(systems, station, n, other) > 0
        node = engine.links[other, AFTER]
        while competes and free and node != other:
            free, node = free - 1, engine.links[node, AFTER]
    return free > 0


@inline
def _free_for(systems: Systems, station: Any, number: int, queue: int) -> int:
    pool = systems.pools[number]
    free = pool.allowed - pool.taken + (number == systems.core[0].own_pool)
    return max(0, free) if _skill(systems, station, pool, queue) != NONE else 0
