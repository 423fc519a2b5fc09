"""Batch means, which is not regenerative: the cross-check, and the last resort."""

from analyze.measures.context import Context
from analyze.measures.ratios import Counted, is_plain_mean
from analyze.scan.plan import Track
from analyze.schemes.options import Scheme
from analyze.schemes.proposal import Proposal, passages
from tracesim.language.nodes import Measure, Stay


def batch_means(measure: Measure, scheme: Scheme, context: Context) -> Proposal:
    counted = tuple(
        (Counted(Track(passage), by_area=is_plain_mean(term) and isinstance(passage, Stay)),) if passage else ()
        for (_, term), passage in zip(measure.terms, passages(measure, context), strict=True)
    )
    return Proposal(scheme, None, (counted,))
