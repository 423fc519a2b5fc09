"""What a scan keeps of the cycles: their moments, and a bounded number of their sums. Summaries of shards merge."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from analyze.scan.estimand import Estimand
from analyze.scan.groups import Groups
from analyze.scan.histogram import Histogram
from analyze.scan.intake import Intake
from analyze.scan.moments import Moments
from analyze.scan.paths import Path
from analyze.scan.plan import Channel, HistogramSpec, Plan, Point, Segmentation, Track
from analyze.scan.scanner import Scanner, Stretches
from tracesim.parallel.workers import Workers, in_order
from tracesim.progress import progress_in_parts
from tracesim.trace.rows import Rows

if TYPE_CHECKING:
    from analyze.scan.controls.marks import Marks
    from analyze.scan.controls.selection import Scope
    from analyze.scan.controls.summing import ControlSummary

_KEPT_IN_ALL = 2**13
_KEPT_NUMBERS = 2**21
_FEWEST_KEPT = 32


@dataclass(frozen=True)
class Work:
    """The estimands for each segmentation, the histograms to fill, and the number of shards that share the memory.

    With a `scope`, its controls are summed too, over at most so many groups of each `marked` segmentation.
    """

    estimands: dict[Segmentation, list[Estimand]]
    histogram_specs: tuple[HistogramSpec, ...] = ()
    shards: int = 1
    scope: "Scope | None" = None
    marked: dict[Segmentation, int] = field(default_factory=dict)

    def plan(self) -> Plan:
        segmentations = tuple(
            (segmentation, tuple(dict.fromkeys(channel for estimand in estimands for channel in estimand.channels)))
            for segmentation, estimands in self.estimands.items()
        )
        return Plan(segmentations, self.histogram_specs)


@dataclass
class ShardCycles:
    """One shard under one segmentation. The events up to `first_point` and after `last_point` are in no cycle."""

    groups: Groups
    first_point: int | None = None
    last_point: int = 0
    events: int = 0
    time: float = 0.0
    # The sums before the first point, and those since the last, or of the whole shard where it has none.
    head: np.ndarray | None = None
    tail: np.ndarray = field(default_factory=lambda: np.zeros(0))
    marks: "Marks | None" = None


@dataclass
class SegmentSums:
    rows: dict[Channel, int]
    moments: dict[Estimand, Moments]
    shards: list[ShardCycles]
    # What an interval method has worked out from these sums, under its name, for the next measure to use.
    derived: dict[str, Any] = field(default_factory=dict)

    @property
    def cycles(self) -> int:
        return sum(shard.groups.cycles for shard in self.shards)

    def totals(self) -> np.ndarray:
        """Return the sums over all the events, with a column for each shard."""
        with np.errstate(all="ignore"):
            return np.stack(
                [s.groups.sums.sum(axis=1) + s.tail + (0 if s.head is None else s.head) for s in self.shards], axis=1
            )

    @property
    def tick(self) -> float:
        """Bound the rounding error of a span of time."""
        return 4 * math.ulp(max(shard.time for shard in self.shards))


@dataclass
class Summary:
    segmentations: dict[Segmentation, SegmentSums]
    histograms: dict[HistogramSpec, Histogram]
    stuck: set[Track] = field(default_factory=set)
    controls: "ControlSummary | None" = None

    def merge(self, other: "Summary") -> None:
        self.stuck |= other.stuck
        if self.controls and other.controls:
            self.controls.occurrences.merge(other.controls.occurrences)
        for mine, theirs in zip(self.segmentations.values(), other.segmentations.values(), strict=True):
            mine.shards += theirs.shards
            for moments, more in zip(mine.moments.values(), theirs.moments.values(), strict=True):
                moments.merge(more)
        for histogram, rest in zip(self.histograms.values(), other.histograms.values(), strict=True):
            histogram.merge(rest)


# Is called with new cycles: their segmentation and its sums so far, their own sums, and the events that ended them.
Listener = Callable[[Segmentation, SegmentSums, np.ndarray, np.ndarray], None]


class Collector:
    """Summarizes one path as its rows come in."""

    def __init__(self, work: Work, path: Path) -> None:
        plan = work.plan()
        self.scanner = Scanner(path.model, plan, path.seed, path.shard)
        self._summary = Summary({}, dict(zip(work.histogram_specs, self.scanner.histograms, strict=True)))
        self._summer = None
        if work.scope:
            from analyze.scan.controls.summing import ControlSummer

            self._summer = ControlSummer(path.model, work.scope, work.shards)
        self._intakes: list[Intake] = []
        for segmentation, channels in plan.segmentations:
            rows = {channel: n for n, channel in enumerate(channels)}
            # Only cycles are independent as they come. Other segments are joined before their moments are taken.
            at_points = isinstance(segmentation, Point)
            moments = {estimand: Moments(estimand) for estimand in work.estimands[segmentation] if at_points}
            room = max(_FEWEST_KEPT, min(_KEPT_IN_ALL, _KEPT_NUMBERS // len(channels)) // work.shards // 2 * 2)
            shard = ShardCycles(Groups(len(channels), room), None if at_points else 0)
            if self._summer and segmentation in work.marked:
                shard.marks = self._summer.new_marks(work.marked[segmentation], from_start=not at_points)
            self._summary.segmentations[segmentation] = SegmentSums(rows, moments, [shard])
            with_rows = [(found, np.array([rows[c] for c in e.channels])) for e, found in moments.items()]
            self._intakes.append(Intake(shard.groups, with_rows, path))

    def feed(self, rows: Rows, listener: Listener | None = None) -> None:
        for batch in self.scanner.feed(rows):
            for stretches, (segmentation, summary), intake in zip(
                batch, self._summary.segmentations.items(), self._intakes, strict=True
            ):
                if stretches.size:
                    start = _note_points(stretches, summary.shards[0])
                    intake.add(stretches, start)
                    if listener and stretches.size > start:
                        listener(
                            segmentation, summary, stretches.sums[:, start : stretches.size], stretches.events[start:]
                        )
        if self._summer:
            self._summer.feed(rows)

    def summary(self) -> Summary:
        """Return the summary so far. Feeding more rows changes it."""
        for number, summary in enumerate(self._summary.segmentations.values()):
            self._intakes[number].flush()
            summary.derived.clear()
            shard = summary.shards[0]
            shard.events, shard.time, shard.tail = (
                self.scanner.events,
                self.scanner.time,
                self.scanner.unfinished(number),
            )
        self._summary.stuck = self.scanner.stuck_tracks()
        self._summary.controls = self._summer.summary() if self._summer else None
        return self._summary


def _note_points(stretches: Stretches, shard: ShardCycles) -> int:
    """Return the first of the stretches that is a cycle."""
    start = int(shard.first_point is None)
    if shard.first_point is None:
        shard.first_point, shard.head = int(stretches.events[0]), stretches.sums[:, 0].copy()
    shard.last_point = int(stretches.events[-1])
    if shard.marks:
        shard.marks.announce(stretches.events)
    return start


def summarize_path(work: Work, path: Path, scanned: Callable[[int, int], None] | None = None) -> Summary:
    """Tell `scanned`, now and then, the shard's number and its events so far."""
    collector = Collector(work, path)
    for rows in path.rows(() if work.scope else collector.scanner.unneeded):
        collector.feed(rows)
        if scanned:
            scanned(path.shard, collector.scanner.events)
    return collector.summary()


def summarize(work: Work, paths: list[Path], workers: Workers | None) -> Summary:
    """Scan every path once. Summaries merge in the order of the shards, so the workers cannot change a digit."""
    with progress_in_parts("Scanning", sum(path.events for path in paths)) as scanned:
        tasks = [(work, path, scanned if not workers or workers.local else None) for path in paths]
        summaries = in_order(workers, summarize_path, tasks) if workers else (summarize_path(*task) for task in tasks)
        total = next(summaries)
        for done, summary in zip(paths, summaries, strict=False):
            scanned(done.shard, done.events)
            total.merge(summary)
    return total
