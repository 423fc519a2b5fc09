"""The event loop."""

import numpy as np
from numpy.random import Generator

from tracesim import limits
from tracesim.compiled import kernel
from tracesim.engine.network import state
from tracesim.engine.network.agenda import first_due, unschedule
from tracesim.engine.network.deadlock import deadlocked
from tracesim.engine.network.moves import admit, block, choose_target, depart, end_service, must_wait
from tracesim.engine.network.recording import open_row
from tracesim.engine.network.servers import serve, set_patience, set_source
from tracesim.engine.network.state import NONE, SERVING, Machine
from tracesim.linked import unlink
from tracesim.model.network import EXIT
from tracesim.trace.rows import FIRST_TRIGGER, START, NetworkRows

_MOST_AT_ONE_INSTANT = 20 * limits.JOBS


@kernel
def run_events(
    m: Machine, rows: NetworkRows, rng: Generator, first_places: np.ndarray, enough_rows: int, events: int, time: float
) -> tuple[int, int]:
    """Simulate into `rows`, after the row `core.row`. Return why it stopped and, for a deadlock, its size."""
    core, sources = m.core[0], len(m.sources)
    while core.row < enough_rows:
        # An arrival and the initial state both admit some jobs and set some sources' clocks.
        arrivals = first_source = end_source = 0
        if not core.started:
            open_row(m, rows, START)
            arrivals, end_source = len(first_places), sources
        else:
            if not core.pending:
                return state.NO_CLOCK, 0
            owner, due = first_due(m)
            if core.events >= events or due > time:
                break
            if owner < sources and len(m.jobs) - core.next_job + core.free < m.sources[owner].batch:
                return state.NEEDS_ROOM, 0
            core.same_time = core.same_time + 1 if due == core.time else 0
            if core.same_time > _MOST_AT_ONE_INSTANT:
                return state.TIME_STOPPED, 0
            core.time = due
            core.events += 1
            unschedule(m, owner)
            if owner < sources:
                open_row(m, rows, FIRST_TRIGGER + owner)
                arrivals, first_source, end_source = m.sources[owner].batch, owner, owner + 1
            else:
                number, target = owner - sources, EXIT
                place = m.jobs[number].place
                if m.jobs[number].status == SERVING:
                    open_row(m, rows, FIRST_TRIGGER + sources + place)
                    end_service(m, number)
                    target = choose_target(m, sources + place, m.places[place].station, rng)
                else:
                    open_row(m, rows, FIRST_TRIGGER + sources + len(m.places) + place)
                    unlink(m.links, core.job_links + number)
                if must_wait(m, number, target):
                    block(m, rows, number, target)
                else:
                    depart(m, rows, number, target)
        for n in range(arrivals):
            admit(m, rows, choose_target(m, first_source, NONE, rng) if core.started else first_places[n])
        for source in range(first_source, end_source):
            set_source(m, rows, source, rng)
        touched, core.touched, core.started = core.touched, 0, 1
        for n in range(touched):
            serve(m, rows, m.touched[0, n], rng)
        if core.entered:
            set_patience(m, rows, rng)
        if core.blocked:
            for n in range(touched):
                stuck = 0 if m.stations[m.touched[0, n]].serving else deadlocked(m, m.touched[0, n])
                if stuck:
                    return state.DEADLOCK, stuck
    return state.PAUSED_LOOP, 0
