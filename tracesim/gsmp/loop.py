"""The event loop, which is compiled once for all models and calls a model's step by its address.

Clocks hold the work that remains, as in Iglehart and Shedler (1983), so their precision does not fall as time grows.
"""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic
from numpy.random import Generator

from tracesim.engine.keys import Keys, key_firing, key_setting
from tracesim.gsmp.frame import (
    FINE,
    MOST_AT_ONE_INSTANT,
    NEEDS_STEP,
    NO_CLOCK,
    NO_EVENT,
    TIME_STOPPED,
    Frame,
    LoopTables,
)
from tracesim.jit.compiler import inline, kernel
from tracesim.laws.sampling import draw
from tracesim.laws.table import UNKNOWN_FAMILY
from tracesim.trace.row_writer import open_row, write_timer, write_variable
from tracesim.trace.rows import START, Rows

INTERPRETED = 0
# Rounding must not split a tie such as 0.1 + 0.2 against 0.3. A clock has run out when what is left of it is below
# `_TIE` of its own duration or of the earliest clock's, but a very long clock may not sweep short ones along.
_TIE = 2.0**-40
_WIDEST_TIE = 2.0**-20


@kernel
def run_events(
    frame: Frame,
    tables: LoopTables,
    rows: Rows,
    rng: Generator,
    keys: Keys | None,
    step: int,
    enough: int,
    events: int,
    time: float,
) -> int:
    """Simulate into `rows`, after the row `core.row`, and say why it stopped. An event that fails leaves no mark."""
    core, clocks = frame.core[0], frame.clocks
    while core.row < enough:
        trigger, wait, slack, now, carry = NO_EVENT, 0.0, 0.0, 0.0, 0.0
        if core.started:
            if core.events >= events:
                break
            trigger, wait, slack = _next_event(frame)
            if trigger == NO_EVENT:
                return NO_CLOCK
            now, carry = _add_exactly(core.time, core.carry + wait) if wait else (core.time, core.carry)
            if now > time:
                break
            if now == core.time and core.same_time >= MOST_AT_ONE_INSTANT:
                core.trigger = trigger
                return TIME_STOPPED
        core.trigger = trigger
        if core.started and not core.stepped:
            key_firing(keys, trigger)
        if step != INTERPRETED:
            outcome = _call(step, frame, rng)
            if outcome != FINE:
                return outcome
        elif not core.stepped:
            return NEEDS_STEP
        core.same_time = core.same_time + 1 if now == core.time else 0
        core.events += core.started
        core.time, core.carry, core.started, core.stepped = now, carry, 1, 0
        open_row(rows, core, START if trigger == NO_EVENT else tables.event_codes[trigger].trigger)
        _change_variables(frame, tables, rows, trigger == NO_EVENT)
        if trigger != NO_EVENT:
            clocks[trigger].code, clocks[trigger].speed = 0, 0.0
        _change_clocks(frame, tables, rows, rng, keys, wait, slack)
    return FINE


@inline
def _next_event(frame: Frame) -> tuple[int, float, float]:
    """Return the first of the events that are due next, the time until then, and the time within which others tie."""
    clocks = frame.clocks
    earliest, wait = NO_EVENT, math.inf
    for event in range(len(clocks)):
        # Without speed this is infinite or NaN, and never the least.
        left = clocks[event].remaining / clocks[event].speed
        if left < wait:
            earliest, wait = event, left
    if earliest == NO_EVENT:
        return NO_EVENT, 0.0, 0.0
    slack = _TIE * clocks[earliest].duration / clocks[earliest].speed
    for event in range(earliest):
        if clocks[event].speed > 0 and _left_after(clocks[event], wait, slack) == 0:
            return event, wait, slack
    return earliest, wait, slack


@inline
def _left_after(clock: Any, wait: float, slack: float) -> float:
    left = clock.remaining - wait * clock.speed
    negligible = max(_TIE * clock.duration, min(slack * clock.speed, _WIDEST_TIE * clock.duration))
    return left if left > negligible else 0.0


@inline
def _add_exactly(a: float, b: float) -> tuple[float, float]:
    """Return the rounded sum and its error (Knuth's two-sum)."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@inline
def _change_variables(frame: Frame, tables: LoopTables, rows: Rows, initial: bool) -> None:
    for n in range(len(frame.new)):
        if frame.new[n] != (0 if initial else frame.old[n]):
            frame.old[n] = frame.new[n]
            write_variable(rows, frame.core[0], tables.variable_codes[n], frame.new[n])


@inline
def _change_clocks(
    frame: Frame, tables: LoopTables, rows: Rows, rng: Generator, keys: Keys | None, wait: float, slack: float
) -> None:
    """Run the old clocks on, set the new ones and abandon the rest."""
    for event in range(len(frame.clocks)):
        clock = frame.clocks[event]
        duration = 0.0
        if not clock.active:
            if not clock.code:
                continue
            code, clock.code, clock.speed = tables.event_codes[event].cancels, 0, 0.0
        elif clock.code:
            clock.remaining = _left_after(clock, wait, slack)
            if clock.speed == clock.next_speed:
                continue
            code, clock.speed = tables.event_codes[event].changes_speed, clock.next_speed
        else:
            option = tables.options[clock.first + clock.choice]
            key_setting(keys, event)
            duration = clock.drawn if tables.laws[option.law] == UNKNOWN_FAMILY else draw(tables.laws, option.law, rng)
            code = clock.code = option.code
            clock.duration, clock.remaining, clock.speed = duration, duration, clock.next_speed
        write_timer(rows, frame.core[0], code, duration, clock.speed)


@intrinsic
def _call(_: Any, address: Any, frame: Any, rng: Any) -> Any:
    """Call the compiled `step(frame, rng)` at an address. What it raises is raised here."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        convention = context.call_conv
        step = builder.inttoptr(values[0], convention.get_function_type(types.int64, (frame, rng)).as_pointer())
        status, outcome = convention.call_function(builder, step, types.int64, (frame, rng), values[1:])
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return outcome

    return types.int64(address, frame, rng), generate
