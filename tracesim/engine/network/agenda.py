"""The running clocks, in a binary heap ordered by time and then by the rule for ties.

A clock's owner is a source, or a job numbered on from the sources. `slots` gives each owner's position in the heap.
"""

from typing import Any

from tracesim import limits
from tracesim.engine.network.state import NONE, EngineState
from tracesim.jit.compiler import inline

# A tie is a rank above a stamp. Completions rank first, then abandonments, then arrivals, each in file order.
STAMP_BITS = 46


@inline
def schedule(engine: EngineState, owner: int, due: float, rank: int, stamp: int) -> None:
    core = engine.core[0]
    core.pending += 1
    _rise(engine, core.pending - 1, due, rank << STAMP_BITS | abs(stamp), owner)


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
            child += _before(right.due, right.tie, engine.pending[child])
        _move(engine, child, hole)
        hole, child = child, 2 * child + 1
    _rise(engine, hole, last.due, last.tie, last.owner)


@inline
def first_due(engine: EngineState) -> tuple[int, float]:
    """Return the owner of the next clock to run out, and when. Times that only rounding separates are equal."""
    core, best = engine.core[0], engine.pending[0]
    due = best.due
    if core.has_atoms:
        slack = due * limits.TIME_ROUNDING
        # A walk through the top of the heap, which holds all the clocks that are that close.
        at = 1
        while at:
            if at < core.pending and engine.pending[at].due <= due + slack:
                if engine.pending[at].tie < best.tie:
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
def _before(due: float, tie: int, other: Any) -> bool:
    return (due < other.due) | ((due == other.due) & (tie < other.tie))


@inline
def _move(engine: EngineState, origin: int, hole: int) -> None:
    entry, target = engine.pending[origin], engine.pending[hole]
    target.due, target.tie, target.owner = entry.due, entry.tie, entry.owner
    engine.slots[entry.owner] = hole


@inline
def _rise(engine: EngineState, hole: int, due: float, tie: int, owner: int) -> None:
    while hole > 0 and _before(due, tie, engine.pending[(hole - 1) >> 1]):
        _move(engine, (hole - 1) >> 1, hole)
        hole = (hole - 1) >> 1
    entry = engine.pending[hole]
    entry.due, entry.tie, entry.owner = due, tie, owner
    engine.slots[owner] = hole
