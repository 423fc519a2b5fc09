"""The arrays in which the compiled scan adds things up, and the steps on them.

A tally is a pair (value, level) that stands for value + level · (time since `base`). For a count the level is 0. To
integrate a number over time, each change of it is added to the level, and taken from the value times the time since
`base`; so no work is needed between changes. `base` moves on with every batch, so that sums keep their digits however
long the run is.
"""

from typing import Any, NamedTuple

import numpy as np

from tracesim.jit.compiler import inline
from tracesim.jit.mixing import mix
from tracesim.jit.records import record

TALLY = record("", "value level")
# A term of a weighted sum of tallies. Sums are short, and the compiler would unroll a loop whose length it knew.
# A channel's term also has the row of `readings` that holds its tally.
TERM = record("tally reading is_last", "weight")
# The first tally is time itself. A track has three: passages underway, passages ended, and their durations.
TIME_TALLY = 0
UNDERWAY, ENDED, SUMMED = range(3)
STRICT, AGED, FLAG = range(3)
NO_TRIGGER = -1

# `slot` counts the events of this batch, and `present` the jobs in the network. The fields `first_...` say where those
# tallies begin, and `first_level` where the sampled levels do among the weighted sums. `room` is the most cycles in a
# batch. The pilot skips a shard's events up to `pilot_from`, and numbers them on from `pilot_offset`. So many
# `periods` have passed, and the next `edge` of a window comes at `edge_time`. Shared servers are counted if `shares`.
CORE = record(
    "slot present first_variable first_trigger first_move first_arrival first_shared first_level salt samples shares "
    "room pilot_offset pilot_from edge periods",
    "base edge_time period",
)
# At that offset in each period the window of a channel, or else of a track, opens or closes.
EDGE = record("channel track opens", "offset")
# A `Rule`, with its state or else a fixed number of events, `every`, of which it has `seen` so many. It `walks` if it
# must look at each job in its queue, and `flags` if it needs only to see whose passages are underway. The pairs
# `first_...` and `end_...` are its ranges of other arrays. `count` cycles have ended in this batch, and the
# last `pending` of them are not summed yet.
# `probing` numbers a probe from 1. It stops once its `work`, the jobs and clocks that it has looked at, passes its
# `budget`, and was last at work in the event `probed`.
SEGMENTATION = record(
    "key signature every part probing trigger empty fresh split walks flags has_conditions first_mark end_mark "
    "first_constraint end_constraint first_need end_need first_channel end_channel first_reading count pending work "
    "budget probed seen next_of_part"
)
CONSTRAINT = record("track mode", "age")
# The weighted sum of tallies with that number must be at that level.
NEED = record("sum", "level")
# `started` passages began in the event `started_in`. `count` have ended in this batch, and are listed if it `emits`.
# `outcomes` has a bit for each way of ending that counts. None starts while its window `is_closed`.
TRACK = record("job kind emits tally started started_in count first_lane end_lane outcomes is_closed")
# A passage began in that event and at that time. The event is 0 if none is underway. Its job was last
# `turned_away` from one of its places in that event.
BEGINNING = record("event turned_away", "time")
# A state that the pilot has seen. `first` is an event numbered through the whole pilot, and `latest` within its shard.
STATE_COUNT = record("signature key count first latest")
# A state is sought in this many entries of the pilot's table.
_NEIGHBOURS = 8


class Accumulators(NamedTuple):
    core: np.ndarray
    tallies: np.ndarray
    # Weighted sums of tallies, and where each one's terms start: the channels, then the needs, then the sampled levels.
    terms: np.ndarray
    starts: np.ndarray
    # By channel: its total at the last point, and 0 while its window is closed or else 1.
    previous: np.ndarray
    gates: np.ndarray
    edges: np.ndarray
    # The tallies that each segmentation reads, ended by NONE; their readings at its pending points; and scratch.
    read_tallies: np.ndarray
    readings: np.ndarray
    totals: np.ndarray
    segmentations: np.ndarray
    # By part of the model: the first segmentation that looks at it, or NONE. Each has the `next_of_part`.
    first_of_part: np.ndarray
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
def shift(tally: Any, change: float, elapsed: float) -> None:
    tally.value -= change * elapsed
    tally.level += change


@inline
def total(acc: Accumulators, number: int, values: float, levels: float) -> float:
    """Return a weighted sum of tallies, with these factors on their values and levels."""
    result, n = 0.0, acc.starts[number]
    while True:
        term, n = acc.terms[n], n + 1
        tally = acc.tallies[term.tally]
        result += term.weight * (values * tally.value + levels * tally.level)
        if term.is_last:
            return result


@inline
def begin_passage(acc: Accumulators, track: Any, event: int, now: float) -> None:
    track.started = (track.started if track.started_in == event else 0) + 1
    track.started_in = event
    shift(acc.tallies[track.tally + UNDERWAY], 1.0, now - acc.core[0].base)


@inline
def drop_passage(acc: Accumulators, track: Any, is_new: bool, now: float) -> None:
    track.started -= is_new
    shift(acc.tallies[track.tally + UNDERWAY], -1.0, now - acc.core[0].base)


@inline
def count_passage(acc: Accumulators, number: int, value: float) -> None:
    track = acc.tracks[number]
    acc.tallies[track.tally + ENDED].value += 1
    acc.tallies[track.tally + SUMMED].value += value
    if track.emits:
        acc.passage_values[number, track.count], acc.passage_slots[number, track.count] = value, acc.core[0].slot
        track.count += 1


@inline
def sample_levels(acc: Accumulators, now: float) -> None:
    slot = acc.core[0].slot
    acc.times[slot + 1] = now
    for n in range(len(acc.levels)):
        acc.levels[n, slot + 1] = total(acc, acc.core[0].first_level + n, 0.0, 1.0)


@inline
def count_state(acc: Accumulators, segmentation: Any, key: int, signature: int, event: int) -> None:
    """Count a state in a probe's table. Where the table is crowded, a state that was seldom seen gives way."""
    table = acc.state_counts[segmentation.probing - 1]
    home = mix(signature)
    rarest = table[home & (len(table) - 1)]
    for step in range(_NEIGHBOURS):
        entry = table[(home + step) & (len(table) - 1)]
        if entry.count and entry.signature == signature:
            entry.count += 1
            entry.latest = max(entry.latest, event)
            return
        if entry.count < rarest.count:
            rarest = entry
        if not entry.count:
            break
    rarest.signature, rarest.key, rarest.count = signature, key, 1
    rarest.first, rarest.latest = event + acc.core[0].pilot_offset, event
