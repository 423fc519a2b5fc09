"""The arrays that the scans of networks and of GSMPs have in common, and the compiled steps on them.

A tally is a pair (value, level) that stands for value + level · (time since `base`). Changing a level at time t, and
the value by as much times -t, makes that the level's integral with no work between changes. `base` moves on with every
batch, so that sums keep their digits however long the run is.
"""

from typing import Any, NamedTuple

import numpy as np

from tracesim import limits
from tracesim.jit.compiler import inline
from tracesim.jit.records import record

VALUE, LEVEL = 0, 1
# The first tally is time itself. A track has three: passages underway, passages ended, and their durations.
TIME_TALLY = 0
UNDERWAY, ENDED, SUMMED = range(3)
STRICT, AGED, FLAG = range(3)
NO_TRIGGER = -1

# `event` counts the initial state too. `slot` is the number of events in this batch, and `row` of rows before it.
CORE = record("event slot row key aged salt samples first_level room pilot_offset pilot_from", "base")
# `probing` numbers a probe from 1. It looks at `probed` events, until the jobs that it has looked at pass its budget.
SEGMENTATION = record(
    "key signature every probing trigger empty fresh split walks first_mark end_mark first_constraint end_constraint "
    "first_need end_need first_channel end_channel count work budget probed"
)
CONSTRAINT = record("track mode", "age")
NEED = record("sum", "level")
# `started` passages began in the event `started_in`. `count` have ended in this batch.
TRACK = record("job kind emits tally started started_in count first_lane end_lane")
# How clocks of one law are split. `rate` is λ_f; `limit` is the cut-off, or the coin's window.
LAW = record("offset method", "rate limit")
OLD_CLOCK = record("owner code setting", "duration remaining")
# A state in the pilot's count. `first` is an event numbered through the whole pilot, `latest` within its shard.
STATE_COUNT = record("signature key count first latest")


class Accumulators(NamedTuple):
    core: np.ndarray
    tallies: np.ndarray
    # Weighted sums of tallies, as a sparse matrix: the cuts' channels, then the needs, then the sampled levels.
    starts: np.ndarray
    columns: np.ndarray
    weights: np.ndarray
    previous: np.ndarray
    segmentations: np.ndarray
    marks: np.ndarray
    constraints: np.ndarray
    needs: np.ndarray
    tracks: np.ndarray
    state_counts: np.ndarray
    # What a batch yields.
    sums: np.ndarray
    ends: np.ndarray
    times: np.ndarray
    levels: np.ndarray
    passage_values: np.ndarray
    passage_slots: np.ndarray


@inline
def mix(value: int) -> int:
    """Scramble 64 bits (the finalizer of SplitMix64). Sums of such hashes identify states."""
    bits = np.uint64(value) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@inline
def shift(tallies: np.ndarray, tally: int, change: float, elapsed: float) -> None:
    tallies[tally, VALUE] -= change * elapsed
    tallies[tally, LEVEL] += change


@inline
def total(acc: Accumulators, number: int, values: float, levels: float) -> float:
    """Return a weighted sum of tallies, with these factors on their values and levels."""
    result = 0.0
    for n in range(acc.starts[number], acc.starts[number + 1]):
        tally = acc.columns[n]
        result += acc.weights[n] * (values * acc.tallies[tally, VALUE] + levels * acc.tallies[tally, LEVEL])
    return result


@inline
def begin_passage(acc: Accumulators, track: Any, event: int, elapsed: float) -> None:
    track.started = (track.started if track.started_in == event else 0) + 1
    track.started_in = event
    shift(acc.tallies, track.tally + UNDERWAY, 1.0, elapsed)


@inline
def drop_passage(acc: Accumulators, track: Any, is_new: bool, elapsed: float) -> None:
    track.started -= is_new
    shift(acc.tallies, track.tally + UNDERWAY, -1.0, elapsed)


@inline
def count_passage(acc: Accumulators, number: int, value: float, slot: int) -> None:
    track = acc.tracks[number]
    acc.tallies[track.tally + ENDED, VALUE] += 1
    acc.tallies[track.tally + SUMMED, VALUE] += value
    if track.emits:
        acc.passage_values[number, track.count], acc.passage_slots[number, track.count] = value, slot
        track.count += 1


@inline
def sample_levels(acc: Accumulators, slot: int, now: float) -> None:
    acc.times[slot + 1] = now
    for n in range(len(acc.levels)):
        acc.levels[n, slot + 1] = total(acc, acc.core[0].first_level + n, 0.0, 1.0)


@inline
def passage_status(constraint: Any, is_new: bool, so_far: float, now: float) -> int:
    """Return what an underway passage adds to the state, or -1 if it forbids a regeneration point."""
    if is_new or constraint.mode == FLAG:
        return 1
    return 2 if constraint.mode == AGED and so_far > constraint.age + 2 * limits.TIME_ROUNDING * now else -1


@inline
def end_cycle(acc: Accumulators, number: int, slot: int, elapsed: float) -> bool:
    """Write a cycle's sums. Return whether the batch has no room for another."""
    segmentation = acc.segmentations[number]
    for channel in range(segmentation.first_channel, segmentation.end_channel):
        value = total(acc, channel, 1.0, elapsed)
        acc.sums[channel, segmentation.count] = value - acc.previous[channel]
        acc.previous[channel] = value
    acc.ends[number, segmentation.count] = slot
    segmentation.count += 1
    return segmentation.count == acc.core[0].room


@inline
def count_state(acc: Accumulators, segmentation: Any, key: int, signature: int, event: int) -> None:
    """Count a state in a probe's table. Where the table is crowded, a state that was seldom seen gives way."""
    table = acc.state_counts[segmentation.probing - 1]
    home = mix(signature)
    rarest = table[home & (len(table) - 1)]
    for step in range(8):
        entry = table[(home + step) & (len(table) - 1)]
        if entry.count and entry.signature == signature:
            entry.count += 1
            entry.latest = max(entry.latest, event)
            return
        if entry.count < rarest.count:
            rarest = entry
    rarest.signature, rarest.key, rarest.count = signature, key, 1
    rarest.first, rarest.latest = event + acc.core[0].pilot_offset, event


@inline
def close_batch(acc: Accumulators, now: float) -> None:
    core = acc.core[0]
    for channel in range(len(acc.previous)):
        acc.previous[channel] -= total(acc, channel, 1.0, now - core.base)
    for tally in range(len(acc.tallies)):
        acc.tallies[tally, VALUE] = 0.0
    core.base = now
