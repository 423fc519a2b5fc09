"""Writing an event's changes into rows. Every move is recorded before any clock."""

from tracesim.compiled import inline
from tracesim.engine.network.state import Machine
from tracesim.trace.rows import NO_JOB, NOTHING, NetworkRows


@inline
def open_row(m: Machine, rows: NetworkRows, trigger: int) -> None:
    core = m.core[0]
    core.row += 1
    row = core.row
    rows.time[row], rows.trigger[row] = core.time, trigger
    rows.job[row], rows.to[row] = NO_JOB, NOTHING
    rows.clock[row], rows.clock_job[row], rows.duration[row] = NOTHING, NO_JOB, 0.0


@inline
def record_move(m: Machine, rows: NetworkRows, job: int, to: int) -> None:
    if rows.to[m.core[0].row] != NOTHING:
        open_row(m, rows, NOTHING)
    row = m.core[0].row
    rows.job[row], rows.to[row] = job, to


@inline
def record_clock(m: Machine, rows: NetworkRows, clock: int, job: int, duration: float) -> None:
    if rows.clock[m.core[0].row] != NOTHING:
        open_row(m, rows, NOTHING)
    row = m.core[0].row
    rows.clock[row], rows.clock_job[row], rows.duration[row] = clock, job, duration
