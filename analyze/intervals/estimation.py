"""From the sums of a scan to an interval, with its warnings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from analyze.estimators.critical import around, normal
from analyze.estimators.fit import Fit, Interval
from analyze.estimators.quantiles import check_tail_is_reached, invert, with_quantiles
from analyze.intervals.delta import checked_fit
from analyze.intervals.method import IntervalMethod, IntervalOptions, Pieces
from analyze.intervals.model_checks import model_warnings
from analyze.intervals.segmented import SegmentedMeasure
from analyze.intervals.settling import Settling
from analyze.intervals.unseen import CONSTANT, allow_for_unseen, allow_for_unseen_terms, clipped
from analyze.measures.ranges import Possible, possible_values
from analyze.measures.ratios import QuantileTerm
from analyze.results import Estimate
from analyze.scan.estimand import Estimand
from analyze.scan.histogram import Histogram
from analyze.scan.plan import HistogramSpec
from analyze.scan.summary import SegmentSums, Summary
from tracesim.errors import NoAnswer


@dataclass(frozen=True)
class Evidence:
    """All that an estimate is made from. `histograms` has one for each of `quantiles`. No model is needed."""

    measure: str
    estimand: Estimand
    sums: SegmentSums
    quantiles: Sequence[QuantileTerm] = ()
    histograms: Mapping[HistogramSpec, Histogram] = field(default_factory=dict)
    settling: Settling = field(default_factory=Settling)
    possible: Possible = field(default_factory=Possible)


class Fitted(NamedTuple):
    """An estimate, and the fit whose error it has to first order. There is none if its interval rests on more."""

    estimate: Estimate
    fit: Fit | None


def evidence_of(segmented: SegmentedMeasure, summary: Summary) -> Evidence:
    return Evidence(
        segmented.measure.text,
        segmented.estimand,
        summary.segmentations[segmented.segmentation],
        list(segmented.quantiles.values()),
        summary.histograms,
        segmented.settling,
        possible_values(segmented.measure, segmented.context),
    )


def fit_from(
    segmented: SegmentedMeasure, summary: Summary, options: IntervalOptions, pieces: Pieces | None = None
) -> Fitted:
    """Estimate a measure of a model, on these pieces or else on the method's own. May raise NoAnswer."""
    measure, context, sums = segmented.measure, segmented.context, summary.segmentations[segmented.segmentation]
    tracks = [each.track for counted in segmented.counting[0] for each in counted]
    if segmented.method.steady_state and summary.stuck.intersection(tracks):
        raise NoAnswer(
            "one of these times lasts for over half of a shard, so it may never end, and then they have no mean. Ask "
            "about single members, as in spell(queued[0]). If it is only slow, run longer."
        )
    caveats = model_warnings(measure, context.model, max(shard.time for shard in sums.shards))
    found, fit = fit_evidence(segmented.method, evidence_of(segmented, summary), options, pieces)
    warnings = (*found.warnings, *caveats)
    return Fitted(replace(found, scheme=segmented.scheme, part=segmented.part, warnings=warnings), fit)


def fit_evidence(
    method: IntervalMethod,
    evidence: Evidence,
    options: IntervalOptions,
    given: Pieces | None = None,
    checks_path: bool = True,
) -> Fitted:
    """Estimate from sums alone, or raise NoAnswer."""
    estimand, sums, terms, level = evidence.estimand, evidence.sums, list(evidence.quantiles), options.level
    pieces = given or method.pieces(sums, estimand, evidence.settling, options)

    def interval(fit: Fit) -> Interval:
        return pieces.interval(fit) if fit.variance else around(fit.estimate, 0.0, 0.0)

    for term in terms:
        check_tail_is_reached(term, sum(shard.time for shard in sums.shards), evidence.settling.excursion)
    # A few long cycles can hold all of a tail, so the number of cycles says little about its visits.
    equal_trials = 0.0 if method.regenerative else pieces.trials
    inverted = [
        invert(term, evidence.histograms[term.histogram_spec], estimand, pieces.fit, interval, level, equal_trials)
        for term in terms
    ]
    # A quantile has two ratios. Where they are all, its own interval is the measure's.
    is_quantile = bool(terms) and len(estimand.replicas[0]) == 2
    doubts: list[str] = []
    if estimand.formula is None:
        fit = inverted[0].fit if is_quantile else pieces.fit(with_quantiles(estimand, terms, inverted))
    else:
        fit, doubts = checked_fit(estimand, pieces.fit, level)
    warnings = (method.warnings(fit, sums, evidence.settling) if checks_path else []) + doubts
    found = inverted[0].scaled(terms[0].coefficient, estimand.offset, sums.tick) if is_quantile else interval(fit)
    tavc, plain = found.std_error**2 * fit.time, found
    if terms:
        warnings += [CONSTANT] * (not fit.variance)
    elif estimand.formula is not None:
        alone = [pieces.fit(replace(estimand, formula=n)) for n in range(len(estimand.replicas[0]))]
        found, remarks = allow_for_unseen_terms(found, estimand.formula, alone, pieces.trials, evidence.possible, level)
        warnings += remarks
    else:
        found, remarks = allow_for_unseen(found, fit, pieces.trials, evidence.possible, level)
        warnings += remarks
    has_k = method.regenerative and not terms
    # On the scale of its logarithm, the estimate of the TAVC is nearer to normal.
    reach = math.exp(2 * normal(level) * math.sqrt(fit.k22 / fit.k11 / fit.time)) if fit.k11 else 1.0
    estimate = Estimate(
        measure=evidence.measure,
        scheme=method.name,
        level=level,
        **clipped(found, evidence.possible)._asdict(),
        cycles=fit.count,
        tavc=tavc,
        avsde=fit.k22 if has_k else None,
        warnings=tuple(warnings),
        estimator=options.estimator.lower() if method.regenerative else None,
        regenerative=method.regenerative,
        cycle_length=fit.cycle_length,
        events_left_out=pieces.events_left_out,
        k12=fit.k12 if has_k else None,
        tavc_low=tavc / reach if has_k else None,
        tavc_high=tavc * reach if has_k else None,
    )
    if not (fit.variance and found == plain and all(each.is_smooth for each in inverted)):
        return Fitted(estimate, None)
    return Fitted(estimate, pieces.fit(with_quantiles(estimand, terms, inverted)) if is_quantile else fit)
