"""The event loop."""

import numpy as np
from numpy.random import Generator

from tracesim import limits
from tracesim.engine.keys import Draws, Keys
from tracesim.engine.network import state
from tracesim.engine.network.agenda import begin_event, end_event, first_due
from tracesim.engine.network.deadlock import deadlocked
from tracesim.engine.network.failures import update_wear
from tracesim.engine.network.forks import add_trip
from tracesim.engine.network.job_keys import key_arrival
from tracesim.engine.network.moves import admit, block, depart, end_service, must_wait, touch
from tracesim.engine.network.optional import only_with
from tracesim.engine.network.pools import block_server, serve_pools
from tracesim.engine.network.routing import choose_target
from tracesim.engine.network.servers import serve, set_patience, set_source
from tracesim.engine.network.state import EngineState
from tracesim.engine.network.system_events import end_timer, shortage, start_timers
from tracesim.engine.network.systems import PLAIN, POOLED, Systems
from tracesim.engine.network.timers import draw_timer
from tracesim.engine.network.trips import make_trips
from tracesim.jit.compiler import inline, kernel
from tracesim.jit.linked import unlink
from tracesim.model.elements import EXIT
from tracesim.trace.codebook import (
    NONE,
    SERVING,
)
from tracesim.trace.row_writer import open_row
from tracesim.trace.rows import NO_JOB, START, Rows

_MOST_AT_ONE_INSTANT = 20 * limits.JOBS


@kernel
def run_events(
    engine: EngineState,
    systems: Systems | None,
    rows: Rows,
    generator: Generator,
    keys: Keys | None,
    first_places: np.ndarray,
    enough_rows: int,
    events: int,
    time: float,
) -> tuple[int, int]:
    """Simulate into `rows`, after the row `core.row`. Return why it stopped and, for a deadlock, its size."""
    core, timers, draws = engine.core[0], len(engine.timers), Draws(generator, keys)
    # Having seen this, LLVM leaves out a multiplication for each link.
    if engine.links.shape[1] != 2:
        raise AssertionError
    core.ordered = core.pending
    while core.row < enough_rows:
        # An arrival and the initial state both admit some jobs and set some sources' clocks.
        arrivals = first_source = end_source = 0
        if not core.started:
            open_row(rows, core, START)
            arrivals, end_source = len(first_places), timers
            if systems is not None:
                end_source = systems.core[0].sources
                start_timers(engine, systems, rows, draws)
        else:
            if not core.pending:
                return state.NO_CLOCK, 0
            owner, due = first_due(engine)
            if core.events >= events or due > time:
                break
            arrivals = engine.timers[owner].batch if owner < timers else 0
            if len(engine.jobs) - core.next_job + core.free < arrivals:
                return state.NEEDS_ROOM, 0
            if systems is not None:
                lacking = shortage(engine, systems, rows, arrivals)
                if lacking != NONE:
                    return lacking, 0
            core.same_time = core.same_time + 1 if due == core.time else 0
            if core.same_time > _MOST_AT_ONE_INSTANT:
                return state.TIME_STOPPED, 0
            core.time = due
            core.events += 1
            begin_event(engine, owner)
            if owner < timers:
                open_row(rows, core, engine.timers[owner].trigger)
                if systems is not None:
                    arrivals = end_timer(engine, systems, rows, owner, draws)
                first_source, end_source = owner, owner + (arrivals > 0)
            else:
                _end_job_clock(engine, systems, rows, owner - timers, draws)
        if systems is not None:
            make_trips(engine, systems, rows, arrivals, first_source, first_places, draws)
            for source in range(first_source, end_source):
                draw_timer(engine, systems, rows, source, draws)
        else:
            for n in range(arrivals):
                key_arrival(keys, core.started, first_source, n)
                if core.started:
                    target = choose_target(engine, systems, rows, NO_JOB, first_source, NONE, draws)
                else:
                    target = first_places[n]
                admit(engine, rows, keys, target)
            for source in range(first_source, end_source):
                set_source(engine, rows, source, draws)
        touched, core.touched, core.started = core.touched, 0, 1
        for n in range(touched):
            number = engine.touched[n]
            engine.stations[number].touched = False
            if systems is not None and systems.staff[number].kind != PLAIN:
                if systems.staff[number].kind == POOLED:
                    serve_pools(engine, systems, rows, number, draws)
            else:
                serve(engine, rows, number, draws)
        if systems is not None:
            update_wear(engine, systems, rows)
        if only_with(engine.extras, core.entered):
            set_patience(engine, rows, draws)
        end_event(engine)
        if only_with(engine.extras, core.blocked):
            for n in range(touched):
                stuck = 0 if engine.stations[engine.touched[n]].serving else deadlocked(engine, engine.touched[n])
                if stuck:
                    return state.DEADLOCK, stuck
    return state.BATCH_DONE, 0


@inline
def _end_job_clock(engine: EngineState, systems: Systems | None, rows: Rows, number: int, draws: Draws) -> None:
    """A job's service ends, or it gives up."""
    core, job, target, route = engine.core[0], engine.jobs[number], EXIT, NONE
    place = engine.places[job.place]
    station = engine.stations[place.station]
    touch(engine, place.station)
    gives_up = only_with(engine.extras, job.status != SERVING)
    if not gives_up:
        open_row(rows, core, place.completion)
        end_service(engine, number, place, station)
        if systems is not None:
            systems.core[0].own_pool = systems.ties[number].pool
        target = choose_target(engine, systems, rows, number, place.route, place.station, draws)
        if systems is not None:
            systems.core[0].own_pool = NONE
    else:
        open_row(rows, core, place.abandonment)
        unlink(engine.links, core.job_links + number)
        if systems is not None:
            route = systems.roles[job.place].on_abandon
    if only_with(engine.extras, must_wait(engine, place, target)):
        block(engine, rows, number, target)
        if systems is not None:
            block_server(engine, systems, rows, number)
    elif systems is not None:
        add_trip(systems, number, NO_JOB, route, target, NONE)
    else:
        depart(engine, rows, number, place, station, target)
