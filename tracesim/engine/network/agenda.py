"""The running clocks, in a binary heap ordered by time and then by the rule for ties.

A clock's owner is a timer, or a job numbered on from the timers. `slots` gives each owner's position in the heap.
"""

from typing import Any

from tracesim import limits
from tracesim.engine.network.state import EngineState
from tracesim.jit.compiler import inline
from tracesim.trace.codebook import (
    NONE,
)

# Clocks that are due together run out in order of rank, and at equal ranks in the order in which they were set. One
# number holds both: the rank in its high bits, and the stamp of the setting in these low ones.
STAMP_BITS = 46
# The kinds of event in order of rank. Within a kind, places, servers or sources rank in file order.
PART_OF_PERIOD, COMPLETION, BREAKDOWN, ABANDONMENT, ARRIVAL = range(5)


def tie_break(kind: int, position: int, stamp: int) -> int:
    """`position` is that of the place, server or source."""
    return (kind * limits.PLACES + position) << STAMP_BITS | abs(stamp)


_tie_break = inline(tie_break)


@inline
def schedule(engine: EngineState, owner: int, due: float, kind: int, position: int, stamp: int) -> None:
    core = engine.core[0]
    core.pending += 1
    _rise(engine, core.pending - 1, due, _tie_break(kind, position, stamp), owner)


@inline
def unschedule(engine: EngineState, owner: int) -> None:
    """Remove the owner's clock, if it is in the heap."""
    hole = engine.slots[owner]
    if hole == NONE:
        return
    engine.slots[owner] = NONE
    core = engine.core[0]
    core.pending -= 1
    size = core.pending
    if hole == size:
        return
    last = engine.pending[size]
    # The last entry belongs near the bottom, so the hole sinks all the way, with no comparison that is hard to predict.
    child = 2 * hole + 1
    while child < size:
        if child + 1 < size:
            right = engine.pending[child + 1]
            child += _before(right.due, right.tie_break, engine.pending[child])
        _move(engine, child, hole)
        hole, child = child, 2 * child + 1
    _rise(engine, hole, last.due, last.tie_break, last.owner)


@inline
def first_due(engine: EngineState) -> tuple[int, float]:
    """Return the owner of the next clock to run out, and when. Times that only rounding separates are equal."""
    core, best = engine.core[0], engine.pending[0]
    due = best.due
    if core.has_atoms:
        slack = due * limits.TIME_ROUNDING
        # Those clocks are all at the top of the heap. Walk it depth first, and turn back at each later clock.
        at = 1
        while at:
            if at < core.pending and engine.pending[at].due <= due + slack:
                if engine.pending[at].tie_break < best.tie_break:
                    best = engine.pending[at]
                at = 2 * at + 1
            else:
                while at and at % 2 == 0:
                    at = (at - 1) >> 1
                at += at > 0
        if due <= core.time + slack:
            due = core.time
    return best.owner, due


@inline
def _before(due: float, tie_break: int, other: Any) -> bool:
    return (due < other.due) | ((due == other.due) & (tie_break < other.tie_break))


@inline
def _move(engine: EngineState, origin: int, hole: int) -> None:
    entry, target = engine.pending[origin], engine.pending[hole]
    target.due, target.tie_break, target.owner = entry.due, entry.tie_break, entry.owner
    engine.slots[entry.owner] = hole


@inline
def _rise(engine: EngineState, hole: int, due: float, tie_break: int, owner: int) -> None:
    while hole > 0 and _before(due, tie_break, engine.pending[(hole - 1) >> 1]):
        _move(engine, (hole - 1) >> 1, hole)
        hole = (hole - 1) >> 1
    entry = engine.pending[hole]
    entry.due, entry.tie_break, entry.owner = due, tie_break, owner
    engine.slots[owner] = hole
