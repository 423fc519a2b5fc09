"""The state of a log's playback: the jobs that are inside, and the heap of their next steps."""

from typing import Any, NamedTuple

import numpy as np

from tracesim.importers.layouts.visits import SERVED
from tracesim.jit.compiler import inline, routine
from tracesim.jit.records import record
from tracesim.trace.codebook import (
    BLOCKED,
    SERVING,
    WAITING,
)

# Steps at one instant are taken in this order.
BLOCK, LEAVE, RELEASE, ARRIVE, INTERRUPT, START = range(6)

CORE = record("arrival last_arrival pending free next_job stamp row source overflow", "time counted_from")
# `spell` is the job's entry in the log; on the way between two stations, the entry that it has left.
JOB = record("spell place status kind step stamp target order", "start end departure due duration")
STATION = record("waiting held", "updated")


class LogColumns(NamedTuple):
    """The log's entries, and its arrivals in order of shard, time and source. `gap` is NaN where it is unknown."""

    place: np.ndarray
    kind: np.ndarray
    follows: np.ndarray
    arrival: np.ndarray
    start: np.ndarray
    end: np.ndarray
    departure: np.ndarray
    first_spell: np.ndarray
    gap: np.ndarray
    source_of: np.ndarray
    station_of: np.ndarray
    # The trace's codes for each place, and for each source.
    place_codes: np.ndarray
    source_codes: np.ndarray
    between: int


class PlaybackState(NamedTuple):
    """The state. `routes` counts moves from each place and then each source, to each place and then the exit.

    `busy_time` has the time for which each station had each number of busy servers, without and with a queue.
    """

    core: np.ndarray
    jobs: np.ndarray
    heap: np.ndarray
    free: np.ndarray
    stations: np.ndarray
    routes: np.ndarray
    busy_time: np.ndarray


@routine
def plan(playback: PlaybackState, number: int) -> None:
    """Put a job's next step on the heap, if the log has one."""
    core, job, heap = playback.core[0], playback.jobs[number], playback.heap
    job.due, job.step = job.departure, RELEASE if job.status == BLOCKED else LEAVE
    if job.status == WAITING and not np.isnan(job.start):
        job.due, job.step = job.start, START
    elif job.status == SERVING and job.kind != SERVED:
        job.step = INTERRUPT
    elif job.status == SERVING and job.end < job.departure:
        job.due, job.step = job.end, BLOCK
    if np.isnan(job.due):
        return
    job.stamp, at = core.stamp, core.pending
    core.pending += 1
    while at and _sooner(job, playback.jobs[heap[(at - 1) >> 1]]):
        heap[at], at = heap[(at - 1) >> 1], (at - 1) >> 1
    heap[at] = number


@routine
def pop(playback: PlaybackState) -> None:
    core, jobs, heap = playback.core[0], playback.jobs, playback.heap
    core.pending -= 1
    last, at = heap[core.pending], 0
    while 2 * at + 1 < core.pending:
        child = 2 * at + 1
        child += child + 1 < core.pending and _sooner(jobs[heap[child + 1]], jobs[heap[child]])
        if not _sooner(jobs[heap[child]], jobs[last]):
            break
        heap[at], at = heap[child], child
    heap[at] = last


@inline
def _sooner(one: Any, other: Any) -> bool:
    if one.due != other.due:
        return one.due < other.due
    return one.step < other.step if one.step != other.step else one.stamp < other.stamp
