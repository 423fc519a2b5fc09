"""The two ends of the test for a regeneration point. Between them, each kind of model hashes its full state."""

from typing import Any

from analyze.scan.accumulators import LEVEL, NO_TRIGGER, STRICT, UNDERWAY, Accumulators, count_state, total
from analyze.scan.splitting import Splitter, all_forgotten
from tracesim.jit.compiler import inline


@inline
def is_candidate(acc: Accumulators, segmentation: Any, key: int, no_old_memory: bool, trigger: int, event: int) -> bool:
    """Apply the tests that need no look at single jobs or clocks."""
    if segmentation.probing:
        if segmentation.work > segmentation.budget or event <= acc.core[0].pilot_from:
            return False
        segmentation.probed += 1
    elif key != segmentation.key:
        return False
    if not (no_old_memory or segmentation.split) or (
        segmentation.trigger != NO_TRIGGER and segmentation.trigger != trigger
    ):
        return False
    for n in range(segmentation.first_constraint, segmentation.end_constraint):
        track = acc.tracks[acc.constraints[n].track]
        just_started = track.started if track.started_in == event else 0
        if acc.constraints[n].mode == STRICT and acc.tallies[track.tally + UNDERWAY, LEVEL] != just_started:
            return False
    for n in range(segmentation.first_need, segmentation.end_need):
        if total(acc, acc.needs[n].sum, 0.0, 1.0) != acc.needs[n].level:
            return False
    return True


@inline
def is_point(
    acc: Accumulators, splitter: Splitter, number: int, key: int, signature: int, old_clocks: int, event: int
) -> bool:
    """Decide whether a cycle ends here. A probe counts the state, and ends no cycle."""
    segmentation = acc.segmentations[number]
    if old_clocks < 0 or (signature != segmentation.signature and not segmentation.probing):
        return False
    if old_clocks and not all_forgotten(splitter, old_clocks, number, acc.core[0].salt, segmentation.probing != 0):
        return False
    # The initial state is no sign that a state recurs.
    if segmentation.probing and event > 1:
        count_state(acc, segmentation, key, signature, event)
    return not segmentation.probing
