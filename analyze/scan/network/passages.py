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
from tracesim.jit.mixing import mix
from tracesim.jit.records import record
from tracesim.language.nodes import Between, Conditioned, Stay
from tracesim.model.elements import EXIT
from tracesim.replay.state import ReplayState
from tracesim.trace.codebook import ABSENT, IS_BLOCKED, IS_DIVERTED, IS_DROPPED, SERVING, WAITING
from tracesim.trace.rows import Rows

# Kinds of track: the time that passes, the part of it without service, the time until service starts, or the time
# between moves that Python picks.
ELAPSED, WAITED, ANSWERED, PICKED = range(4)
# The time until a service that never starts. It is finite, so that sums with a weight of 0 stay numbers.
ENDLESS = 1e300
# Spreads a small number over all the bits of a hash.
_SCATTER = 0x2545F4914F6CDD1D
_OUTCOME_BITS = {"served": 1, "abandoned": 2, "dropped": 4}
_SERVED, _ABANDONED, _DROPPED = _OUTCOME_BITS.values()
# A move starts a passage if its origin has the first role and its target the second, and likewise for an end.
START_FROM, START_TO, END_FROM, END_TO = 1, 2, 4, 8
STARTS, ENDS = START_FROM | START_TO, END_FROM | END_TO
# A passage that ends because such a place turns its job away has the outcome "dropped".
TURNS_AWAY = 16

# A job has `waited` so long at its place, up to its last change at the time `changed`. It was last refused a place in
# the event `refused_in`.
WAIT = record("refused_in", "waited changed")
# A move starts and ends no passage unless its origin's `leaving` and its target's `entering` have a bit in common.
SIEVE = record("leaving entering")


class JobPassages(NamedTuple):
    # By track, and by place or lastly the outside.
    roles: np.ndarray
    sieve: np.ndarray
    # The numbers of the tracks that can end when a service begins.
    wait_tracks: np.ndarray
    # By track and row: the roles of the row's move, for PICKED tracks.
    picks: np.ndarray
    # By job, and by job and track.
    waits: np.ndarray
    beginnings: np.ndarray


def track_kind(track: Track) -> int:
    if isinstance(track.passage, Conditioned):
        return PICKED
    kind = track.passage.kind if isinstance(track.passage, Stay) else None
    return WAITED if kind == "wait" else ANSWERED if kind == "answer" else ELAPSED


def outcome_bits(track: Track) -> int:
    return sum(_OUTCOME_BITS[outcome] for outcome in getattr(track.passage, "outcomes", ()) or _OUTCOME_BITS)


def place_roles(track: Track, places: int) -> list[int]:
    """Return the roles of each place, and last of the outside."""
    everywhere, nowhere = frozenset([*range(places), EXIT]), frozenset[int]()
    match track.passage:
        case Between(start, end):
            sets = start.origins, start.targets, end.origins, end.targets, nowhere
        case Stay("passage", inside, via=via):
            sets = everywhere - inside, inside, inside | via, everywhere - inside - via, inside | via
        case Stay(_, inside):
            sets = everywhere, inside, inside, everywhere, nowhere
        case _:
            sets = (nowhere,) * 5
    bits = list(zip((START_FROM, START_TO, END_FROM, END_TO, TURNS_AWAY), sets, strict=True))
    return [sum(bit for bit, members in bits if place in members) for place in (*range(places), EXIT)]


def sieve_of(roles: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """Give each track a bit for its starts and one for its ends. Where there are many, they share bits."""
    sieve = np.zeros(roles.shape[1], SIEVE)
    for n, own in enumerate(np.where(kinds[:, None] == PICKED, STARTS | ENDS, roles)):
        for side, starts, ends in (("leaving", START_FROM, END_FROM), ("entering", START_TO, END_TO)):
            sieve[side] |= ((own & starts > 0) + 2 * (own & ends > 0)) << 2 * (n % 31)
    return sieve


@inline
def follow_move(
    acc: Accumulators,
    state: ReplayState,
    jobs: JobPassages,
    rows: Rows,
    row: int,
    trigger: int,
    before: int,
    after: int,
) -> None:
    """End and start the passages that a move ends and starts. A job that is blocked or diverted has not moved yet."""
    event, now, number, move = state.core[0].event, state.core[0].time, rows.job[row], state.moves[rows.to[row]]
    wait, old, leaves = jobs.waits[number], state.situations[before], after == ABSENT
    if len(jobs.wait_tracks):
        _add_wait(wait, old, now)
    if move.action == IS_BLOCKED:
        return
    origin, target = old.place, state.situations[after].place
    is_refused = (move.action == IS_DROPPED) | (move.action == IS_DIVERTED)
    if is_refused:
        wait.refused_in = event
    matters = (jobs.sieve[origin].leaving & jobs.sieve[target].entering != 0) | leaves | (wait.refused_in == event)
    for n in range(len(acc.tracks) if matters else 0):
        track, beginning = acc.tracks[n], jobs.beginnings[number, n]
        if track.job != ALL_JOBS and track.job != number:
            continue
        if is_refused:
            if jobs.roles[n, move.place] & TURNS_AWAY:
                beginning.turned_away = event
            if track.kind == ANSWERED and jobs.roles[n, move.place] & START_TO and not track.is_closed:
                _count(acc, n, _DROPPED, ENDLESS)
            if move.action == IS_DIVERTED:
                continue
        roles = jobs.roles[n, origin] & (START_FROM | END_FROM) | jobs.roles[n, target] & (START_TO | END_TO)
        if track.kind == PICKED:
            roles = jobs.picks[n, row]
        ends = roles & ENDS == ENDS
        if beginning.event and (ends or leaves):
            drop_passage(acc, track, beginning.event == event, now)
            beginning.event = 0
            if ends:
                gave_up = (old.status == WAITING) & (state.triggers[trigger].gives_up == origin)
                # A job is lost at a join by being turned away from the place where it waits.
                is_lost = is_refused and move.place == origin and old.status == WAITING and not gave_up
                outcome = _DROPPED if beginning.turned_away == event or is_lost else _ABANDONED if gave_up else _SERVED
                value = wait.waited if track.kind == WAITED else now - beginning.time
                _count(acc, n, outcome, ENDLESS if track.kind == ANSWERED and outcome != _SERVED else value)
        beginning.turned_away = 0
        if roles & STARTS == STARTS and not beginning.event and not leaves and not track.is_closed:
            beginning.event, beginning.time = event, now
            begin_passage(acc, track, event, now)
    if move.action != IS_DIVERTED:
        wait.waited = 0.0


@inline
def follow_clock(
    acc: Accumulators, state: ReplayState, jobs: JobPassages, number: int, before: int, after: int
) -> None:
    """A wait is known once a service begins that nothing can interrupt, so it no longer stands in a point's way."""
    event, now, situation = state.core[0].event, state.core[0].time, state.situations[after]
    _add_wait(jobs.waits[number], state.situations[before], now)
    for position in range(len(jobs.wait_tracks) if situation.status == SERVING else 0):
        n = jobs.wait_tracks[position]
        beginning = jobs.beginnings[number, n]
        if beginning.event and (situation.final or acc.tracks[n].kind == ANSWERED):
            drop_passage(acc, acc.tracks[n], beginning.event == event, now)
            beginning.event = 0
            _count(acc, n, _SERVED, jobs.waits[number].waited)


@inline
def _count(acc: Accumulators, track: int, outcome: int, value: float) -> None:
    if acc.tracks[track].outcomes & outcome:
        count_passage(acc, track, value)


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
        runs_on = constraint.mode != FLAG and beginning.event != event
        if runs_on:
            so_far = now - beginning.time
            if acc.tracks[constraint.track].kind == WAITED:
                is_served = state.situations[state.situation_of[number]].status == SERVING
                so_far = wait.waited + (0.0 if is_served else now - wait.changed)
            if constraint.mode != AGED or so_far <= constraint.age + 2 * limits.TIME_ROUNDING * now:
                return own_hash, False
        own_hash = mix(own_hash ^ (2 * (n - rule.first_constraint) + 1 + runs_on) * _SCATTER)
    return own_hash, True
