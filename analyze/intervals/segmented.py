"""A measure that is ready to be scanned, and the scanning of several at once."""

import functools
from dataclasses import dataclass, field, replace

from analyze.intervals.method import IntervalMethod, RunSize
from analyze.intervals.settling import Settling, settling_of
from analyze.measures.context import Context
from analyze.measures.ratios import Counting, QuantileTerm, build_estimand
from analyze.scan.estimand import Estimand
from analyze.scan.paths import Path
from analyze.scan.plan import Segmentation
from analyze.scan.summary import Summary, Work, summarize
from tracesim.language.nodes import Measure
from tracesim.parallel.workers import Workers

_MOST_QUANTILE_SCANS = 4


@dataclass
class SegmentedMeasure:
    """A measure, the way in which the path is cut for it, and the method that turns the sums into an interval.

    `part` names the part of the model that regenerates. `centres` are guesses at the quantiles, which scans improve.
    """

    measure: Measure
    scheme: str
    counting: Counting
    method: IntervalMethod
    segmentation: Segmentation
    context: Context
    part: str | None = None
    centres: dict[int, float] = field(default_factory=dict)
    estimand: Estimand = field(init=False)
    quantiles: dict[int, QuantileTerm] = field(init=False)

    def __post_init__(self) -> None:
        self.estimand, self.quantiles = build_estimand(self.measure, self.counting, self.context, self.centres)

    @functools.cached_property
    def settling(self) -> Settling:
        return settling_of(self.measure, self.context)

    def resized(self, events: int, shards: int) -> "SegmentedMeasure":
        """Return the same for a run of another size. Regeneration points stay as they are."""
        size = RunSize(events, shards, is_periodic=bool(self.context.model.period))
        return replace(self, segmentation=self.method.segmentation(size) or self.segmentation)

    def recentred(self, summary: Summary) -> "SegmentedMeasure | None":
        """Return a copy with better guesses at the quantiles, or None if these are close enough."""
        better = {}
        for number, term in self.quantiles.items():
            histogram, p = summary.histograms[term.histogram_spec], term.probability
            if histogram.weight and abs(histogram.share_to_centre() - p) > 0.01 * min(p, 1 - p):
                better[number] = histogram.quantile(p)
        changed = any(value != self.centres.get(number, 0.0) for number, value in better.items())
        return replace(self, centres=self.centres | better) if changed else None


def work_for(segmented_measures: list[SegmentedMeasure], shards: int) -> Work:
    estimands: dict[Segmentation, list[Estimand]] = {}
    for segmented in segmented_measures:
        series = segmented.settling.series if segmented.method.watches_series else ()
        estimands.setdefault(segmented.segmentation, []).extend((segmented.estimand, *series))
    histogram_specs = dict.fromkeys(
        term.histogram_spec for segmented in segmented_measures for term in segmented.quantiles.values()
    )
    return Work(estimands, tuple(histogram_specs), shards)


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
