"""What the scan of a network follows only when asked to: the order of jobs, the ages of clocks, and passages."""

from typing import Any

import numpy as np

from analyze.scan.accumulators import Accumulators, begin_passage, count_passage, drop_passage, mix, passage_status
from analyze.scan.network.tables import (
    ABSENT,
    END_FROM,
    END_TO,
    PICKED,
    START_FROM,
    START_TO,
    UNORDERED,
    WAITED,
    Replay,
)
from analyze.scan.plan import ALL_JOBS
from analyze.scan.splitting import Splitter, note_old
from tracesim.jit.compiler import inline
from tracesim.jit.linked import AFTER, append, insert_after, unlink

_ALL = 0


@inline
def work_clock(net: Replay, situation: Any, now: float) -> float:
    """Return the reading against which a job's `due` is kept: the time, or its share of a processor's work."""
    if situation.shares:
        station = net.stations[net.station_of[situation.place]]
        if station.serving:
            station.virtual += (now - station.updated) * min(1.0, station.servers / station.serving)
        station.updated = now
        return station.virtual
    return 0.0 if situation.paused else now


@inline
def relocate(net: Replay, number: int, before: int, after: int, to_front: bool, now: float) -> None:
    """Follow a job from one situation to another."""
    job, old, new = net.jobs[number], net.situations[before], net.situations[after]
    if not old.serving:
        job.waited += now - job.since
    job.since = now
    for situation, change in ((old, -1), (new, 1)):
        if situation.shares:
            work_clock(net, situation, now)
            net.stations[net.station_of[situation.place]].serving += change
    if before != ABSENT:
        unlink(net.links, number)
    if after != ABSENT:
        if to_front or new.front:
            insert_after(net.links, _ALL, number)
        else:
            append(net.links, _ALL, number)


@inline
def follow_move(
    acc: Accumulators,
    net: Replay,
    picks: np.ndarray,
    row: int,
    number: int,
    origin: int,
    target: int,
    event: int,
    slot: int,
    now: float,
) -> None:
    """End and start the passages that a move ends and starts."""
    job, elapsed, leaves = net.jobs[number], now - acc.core[0].base, target == net.shape[0].places
    for n in range(len(acc.tracks)):
        track = acc.tracks[n]
        if track.job != ALL_JOBS and track.job != number:
            continue
        roles = net.roles[n, origin] & (START_FROM | END_FROM) | net.roles[n, target] & (START_TO | END_TO)
        if track.kind == PICKED:
            roles = picks[n, row]
        ends = roles & (END_FROM | END_TO) == END_FROM | END_TO
        if net.began[number, n] and (ends or leaves):
            drop_passage(acc, track, net.began[number, n] == event, elapsed)
            net.began[number, n] = 0
            if ends:
                count_passage(acc, n, job.waited if track.kind == WAITED else now - net.since[number, n], slot)
        if roles & (START_FROM | START_TO) == START_FROM | START_TO and not net.began[number, n] and not leaves:
            net.began[number, n], net.since[number, n] = event, now
            begin_passage(acc, track, event, elapsed)
    job.waited = 0.0


@inline
def end_waits(acc: Accumulators, net: Replay, number: int, event: int, slot: int, now: float) -> None:
    """A wait is known once a service begins that nothing can interrupt, so it no longer stands in a point's way."""
    for n in range(len(acc.tracks)):
        if acc.tracks[n].kind == WAITED and net.began[number, n]:
            drop_passage(acc, acc.tracks[n], net.began[number, n] == event, now - acc.core[0].base)
            net.began[number, n] = 0
            count_passage(acc, n, net.jobs[number].waited, slot)


@inline
def full_state(
    acc: Accumulators, net: Replay, splitter: Splitter, segmentation: Any, event: int, now: float
) -> tuple[int, int]:
    """Return the hash of all that the future depends on, and the number of old clocks listed, or -1 if no point."""
    shape = net.shape[0]
    signature = old = 0
    for source in range(shape.sources):
        clock, situation = net.sources[source], net.situations[1 + 2 * shape.places + source]
        if situation.aged and clock.set_in != event:
            signature += mix(situation.tag)
            old = note_old(splitter, old, source, situation.code, clock.setting, clock.duration, clock.due - now)
            if old < 0:
                return 0, -1
    # Ranks carry the number of the walk that set them, which saves clearing them.
    shape.walks += 1
    number = net.links[_ALL, AFTER]
    while number != _ALL:
        segmentation.work += 1
        job, situation = net.jobs[number], net.situations[net.where[number]]
        facts, queue = situation.tag, situation.queue
        if shape.places < net.where[number] <= 2 * shape.places:
            facts, queue = mix(facts + job.target), shape.blocked_queues + net.station_of[job.target]
        if queue != UNORDERED:
            net.ranks[queue, 1] = net.ranks[queue, 1] + 1 if net.ranks[queue, 0] == shape.walks else 1
            net.ranks[queue, 0] = shape.walks
            facts += net.ranks[queue, 1]
        if situation.aged and job.set_in != event:
            facts = mix(facts)
            left = job.due - work_clock(net, situation, now)
            old = note_old(splitter, old, shape.sources + number, situation.code, job.setting, job.duration, left)
            if old < 0:
                return 0, -1
        for n in range(segmentation.first_mark, segmentation.end_mark):
            if acc.marks[n] == number:
                facts = mix(facts ^ mix(n - segmentation.first_mark))
        for n in range(segmentation.first_constraint, segmentation.end_constraint):
            track = acc.constraints[n].track
            if net.began[number, track]:
                so_far = now - net.since[number, track]
                if acc.tracks[track].kind == WAITED:
                    so_far = job.waited + (0.0 if situation.serving else now - job.since)
                status = passage_status(acc.constraints[n], net.began[number, track] == event, so_far, now)
                if status < 0:
                    return 0, -1
                facts = mix(facts ^ mix(-4 * (n - segmentation.first_constraint) - status))
        signature += mix(facts)
        number = net.links[number, AFTER]
    return signature, old
