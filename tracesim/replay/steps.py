"""Applying a trace's rows to a replay, in compiled code.

For each event call `begin_event`, and then for each of its rows `apply_move`, `apply_variable` and `apply_clock`, where
the row has such a change. The state changes nowhere else, and each change passes through `_rehash`.
`detailed` must be as the replay was started. It is an argument so that the compiler can leave the details out.
"""

from typing import Any

from tracesim.jit.compiler import inline
from tracesim.jit.linked import append, insert_after, unlink
from tracesim.jit.mixing import mix
from tracesim.replay.state import WHOLE, ReplayState
from tracesim.trace.codebook import (
    ABSENT,
    BLOCKED,
    CANCELS,
    CHANGES_SPEED,
    IS_BLOCKED,
    IS_DIVERTED,
    IS_DROPPED,
    NONE,
    PAUSED,
    PAUSES,
    RESUMES,
    SETS,
)
from tracesim.trace.rows import NO_JOB, NOTHING, Rows


@inline
def ends_event(rows: Rows, row: int) -> bool:
    return row + 1 == len(rows.time) or rows.trigger[row + 1] != NOTHING


@inline
def has_variable(rows: Rows, row: int) -> bool:
    return len(rows.variable) > 0 and rows.variable[row] != NOTHING


@inline
def begin_event(state: ReplayState, now: float, trigger: int) -> None:
    """Move on to an event. If a timer ran out, its clock ends."""
    core, whole = state.core[0], state.parts[WHOLE]
    core.time = now
    core.event += 1
    whole.new, whole.changed_in, whole.next_changed = 0, core.event, WHOLE
    if state.triggers[trigger].ends != NONE:
        _set_timer(state, state.timers[state.triggers[trigger].ends], ABSENT)


@inline
def apply_move(state: ReplayState, rows: Rows, row: int, detailed: bool) -> tuple[int, int]:
    """Move the row's `job`, and return its situations before and after."""
    move, number = state.moves[rows.to[row]], rows.job[row]
    before = state.situation_of[number]
    after = state.situations[before].if_blocked if move.action == IS_BLOCKED else move.situation
    if (move.action == IS_DROPPED) | (move.action == IS_DIVERTED):
        # Nothing changes at the full station, but its losses are counted in its own events.
        _rehash_parts(state, move.station, 0, 0, 0)
        if move.action == IS_DIVERTED:
            return before, before
    if number != NO_JOB:
        _set_situation(state, number, before, after, False)
        if detailed:
            state.jobs[number].move = rows.to[row]
            state.jobs[number].value *= move.action == IS_BLOCKED
            if after == ABSENT:
                _set_parent(state, number, NO_JOB)
            _requeue(state, number, before, after, False)
    return before, after


@inline
def apply_variable(state: ReplayState, rows: Rows, row: int, detailed: bool) -> int:
    """Set the row's `variable`, and return its value before."""
    variable, value = state.variables[rows.variable[row]], rows.value[row]
    if variable.of_tasks or variable.of_jobs:
        # Job numbers are arbitrary, so what is known of a job stays out of the key. `identity.py` hashes it.
        if detailed and variable.of_tasks:
            _set_parent(state, rows.job[row], value)
        elif detailed:
            state.jobs[rows.job[row]].value = value
        return value
    before, name = variable.value, mix(rows.variable[row])
    variable.value, change = value, mix(name + value) - mix(name + before)
    state.core[0].variables_key += change
    _rehash(state, change, 0, 0)
    _rehash_parts(state, variable.node, change, 0, 0)
    return before


@inline
def apply_clock(state: ReplayState, rows: Rows, row: int, detailed: bool) -> tuple[int, int]:
    """Change the row's `clock`, and return the situations of `clock_job` before and after. A timer gives ABSENT.

    Where the column `duration` was not read, the replay knows which clocks run but not what is left of them.
    """
    change, core = state.clock_changes[rows.clock[row]], state.core[0]
    work = rows.duration[row] if len(rows.duration) else 0.0
    if change.timer != NONE:
        _change_timer(state, state.timers[change.timer], change, rows, row, work)
        return ABSENT, ABSENT
    number = rows.clock_job[row]
    before = state.situation_of[number]
    old, after = state.situations[before], change.situation
    if change.action != SETS:
        after = (
            old.if_paused
            if change.action == PAUSES
            else old.if_resumed
            if change.action == RESUMES
            else old.if_cancelled
        )
    _set_situation(state, number, before, after, change.action == SETS)
    if detailed:
        job, new = state.jobs[number], state.situations[after]
        # A job whose patience starts keeps its turn.
        if new.status != old.status or change.action == CANCELS:
            _requeue(state, number, before, after, change.action == CANCELS)
        job.due = clock_reading(state, new) + work
        if change.action == SETS:
            job.set_in, job.setting, job.duration = core.event, core.first_row + row, work
    return before, after


@inline
def clock_reading(state: ReplayState, situation: Any) -> float:
    """Return the present on the scale of a job's `due`: the time, a processor's virtual time, or 0 while paused."""
    if situation.shares:
        return _virtual_time(state.stations[situation.node], state.core[0].time)
    return 0.0 if situation.status == PAUSED else state.core[0].time


@inline
def clock_speed(state: ReplayState, situation: Any) -> float:
    if situation.shares:
        return _share(state.stations[situation.node])
    return 0.0 if situation.status == PAUSED else 1.0


@inline
def timer_remaining(timer: Any, now: float) -> float:
    return timer.remaining - (now - timer.updated) * timer.speed


@inline
def _share(station: Any) -> float:
    return min(1.0, station.servers / station.serving)


@inline
def _virtual_time(station: Any, now: float) -> float:
    return station.virtual + (now - station.updated) * _share(station) if station.serving else 0.0


@inline
def _rehash(state: ReplayState, key: int, aged: int, new: int) -> None:
    whole = state.parts[WHOLE]
    whole.key += key
    whole.aged += aged
    whole.new += new


@inline
def _rehash_parts(state: ReplayState, node: int, key: int, aged: int, new: int) -> None:
    """Make the same changes in the other parts that hold a node, and note that this event concerns them."""
    n, whole = 0, state.parts[WHOLE]
    while state.node_parts[node, n] != NONE:
        part = state.parts[state.node_parts[node, n]]
        if part.changed_in != state.core[0].event:
            part.new, part.changed_in = 0, state.core[0].event
            part.next_changed, whole.next_changed = whole.next_changed, state.node_parts[node, n]
        part.key += key
        part.aged += aged
        part.new += new
        n += 1


@inline
def _set_situation(state: ReplayState, number: int, before: int, after: int, is_set: bool) -> None:
    old, new = state.situations[before], state.situations[after]
    state.situation_of[number] = after
    key, aged = new.tag - old.tag, new.aged - old.aged
    _rehash(state, key, aged, new.aged * is_set)
    if len(state.parts) > 1 and (before != ABSENT) & (after != ABSENT) & (old.node == new.node):
        _rehash_parts(state, new.node, key, aged, new.aged * is_set)
    elif len(state.parts) > 1:
        if before != ABSENT:
            _rehash_parts(state, old.node, -old.tag, -old.aged, 0)
        if after != ABSENT:
            _rehash_parts(state, new.node, new.tag, new.aged, new.aged * is_set)


@inline
def _requeue(state: ReplayState, number: int, before: int, after: int, to_front: bool) -> None:
    """Move a job to the list of its new situation, and bring the processors that it leaves and joins up to date."""
    old, new, core = state.situations[before], state.situations[after], state.core[0]
    for situation, change in ((old, -1), (new, 1)):
        if situation.shares:
            station = state.stations[situation.node]
            station.virtual, station.updated = _virtual_time(station, core.time), core.time
            station.serving += change
    node = core.first_job_node + number
    if before != ABSENT:
        unlink(state.links, node)
    if after != ABSENT:
        queue = new.queue
        if new.status == BLOCKED:
            queue = state.stations[state.moves[state.jobs[number].move].station].blocked_queue
        if to_front or new.front:
            insert_after(state.links, queue, node)
        else:
            append(state.links, queue, node)


@inline
def _set_parent(state: ReplayState, number: int, parent: int) -> None:
    job = state.jobs[number]
    if job.parent != parent:
        state.jobs[job.parent].tasks -= 1
        state.jobs[parent].tasks += 1
        job.parent = parent


@inline
def _set_timer(state: ReplayState, timer: Any, after: int) -> None:
    old, new = state.situations[timer.situation], state.situations[after]
    _rehash(state, new.tag - old.tag, new.aged - old.aged, new.aged)
    if len(state.parts) > 1:
        _rehash_parts(state, timer.node, new.tag - old.tag, new.aged - old.aged, new.aged)
    timer.situation = after


@inline
def _change_timer(state: ReplayState, timer: Any, change: Any, rows: Rows, row: int, work: float) -> None:
    core = state.core[0]
    if change.action == CHANGES_SPEED:
        work = timer_remaining(timer, core.time)
    else:
        # Renewing a Poisson source changes no state. So it is no event of a part to which its job does not go.
        if not timer.is_constant or timer.situation == ABSENT:
            _set_timer(state, timer, change.situation)
        timer.set_in, timer.setting, timer.duration = core.event, core.first_row + row, work
    if len(rows.speed):
        timer.remaining, timer.speed, timer.updated = work, rows.speed[row], core.time
    else:
        # Counted from time 0, the work is the time at which it is due, rounded exactly as the engine rounded it.
        timer.remaining, timer.speed, timer.updated = core.time + work, 1.0, 0.0
