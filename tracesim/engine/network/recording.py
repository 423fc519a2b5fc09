"""Writing an event's changes into rows. Every move is recorded before any clock."""

from tracesim.engine.network.state import EngineState
from tracesim.jit.compiler import inline
from tracesim.trace.rows import NO_JOB, NOTHING, NetworkRows


@inline
def open_row(engine: EngineState, rows: NetworkRows, trigger: int) -> None:
    core = engine.core[0]
    core.row += 1
    row = core.row
    rows.time[row], rows.trigger[row] = core.time, trigger
    rows.job[row], rows.to[row] = NO_JOB, NOTHING
    rows.clock[row], rows.clock_job[row], rows.duration[row] = NOTHING, NO_JOB, 0.0


@inline
def record_move(engine: EngineState, rows: NetworkRows, job: int, to: int) -> None:
    if rows.to[engine.core[0].row] != NOTHING:
        open_row(engine, rows, NOTHING)
    row = engine.core[0].row
    rows.job[row], rows.to[row] = job, to


@inline
def record_clock(engine: EngineState, rows: NetworkRows, clock: int, job: int, duration: float) -> None:
    if rows.clock[engine.core[0].row] != NOTHING:
        open_row(engine, rows, NOTHING)
    row = engine.core[0].row
    rows.clock[row], rows.clock_job[row], rows.duration[row] = clock, job, duration
