"""Playing journeys back as the events of a trace, in compiled code.

Each job that is inside has one next step, and a heap gives the earliest. So a job's own story is always in order, and
the memory needed does not grow with the log.
"""

from typing import Any

import numpy as np

from tracesim.compiled import inline, kernel
from tracesim.importers.stage import (
    ABSENT,
    ARRIVE,
    BLOCK,
    BLOCKED,
    INTERRUPT,
    LEAVE,
    SERVING,
    START,
    WAITING,
    Script,
    Stage,
    open_row,
    plan,
    pop,
    write_clock,
    write_move,
)
from tracesim.importers.visits import INTERRUPTED, REJECTED, RENEGED, REROUTED, SERVED
from tracesim.trace.rows import (
    CANCEL,
    FIRST_LAW,
    FIRST_TARGET,
    FIRST_TRIGGER,
    LEAVES,
    NO_JOB,
    NOTHING,
    OTHER,
    NetworkRows,
)

GROUP_ROWS = 2**16
# An event is kept whole unless it would pass this many rows, which only a vast batch can.
MOST_ROWS = 2**20


@kernel
def play(script: Script, stage: Stage, rows: NetworkRows, until: float) -> int:
    """Fill in about GROUP_ROWS rows with the next whole events up to `until`, and return how many there are."""
    core = stage.core[0]
    core.row = -1
    while not core.overflow:
        time, step, number = np.inf, ARRIVE, NO_JOB
        if core.arrival < core.last_arrival:
            time = script.arrival[script.first_spell[core.arrival]]
        if core.pending:
            job = stage.jobs[stage.heap[0]]
            if job.due < time or (job.due == time and job.step < ARRIVE):
                time, step, number = job.due, job.step, stage.heap[0]
        if time > until:
            break
        trigger = _trigger(script, stage, number, step, time)
        if core.row >= (MOST_ROWS if trigger == NOTHING else GROUP_ROWS):
            break
        core.time = time
        if trigger != NOTHING or core.row < 0:
            open_row(stage, rows, trigger or OTHER)
            core.source = trigger - FIRST_TRIGGER if number == NO_JOB else -1
            if core.source >= 0:
                write_clock(stage, rows, FIRST_LAW + core.source, NO_JOB, script.gap[core.arrival])
        if number == NO_JOB:
            _arrive(script, stage, rows)
        else:
            pop(stage)
            _take_step(script, stage, rows, number)
    return core.row + 1


@inline
def _trigger(script: Script, stage: Stage, number: int, step: int, time: float) -> int:
    """Return the trigger of a step's event, or NOTHING if the step belongs to the event before it."""
    core, job = stage.core[0], stage.jobs[number]
    if step == ARRIVE:
        source = script.source_of[script.place[script.first_spell[core.arrival]]]
        return NOTHING if time == core.time and source == core.source else FIRST_TRIGGER + source
    if step > LEAVE or job.kind == REROUTED:
        return NOTHING if time == core.time else OTHER
    return FIRST_TRIGGER + script.sources + job.place + len(script.station_of) * (job.kind == RENEGED)


@inline
def _arrive(script: Script, stage: Stage, rows: NetworkRows) -> None:
    core, places = stage.core[0], len(script.station_of)
    spell = script.first_spell[core.arrival]
    place = script.place[spell]
    core.arrival += 1
    stage.routes[places + script.source_of[place], place] += 1
    if script.kind[spell] == REJECTED:
        write_move(stage, rows, NO_JOB, FIRST_TARGET + places + place)
        return
    if core.free:
        core.free -= 1
        number = stage.free[core.free]
    elif core.next_job < len(stage.jobs):
        number = core.next_job
        core.next_job += 1
    else:
        core.overflow = 1
        return
    job = stage.jobs[number]
    _load(script, job, spell)
    write_move(stage, rows, number, FIRST_TARGET + place)
    _set_status(script, stage, job, WAITING)
    plan(stage, number)


@inline
def _take_step(script: Script, stage: Stage, rows: NetworkRows, number: int) -> None:
    job, places = stage.jobs[number], len(script.station_of)
    if job.step == START:
        job.duration = job.end - job.start if job.kind == SERVED else np.nan
        write_clock(stage, rows, script.clock_of[job.place], number, job.duration)
        _set_status(script, stage, job, SERVING)
    elif job.step == INTERRUPT:
        write_clock(stage, rows, CANCEL, number, np.nan)
        _set_status(script, stage, job, WAITING)
        job.start = np.nan
        if job.kind == INTERRUPTED and _goes_on(script, job):
            # A class that changed while the job waited is not a move, so it stays at its place.
            place = job.place
            _load(script, job, job.spell + 1)
            job.place = place
    elif job.step == BLOCK:
        target = _target(script, job)
        job.target = target if target < places else job.place
        write_move(stage, rows, number, FIRST_TARGET + 2 * places + job.target)
        _set_status(script, stage, job, BLOCKED)
    else:
        _leave(script, stage, rows, number)
    if job.status != ABSENT:
        plan(stage, number)


@inline
def _leave(script: Script, stage: Stage, rows: NetworkRows, number: int) -> None:
    core, job, places = stage.core[0], stage.jobs[number], len(script.station_of)
    target = _target(script, job)
    stage.routes[job.place, target] += job.kind != RENEGED or target != places
    _set_status(script, stage, job, ABSENT)
    if target == places:
        write_move(stage, rows, number, LEAVES)
    elif script.arrival[job.spell + 1] > job.departure:
        job.place, job.kind, job.start = target, SERVED, job.departure
        job.end = job.departure = script.arrival[job.spell + 1]
        _set_status(script, stage, job, WAITING)
    elif script.kind[job.spell + 1] == REJECTED:
        write_move(stage, rows, number, FIRST_TARGET + places + target)
    else:
        _load(script, job, job.spell + 1)
        _set_status(script, stage, job, WAITING)
    if job.status == ABSENT:
        stage.free[core.free] = number
        core.free += 1
    else:
        write_move(stage, rows, number, FIRST_TARGET + target)


@inline
def _goes_on(script: Script, job: Any) -> bool:
    return job.spell + 1 < len(script.follows) and script.follows[job.spell + 1]


@inline
def _target(script: Script, job: Any) -> int:
    """Return the place to which a job goes next, or the number of places for the exit."""
    if not _goes_on(script, job):
        return len(script.station_of)
    return script.between if script.arrival[job.spell + 1] > job.departure else script.place[job.spell + 1]


@inline
def _load(script: Script, job: Any, spell: int) -> None:
    job.spell, job.place, job.kind = spell, script.place[spell], script.kind[spell]
    job.start, job.end, job.departure = script.start[spell], script.end[spell], script.departure[spell]


@inline
def _set_status(script: Script, stage: Stage, job: Any, status: int) -> None:
    core, number = stage.core[0], script.station_of[job.place]
    station = stage.stations[number]
    if core.time > core.counted_from:
        held = min(station.held, stage.busy_time.shape[1] - 1)
        stage.busy_time[number, held, min(station.waiting, 1)] += core.time - max(station.updated, core.counted_from)
    station.updated = core.time
    station.waiting += (status == WAITING) - (job.status == WAITING)
    station.held += (status > WAITING) - (job.status > WAITING)
    core.stamp += 1
    job.order = -core.stamp if status == WAITING and job.status == SERVING else core.stamp
    job.status = status
