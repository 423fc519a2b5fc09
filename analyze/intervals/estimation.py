"""From the summary of a scan to an estimate."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analyze.estimators.adjusted import adjusted
from analyze.estimators.critical import around, normal
from analyze.estimators.fit import Fit, Interval
from analyze.estimators.quantiles import invert, with_quantiles
from analyze.estimators.registry import find_estimator
from analyze.intervals.batch_means import batch_fitter
from analyze.intervals.cycle_checks import CONSTANT, check_returns, columns, cycle_warnings
from analyze.intervals.model_checks import model_warnings
from analyze.intervals.segmented import SegmentedMeasure
from analyze.refusals import TooShort
from analyze.results import Estimate
from analyze.scan.estimand import Estimand
from analyze.scan.plan import Batches
from analyze.scan.summary import SegmentSums, Summary
from tracesim.errors import InputError, NoAnswer

FEWEST_CYCLES = 30
_NOT_REGENERATIVE = (
    "Batch means is not regenerative: its warm-up and batch size are judged from the data, so the interval may cover "
    "less often than it says. Confirm it with a longer run."
)


@dataclass(frozen=True)
class IntervalOptions:
    level: float = 0.95
    estimator: str = "adjusted"
    min_cycles: int = FEWEST_CYCLES

    def __post_init__(self) -> None:
        if not 0 < self.level < 1:
            raise InputError(f"--level is {self.level:g}, but must lie between 0 and 1, as 0.95 does.")
        if self.min_cycles < 2:
            raise InputError(f"--min-cycles is {self.min_cycles}, but a variance needs 2 or more.")
        find_estimator(self.estimator)


def estimate_from(segmented: SegmentedMeasure, summary: Summary, method: IntervalOptions) -> Estimate:
    """Estimate, or raise NoAnswer."""
    if any(each.track in summary.stuck for counted in segmented.proposal.counting[0] for each in counted):
        raise NoAnswer(
            "one of these times lasts for over half of a shard, so it may never end, and then they have no mean. Ask "
            "about single members, as in spell(queued[0]). If it is only slow, run longer."
        )
    cycles = summary.segmentations[segmented.segmentation]
    regenerative = not isinstance(segmented.segmentation, Batches)
    caveats = model_warnings(segmented.measure, segmented.context.model, max(shard.time for shard in cycles.shards))
    fitter, left_out = _cycle_fitter(segmented, cycles, method) if regenerative else batch_fitter(segmented, cycles)

    def interval(fit: Fit) -> Interval:
        if not fit.variance:
            return around(fit.estimate, 0.0, 0.0)
        return (find_estimator(method.estimator) if regenerative else adjusted)(fit, method.level)

    terms = list(segmented.quantiles.values())
    inverted = [
        invert(term, summary.histograms[term.histogram_spec], segmented.estimand, fitter, interval, method.level)
        for term in terms
    ]
    if terms and len(segmented.measure.terms) == 1:
        fit, found = inverted[0].fit, inverted[0].scaled(terms[0].coefficient, segmented.measure.offset, cycles.tick)
    else:
        fit = fitter(with_quantiles(segmented.estimand, terms, inverted))
        found = None
    if regenerative:
        check_returns(fit, cycles)
    found = found or interval(fit)
    warnings = cycle_warnings(fit, cycles) if regenerative else [_NOT_REGENERATIVE] + [CONSTANT] * (not fit.variance)
    tavc = found.std_error**2 * fit.time
    has_k = regenerative and not terms
    # On the scale of its logarithm, the estimate of the TAVC is nearer to normal.
    reach = math.exp(2 * normal(method.level) * math.sqrt(fit.k22 / fit.k11 / fit.time)) if fit.k11 else 1.0
    return Estimate(
        measure=segmented.measure.text,
        scheme=segmented.proposal.scheme.text,
        level=method.level,
        **found._asdict(),
        cycles=fit.count,
        tavc=tavc,
        avsde=fit.k22 if has_k else None,
        warnings=(*warnings, *caveats),
        estimator=method.estimator.lower() if regenerative else None,
        regenerative=regenerative,
        cycle_length=fit.cycle_length,
        events_left_out=left_out,
        k12=fit.k12 if has_k else None,
        tavc_low=tavc / reach if has_k else None,
        tavc_high=tavc * reach if has_k else None,
    )


def too_few_cycles(count: int, needed: int) -> TooShort:
    return TooShort(
        f"the run has {count} whole cycles, and an interval needs at least {needed}.", 2 * needed / max(count, 4)
    )


def _cycle_fitter(
    segmented: SegmentedMeasure, summary: SegmentSums, method: IntervalOptions
) -> tuple[Callable[[Estimand], Fit], int]:
    if summary.cycles < method.min_cycles:
        raise too_few_cycles(summary.cycles, method.min_cycles)
    means, shards = summary.moments[segmented.estimand].freeze(), summary.shards
    kept = (
        columns(summary, np.hstack([s.groups.sums for s in shards]))
        if all(s.groups.size == 1 for s in shards)
        else None
    )
    left_out = sum(shard.events - shard.last_point + (shard.first_point or 0) for shard in shards)
    return lambda estimand: Fit(means, estimand, kept, summary.tick), left_out
