"""What the scan of a network follows only when asked to: the order of jobs, the ages of clocks, and passages."""

from typing import Any

import numpy as np

from analyze.scan.forgetting import Splitter, note_old
from analyze.scan.ledger import Ledger, begin_passage, count_passage, drop_passage, mix, passage_status
from analyze.scan.network_tables import (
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
from tracesim.compiled import inline
from tracesim.linked import AFTER, append, insert_after, unlink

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
    book: Ledger,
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
    job, elapsed, leaves = net.jobs[number], now - book.core[0].base, target == net.shape[0].places
    for n in range(len(book.tracks)):
        track = book.tracks[n]
        if track.job != ALL_JOBS and track.job != number:
            continue
        roles = net.roles[n, origin] & (START_FROM | END_FROM) | net.roles[n, target] & (START_TO | END_TO)
        if track.kind == PICKED:
            roles = picks[n, row]
        ends = roles & (END_FROM | END_TO) == END_FROM | END_TO
        if net.began[number, n] and (ends or leaves):
            drop_passage(book, track, net.began[number, n] == event, elapsed)
            net.began[number, n] = 0
            if ends:
                count_passage(book, n, job.waited if track.kind == WAITED else now - net.since[number, n], slot)
        if roles & (START_FROM | START_TO) == START_FROM | START_TO and not net.began[number, n] and not leaves:
            net.began[number, n], net.since[number, n] = event, now
            begin_passage(book, track, event, elapsed)
    job.waited = 0.0


@inline
def end_waits(book: Ledger, net: Replay, number: int, event: int, slot: int, now: float) -> None:
    """A wait is known once a service begins that nothing can interrupt, so it no longer stands in a point's way."""
    for n in range(len(book.tracks)):
        if book.tracks[n].kind == WAITED and net.began[number, n]:
            drop_passage(book, book.tracks[n], net.began[number, n] == event, now - book.core[0].base)
            net.began[number, n] = 0
            count_passage(book, n, net.jobs[number].waited, slot)


@inline
def full_state(book: Ledger, net: Replay, splitter: Splitter, cut: Any, event: int, now: float) -> tuple[int, int]:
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
        cut.work += 1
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
        for n in range(cut.first_mark, cut.end_mark):
            if book.marks[n] == number:
                facts = mix(facts ^ mix(n - cut.first_mark))
        for n in range(cut.first_watch, cut.end_watch):
            track = book.watches[n].track
            if net.began[number, track]:
                so_far = now - net.since[number, track]
                if book.tracks[track].kind == WAITED:
                    so_far = job.waited + (0.0 if situation.serving else now - job.since)
                status = passage_status(book.watches[n], net.began[number, track] == event, so_far, now)
                if status < 0:
                    return 0, -1
                facts = mix(facts ^ mix(-4 * (n - cut.first_watch) - status))
        signature += mix(facts)
        number = net.links[number, AFTER]
    return signature, old
