"""The first half of an event: jobs are admitted, dropped, blocked and released."""

from typing import Any

from tracesim.engine.keys import Keys
from tracesim.engine.network.agenda import unschedule
from tracesim.engine.network.job_keys import keep_key
from tracesim.engine.network.optional import only_with
from tracesim.engine.network.sharing import catch_up, merge
from tracesim.engine.network.state import NEVER, EngineState
from tracesim.jit.compiler import inline
from tracesim.jit.linked import AFTER, BEFORE, append, insert_after, unlink
from tracesim.model.elements import EXIT
from tracesim.trace.codebook import (
    ABSENT,
    BLOCKED,
    NONE,
    TO_EXIT,
    WAITING,
)
from tracesim.trace.row_writer import write_move, write_variable
from tracesim.trace.rows import NO_JOB, Rows


@inline
def touch(engine: EngineState, number: int) -> None:
    """Note that a station's servers must choose at the end of the event. Call it before changing the station."""
    station, core = engine.stations[number], engine.core[0]
    if not station.touched:
        station.touched = True
        engine.touched[core.touched] = number
        core.touched += 1
        if only_with(engine.extras, station.shares):
            catch_up(station, core.time)
            if station.leader != NONE:
                unschedule(engine, len(engine.timers) + station.leader)


@inline
def next_stamp(engine: EngineState) -> int:
    engine.core[0].stamp += 1
    return engine.core[0].stamp


@inline
def is_full(engine: EngineState, place: int) -> bool:
    station = engine.stations[engine.places[place].station]
    return station.count >= station.capacity


@inline
def enter(engine: EngineState, rows: Rows, number: int, target: int) -> None:
    """Put a job that is at no station into a place's queue."""
    job, place, core = engine.jobs[number], engine.places[target], engine.core[0]
    station, last = engine.stations[place.station], engine.links[place.queue, BEFORE]
    touch(engine, place.station)
    place.count += 1
    station.count += 1
    job.place, job.status, job.code = target, WAITING, 0
    if only_with(engine.extras, station.lcfs):
        job.order = -next_stamp(engine)
        insert_after(engine.links, place.queue, core.job_links + number)
    else:
        job.order = next_stamp(engine)
        insert_after(engine.links, last, core.job_links + number)
    if only_with(engine.extras, place.patience != NONE):
        engine.entered[core.entered] = number
        core.entered += 1
    write_move(rows, core, number, place.enters)


@inline
def admit(engine: EngineState, rows: Rows, keys: Keys | None, target: int) -> None:
    """Bring a new job from outside."""
    if target == EXIT:
        write_move(rows, engine.core[0], NO_JOB, TO_EXIT)
    elif is_full(engine, target):
        write_move(rows, engine.core[0], NO_JOB, engine.places[target].dropped)
    else:
        number = new_number(engine)
        keep_key(keys, number)
        enter(engine, rows, number, target)


@inline
def new_number(engine: EngineState) -> int:
    """A new job takes the number that was freed last."""
    core = engine.core[0]
    if core.free:
        core.free -= 1
        return engine.free[core.free]
    core.next_job += 1
    return core.next_job - 1


@inline
def free_number(engine: EngineState, number: int) -> None:
    engine.jobs[number].status = ABSENT
    engine.free[engine.core[0].free] = number
    engine.core[0].free += 1


@inline
def end_service(engine: EngineState, number: int, place: Any, station: Any) -> None:
    job = engine.jobs[number]
    station.serving -= 1
    if only_with(engine.extras, station.shares):
        station.virtual = max(station.virtual, job.due)
        station.leader = merge(engine.jobs, job.left, job.right)
    if only_with(engine.extras, place.preemption != NEVER):
        unlink(engine.links, engine.core[0].job_links + number)


@inline
def must_wait(engine: EngineState, place: Any, target: int) -> bool:
    """Whether a finished job is blocked. One that returns to its own station keeps the room that it had."""
    if target == EXIT or not is_full(engine, target):
        return False
    station = engine.places[target].station
    return engine.stations[station].blocks != 0 and station != place.station


@inline
def block(engine: EngineState, rows: Rows, number: int, target: int) -> None:
    job, core = engine.jobs[number], engine.core[0]
    job.status, job.target, job.code, job.order = BLOCKED, target, 0, next_stamp(engine)
    core.blocked += 1
    append(engine.links, core.blocked_lists + engine.places[target].station, core.job_links + number)
    write_move(rows, core, number, engine.places[target].blocked)


@inline
def depart(engine: EngineState, rows: Rows, number: int, place: Any, station: Any, target: int) -> None:
    """Move a job on. The room that it leaves goes to the job that was blocked first, and so on up the chain."""
    while True:
        leave(engine.jobs[number], place, station)
        if target == EXIT or is_full(engine, target):
            free_number(engine, number)
            write_move(rows, engine.core[0], number, TO_EXIT if target == EXIT else engine.places[target].dropped)
        else:
            enter(engine, rows, number, target)
        number = first_unblocked(engine, place.station)
        if number == NO_JOB:
            return
        place, target = engine.places[engine.jobs[number].place], engine.jobs[number].target
        station = engine.stations[place.station]
        touch(engine, place.station)


@inline
def leave(job: Any, place: Any, station: Any) -> None:
    """Take a job that is in no list out of its place, whose station has been touched."""
    place.count -= 1
    station.count -= 1
    station.held -= job.status != WAITING


@inline
def first_unblocked(engine: EngineState, number: int) -> int:
    """If a station has room, take the first job that it blocks off its list. Return that job, or NO_JOB."""
    core = engine.core[0]
    if not only_with(engine.extras, core.blocked):
        return NO_JOB
    node = engine.links[core.blocked_lists + number, AFTER]
    if node < core.job_links or engine.stations[number].count >= engine.stations[number].capacity:
        return NO_JOB
    unlink(engine.links, node)
    core.blocked -= 1
    return node - core.job_links


@inline
def set_variable(engine: EngineState, rows: Rows, number: int, value: int) -> None:
    variable = engine.variables[number]
    engine.values[number] = value
    if value != variable.written:
        variable.written = value
        write_variable(rows, engine.core[0], variable.code, value)
