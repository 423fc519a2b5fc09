"""The event loop."""

import numpy as np
from numpy.random import Generator

from tracesim import limits
from tracesim.engine.network import state
from tracesim.engine.network.agenda import first_due, unschedule
from tracesim.engine.network.deadlock import deadlocked
from tracesim.engine.network.moves import admit, block, depart, end_service, must_wait
from tracesim.engine.network.routing import choose_target
from tracesim.engine.network.servers import serve, set_patience, set_source
from tracesim.engine.network.state import EngineState
from tracesim.jit.compiler import kernel
from tracesim.jit.linked import unlink
from tracesim.model.elements import EXIT
from tracesim.trace.codebook import (
    NONE,
    SERVING,
)
from tracesim.trace.row_writer import open_row
from tracesim.trace.rows import START, Rows

_MOST_AT_ONE_INSTANT = 20 * limits.JOBS


@kernel
def run_events(
    engine: EngineState,
    rows: Rows,
    rng: Generator,
    first_places: np.ndarray,
    enough_rows: int,
    events: int,
    time: float,
) -> tuple[int, int]:
    """Simulate into `rows`, after the row `core.row`. Return why it stopped and, for a deadlock, its size."""
    core, sources = engine.core[0], len(engine.sources)
    while core.row < enough_rows:
        # An arrival and the initial state both admit some jobs and set some sources' clocks.
        arrivals = first_source = end_source = 0
        if not core.started:
            open_row(rows, core, START)
            arrivals, end_source = len(first_places), sources
        else:
            if not core.pending:
                return state.NO_CLOCK, 0
            owner, due = first_due(engine)
            if core.events >= events or due > time:
                break
            if owner < sources and len(engine.jobs) - core.next_job + core.free < engine.sources[owner].batch:
                return state.NEEDS_ROOM, 0
            core.same_time = core.same_time + 1 if due == core.time else 0
            if core.same_time > _MOST_AT_ONE_INSTANT:
                return state.TIME_STOPPED, 0
            core.time = due
            core.events += 1
            unschedule(engine, owner)
            if owner < sources:
                open_row(rows, core, engine.sources[owner].trigger)
                arrivals, first_source, end_source = engine.sources[owner].batch, owner, owner + 1
            else:
                number, target = owner - sources, EXIT
                place = engine.jobs[number].place
                if engine.jobs[number].status == SERVING:
                    open_row(rows, core, engine.places[place].completion)
                    end_service(engine, number)
                    target = choose_target(engine, rows, sources + place, engine.places[place].station, rng)
                else:
                    open_row(rows, core, engine.places[place].abandonment)
                    unlink(engine.links, core.job_links + number)
                if must_wait(engine, number, target):
                    block(engine, rows, number, target)
                else:
                    depart(engine, rows, number, target)
        for n in range(arrivals):
            admit(
                engine, rows, choose_target(engine, rows, first_source, NONE, rng) if core.started else first_places[n]
            )
        for source in range(first_source, end_source):
            set_source(engine, rows, source, rng)
        touched, core.touched, core.started = core.touched, 0, 1
        for n in range(touched):
            serve(engine, rows, engine.touched[n], rng)
        if core.entered:
            set_patience(engine, rows, rng)
        if core.blocked:
            for n in range(touched):
                stuck = 0 if engine.stations[engine.touched[n]].serving else deadlocked(engine, engine.touched[n])
                if stuck:
                    return state.DEADLOCK, stuck
    return state.BATCH_DONE, 0
