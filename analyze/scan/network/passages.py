"""Following the passages of jobs: which are underway, and how long each took."""

from typing import Any, NamedTuple

import numpy as np

from analyze.scan.accumulators import (
    AGED,
    FLAG,
    Accumulators,
    begin_passage,
    count_passage,
    drop_passage,
)
from analyze.scan.plan import ALL_JOBS, Track
from tracesim import limits
from tracesim.jit.compiler import inline
from tracesim.jit.records import record
from tracesim.language.nodes import Between, Conditioned, Stay
from tracesim.model.elements import EXIT
from tracesim.replay.identity import mix
from tracesim.replay.state import ReplayState
from tracesim.trace.codebook import ABSENT, SERVING

# Kinds of track: the time that passes, the part of it without service, or the time between moves that Python picks.
ELAPSED, WAITED, PICKED = range(3)
# A move starts a passage if its origin has the first role and its target the second, and likewise for an end.
START_FROM, START_TO, END_FROM, END_TO = 1, 2, 4, 8
STARTS, ENDS = START_FROM | START_TO, END_FROM | END_TO

# A job has `waited` so long at its place, up to its last change at the time `changed`.
WAIT = record("", "waited changed")


class JobPassages(NamedTuple):
    # By track, and by place or lastly the outside.
    roles: np.ndarray
    # By track and row: the roles of the row's move, for PICKED tracks.
    picks: np.ndarray
    # By job, and by job and track.
    waits: np.ndarray
    beginnings: np.ndarray


def track_kind(track: Track) -> int:
    if isinstance(track.passage, Conditioned):
        return PICKED
    return WAITED if isinstance(track.passage, Stay) and track.passage.kind == "wait" else ELAPSED


def place_roles(track: Track, places: int) -> list[int]:
    """Return the roles of each place, and last of the outside."""
    everywhere = frozenset([*range(places), EXIT])
    match track.passage:
        case Between(start, end):
            sets = start.origins, start.targets, end.origins, end.targets
        case Stay(kind, inside):
            others = everywhere - inside if kind == "passage" else everywhere
            sets = others, inside, inside, others
        case _:
            sets = (frozenset(),) * 4
    bits = list(zip((START_FROM, START_TO, END_FROM, END_TO), sets, strict=True))
    return [sum(bit for bit, members in bits if place in members) for place in (*range(places), EXIT)]


@inline
def follow_move(
    acc: Accumulators,
    state: ReplayState,
    jobs: JobPassages,
    row: int,
    number: int,
    before: int,
    after: int,
    is_blocked: bool,
) -> None:
    """End and start the passages that a move ends and starts. A job that is blocked has not moved yet."""
    event, now, wait = state.core[0].event, state.core[0].time, jobs.waits[number]
    _add_wait(wait, state.situations[before], now)
    if is_blocked:
        return
    origin, target, leaves = state.situations[before].place, state.situations[after].place, after == ABSENT
    for n in range(len(acc.tracks)):
        track, beginning = acc.tracks[n], jobs.beginnings[number, n]
        if track.job != ALL_JOBS and track.job != number:
            continue
        roles = jobs.roles[n, origin] & (START_FROM | END_FROM) | jobs.roles[n, target] & (START_TO | END_TO)
        if track.kind == PICKED:
            roles = jobs.picks[n, row]
        ends = roles & ENDS == ENDS
        if beginning.event and (ends or leaves):
            drop_passage(acc, track, beginning.event == event, now)
            beginning.event = 0
            if ends:
                count_passage(acc, n, wait.waited if track.kind == WAITED else now - beginning.time)
        if roles & STARTS == STARTS and not beginning.event and not leaves:
            beginning.event, beginning.time = event, now
            begin_passage(acc, track, event, now)
    wait.waited = 0.0


@inline
def follow_clock(
    acc: Accumulators, state: ReplayState, jobs: JobPassages, number: int, before: int, after: int
) -> None:
    """A wait is known once a service begins that nothing can interrupt, so it no longer stands in a point's way."""
    event, now = state.core[0].event, state.core[0].time
    _add_wait(jobs.waits[number], state.situations[before], now)
    for n in range(len(acc.tracks) if state.situations[after].final else 0):
        beginning = jobs.beginnings[number, n]
        if acc.tracks[n].kind == WAITED and beginning.event:
            drop_passage(acc, acc.tracks[n], beginning.event == event, now)
            beginning.event = 0
            count_passage(acc, n, jobs.waits[number].waited)


@inline
def _add_wait(wait: Any, situation: Any, now: float) -> None:
    if situation.status != SERVING:
        wait.waited += now - wait.changed
    wait.changed = now


@inline
def with_passages(
    acc: Accumulators, state: ReplayState, jobs: JobPassages, rule: Any, number: int, own_hash: int
) -> tuple[int, bool]:
    """Add a job's underway passages to its hash, and say whether the rule's constraints allow them at a point."""
    event, now = state.core[0].event, state.core[0].time
    for n in range(rule.first_constraint, rule.end_constraint):
        constraint = acc.constraints[n]
        beginning, wait = jobs.beginnings[number, constraint.track], jobs.waits[number]
        if not beginning.event:
            continue
        runs_on = beginning.event != event and constraint.mode != FLAG
        if runs_on:
            so_far = now - beginning.time
            if acc.tracks[constraint.track].kind == WAITED:
                is_served = state.situations[state.situation_of[number]].status == SERVING
                so_far = wait.waited + (0.0 if is_served else now - wait.changed)
            if constraint.mode != AGED or so_far <= constraint.age + 2 * limits.TIME_ROUNDING * now:
                return own_hash, False
        own_hash = mix(own_hash ^ mix(mix(n - rule.first_constraint) + runs_on))
    return own_hash, True
