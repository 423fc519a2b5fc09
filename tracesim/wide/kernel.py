"""Writing the state after each event into plain columns, in compiled code.

Each clock has a *slot*, which stands for its columns. A timer's slot is its own number. A place has as many slots for
service, and for patience, as it ever has such clocks at once, and a clock keeps its slot for as long as it lives.
"""

from typing import NamedTuple

import numpy as np

from tracesim.jit.compiler import inline, kernel
from tracesim.jit.linked import AFTER
from tracesim.jit.records import record
from tracesim.replay.state import ReplayState
from tracesim.replay.steps import (
    apply_clock,
    apply_move,
    apply_variable,
    begin_event,
    clock_reading,
    clock_speed,
    ends_event,
    has_variable,
    timer_remaining,
)
from tracesim.trace.codebook import ABSENT, BLOCKED, PAUSED, SERVING, SETS, WAITING
from tracesim.trace.rows import NO_JOB, NOTHING, Rows

# Stands for an empty cell, in columns whose values are never negative, and for a free slot.
EMPTY = -1
# The second index of each array in `Cells`.
JOB, FROM, TO, MOVES = range(4)
NUMBER, IN_SERVICE, HELD_UP = range(3)
OWNER, LAW = range(2)
REMAINING, DURATION, SPEED = range(3)
PLACE, POSITION = range(2)

# The job clocks that end with one trigger: their first slot, how many there are now, and the most that there were.
GROUP = record("first_slot live most")


class Cells(NamedTuple):
    """A stretch of the table. The indices of each array are a thing, one of its columns, and an event."""

    first_move: np.ndarray
    places: np.ndarray
    variables: np.ndarray
    clock_names: np.ndarray
    clock_readings: np.ndarray
    closed_jobs: np.ndarray


class ColumnState(NamedTuple):
    """What the columns need beyond the replay. `slots` is empty until their number is known."""

    # By place and status: the jobs now, and whether there ever was one.
    counts: np.ndarray
    ever: np.ndarray
    # The code of the move into each place, and lastly EMPTY for the outside.
    place_codes: np.ndarray
    # For each station: its first list of waiting jobs, and the list after its last.
    waiting_lists: np.ndarray
    # For each station: whether its servers fail, and nothing else pauses a job.
    only_fails: np.ndarray
    groups: np.ndarray
    slots: np.ndarray
    slot_of: np.ndarray


@kernel
def tabulate(state: ReplayState, columns: ColumnState, rows: Rows, cells: Cells) -> None:
    """Apply whole events. Unless `cells` has room for none, write the state after each one into it."""
    writing, event = cells.first_move.shape[2] > 0, -1
    for row in range(len(rows.time)):
        if rows.trigger[row] != NOTHING:
            begin_event(state, rows.time[row], rows.trigger[row])
            event += 1
            if writing:
                for column in (JOB, FROM, TO):
                    cells.first_move[0, column, event] = EMPTY
                cells.first_move[0, MOVES, event] = 0
        if len(rows.to) and rows.to[row] != NOTHING:
            before, after = apply_move(state, rows, row, True)
            _follow_job(state, columns, rows.job[row], before, after, True)
            if writing:
                _write_move(
                    cells, event, rows.job[row], columns.place_codes[state.situations[before].place], rows.to[row]
                )
        if has_variable(rows, row):
            apply_variable(state, rows, row, True)
        if rows.clock[row] != NOTHING:
            before, after = apply_clock(state, rows, row, True)
            if after != ABSENT:
                ends_clock = state.clock_changes[rows.clock[row]].action == SETS or not state.situations[after].code
                _follow_job(state, columns, rows.clock_job[row], before, after, ends_clock)
        if writing and ends_event(rows, row):
            _write_levels(state, columns, cells, event)
            _write_clocks(state, columns, cells, event)
            _write_closed_jobs(state, columns, cells, event)


@inline
def _follow_job(state: ReplayState, columns: ColumnState, job: int, before: int, after: int, ends_clock: bool) -> None:
    old, new = state.situations[before], state.situations[after]
    columns.counts[old.place, old.status] -= 1
    columns.counts[new.place, new.status] += 1
    columns.ever[new.place, new.status] = True
    if ends_clock and old.code != NOTHING:
        columns.groups[old.trigger].live -= 1
        if len(columns.slots):
            columns.slots[columns.slot_of[job]] = EMPTY
    if ends_clock and new.code != NOTHING:
        group = columns.groups[new.trigger]
        group.live += 1
        group.most = max(group.most, group.live)
        if len(columns.slots):
            slot = group.first_slot
            while columns.slots[slot] != EMPTY:
                slot += 1
            columns.slots[slot], columns.slot_of[job] = job, slot


@inline
def _write_move(cells: Cells, event: int, job: int, origin: int, to: int) -> None:
    move = cells.first_move[0]
    if not move[MOVES, event]:
        move[JOB, event], move[FROM, event], move[TO, event] = EMPTY if job == NO_JOB else job, origin, to
    move[MOVES, event] += 1


@inline
def _write_levels(state: ReplayState, columns: ColumnState, cells: Cells, event: int) -> None:
    for n in range(len(cells.places)):
        counts = columns.counts[n]
        cells.places[n, NUMBER, event] = counts[WAITING] + counts[SERVING] + counts[PAUSED] + counts[BLOCKED]
        cells.places[n, IN_SERVICE, event], cells.places[n, HELD_UP, event] = counts[SERVING], counts[BLOCKED]
    for n in range(len(cells.variables)):
        cells.variables[n, 0, event] = state.variables[n].value


@inline
def _write_clocks(state: ReplayState, columns: ColumnState, cells: Cells, event: int) -> None:
    for slot in range(len(cells.clock_names)):
        job = law = EMPTY
        left = duration = speed = 0.0
        if slot < len(state.timers):
            timer = state.timers[slot]
            if timer.situation != ABSENT:
                law, duration, speed = state.situations[timer.situation].code, timer.duration, timer.speed
                left = timer_remaining(timer, state.core[0].time)
        elif columns.slots[slot] != EMPTY:
            job = columns.slots[slot]
            situation = state.situations[state.situation_of[job]]
            law, duration, speed = situation.code, state.jobs[job].duration, clock_speed(state, situation)
            left = state.jobs[job].due - clock_reading(state, situation)
        cells.clock_names[slot, OWNER, event], cells.clock_names[slot, LAW, event] = job, law
        # Rounding must not give a negative figure, and an unknown one stays NaN.
        readings = (0.0 if left < 0 else left, duration, speed)
        for column in (REMAINING, DURATION, SPEED):
            cells.clock_readings[slot, column, event] = EMPTY if law == EMPTY else readings[column]


@inline
def _write_closed_jobs(state: ReplayState, columns: ColumnState, cells: Cells, event: int) -> None:
    jobs, first_node = len(cells.closed_jobs), state.core[0].first_job_node + NO_JOB + 1
    for n in range(jobs):
        place = columns.place_codes[state.situations[state.situation_of[NO_JOB + 1 + n]].place]
        cells.closed_jobs[n, PLACE, event], cells.closed_jobs[n, POSITION, event] = (
            place,
            EMPTY if place == EMPTY else 0,
        )
    for station in range(len(columns.waiting_lists) if jobs else 0):
        position = 0
        for queue in range(columns.waiting_lists[station, 0], columns.waiting_lists[station, 1]):
            node = state.links[queue, AFTER]
            while node != queue:
                # A job on a failed server is listed with those that wait. Its variable names the server, if it has to.
                job = node - state.core[0].first_job_node
                is_paused = state.situations[state.situation_of[job]].status == PAUSED
                if not (is_paused and (columns.only_fails[station] or state.jobs[job].value)):
                    position += 1
                    cells.closed_jobs[node - first_node, POSITION, event] = position
                node = state.links[node, AFTER]
