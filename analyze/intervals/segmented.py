"""A measure with its cut, and the scans that it takes."""

from dataclasses import dataclass, field, replace

from analyze.measures.context import Context
from analyze.measures.levels import tally_sum
from analyze.measures.ratios import QuantileTerm, build_estimand
from analyze.scan.estimand import Estimand, Ratio
from analyze.scan.paths import Path
from analyze.scan.plan import TIME, Batches, Segmentation
from analyze.scan.summary import Summary, Work, summarize
from analyze.schemes.proposal import Proposal
from tracesim.language.nodes import Measure
from tracesim.model.network import Network
from tracesim.parallel.workers import Workers

_MOST_QUANTILE_SCANS = 4
_WATCHED_STATIONS = 6


@dataclass
class SegmentedMeasure:
    """A measure with its scheme and cut. `centres` are the guesses at its quantiles, which scans improve."""

    measure: Measure
    proposal: Proposal
    segmentation: Segmentation
    context: Context
    centres: dict[int, float] = field(default_factory=dict)
    estimand: Estimand = field(init=False)
    quantiles: dict[int, QuantileTerm] = field(init=False)

    def __post_init__(self) -> None:
        self.estimand, self.quantiles = build_estimand(self.measure, self.proposal.counting, self.context, self.centres)

    @property
    def warm_up_series(self) -> list[Estimand]:
        """Numbers of jobs that batch means must see settle. A throughput is steady even while they drift."""
        model = self.context.model
        if not (isinstance(self.segmentation, Batches) and isinstance(model, Network)):
            return []
        stations = range(0, len(model.stations), -(-len(model.stations) // _WATCHED_STATIONS))
        sets = [frozenset(range(len(model.places))), *map(model.places_of, stations)]
        return [Estimand(((Ratio(1.0, tally_sum("present", places), TIME),),)) for places in dict.fromkeys(sets)]

    def recentred(self, summary: Summary) -> "SegmentedMeasure | None":
        """Return the question with better guesses, unless the ones that it has are close enough."""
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
        if segmented.segmentation not in estimands:
            estimands[segmented.segmentation] = segmented.warm_up_series
        estimands[segmented.segmentation].append(segmented.estimand)
    histogram_specs = dict.fromkeys(
        term.histogram_spec for segmented in segmented_measures for term in segmented.quantiles.values()
    )
    return Work(estimands, tuple(histogram_specs), shards)


def scan_measures(
    segmented_measures: list[SegmentedMeasure], paths: list[Path], workers: Workers | None
) -> list[tuple[SegmentedMeasure, Summary]]:
    """Scan once for all the questions, and again for those whose quantiles are not yet located."""
    done: dict[int, tuple[SegmentedMeasure, Summary]] = {}
    pending = dict(enumerate(segmented_measures))
    for _ in range(_MOST_QUANTILE_SCANS):
        if pending:
            summary = summarize(work_for(list(pending.values()), len(paths)), paths, workers)
            done |= {n: (segmented, summary) for n, segmented in pending.items()}
            pending = {n: better for n, segmented in pending.items() if (better := segmented.recentred(summary))}
    return list(done.values())
