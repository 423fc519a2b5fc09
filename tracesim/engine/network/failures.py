"""Servers that fail and are repaired."""

from tracesim.engine.keys import Draws
from tracesim.engine.network.moves import touch
from tracesim.engine.network.servers import run_service, stop_service
from tracesim.engine.network.state import EngineState
from tracesim.engine.network.systems import Systems
from tracesim.engine.network.timers import change_speed, draw_timer
from tracesim.jit.compiler import inline, routine
from tracesim.trace.codebook import BLOCKED, PAUSE, PAUSED, RESUME, SERVING
from tracesim.trace.row_writer import write_job_clock
from tracesim.trace.rows import NO_JOB, Rows


@routine
def fail_or_repair(engine: EngineState, systems: Systems, rows: Rows, number: int, draws: Draws) -> None:
    """A server that was up goes down, or the other way round."""
    server = systems.servers[number]
    pool, job = systems.pools[server.pool], engine.jobs[server.job]
    touch(engine, pool.station)
    server.down = not server.down
    change = 1 if server.down else -1
    pool.down += change
    if server.job == NO_JOB:
        pool.taken += change
    elif job.status == BLOCKED:
        pool.held_up -= change
    elif server.down:
        stop_service(engine, server.job)
        job.status = PAUSED
        write_job_clock(rows, engine.core[0], PAUSE, server.job, job.due)
    else:
        write_job_clock(rows, engine.core[0], RESUME, server.job, job.due)
        run_service(engine, server.job, engine.places[job.place], engine.stations[pool.station], job.due)
    systems.timers[server.timer].speed = _wear(engine, systems, number)
    draw_timer(engine, systems, rows, server.timer + server.down, draws)


@inline
def update_wear(engine: EngineState, systems: Systems, rows: Rows) -> None:
    """Start or stop the clocks of the servers that began or ended a service in this event."""
    for n in range(systems.core[0].worn):
        number = systems.worn[n]
        systems.servers[number].worn = False
        change_speed(engine, systems, rows, systems.servers[number].timer, _wear(engine, systems, number))
    systems.core[0].worn = 0


@inline
def _wear(engine: EngineState, systems: Systems, number: int) -> float:
    server = systems.servers[number]
    return 1.0 if not server.wears or engine.jobs[server.job].status == SERVING else 0.0
