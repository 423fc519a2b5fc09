"""From the short stretches of a scan to the fit of batch means."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from analyze.estimators.fit import Fit
from analyze.intervals.batching import Deviations, form_batches
from analyze.intervals.segmented import SegmentedMeasure
from analyze.refusals import TooShort
from analyze.scan.estimand import Estimand
from analyze.scan.moments import Moments
from analyze.scan.plan import Batches
from analyze.scan.summary import SegmentSums

FEWEST_EVENTS = 5_000


def batch_fitter(segmented: SegmentedMeasure, summary: SegmentSums) -> tuple[Callable[[Estimand], Fit], int]:
    """Return a function that fits an estimand to the batches, and the number of events in no batch."""
    assert isinstance(segmented.segmentation, Batches)
    events = sum(shard.events for shard in summary.shards)
    if events < FEWEST_EVENTS or not summary.cycles:
        raise TooShort(
            f"{events:,} events are too few for batch means, which needs at least {FEWEST_EVENTS:,}.",
            max(2.0, 2 * FEWEST_EVENTS / max(events, 1)),
        )
    size = max(shard.groups.size for shard in summary.shards)
    for shard in summary.shards:
        while shard.groups.size < size:
            shard.groups.double()
    whole = [shard.groups.sums[:, : shard.groups.cycles // size] for shard in summary.shards]
    used_channels = dict.fromkeys(c for each in (segmented.estimand, *segmented.warm_up_series) for c in each.channels)
    position = {channel: n for n, channel in enumerate(used_channels)}
    shards = [sums[[summary.rows[channel] for channel in position]] for sums in whole]
    together = np.hstack(shards)

    def fitter(sums: np.ndarray, basis: Estimand) -> Callable[[Estimand], Fit]:
        moments = Moments(basis)
        moments.add(np.ascontiguousarray(sums), np.array([position[c] for c in basis.channels]), 0, sums.shape[1])
        means = moments.freeze()
        return lambda estimand: Fit(means, estimand, None, summary.tick)

    def deviations(estimand: Estimand) -> Deviations:
        fit = fitter(together, estimand)(estimand)
        return lambda sums: fit.influence_of(lambda channel: sums[position[channel]]) * bool(fit.variance)

    # A quantile's ratios have no weight of their own, and it is judged by the probability below it.
    own = deviations(
        Estimand(
            tuple(
                tuple(replace(r, coefficient=r.coefficient or 1.0) for r in ratios)
                for ratios in segmented.estimand.replicas
            )
        )
    )
    warm_up_series = [deviations(series) for series in segmented.warm_up_series]
    # Judged by a rare event's own series, the largest burst of it would be cut off as a warm-up.
    batches, warm_up = form_batches(shards, warm_up_series or [own], [own, *warm_up_series])
    used = sum(max(0, sums.shape[1] - warm_up) for sums in shards) * size * segmented.segmentation.events
    return fitter(batches, segmented.estimand), events - used
