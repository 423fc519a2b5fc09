"""The second half of an event: servers choose, and clocks are set."""

from typing import Any

from tracesim.engine.exponential import draw_duration
from tracesim.engine.keys import Draws, key_setting
from tracesim.engine.network.agenda import ABANDONMENT, ARRIVAL, COMPLETION, schedule, unschedule
from tracesim.engine.network.conditions import holds
from tracesim.engine.network.job_keys import PATIENCE, SERVICE, key_at_place
from tracesim.engine.network.moves import next_stamp
from tracesim.engine.network.optional import only_with
from tracesim.engine.network.sharing import merge, speed
from tracesim.engine.network.state import NEVER, REPEATS, RESUMES, EngineState
from tracesim.jit.compiler import inline, routine
from tracesim.jit.linked import AFTER, BEFORE, append, insert_after, unlink
from tracesim.trace.codebook import (
    CANCEL,
    NONE,
    PAUSE,
    PAUSED,
    RESTART,
    RESUME,
    SERVING,
    WAITING,
)
from tracesim.trace.row_writer import write_job_clock, write_timer
from tracesim.trace.rows import NO_JOB, Rows


@inline
def set_source(engine: EngineState, rows: Rows, number: int, draws: Draws) -> None:
    source = engine.timers[number]
    key_setting(draws.keys, number)
    source.duration = draw_duration(engine.laws, source.law, draws.generator)
    source.due = engine.core[0].time + source.duration
    schedule(engine, number, source.due, ARRIVAL, number, 0)
    write_timer(rows, engine.core[0], source.code, source.duration, 1.0)


@inline
def serve(engine: EngineState, rows: Rows, number: int, draws: Draws) -> None:
    """Let a station's servers take the most urgent jobs."""
    station, core = engine.stations[number], engine.core[0]
    queue = station.first_queue
    while station.count > station.held and queue < station.end_queue:
        node = engine.links[queue, AFTER]
        if node == queue:
            queue += 1
        elif (
            station.held < station.servers
            or only_with(engine.extras, station.shares)
            or (only_with(engine.extras, station.preempts) and interrupt(engine, rows, number, queue) != NO_JOB)
        ):
            start_service(engine, rows, station, node - core.job_links, 0, draws)
        else:
            break
    if only_with(engine.extras, station.leader != NONE):
        _schedule_leader(engine, number)


@inline
def _schedule_leader(engine: EngineState, number: int) -> None:
    station = engine.stations[number]
    leader = engine.jobs[station.leader]
    due = engine.core[0].time + max(0.0, leader.due - station.virtual) / speed(station)
    schedule(engine, len(engine.timers) + station.leader, due, COMPLETION, leader.place, leader.order)


@inline
def start_service(engine: EngineState, rows: Rows, station: Any, number: int, laws: int, draws: Draws) -> None:
    """Take a job from its queue. `laws` says how far those of the server's pool lie beyond the place's first."""
    job = engine.jobs[number]
    place = engine.places[job.place]
    if only_with(engine.extras, job.status == PAUSED):
        code = RESUME if place.preemption == RESUMES else RESTART
        work = job.due if code == RESUME else job.duration
    else:
        if only_with(engine.extras, job.code):
            unschedule(engine, len(engine.timers) + number)
        choice = place.service + laws
        while only_with(engine.extras, engine.services[choice].condition != NONE) and not holds(
            engine.programs, engine.services[choice].condition, engine.places, engine.stack
        ):
            choice += 1
        code = job.code = engine.services[choice].code
        key_at_place(draws.keys, number, job.place, SERVICE)
        work = job.duration = draw_duration(engine.laws, engine.services[choice].law, draws.generator)
    write_job_clock(rows, engine.core[0], code, number, work)
    unlink(engine.links, engine.core[0].job_links + number)
    station.held += 1
    run_service(engine, number, place, station, work)


@inline
def run_service(engine: EngineState, number: int, place: Any, station: Any, work: float) -> None:
    job, core = engine.jobs[number], engine.core[0]
    job.status, job.order = SERVING, next_stamp(engine)
    station.serving += 1
    if only_with(engine.extras, station.shares):
        job.due, job.left, job.right = station.virtual + work, NONE, NONE
        station.leader = merge(engine.jobs, station.leader, number)
    else:
        job.due = core.time + work
        schedule(engine, len(engine.timers) + number, job.due, COMPLETION, job.place, job.order)
    if only_with(engine.extras, place.preemption != NEVER):
        append(engine.links, core.running_lists + place.queue, core.job_links + number)


@inline
def stop_service(engine: EngineState, number: int) -> None:
    """Stop a job's clock, and leave the work that remains in its `due`."""
    job, core = engine.jobs[number], engine.core[0]
    place = engine.places[job.place]
    if place.preemption != NEVER:
        unlink(engine.links, core.job_links + number)
    unschedule(engine, len(engine.timers) + number)
    engine.stations[place.station].serving -= 1
    job.order, job.due = -next_stamp(engine), job.due - core.time


@routine
def interrupt(engine: EngineState, rows: Rows, number: int, urgent: int) -> int:
    """Free a server for the queue `urgent`, and return the job that gives way, or NO_JOB.

    Among the least urgent jobs that allow it, that is the last to start.
    """
    station, core = engine.stations[number], engine.core[0]
    for queue in range(station.end_queue - 1, urgent, -1):
        node = engine.links[core.running_lists + queue, BEFORE]
        if node >= core.job_links:
            victim = node - core.job_links
            job = engine.jobs[victim]
            stop_service(engine, victim)
            insert_after(engine.links, queue, node)
            station.held -= 1
            if engine.places[job.place].preemption == REPEATS:
                job.status, job.code = WAITING, 0
            else:
                job.status = PAUSED
            write_job_clock(rows, core, PAUSE if job.status == PAUSED else CANCEL, victim, job.due)
            return victim
    return NO_JOB


@inline
def set_patience(engine: EngineState, rows: Rows, draws: Draws) -> None:
    """Start the patience of the jobs that entered in this event and found no server."""
    core = engine.core[0]
    for n in range(core.entered):
        number = engine.entered[n]
        job = engine.jobs[number]
        if job.status == WAITING:
            place = engine.places[job.place]
            key_at_place(draws.keys, number, job.place, PATIENCE)
            job.code, job.duration = place.patience_code, draw_duration(engine.laws, place.patience, draws.generator)
            job.due = core.time + job.duration
            schedule(engine, len(engine.timers) + number, job.due, ABANDONMENT, job.place, job.order)
            write_job_clock(rows, core, job.code, number, job.duration)
    core.entered = 0
