"""The running clocks, in a binary heap ordered by time and then by the rule for ties.

A clock's owner is a timer, or a job numbered on from the timers. `slots` gives each owner's position in the heap.
During an event only the first `core.ordered` entries form a heap, and the clocks that it sets wait behind them.
"""

from typing import Any

import numpy as np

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
_BEFORE_ALL = -1.0


def tie_break(kind: int, position: int, stamp: int) -> int:
    """`position` is that of the place, server or source."""
    return (kind * limits.PLACES + int(position)) << STAMP_BITS | abs(stamp)


_tie_break = inline(tie_break)


@inline
def schedule(engine: EngineState, owner: int, due: float, kind: int, position: int, stamp: int) -> None:
    core = engine.core[0]
    _put(engine, core.pending, due, _tie_break(kind, position, stamp), owner)
    core.pending += 1


@inline
def unschedule(engine: EngineState, owner: int) -> None:
    """Remove the owner's clock, if it is on the agenda."""
    hole = engine.slots[owner]
    if hole != NONE:
        engine.slots[owner] = NONE
        _fill(engine, hole)


@inline
def begin_event(engine: EngineState, owner: int) -> None:
    """Take off the clock that has run out, and leave a stand-in at the top that no other clock can displace."""
    if engine.pending[0].owner != owner:
        # It has won a tie that rounding had split. The clocks above it move down, which keeps them in order.
        hole = engine.slots[owner]
        while hole:
            _move(engine, (hole - 1) >> 1, hole)
            hole = (hole - 1) >> 1
    engine.slots[owner], engine.pending[0].due = NONE, _BEFORE_ALL


@inline
def end_event(engine: EngineState) -> None:
    """Put the new clocks in order. The last takes the place of the stand-in, so that one pass serves for both."""
    core = engine.core[0]
    if core.ordered:
        _fill(engine, 0)
    while core.ordered < core.pending:
        entry = engine.pending[core.ordered]
        _rise(engine, core.ordered, entry.due, entry.tie_break, entry.owner)
        core.ordered += 1


@inline
def _fill(engine: EngineState, hole: int) -> None:
    """Fill a hole with the last entry."""
    core = engine.core[0]
    core.pending -= 1
    size = core.ordered = min(core.ordered, core.pending)
    last = engine.pending[core.pending]
    if hole == core.pending:
        return
    if 0 < hole < size and _before(last.due, last.tie_break, engine.pending[(hole - 1) >> 1]):
        _rise(engine, hole, last.due, last.tie_break, last.owner)
        return
    while 2 * hole + 1 < size:
        child = _earlier_child(engine, hole, size)
        if _before(last.due, last.tie_break, engine.pending[child]):
            break
        _move(engine, child, hole)
        hole = child
    _put(engine, hole, last.due, last.tie_break, last.owner)


@inline
def _earlier_child(engine: EngineState, parent: int, size: int) -> int:
    child = 2 * parent + 1
    if child + 1 < size:
        right = engine.pending[child + 1]
        child += _before(right.due, right.tie_break, engine.pending[child])
    return child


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
    # Times are in the order of their bits, which take fewer instructions to compare.
    return np.float64(due).view(np.int64) < np.float64(other.due).view(np.int64) + (tie_break < other.tie_break)


@inline
def _move(engine: EngineState, origin: int, hole: int) -> None:
    entry = engine.pending[origin]
    _put(engine, hole, entry.due, entry.tie_break, entry.owner)


@inline
def _rise(engine: EngineState, hole: int, due: float, tie_break: int, owner: int) -> None:
    while hole > 0 and _before(due, tie_break, engine.pending[(hole - 1) >> 1]):
        _move(engine, (hole - 1) >> 1, hole)
        hole = (hole - 1) >> 1
    _put(engine, hole, due, tie_break, owner)


@inline
def _put(engine: EngineState, hole: int, due: float, tie_break: int, owner: int) -> None:
    entry = engine.pending[hole]
    entry.due, entry.tie_break, entry.owner = due, tie_break, owner
    engine.slots[owner] = hole
