"""Writing events as rows, in compiled code. Both engines and the importers write through these functions.

`cursor` is any record with the fields `time`, the present, and `row`, the last row written or -1. The rows after
it must be blank, so call `clear_rows` before using them again.
"""

from typing import Any

from tracesim.jit.compiler import inline
from tracesim.trace.rows import NO_JOB, NOTHING, Rows


@inline
def open_row(rows: Rows, cursor: Any, trigger: int) -> None:
    """Begin an event or, with NOTHING as the trigger, a further row of the same event."""
    cursor.row += 1
    rows.time[cursor.row], rows.trigger[cursor.row] = cursor.time, trigger


@inline
def write_move(rows: Rows, cursor: Any, job: int, to: int) -> None:
    # A row's move applies before its clock, so it cannot share a row with a job's clock that changed earlier.
    if rows.to[cursor.row] != NOTHING or rows.job[cursor.row] != NO_JOB or rows.clock_job[cursor.row] != NO_JOB:
        open_row(rows, cursor, NOTHING)
    row = cursor.row
    rows.job[row], rows.to[row] = job, to


@inline
def write_variable(rows: Rows, cursor: Any, variable: int, value: int) -> None:
    if rows.variable[cursor.row] != NOTHING:
        open_row(rows, cursor, NOTHING)
    row = cursor.row
    rows.variable[row], rows.value[row] = variable, value


@inline
def write_job_variable(rows: Rows, cursor: Any, variable: int, job: int, value: int) -> None:
    row = cursor.row
    if rows.variable[row] != NOTHING or (rows.job[row] != job and (rows.job[row] != NO_JOB or rows.to[row] != NOTHING)):
        open_row(rows, cursor, NOTHING)
    row = cursor.row
    rows.job[row], rows.variable[row], rows.value[row] = job, variable, value


@inline
def write_job_clock(rows: Rows, cursor: Any, clock: int, job: int, duration: float) -> None:
    row = _clock_row(rows, cursor)
    rows.clock[row], rows.clock_job[row], rows.duration[row] = clock, job, duration


@inline
def write_timer(rows: Rows, cursor: Any, clock: int, duration: float, speed: float) -> None:
    row = _clock_row(rows, cursor)
    rows.clock[row], rows.duration[row] = clock, duration
    if len(rows.speed):
        rows.speed[row] = speed


@inline
def _clock_row(rows: Rows, cursor: Any) -> int:
    if rows.clock[cursor.row] != NOTHING:
        open_row(rows, cursor, NOTHING)
    return cursor.row
