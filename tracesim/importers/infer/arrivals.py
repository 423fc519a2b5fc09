"""The arrivals from outside, in order, and the gaps between those of each stream."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tracesim.importers.clean.windows import Windows
from tracesim.importers.layouts.visits import by_shard, order_of
from tracesim.importers.read.records import Records

_SAMPLE = 400_000


@dataclass
class Arrivals:
    """`spell` has each journey's first entry, by shard, time and source, and `bounds` says where each shard begins.

    `gap` is the time to the source's next arrival, on the first of a batch; `first_gaps` has each shard's first gaps.
    """

    spell: np.ndarray
    bounds: np.ndarray
    source_of: np.ndarray
    gap: np.ndarray
    first_gaps: np.ndarray


def entry_counts(records: Records, places: int, windows: Windows) -> np.ndarray:
    """Count the jobs that enter at each place within the windows."""
    firsts = ~records["follows"]
    time, shard = records["arrival"][firsts], records["shard"][firsts]
    inside = (time >= windows.begin[shard]) & (time <= windows.end[shard])
    return np.bincount(records["place"][firsts][inside], minlength=places)


def order_arrivals(records: Records, source_of: np.ndarray, sources: int, windows: Windows) -> Arrivals:
    spell = np.flatnonzero(~records["follows"]).astype(np.uint32)
    spell = by_shard(records["shard"], spell[order_of(records["arrival"][spell])])
    time, shard = records["arrival"][spell], records["shard"][spell]
    tied = np.append(False, (time[1:] == time[:-1]) & (shard[1:] == shard[:-1]))
    if tied.any():
        # The jobs of a batch queue in the order in which they are served, whatever they are called.
        members = np.flatnonzero(tied | np.roll(tied, -1))
        entries = spell[members]
        keys = [records[role][entries] for role in ("place", "departure", "start")]
        spell[members] = entries[np.lexsort((entries, *keys, source_of[keys[0]], np.cumsum(~tied[members])))]
    shards = len(windows.begin)
    arrivals = Arrivals(
        spell,
        np.searchsorted(shard, np.arange(shards + 1)),
        source_of,
        np.full(len(spell), np.nan),
        np.full((shards, sources), np.nan),
    )
    source = source_of.astype(np.int16)[records["place"][spell]]
    for number, members in _groups(source):
        times, of = time[members], shard[members]
        leads = np.append(True, (times[1:] != times[:-1]) | (of[1:] != of[:-1]))
        members, times, of = members[leads], times[leads], of[leads]
        # Beyond a window's end an arrival may be missing, so a gap that reaches there is unknown.
        known = times <= windows.end[of]
        gaps = np.diff(times)
        gaps[(of[1:] != of[:-1]) | ~known[1:]] = np.nan
        arrivals.gap[members[:-1]] = gaps
        opening = np.append(True, of[1:] != of[:-1]) & known & windows.from_start[of] & (times > 0)
        arrivals.first_gaps[of[opening], number] = times[opening]
    return arrivals


def _groups(labels: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each label with its positions, in order."""
    order = np.argsort(labels, kind="stable").astype(np.uint32)
    for label, members in enumerate(np.split(order, np.cumsum(np.bincount(labels))[:-1])):
        if len(members):
            yield label, members


@dataclass
class Stream:
    """The gaps between a stream's successive instants of arrival, shard after shard, and the jobs at each instant."""

    gaps: np.ndarray
    sizes: np.ndarray
    shards: int
    latest: float


def streams(
    records: Records, arrivals: Arrivals, windows: Windows, label_of: np.ndarray
) -> Iterator[tuple[int, Stream]]:
    """Yield the stream of each label that the places have, within the windows."""
    time, shard = records["arrival"][arrivals.spell], records["shard"][arrivals.spell]
    inside = (time >= windows.begin[shard]) & (time <= windows.end[shard])
    time, shard = time[inside], shard[inside]
    for label, members in _groups(label_of.astype(np.int16)[records["place"][arrivals.spell[inside]]]):
        times, of = time[members], shard[members]
        gaps, same_shard = np.diff(times), of[1:] == of[:-1]
        leads = np.flatnonzero(np.concatenate([[True], (gaps > 0) | ~same_shard, [True]])).astype(np.uint32)
        stream = Stream(
            gaps[(gaps > 0) & same_shard], np.diff(leads), 1 + int((~same_shard).sum()), np.abs(times).max()
        )
        del times, gaps, leads
        yield label, stream


def first_arrivals(records: Records, arrivals: Arrivals, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    """Return the place of each of the first arrivals, and the gap before it, which is NaN where a shard begins."""
    spell = arrivals.spell[:_SAMPLE]
    time, shard = records["arrival"][spell], records["shard"][spell]
    # The jobs of one instant were sorted, which would pass for a pattern.
    order = np.lexsort((np.random.default_rng(0).random(len(spell)), time, shard))
    inside = (time >= windows.begin[shard]) & (time <= windows.end[shard])
    gaps = np.where(np.diff(shard, prepend=-1) == 0, np.diff(time, prepend=np.nan), np.nan)
    return records["place"][spell[order]][inside], gaps[inside]
