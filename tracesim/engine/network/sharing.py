"""Processor sharing.

Each job's clock is kept against the station's virtual time, which runs at the speed of one job's share. The jobs form a
skew heap in order of finishing, and only the first of them, the leader, is on the agenda.
"""

from typing import Any

import numpy as np

from tracesim.jit.compiler import inline, routine
from tracesim.trace.codebook import (
    NONE,
)


@inline
def speed(station: Any) -> float:
    """The work that each job gets in a unit of time."""
    return min(1.0, station.servers / station.serving)


@inline
def catch_up(station: Any, now: float) -> None:
    station.virtual = station.virtual + (now - station.updated) * speed(station) if station.serving else 0.0
    station.updated = now


@inline
def _finishes_before(job: Any, other: Any) -> bool:
    return (job.due, job.place, job.order) < (other.due, other.place, other.order)


@routine
def merge(jobs: np.ndarray, first: int, second: int) -> int:
    """Merge two skew heaps, and return the root."""
    root = parent = NONE
    while first != NONE or second != NONE:
        if first == NONE or (second != NONE and _finishes_before(jobs[second], jobs[first])):
            first, second = second, first
        if parent == NONE:
            root = first
        else:
            jobs[parent].left = first
        if second == NONE:
            break
        parent, first = first, jobs[first].right
        jobs[parent].right = jobs[parent].left
    return root
