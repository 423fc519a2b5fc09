"""From the summary of a scan to an estimate."""

import math

from analyze.estimators.critical import around, normal
from analyze.estimators.fit import Fit, Interval
from analyze.estimators.quantiles import invert, with_quantiles
from analyze.intervals.method import IntervalOptions
from analyze.intervals.model_checks import model_warnings
from analyze.intervals.segmented import SegmentedMeasure
from analyze.results import Estimate
from analyze.scan.summary import Summary
from tracesim.errors import NoAnswer

_CONSTANT = (
    "Every cycle gives the same value, so the interval is a point. That is right for a quantity that cannot vary, but "
    "wrong if something rare has not yet happened: then run longer."
)


def estimate_from(segmented: SegmentedMeasure, summary: Summary, options: IntervalOptions) -> Estimate:
    """Estimate, or raise NoAnswer."""
    if any(each.track in summary.stuck for counted in segmented.counting[0] for each in counted):
        raise NoAnswer(
            "one of these times lasts for over half of a shard, so it may never end, and then they have no mean. Ask "
            "about single members, as in spell(queued[0]). If it is only slow, run longer."
        )
    cycles = summary.segmentations[segmented.segmentation]
    method, regenerative = segmented.method, segmented.method.regenerative
    caveats = model_warnings(segmented.measure, segmented.context.model, max(shard.time for shard in cycles.shards))
    fitter, left_out = method.pieces(cycles, segmented.estimand, segmented.settling, options)

    def interval(fit: Fit) -> Interval:
        if not fit.variance:
            return around(fit.estimate, 0.0, 0.0)
        return method.interval(fit, options)

    terms = list(segmented.quantiles.values())
    inverted = [
        invert(term, summary.histograms[term.histogram_spec], segmented.estimand, fitter, interval, options.level)
        for term in terms
    ]
    if terms and len(segmented.measure.terms) == 1:
        fit, found = inverted[0].fit, inverted[0].scaled(terms[0].coefficient, segmented.measure.offset, cycles.tick)
    else:
        fit = fitter(with_quantiles(segmented.estimand, terms, inverted))
        found = None
    method.check(fit, cycles)
    found = found or interval(fit)
    warnings = method.warnings(fit, cycles) + [_CONSTANT] * (not fit.variance)
    tavc = found.std_error**2 * fit.time
    has_k = regenerative and not terms
    # On the scale of its logarithm, the estimate of the TAVC is nearer to normal.
    reach = math.exp(2 * normal(options.level) * math.sqrt(fit.k22 / fit.k11 / fit.time)) if fit.k11 else 1.0
    return Estimate(
        measure=segmented.measure.text,
        scheme=segmented.scheme,
        level=options.level,
        **found._asdict(),
        cycles=fit.count,
        tavc=tavc,
        avsde=fit.k22 if has_k else None,
        warnings=(*warnings, *caveats),
        estimator=options.estimator.lower() if regenerative else None,
        regenerative=regenerative,
        cycle_length=fit.cycle_length,
        events_left_out=left_out,
        part=segmented.part,
        k12=fit.k12 if has_k else None,
        tavc_low=tavc / reach if has_k else None,
        tavc_high=tavc * reach if has_k else None,
    )
