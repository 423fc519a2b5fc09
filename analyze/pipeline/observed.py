"""The plain value of a measure over all the events of a run, which needs no theory and has no interval."""

import contextlib
import math
from collections.abc import Iterable, Mapping

from analyze.intervals.registry import REPLICATIONS
from analyze.intervals.segmented import SegmentedMeasure, scan_measures
from analyze.measures.ratios import QuantileTerm
from analyze.measures.support import check_support
from analyze.pipeline.analysis import Analysis
from analyze.pipeline.request import Request
from analyze.scan.estimand import Estimand
from analyze.scan.histogram import Histogram
from analyze.scan.plan import ALL_JOBS, HistogramSpec
from analyze.scan.summary import SegmentSums, Summary
from tracesim.errors import NoAnswer
from tracesim.language.formula import expand
from tracesim.language.nodes import Measure


def observe(requests: list[Request], analysis: Analysis) -> None:
    """Set each request's `observed`. Measures whose sums no scan has yet share one further scan."""
    scans: dict[Measure, tuple[SegmentedMeasure, Summary]] = {}
    plain = {segmented.measure: segmented for segmented in _plain(dict.fromkeys(r.measure for r in requests), analysis)}
    for request in requests:
        if request.scanned and request.measure in plain and _has_sums(request, plain[request.measure]):
            scans.setdefault(request.measure, request.scanned)
    missing = [segmented for measure, segmented in plain.items() if measure not in scans]
    # A scan that meets one of its limits leaves these figures unknown.
    with contextlib.suppress(NoAnswer):
        scans |= {scan[0].measure: scan for scan in scan_measures(missing, analysis.paths, analysis.workers)}
    for request in requests:
        request.observed = plain_value(*scans[request.measure]) if request.measure in scans else None
        request.has_no_value = request.measure in scans and request.observed is None


def _plain(measures: Iterable[Measure], analysis: Analysis) -> list[SegmentedMeasure]:
    """Return the measures that the run can support, as for replications, which also take each shard whole."""
    found = []
    for measure in measures if analysis.paths else ():
        with contextlib.suppress(NoAnswer):
            check_support(measure, analysis.context.model)
            found.append(analysis.without_points(measure, REPLICATIONS))
    return found


def _has_sums(request: Request, plain: SegmentedMeasure) -> bool:
    assert request.scanned is not None
    counting = request.scanned[0].counting
    # Little's law differs from the plain mean by the passages that the shards' ends cut off. In a simulated run that
    # is long enough for an interval, those are too few to be worth another scan.
    near_enough = request.estimate is not None and not plain.context.is_log
    return counting == plain.counting or (
        near_enough and all(each.track.job == ALL_JOBS for counted in counting[0] for each in counted)
    )


def plain_value(segmented: SegmentedMeasure, summary: Summary) -> float | None:
    """Return the measure's value from the totals of a scan, or None if it counts nothing or is not finite."""
    sums = summary.segmentations[segmented.segmentation]
    return total_value(segmented.estimand, sums, segmented.quantiles.values(), summary.histograms)


def total_value(
    estimand: Estimand,
    sums: SegmentSums,
    quantiles: Iterable[QuantileTerm],
    histograms: Mapping[HistogramSpec, Histogram],
) -> float | None:
    totals = dict(zip(sums.rows, sums.totals().sum(axis=1).tolist(), strict=True))
    ratios, terms = estimand.replicas[0], [(term, histograms[term.histogram_spec]) for term in quantiles]
    if not all(totals[ratio.denominator] > 0 for ratio in ratios) or not all(h.finite for _, h in terms):
        return None
    values = [r.coefficient * totals[r.numerator] / totals[r.denominator] for r in ratios]
    value = estimand.offset + sum(values) if estimand.formula is None else float(expand(estimand.formula, values).value)
    value += sum(term.coefficient * histogram.quantile(term.probability) for term, histogram in terms)
    return value if math.isfinite(value) else None
