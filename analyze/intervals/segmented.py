"""A measure that is ready to be scanned, and the scanning of several at once."""

import functools
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from analyze.intervals.method import IntervalMethod, RunSize
from analyze.intervals.settling import Settling, settling_of
from analyze.measures.context import Context
from analyze.measures.ratios import Counting, QuantileTerm, build_estimand
from analyze.scan.estimand import Estimand
from analyze.scan.paths import Path
from analyze.scan.plan import FixedEvents, Periods, Segmentation
from analyze.scan.summary import Summary, Work, summarize
from tracesim.language.nodes import Measure
from tracesim.parallel.workers import Workers
from tracesim.theory.influence import measure_part, measure_stations

if TYPE_CHECKING:
    from analyze.scan.controls.selection import Scope

_MOST_QUANTILE_SCANS = 4
# Controls are fitted to this many windows, and subtracted from this many groups of segments.
_WINDOWS, _GROUPS = 2**13, 2**9
_SHORTEST_WINDOW = 16


@dataclass
class SegmentedMeasure:
    """A measure, the way in which the path is cut for it, and the method that turns the sums into an interval.

    `part` names the part of the model that regenerates. `centres` are guesses at the quantiles, which scans improve.
    With `windows`, the scan also sums controls, and those are the stretches to which they are fitted.
    """

    measure: Measure
    scheme: str
    counting: Counting
    method: IntervalMethod
    segmentation: Segmentation
    context: Context
    part: str | None = None
    windows: Segmentation | None = None
    centres: dict[int, float] = field(default_factory=dict)
    estimand: Estimand = field(init=False)
    quantiles: dict[int, QuantileTerm] = field(init=False)

    def __post_init__(self) -> None:
        self.estimand, self.quantiles = build_estimand(self.measure, self.counting, self.context, self.centres)

    @functools.cached_property
    def settling(self) -> Settling:
        return settling_of(self.measure, self.context)

    @functools.cached_property
    def scope(self) -> "Scope":
        from analyze.scan.controls.selection import Scope

        model = self.context.model
        focus = measure_stations(model, self.measure) if model.stations else frozenset()
        return Scope(focus, measure_part(model, self.measure))

    def resized(self, events: int, shards: int) -> "SegmentedMeasure":
        """Return the same for a run of another size. Regeneration points stay as they are."""
        size = RunSize(events, shards, is_periodic=bool(self.context.model.period))
        segmentation = self.method.segmentation(size) or self.segmentation
        return replace(self, segmentation=segmentation, windows=self.windows and windows_for(size))

    def recentred(self, summary: Summary) -> "SegmentedMeasure | None":
        """Return a copy with better guesses at the quantiles, or None if these are close enough."""
        better = {}
        for number, term in self.quantiles.items():
            histogram, p = summary.histograms[term.histogram_spec], term.probability
            if histogram.weight and abs(histogram.share_to_centre() - p) > 0.01 * min(p, 1 - p):
                better[number] = histogram.quantile(p)
        changed = any(value != self.centres.get(number, 0.0) for number, value in better.items())
        return replace(self, centres=self.centres | better) if changed else None


def windows_for(size: RunSize) -> Segmentation:
    """A part of a period would show the time of day, which is no luck."""
    return Periods() if size.is_periodic else FixedEvents(max(_SHORTEST_WINDOW, -(-size.events // _WINDOWS)))


def work_for(segmented_measures: list[SegmentedMeasure], shards: int) -> Work:
    estimands: dict[Segmentation, list[Estimand]] = {}
    for segmented in segmented_measures:
        series = segmented.settling.series if segmented.method.watches_series else ()
        estimands.setdefault(segmented.segmentation, []).extend((segmented.estimand, *series))
    histogram_specs = dict.fromkeys(
        term.histogram_spec for segmented in segmented_measures for term in segmented.quantiles.values()
    )
    marked, scope = dict[Segmentation, int](), None
    for segmented in segmented_measures:
        if segmented.windows:
            estimands.setdefault(segmented.windows, []).append(segmented.estimand)
            marked = {segmented.segmentation: _GROUPS} | marked | {segmented.windows: _WINDOWS}
            scope = scope | segmented.scope if scope else segmented.scope
    return Work(estimands, tuple(histogram_specs), shards, scope, marked)


def scan_measures(
    segmented_measures: list[SegmentedMeasure], paths: list[Path], workers: Workers | None
) -> list[tuple[SegmentedMeasure, Summary]]:
    """Scan once for all the measures, and again for those whose quantiles are not yet located."""
    done: dict[int, tuple[SegmentedMeasure, Summary]] = {}
    pending = dict(enumerate(segmented_measures))
    for _ in range(_MOST_QUANTILE_SCANS):
        if pending:
            summary = summarize(work_for(list(pending.values()), len(paths)), paths, workers)
            done |= {n: (segmented, summary) for n, segmented in pending.items()}
            pending = {n: better for n, segmented in pending.items() if (better := segmented.recentred(summary))}
    return list(done.values())
