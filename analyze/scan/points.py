"""The test for a regeneration point, in compiled code.

It goes from cheap to costly: the state's key and the rule's conditions; then a walk over the jobs and clocks, which
gives the full state's signature; and last, whether the old clocks that can be split have forgotten their age.
"""

from typing import Any

from analyze.scan.accumulators import (
    NO_TRIGGER,
    STRICT,
    UNDERWAY,
    Accumulators,
    count_state,
    total,
)
from analyze.scan.gsmp import Lanes, lanes_hash
from analyze.scan.network.passages import JobPassages, with_passages
from analyze.scan.splitting import NO_POINT, Splitter, all_forgotten, note_old
from tracesim.jit.compiler import inline
from tracesim.jit.linked import AFTER
from tracesim.jit.mixing import mix
from tracesim.replay.identity import add_job, begin_walk, job_hash
from tracesim.replay.state import ReplayState
from tracesim.replay.steps import clock_reading, timer_remaining
from tracesim.trace.codebook import ABSENT, NONE
from tracesim.trace.rows import NOTHING


@inline
def ends_cycle(
    acc: Accumulators,
    state: ReplayState,
    splitter: Splitter | None,
    jobs: JobPassages | None,
    lanes: Lanes | None,
    number: int,
    part: Any,
    trigger: int,
    finds_empty: bool,
    hidden_state: int,
) -> bool:
    """Decide whether a segmentation's cycle ends with this event. A probe counts the state, and ends no cycle."""
    rule, event = acc.segmentations[number], state.core[0].event
    if (part.key != rule.key) & ((rule.every | rule.probing) == 0):
        return False
    if rule.every:
        if event == 1:
            return False
    else:
        if rule.probing:
            if rule.work > rule.budget or event <= acc.core[0].pilot_from:
                return False
            rule.probed = event
        if (part.aged != part.new and not rule.split) or (rule.empty and not finds_empty):
            return False
    if rule.has_conditions and not _meets_conditions(acc, rule, trigger, event):
        return False
    if rule.every:
        rule.seen = rule.seen + 1 if rule.seen < rule.every else 1
        return rule.seen == rule.every

    signature, old_clocks = part.key + hidden_state, 0
    if lanes is not None:
        signature += lanes_hash(acc, lanes, rule)
    if splitter is not None and (part.aged != part.new or rule.fresh):
        timers_hash, old_clocks = _walk_timers(state, splitter, rule)
        signature += timers_hash
    if splitter is not None and jobs is not None and rule.walks and old_clocks != NO_POINT:
        jobs_hash, old_clocks = _walk_jobs(acc, state, splitter, jobs, rule, old_clocks)
        signature += jobs_hash
    if splitter is not None and jobs is not None and rule.flags:
        signature += _flags_hash(acc, state, jobs, rule)

    if old_clocks == NO_POINT or (signature != rule.signature and not rule.probing):
        return False
    if (
        splitter is not None
        and old_clocks
        and not all_forgotten(splitter, old_clocks, number, acc.core[0].salt, rule.probing != 0)
    ):
        return False
    # The initial state is no sign that a state recurs.
    if rule.probing and event > 1:
        count_state(acc, rule, part.key, signature, event)
    return not rule.probing


@inline
def _meets_conditions(acc: Accumulators, rule: Any, trigger: int, event: int) -> bool:
    """Apply the tests that need no look at single jobs or clocks."""
    if rule.trigger != NO_TRIGGER and rule.trigger != trigger:
        return False
    for n in range(rule.first_constraint, rule.end_constraint):
        track = acc.tracks[acc.constraints[n].track]
        just_started = track.started if track.started_in == event else 0
        if acc.constraints[n].mode == STRICT and acc.tallies[track.tally + UNDERWAY].level != just_started:
            return False
    for n in range(rule.first_need, rule.end_need):
        if total(acc, acc.needs[n].sum, 0.0, 1.0) != acc.needs[n].level:
            return False
    return True


@inline
def _flags_hash(acc: Accumulators, state: ReplayState, jobs: JobPassages, rule: Any) -> int:
    """Return a hash of each job's situation together with its underway passages."""
    signature = 0
    for number in range(len(state.situation_of)):
        situation = state.situation_of[number]
        if situation != ABSENT:
            rule.work += 1
            signature += with_passages(acc, state, jobs, rule, number, state.situations[situation].tag)[0]
    return signature


@inline
def _walk_timers(state: ReplayState, splitter: Splitter, rule: Any) -> tuple[int, int]:
    """Return a hash of which timers are old and remember their age, and the number that the splitter now lists."""
    core, signature, old, n = state.core[0], 0, 0, 0
    while state.part_timers[rule.part, n] != NONE:
        number = state.part_timers[rule.part, n]
        timer, n = state.timers[number], n + 1
        situation = state.situations[timer.situation]
        rule.work += rule.split
        if timer.situation != ABSENT and timer.set_in != core.event:
            if rule.fresh:
                return 0, NO_POINT
            if situation.aged:
                signature += mix(situation.tag)
                left = timer_remaining(timer, core.time)
                # Timers toss their coins before jobs do.
                turn = number - len(state.timers)
                old = note_old(splitter, old, number, turn, situation.code, timer.setting, timer.duration, left)
                if old == NO_POINT:
                    break
    return signature, old


@inline
def _walk_jobs(
    acc: Accumulators, state: ReplayState, splitter: Splitter, jobs: JobPassages, rule: Any, old: int
) -> tuple[int, int]:
    """Return a hash of all that the future depends on about the jobs, and add their old clocks to the `old` listed."""
    core, signature, n = state.core[0], 0, 0
    begin_walk(state)
    while state.part_queues[rule.part, n] != NONE:
        queue, n, rank = state.part_queues[rule.part, n], n + 1, 0
        node = state.links[queue, AFTER]
        while node != queue:
            rule.work += 1
            number, node = node - core.first_job_node, state.links[node, AFTER]
            job, situation = state.jobs[number], state.situations[state.situation_of[number]]
            rank += situation.ordered
            own = job_hash(state, number, rank * situation.ordered)
            if situation.code != NOTHING and job.set_in != core.event:
                if rule.fresh:
                    return 0, NO_POINT
                if situation.aged:
                    own, left = mix(own), job.due - clock_reading(state, situation)
                    owner = len(state.timers) + number
                    old = note_old(splitter, old, owner, job.setting, situation.code, job.setting, job.duration, left)
            for mark in range(rule.first_mark, rule.end_mark):
                if acc.marks[mark] == number:
                    own = mix(own ^ mix(mark - rule.first_mark))
            own, allowed = with_passages(acc, state, jobs, rule, number, own)
            if old == NO_POINT or not allowed:
                return 0, NO_POINT
            signature += add_job(state, number, own)
    return signature, old
