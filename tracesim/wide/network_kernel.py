"""Replaying a network's rows, in compiled code.

A clock's owner is a source, or a job numbered on from the sources. Clocks fall into groups, in the order of the
triggers: one for each source, one for each place's service, and one for each place's patience. A group has as many
slots as it ever has clocks at once, and a clock stays in its slot for as long as it lives.
"""

from typing import Any, NamedTuple

import numpy as np

from tracesim.jit.compiler import kernel, routine
from tracesim.jit.linked import AFTER, append, insert_after, unlink
from tracesim.jit.records import record
from tracesim.trace.rows import (
    CANCEL,
    FIRST_LAW,
    FIRST_TARGET,
    FIRST_TRIGGER,
    NO_JOB,
    NOTHING,
    PAUSE,
    NetworkRows,
)
from tracesim.wide.replay import EMPTY, Cells

ABSENT, WAITING, SERVING, PAUSED, BLOCKED = range(5)
# The first lines of whole numbers. Three for each place follow, then two for each slot, then two for each closed job.
JOB_LINE, FROM_LINE, TO_LINE, MOVES_LINE, FIRST_PLACE_LINE = range(5)

CORE = record("sources queues closed_jobs slotted", "time")
PLACE = record("station queue count serving blocked ever_blocked ever_paused")
# Under processor sharing `virtual` is the work that each job has had by the time `updated`.
STATION = record("servers shares lcfs serving first_queue end_queue", "virtual updated")
GROUP = record("first_slot live most")
# `law` is the clock's code, or NOTHING. `due` is when it ends, on its station's scale; while paused, the work left.
OWNER = record("place status law slot", "duration due")


class ReplayState(NamedTuple):
    """`links` holds a list for each queue, and then a node for each owner. `slots` holds owners."""

    core: np.ndarray
    places: np.ndarray
    stations: np.ndarray
    groups: np.ndarray
    group_of_law: np.ndarray
    slots: np.ndarray
    owners: np.ndarray
    links: np.ndarray


@kernel
def follow_network(b: ReplayState, rows: NetworkRows, cells: Cells) -> None:
    core, event = b.core[0], -1
    writing = cells.whole.shape[1] > 0
    for row in range(len(rows.time)):
        core.time = rows.time[row]
        if rows.trigger[row] != NOTHING:
            event += 1
            if writing:
                for line in range(MOVES_LINE):
                    cells.whole[line, event] = EMPTY
                cells.whole[MOVES_LINE, event] = 0
            if 0 <= rows.trigger[row] - FIRST_TRIGGER < core.sources:
                _end_clock(b, rows.trigger[row] - FIRST_TRIGGER)
        if rows.to[row] != NOTHING:
            if writing:
                _write_move(b, rows.job[row], rows.to[row], cells.whole, event)
            if rows.job[row] != NO_JOB:
                _move(b, core.sources + rows.job[row], rows.to[row] - FIRST_TARGET)
        if rows.clock[row] != NOTHING:
            _change_clock(b, rows.clock[row], rows.clock_job[row], rows.duration[row])
        if writing and (row + 1 == len(rows.time) or rows.trigger[row + 1] != NOTHING):
            _write_state(b, cells, event)


@routine
def _move(b: ReplayState, number: int, target: int) -> None:
    job, places = b.owners[number], len(b.places)
    _end_clock(b, number)
    if target >= 2 * places:
        if job.status != ABSENT:
            _set_status(b, number, BLOCKED, False)
        return
    _set_status(b, number, ABSENT, False)
    if 0 <= target < places:
        job.place = target
        _set_status(b, number, WAITING, b.stations[b.places[target].station].lcfs != 0)


@routine
def _change_clock(b: ReplayState, code: int, job: int, work: float) -> None:
    core, group = b.core[0], b.group_of_law[code]
    number = group if 0 <= group < core.sources else core.sources + job
    owner = b.owners[number]
    if number >= core.sources and owner.status == ABSENT:
        return
    if code >= FIRST_LAW or code == CANCEL:
        _end_clock(b, number)
    if code >= FIRST_LAW:
        owner.law, owner.duration = code, work
        b.groups[group].live += 1
        b.groups[group].most = max(b.groups[group].most, b.groups[group].live)
        if core.slotted:
            owner.slot = b.groups[group].first_slot
            while b.slots[owner.slot] != EMPTY:
                owner.slot += 1
            b.slots[owner.slot] = number
    if code in (PAUSE, CANCEL):
        _set_status(b, number, PAUSED if code == PAUSE else WAITING, True)
    elif code < FIRST_LAW or 0 <= group - core.sources < len(b.places):
        _set_status(b, number, SERVING, False)
    owner.due = _reading(b, owner)[0] + work


@routine
def _end_clock(b: ReplayState, number: int) -> None:
    owner = b.owners[number]
    if owner.law != NOTHING:
        b.groups[b.group_of_law[owner.law]].live -= 1
        owner.law = NOTHING
        if b.core[0].slotted:
            b.slots[owner.slot] = EMPTY


@routine
def _set_status(b: ReplayState, number: int, status: int, to_head: bool) -> None:
    job, core = b.owners[number], b.core[0]
    place = b.places[job.place]
    station = b.stations[place.station]
    if station.shares:
        station.virtual = _shared_work(station, core.time) if station.serving else 0.0
        station.updated = core.time
    serving = (status == SERVING) - (job.status == SERVING)
    station.serving += serving
    place.serving += serving
    place.count += (status != ABSENT) - (job.status != ABSENT)
    place.blocked += (status == BLOCKED) - (job.status == BLOCKED)
    place.ever_blocked |= status == BLOCKED
    place.ever_paused |= status == PAUSED
    if job.status in (WAITING, PAUSED):
        unlink(b.links, core.queues + number)
    if status in (WAITING, PAUSED):
        if to_head:
            insert_after(b.links, place.queue, core.queues + number)
        else:
            append(b.links, place.queue, core.queues + number)
    job.status = status


@routine
def _shared_work(station: Any, now: float) -> float:
    return station.virtual + (now - station.updated) * min(1.0, station.servers / station.serving)


@routine
def _reading(b: ReplayState, owner: Any) -> tuple[float, float]:
    """Return the present on the scale of the owner's `due`, and the speed of its clock."""
    station = b.stations[b.places[owner.place].station]
    if owner.status == SERVING and station.shares:
        return _shared_work(station, b.core[0].time), min(1.0, station.servers / station.serving)
    return (0.0, 0.0) if owner.status == PAUSED else (b.core[0].time, 1.0)


@routine
def _write_move(b: ReplayState, job: int, to: int, whole: np.ndarray, event: int) -> None:
    if not whole[MOVES_LINE, event]:
        owner = b.owners[b.core[0].sources + job]
        whole[JOB_LINE, event] = EMPTY if job == NO_JOB else job
        whole[FROM_LINE, event] = EMPTY if owner.status == ABSENT else FIRST_TARGET + owner.place
        whole[TO_LINE, event] = to
    whole[MOVES_LINE, event] += 1


@routine
def _write_state(b: ReplayState, cells: Cells, event: int) -> None:
    core, whole, real, line = b.core[0], cells.whole, cells.real, FIRST_PLACE_LINE
    for n in range(len(b.places)):
        place = b.places[n]
        whole[line, event], whole[line + 1, event], whole[line + 2, event] = place.count, place.serving, place.blocked
        line += 3
    for slot in range(len(b.slots)):
        job = law = EMPTY
        left = duration = speed = float(EMPTY)
        if b.slots[slot] != EMPTY:
            owner = b.owners[b.slots[slot]]
            now, speed = _reading(b, owner)
            job, law, duration = b.slots[slot] - core.sources, owner.law, owner.duration
            # Rounding must not give a negative figure, and an unknown one stays NaN.
            left = 0.0 if owner.due < now else owner.due - now
        whole[line, event], whole[line + 1, event] = job, law
        real[3 * slot, event], real[3 * slot + 1, event], real[3 * slot + 2, event] = left, duration, speed
        line += 2
    if not core.closed_jobs:
        return
    first_job = core.sources + 1
    for n in range(core.closed_jobs):
        owner = b.owners[first_job + n]
        whole[line + 2 * n, event] = EMPTY if owner.status == ABSENT else FIRST_TARGET + owner.place
        whole[line + 2 * n + 1, event] = EMPTY if owner.status == ABSENT else 0
    for n in range(len(b.stations)):
        position = 0
        for queue in range(b.stations[n].first_queue, b.stations[n].end_queue):
            node = b.links[queue, AFTER]
            while node != queue:
                position += 1
                if node - core.queues - first_job < core.closed_jobs:
                    whole[line + 2 * (node - core.queues - first_job) + 1, event] = position
                node = b.links[node, AFTER]
