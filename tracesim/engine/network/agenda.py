"""The running clocks, in a binary heap ordered by time and then by the rule for ties.

A clock's owner is a source, or a job numbered on from the sources. `slots` gives each owner's position in the heap.
"""

from typing import Any

from tracesim import limits
from tracesim.compiled import inline
from tracesim.engine.network.state import NONE, Machine

# A tie is a rank above a stamp. Completions rank first, then abandonments, then arrivals, each in file order.
STAMP_BITS = 46


@inline
def schedule(m: Machine, owner: int, due: float, rank: int, stamp: int) -> None:
    core = m.core[0]
    core.pending += 1
    _rise(m, core.pending - 1, due, rank << STAMP_BITS | abs(stamp), owner)


@inline
def unschedule(m: Machine, owner: int) -> None:
    """Remove the owner's clock, if it is in the heap."""
    hole = m.slots[owner]
    if hole == NONE:
        return
    m.slots[owner] = NONE
    core = m.core[0]
    core.pending -= 1
    size = core.pending
    if hole == size:
        return
    last = m.pending[size]
    # The last entry belongs near the bottom, so the hole sinks all the way, with no comparison that is hard to predict.
    child = 2 * hole + 1
    while child < size:
        if child + 1 < size:
            right = m.pending[child + 1]
            child += _before(right.due, right.tie, m.pending[child])
        _move(m, child, hole)
        hole, child = child, 2 * child + 1
    _rise(m, hole, last.due, last.tie, last.owner)


@inline
def first_due(m: Machine) -> tuple[int, float]:
    """Return the owner of the next clock to run out, and when. Times that only rounding separates are equal."""
    core, best = m.core[0], m.pending[0]
    due = best.due
    if core.has_atoms:
        slack = due * limits.TIME_ROUNDING
        # A walk through the top of the heap, which holds all the clocks that are that close.
        at = 1
        while at:
            if at < core.pending and m.pending[at].due <= due + slack:
                if m.pending[at].tie < best.tie:
                    best = m.pending[at]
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
def _move(m: Machine, origin: int, hole: int) -> None:
    entry, target = m.pending[origin], m.pending[hole]
    target.due, target.tie, target.owner = entry.due, entry.tie, entry.owner
    m.slots[entry.owner] = hole


@inline
def _rise(m: Machine, hole: int, due: float, tie: int, owner: int) -> None:
    while hole > 0 and _before(due, tie, m.pending[(hole - 1) >> 1]):
        _move(m, (hole - 1) >> 1, hole)
        hole = (hole - 1) >> 1
    entry = m.pending[hole]
    entry.due, entry.tie, entry.owner = due, tie, owner
    m.slots[owner] = hole
