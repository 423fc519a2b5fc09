"""The two ends of the test for a regeneration point. Between them, each kind of model hashes its full state."""

from typing import Any

from analyze.scan.forgetting import Splitter, all_forgotten
from analyze.scan.ledger import LEVEL, NO_TRIGGER, STRICT, UNDERWAY, Ledger, count_state, total
from tracesim.compiled import inline


@inline
def is_candidate(book: Ledger, cut: Any, key: int, no_old_memory: bool, trigger: int, event: int) -> bool:
    """Apply the tests that need no look at single jobs or clocks."""
    if cut.probing:
        if cut.work > cut.budget or event <= book.core[0].pilot_from:
            return False
        cut.probed += 1
    elif key != cut.key:
        return False
    if not (no_old_memory or cut.split) or (cut.trigger != NO_TRIGGER and cut.trigger != trigger):
        return False
    for n in range(cut.first_watch, cut.end_watch):
        track = book.tracks[book.watches[n].track]
        just_started = track.started if track.started_in == event else 0
        if book.watches[n].mode == STRICT and book.tallies[track.tally + UNDERWAY, LEVEL] != just_started:
            return False
    for n in range(cut.first_need, cut.end_need):
        if total(book, book.needs[n].sum, 0.0, 1.0) != book.needs[n].level:
            return False
    return True


@inline
def is_point(
    book: Ledger, splitter: Splitter, number: int, key: int, signature: int, old_clocks: int, event: int
) -> bool:
    """Decide whether a cycle ends here. A probe counts the state, and ends no cycle."""
    cut = book.cuts[number]
    if old_clocks < 0 or (signature != cut.signature and not cut.probing):
        return False
    if old_clocks and not all_forgotten(splitter, old_clocks, number, book.core[0].salt, cut.probing != 0):
        return False
    # The initial state is no sign that a state recurs.
    if cut.probing and event > 1:
        count_state(book, cut, key, signature, event)
    return not cut.probing
