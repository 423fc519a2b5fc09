"""Playing journeys back as the events of a trace, in compiled code.

Each job that is inside has one next step, and a heap gives the earliest. So a job's own story is always in order, and
the memory needed does not grow with the log.
"""

from typing import Any

import numpy as np

from tracesim.importers.layouts.visits import INTERRUPTED, REJECTED, RENEGED, REROUTED, SERVED
from tracesim.importers.write.state import ARRIVE, BLOCK, INTERRUPT, LEAVE, START, LogColumns, PlaybackState, plan, pop
from tracesim.jit.compiler import inline, kernel
from tracesim.trace.codebook import (
    ABSENT,
    BLOCKED,
    CANCEL,
    NONE,
    SERVING,
    TO_EXIT,
    WAITING,
)
from tracesim.trace.row_writer import open_row, write_job_clock, write_move, write_timer
from tracesim.trace.rows import NO_JOB, NOTHING, OTHER, Rows

GROUP_ROWS = 2**16
# An event is kept whole unless it would pass this many rows, which only a vast batch can.
MOST_ROWS = 2**20


@kernel
def play(log: LogColumns, playback: PlaybackState, rows: Rows, until: float) -> int:
    """Fill in about GROUP_ROWS rows with the next whole events up to `until`, and return how many there are."""
    core = playback.core[0]
    core.row = -1
    while not core.overflow:
        time, step, number = np.inf, ARRIVE, NO_JOB
        if core.arrival < core.last_arrival:
            time = log.arrival[log.first_spell[core.arrival]]
        # A batch arrives as one event, even if its first job leaves at once.
        if core.pending and not (time == core.time and _next_source(log, playback) == core.source):
            job = playback.jobs[playback.heap[0]]
            if job.due < time or (job.due == time and job.step < ARRIVE):
                time, step, number = job.due, job.step, playback.heap[0]
        if time > until:
            break
        trigger = _trigger(log, playback, number, step, time)
        if core.row >= (MOST_ROWS if trigger == NOTHING else GROUP_ROWS):
            break
        core.time = time
        if trigger != NOTHING or core.row < 0:
            open_row(rows, core, trigger or OTHER)
            core.source = _next_source(log, playback) if number == NO_JOB and trigger != NOTHING else NONE
            if core.source != NONE:
                write_timer(rows, core, log.source_codes[core.source].sets, log.gap[core.arrival], 1.0)
        if number == NO_JOB:
            _arrive(log, playback, rows)
        else:
            pop(playback)
            _take_step(log, playback, rows, number)
    return core.row + 1


@inline
def _trigger(log: LogColumns, playback: PlaybackState, number: int, step: int, time: float) -> int:
    """Return the trigger of a step's event, or NOTHING if the step belongs to the event before it."""
    core, job = playback.core[0], playback.jobs[number]
    if step == ARRIVE:
        source = _next_source(log, playback)
        return NOTHING if time == core.time and source == core.source else log.source_codes[source].trigger
    if step > LEAVE or job.kind == REROUTED:
        return NOTHING if time == core.time else OTHER
    codes = log.place_codes[job.place]
    return codes.abandonment if job.kind == RENEGED else codes.completion


@inline
def _next_source(log: LogColumns, playback: PlaybackState) -> int:
    return log.source_of[log.place[log.first_spell[playback.core[0].arrival]]]


@inline
def _arrive(log: LogColumns, playback: PlaybackState, rows: Rows) -> None:
    core, places = playback.core[0], len(log.station_of)
    spell = log.first_spell[core.arrival]
    place = log.place[spell]
    core.arrival += 1
    playback.routes[places + log.source_of[place], place] += 1
    if log.kind[spell] == REJECTED:
        write_move(rows, core, NO_JOB, log.place_codes[place].dropped)
        return
    if core.free:
        core.free -= 1
        number = playback.free[core.free]
    elif core.next_job < len(playback.jobs):
        number = core.next_job
        core.next_job += 1
    else:
        core.overflow = 1
        return
    job = playback.jobs[number]
    _load(log, job, spell)
    write_move(rows, core, number, log.place_codes[place].enters)
    _set_status(log, playback, job, WAITING)
    plan(playback, number)


@inline
def _take_step(log: LogColumns, playback: PlaybackState, rows: Rows, number: int) -> None:
    core, job, places = playback.core[0], playback.jobs[number], len(log.station_of)
    if job.step == START:
        job.duration = job.end - job.start if job.kind == SERVED else np.nan
        write_job_clock(rows, core, log.place_codes[job.place].service, number, job.duration)
        _set_status(log, playback, job, SERVING)
    elif job.step == INTERRUPT:
        write_job_clock(rows, core, CANCEL, number, np.nan)
        _set_status(log, playback, job, WAITING)
        job.start = np.nan
        if job.kind == INTERRUPTED and _goes_on(log, job):
            # A class that changed while the job waited is not a move, so it stays at its place.
            place = job.place
            _load(log, job, job.spell + 1)
            job.place = place
    elif job.step == BLOCK:
        target = _target(log, job)
        job.target = target if target < places else job.place
        write_move(rows, core, number, log.place_codes[job.target].blocked)
        _set_status(log, playback, job, BLOCKED)
    else:
        _leave(log, playback, rows, number)
    if job.status != ABSENT:
        plan(playback, number)


@inline
def _leave(log: LogColumns, playback: PlaybackState, rows: Rows, number: int) -> None:
    core, job, places = playback.core[0], playback.jobs[number], len(log.station_of)
    target = _target(log, job)
    playback.routes[job.place, target] += job.kind != RENEGED or target != places
    _set_status(log, playback, job, ABSENT)
    if target == places:
        write_move(rows, core, number, TO_EXIT)
    elif log.arrival[job.spell + 1] > job.departure:
        job.place, job.kind, job.start = target, SERVED, job.departure
        job.end = job.departure = log.arrival[job.spell + 1]
        _set_status(log, playback, job, WAITING)
    elif log.kind[job.spell + 1] == REJECTED:
        write_move(rows, core, number, log.place_codes[target].dropped)
    else:
        _load(log, job, job.spell + 1)
        _set_status(log, playback, job, WAITING)
    if job.status == ABSENT:
        playback.free[core.free] = number
        core.free += 1
    else:
        write_move(rows, core, number, log.place_codes[target].enters)


@inline
def _goes_on(log: LogColumns, job: Any) -> bool:
    return job.spell + 1 < len(log.follows) and log.follows[job.spell + 1]


@inline
def _target(log: LogColumns, job: Any) -> int:
    """Return the place to which a job goes next, or the number of places for the exit."""
    if not _goes_on(log, job):
        return len(log.station_of)
    return log.between if log.arrival[job.spell + 1] > job.departure else log.place[job.spell + 1]


@inline
def _load(log: LogColumns, job: Any, spell: int) -> None:
    job.spell, job.place, job.kind = spell, log.place[spell], log.kind[spell]
    job.start, job.end, job.departure = log.start[spell], log.end[spell], log.departure[spell]


@inline
def _set_status(log: LogColumns, playback: PlaybackState, job: Any, status: int) -> None:
    core, number = playback.core[0], log.station_of[job.place]
    station = playback.stations[number]
    if core.time > core.counted_from:
        held = min(station.held, playback.busy_time.shape[1] - 1)
        playback.busy_time[number, held, min(station.waiting, 1)] += core.time - max(station.updated, core.counted_from)
    station.updated = core.time
    station.waiting += (status == WAITING) - (job.status == WAITING)
    station.held += (status in (SERVING, BLOCKED)) - (job.status in (SERVING, BLOCKED))
    core.stamp += 1
    job.order = -core.stamp if status == WAITING and job.status == SERVING else core.stamp
    job.status = status
