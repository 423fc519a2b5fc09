"""The first half of an event in a network with `Systems`, where one move can lead to many.

Compiled code cannot recurse here, so the moves still to make are kept on a stack.
"""

from typing import Any

import numpy as np

from tracesim.engine.keys import Draws
from tracesim.engine.network.forks import FORKED, add_task, add_trip, end_task, fork, try_join
from tracesim.engine.network.job_keys import keep_key, key_arrival, key_task
from tracesim.engine.network.moves import enter, first_unblocked, free_number, leave, new_number, touch
from tracesim.engine.network.pools import free_server
from tracesim.engine.network.regions import count_inside, first_to_enter, has_no_wait, turns_away
from tracesim.engine.network.routing import choose_target
from tracesim.engine.network.state import EngineState
from tracesim.engine.network.systems import FORK, JOIN_END, LINE, SERVES, Systems
from tracesim.jit.compiler import inline
from tracesim.jit.linked import unlink
from tracesim.model.elements import EXIT
from tracesim.trace.codebook import NONE, TO_EXIT
from tracesim.trace.row_writer import write_move
from tracesim.trace.rows import NO_JOB, Rows


@inline
def make_trips(
    engine: EngineState,
    systems: Systems,
    rows: Rows,
    arrivals: int,
    source: int,
    first_places: np.ndarray,
    draws: Draws,
) -> None:
    """Make the trips on the stack, then those of that many new jobs, and all that follow from each."""
    system, vacated, admitted = systems.core[0], NONE, 0
    while True:
        if not system.trips:
            _give_room(engine, systems, vacated)
        if not system.trips:
            if admitted == arrivals:
                return
            started = engine.core[0].started
            key_arrival(draws.keys, started, source, admitted)
            add_trip(
                systems, NO_JOB, NO_JOB, source if started else NONE, EXIT if started else first_places[admitted], NONE
            )
            admitted += 1
        system.trips -= 1
        trip = systems.trips[system.trips]
        if trip.route == FORKED:
            systems.ties[trip.job].forking, parent = False, trip.job
        else:
            if trip.job != NO_JOB:
                place, trip.parent = engine.jobs[trip.job].place, systems.ties[trip.job].parent
                station = engine.places[place].station
                if systems.roles[place].kind == SERVES:
                    vacated = station
                touch(engine, station)
                leave(engine.jobs[trip.job], engine.places[place], engine.stations[station])
                free_server(engine, systems, trip.job)
                count_inside(systems, place, -1)
            elif trip.parent != NO_JOB:
                key_task(draws.keys, trip.parent, trip.target)
            parent = _send(engine, systems, rows, trip, draws)
        if parent != NO_JOB:
            try_join(engine, systems, rows, parent)


@inline
def _give_room(engine: EngineState, systems: Systems, vacated: int) -> None:
    """Add the trip of a job that can now go on: one blocked by the station `vacated`, or else the head of a line."""
    job = first_unblocked(engine, vacated) if vacated != NONE else NO_JOB
    if job != NO_JOB:
        add_trip(systems, job, NO_JOB, NONE, engine.jobs[job].target, NONE)
    elif systems.core[0].lined:
        job = first_to_enter(engine, systems)
        if job != NO_JOB:
            unlink(engine.links, engine.core[0].job_links + job)
            add_trip(systems, job, NO_JOB, NONE, systems.roles[engine.jobs[job].place].onward, NONE)


@inline
def _send(engine: EngineState, systems: Systems, rows: Rows, trip: Any, draws: Draws) -> int:
    """Send a job that is at no place as far as it goes. If it is a task and ends, return its parent."""
    job, parent, route, target, refused = trip.job, trip.parent, trip.route, trip.target, trip.refused
    core = engine.core[0]
    while True:
        if route != NONE:
            target, route = choose_target(engine, systems, rows, job, route, NONE, draws), NONE
            if refused != NONE and target != EXIT:
                write_move(rows, core, job, systems.roles[refused].diverted)
                refused = NONE
        if target == EXIT or systems.roles[target].kind == JOIN_END:
            break
        role, is_new = systems.roles[target], job == NO_JOB
        if turns_away(engine, systems, target):
            route, target, refused = role.on_drop, EXIT, target
            continue
        if is_new:
            job = new_number(engine)
            keep_key(draws.keys, job)
        passes = role.kind == LINE and has_no_wait(engine, systems, target)
        if passes:
            write_move(rows, core, job, engine.places[target].enters)
        else:
            enter(engine, rows, job, target)
            count_inside(systems, target, 1)
        if is_new and parent != NO_JOB:
            add_task(engine, systems, rows, job, parent)
        if not passes:
            if role.kind == FORK:
                fork(systems, job, target)
            return NO_JOB
        target = role.onward

    joined = target != EXIT
    code = engine.places[target].enters if joined else TO_EXIT if refused == NONE else engine.places[refused].dropped
    write_move(rows, core, job, code)
    if job != NO_JOB:
        free_number(engine, job)
    if parent != NO_JOB:
        end_task(systems, job, parent, joined)
    return parent
