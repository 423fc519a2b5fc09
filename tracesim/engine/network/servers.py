"""The second half of an event: servers choose, and clocks are set."""

from numpy.random import Generator

from tracesim.compiled import inline, routine
from tracesim.engine.network.agenda import schedule, unschedule
from tracesim.engine.network.conditions import holds
from tracesim.engine.network.moves import next_stamp
from tracesim.engine.network.recording import record_clock
from tracesim.engine.network.sharing import merge, speed
from tracesim.engine.network.state import NEVER, NONE, PAUSED, REPEATS, RESUMES, SERVING, WAITING, Machine
from tracesim.laws.sampling import draw
from tracesim.linked import AFTER, BEFORE, append, insert_after, unlink
from tracesim.trace.rows import CANCEL, NO_JOB, PAUSE, RESTART, RESUME, NetworkRows


@inline
def set_source(m: Machine, rows: NetworkRows, number: int, rng: Generator) -> None:
    source = m.sources[number]
    source.duration = draw(m.laws, source.law, rng)
    source.due = m.core[0].time + source.duration
    schedule(m, number, source.due, 2 * len(m.places) + number, 0)
    record_clock(m, rows, source.code, NO_JOB, source.duration)


@inline
def serve(m: Machine, rows: NetworkRows, number: int, rng: Generator) -> None:
    """Let a station's servers take the most urgent jobs."""
    station, core = m.stations[number], m.core[0]
    station.touched = False
    queue = station.first_queue
    while station.count > station.held and queue < station.end_queue:
        node = m.links[queue, AFTER]
        if node == queue:
            queue += 1
        elif (
            station.held < station.servers
            or station.shares
            or (station.preempts and _interrupt(m, rows, number, queue))
        ):
            unlink(m.links, node)
            _start(m, rows, node - core.job_links, rng)
        else:
            break
    if station.leader != NONE:
        _schedule_leader(m, number)


@routine
def _schedule_leader(m: Machine, number: int) -> None:
    station = m.stations[number]
    leader = m.jobs[station.leader]
    due = m.core[0].time + max(0.0, leader.due - station.virtual) / speed(station)
    schedule(m, len(m.sources) + station.leader, due, leader.place, leader.order)


@inline
def _start(m: Machine, rows: NetworkRows, number: int, rng: Generator) -> None:
    job, core = m.jobs[number], m.core[0]
    place = m.places[job.place]
    station = m.stations[place.station]
    if job.status == PAUSED:
        code = RESUME if place.preemption == RESUMES else RESTART
        work = job.due if code == RESUME else job.duration
    else:
        if job.code:
            unschedule(m, len(m.sources) + number)
        choice = place.service
        while m.services[choice].condition != NONE and not holds(
            m.programs, m.services[choice].condition, m.places, m.stack
        ):
            choice += 1
        code = job.code = m.services[choice].code
        work = job.duration = draw(m.laws, m.services[choice].law, rng)
    record_clock(m, rows, code, number, work)
    job.status, job.order = SERVING, next_stamp(m)
    station.held += 1
    station.serving += 1
    if station.shares:
        job.due, job.left, job.right = station.virtual + work, NONE, NONE
        station.leader = merge(m.jobs, station.leader, number)
    else:
        job.due = core.time + work
        schedule(m, len(m.sources) + number, job.due, job.place, job.order)
    if place.preemption != NEVER:
        append(m.links, core.running_lists + place.queue, core.job_links + number)


@routine
def _interrupt(m: Machine, rows: NetworkRows, number: int, urgent: int) -> bool:
    """Free a server for the queue `urgent`. Among the least urgent jobs that allow it, the last to start gives way."""
    station, core = m.stations[number], m.core[0]
    for queue in range(station.end_queue - 1, urgent, -1):
        node = m.links[core.running_lists + queue, BEFORE]
        if node >= core.job_links:
            victim = node - core.job_links
            job = m.jobs[victim]
            unlink(m.links, node)
            insert_after(m.links, queue, node)
            unschedule(m, len(m.sources) + victim)
            station.held -= 1
            station.serving -= 1
            job.order, job.due = -next_stamp(m), job.due - core.time
            if m.places[job.place].preemption == REPEATS:
                job.status, job.code = WAITING, 0
            else:
                job.status = PAUSED
            record_clock(m, rows, PAUSE if job.status == PAUSED else CANCEL, victim, job.due)
            return True
    return False


@routine
def set_patience(m: Machine, rows: NetworkRows, rng: Generator) -> None:
    """Start the patience of the jobs that entered in this event and found no server."""
    core = m.core[0]
    for n in range(core.entered):
        number = m.entered[n]
        job = m.jobs[number]
        if job.status == WAITING:
            place = m.places[job.place]
            job.code, job.duration = place.patience_code, draw(m.laws, place.patience, rng)
            job.due = core.time + job.duration
            schedule(m, len(m.sources) + number, job.due, len(m.places) + job.place, job.order)
            record_clock(m, rows, job.code, number, job.duration)
    core.entered = 0
