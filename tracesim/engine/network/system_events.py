"""The steps of the event loop that differ in a network with `Systems`."""

from tracesim.engine.keys import Draws, key_firing
from tracesim.engine.network import state
from tracesim.engine.network.failures import fail_or_repair
from tracesim.engine.network.routing import draw_target
from tracesim.engine.network.state import EngineState
from tracesim.engine.network.systems import FAILURE, PERIOD, SOURCE, Systems
from tracesim.engine.network.timers import begin_next_part, draw_timer
from tracesim.jit.compiler import inline, routine
from tracesim.trace.codebook import NONE
from tracesim.trace.rows import Rows

# Apart from its moves, a job can lose its parent, be interrupted, take a server and start a clock.
_ROWS_PER_JOB = 8


@inline
def shortage(engine: EngineState, systems: Systems, rows: Rows, arrivals: int) -> int:
    """Return NEEDS_ROOM or NEEDS_ROWS if the next event might run out of job numbers or rows, and otherwise NONE."""
    core, system = engine.core[0], systems.core[0]
    movers = 1 + arrivals + core.blocked + system.lined
    if len(engine.jobs) - core.next_job + core.free < arrivals + movers * system.tasks:
        return state.NEEDS_ROOM
    others = _ROWS_PER_JOB * len(engine.jobs) + len(engine.timers) + len(engine.variables)
    return state.NEEDS_ROWS if core.row + 1 + movers * system.rows_per_move + others >= len(rows.time) else NONE


@routine
def start_timers(engine: EngineState, systems: Systems, rows: Rows, draws: Draws) -> None:
    """Begin the first part of the period, and set the clocks of the servers that can fail."""
    if systems.core[0].period:
        begin_next_part(engine, systems, rows)
    for number in range(len(systems.timers)):
        if systems.timers[number].kind == FAILURE:
            draw_timer(engine, systems, rows, number, draws)


@inline
def end_timer(engine: EngineState, systems: Systems, rows: Rows, number: int, draws: Draws) -> int:
    """Carry out a timer's event, and return how many jobs arrive in it."""
    timer = systems.timers[number]
    timer.is_set = False
    if timer.kind == SOURCE:
        key_firing(draws.keys, number)
        return draw_target(engine, engine.routes[timer.batches], draws.generator)
    if timer.kind == PERIOD:
        begin_next_part(engine, systems, rows)
    else:
        fail_or_repair(engine, systems, rows, timer.owner, draws)
    return 0
