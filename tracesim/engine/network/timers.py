"""Timers whose speed can change: those of sources with a profile, of servers that wear, and of the period."""

from tracesim.engine.exponential import draw_duration
from tracesim.engine.keys import Draws, key_setting
from tracesim.engine.network.agenda import schedule, unschedule
from tracesim.engine.network.moves import set_variable, touch
from tracesim.engine.network.state import EngineState
from tracesim.engine.network.systems import Systems
from tracesim.jit.compiler import inline, routine
from tracesim.trace.row_writer import write_timer
from tracesim.trace.rows import Rows


@inline
def draw_timer(engine: EngineState, systems: Systems, rows: Rows, number: int, draws: Draws) -> None:
    key_setting(draws.keys, number)
    _set_timer(engine, systems, rows, number, draw_duration(engine.laws, engine.timers[number].law, draws.generator))


@inline
def _set_timer(engine: EngineState, systems: Systems, rows: Rows, number: int, duration: float) -> None:
    timer, state = engine.timers[number], systems.timers[number]
    timer.duration = state.remaining = duration
    state.is_set = True
    _run(engine, systems, number)
    write_timer(rows, engine.core[0], timer.code, duration, state.speed)


@inline
def change_speed(engine: EngineState, systems: Systems, rows: Rows, number: int, speed: float) -> None:
    state, before = systems.timers[number], systems.timers[number].speed
    state.speed = speed
    if state.is_set and speed != before:
        if before > 0:
            state.remaining = max(0.0, engine.timers[number].due - engine.core[0].time) * before
            unschedule(engine, number)
        _run(engine, systems, number)
        write_timer(rows, engine.core[0], state.speed_code, 0.0, speed)


@inline
def _run(engine: EngineState, systems: Systems, number: int) -> None:
    timer, state = engine.timers[number], systems.timers[number]
    if state.speed > 0:
        timer.due = engine.core[0].time + state.remaining / state.speed
        schedule(engine, number, timer.due, state.rank, state.owner, 0)


@routine
def begin_next_part(engine: EngineState, systems: Systems, rows: Rows) -> None:
    """Move on to the next part of the period, with its profiles and shifts."""
    system, parts = systems.core[0], systems.parts
    system.part += 1
    if system.part == len(parts):
        system.part, system.cycle = 0, system.cycle + 1
    set_variable(engine, rows, system.part_variable, system.part)
    for number in range(system.sources):
        state = systems.timers[number]
        if state.profile_size:
            change_speed(engine, systems, rows, number, _present_value(systems, state.profile, state.profile_size))
    for number in range(len(systems.pools)):
        pool = systems.pools[number]
        if pool.shifts_size:
            pool.allowed = int(_present_value(systems, pool.shifts, pool.shifts_size))
            touch(engine, pool.station)
    # The end is counted from time 0, so that rounding does not build up.
    end = (system.cycle + 1) * system.period
    if system.part + 1 < len(parts):
        following = parts[system.part + 1]
        end = system.cycle * system.period + system.period * following.numerator / following.denominator
    _set_timer(engine, systems, rows, len(engine.timers) - 1, max(0.0, end - engine.core[0].time))


@inline
def _present_value(systems: Systems, first: int, size: int) -> float:
    part = systems.parts[systems.core[0].part]
    return systems.timetables[first + part.numerator * size // part.denominator]
