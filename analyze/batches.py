"""From the short stretches of a scan to the fit of batch means."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from analyze.estimators.batching import Deviations, form_batches
from analyze.estimators.estimand import Estimand
from analyze.estimators.fit import Fit
from analyze.estimators.moments import Moments
from analyze.question import Question
from analyze.refusals import TooShort
from analyze.scan.plan import Batches
from analyze.scan.summary import CutSummary

FEWEST_EVENTS = 5_000


def batch_fitter(question: Question, summary: CutSummary) -> tuple[Callable[[Estimand], Fit], int]:
    """Return a function that fits an estimand to the batches, and the number of events in no batch."""
    assert isinstance(question.cut, Batches)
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
    position = {channel: n for n, channel in enumerate(question.estimand.channels)}
    rows = [summary.rows[channel] for channel in position]
    shards = [shard.groups.sums[rows, : shard.groups.cycles // size] for shard in summary.shards]

    def fitter(sums: np.ndarray) -> Callable[[Estimand], Fit]:
        moments = Moments(question.estimand)
        moments.add(np.ascontiguousarray(sums), np.arange(len(sums)), 0, sums.shape[1])
        means = moments.freeze()
        return lambda estimand: Fit(means, estimand, None, summary.tick)

    def deviations(fit: Fit) -> Deviations:
        return lambda sums: fit.influence_of(lambda channel: sums[position[channel]]) * bool(fit.variance)

    # Ratios with no weight of their own, a quantile's probability or a witness, must settle down as well.
    unweighted = [ratio for ratio in question.estimand.replicas[0] if not ratio.coefficient]
    judged = [question.estimand, *(Estimand(((replace(ratio, coefficient=1.0),),)) for ratio in unweighted)]
    overall = fitter(np.hstack(shards))
    batches, warm_up = form_batches(shards, [deviations(overall(estimand)) for estimand in judged])
    used = sum(max(0, sums.shape[1] - warm_up) for sums in shards) * size * question.cut.events
    return fitter(batches), events - used
