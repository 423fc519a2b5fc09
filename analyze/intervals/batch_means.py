"""Batch means: dropping a warm-up, and joining short stretches into batches that are nearly independent.

The warm-up is a twentieth of a shard. Where the marginal standard error rule (MSER), on the average over the shards,
finds a cut that halves its criterion, it is twice that cut.
Batches count as independent if batches a quarter as long have a lag-1 correlation of at most 0.3, which leaves about
0.06 between the real ones.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from analyze.estimators.adjusted import adjusted
from analyze.estimators.fit import Fit, Interval
from analyze.intervals.method import IntervalMethod, IntervalOptions, Pieces, Settling
from analyze.measures.context import Context
from analyze.measures.levels import tally_sum
from analyze.refusals import TooShort
from analyze.scan.estimand import Estimand, Ratio
from analyze.scan.moments import Moments
from analyze.scan.plan import TIME, Batches
from analyze.scan.summary import SegmentSums
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, GSMPS, LOGS
from tracesim.model.network import Network

FEWEST_EVENTS = 5_000
_STRETCHES = 4096
_WATCHED_STATIONS = 6
_BATCH_COUNTS = (32, 16)
_TEST_FACTOR = 4
_LARGEST_CORRELATION = 0.3
_LARGEST_WARM_UP = 0.4
_LEAST_WARM_UP_IN = 20

# Gives each column of sums its deviation from the overall estimate.
Deviations = Callable[[np.ndarray], np.ndarray]


class BatchMeans(IntervalMethod):
    name = "batch-means"
    features = CLASSIC_NETWORKS | ANY_ROUTING_RULE | LOGS | GSMPS

    def segmentation(self, events: int, shards: int) -> Batches:
        return Batches(max(1, events // max(_STRETCHES, 32 * shards)))

    def settling(self, context: Context) -> Settling:
        """Watch the numbers of jobs, since a throughput is steady even while they drift."""
        model = context.model
        if not isinstance(model, Network):
            return Settling()
        stations = range(0, len(model.stations), -(-len(model.stations) // _WATCHED_STATIONS))
        sets = dict.fromkeys([frozenset(range(len(model.places))), *map(model.places_of, stations)])
        return Settling(tuple(Estimand(((Ratio(1.0, tally_sum("present", places), TIME),),)) for places in sets))

    def pieces(self, sums: SegmentSums, estimand: Estimand, settling: Settling, options: IntervalOptions) -> Pieces:
        return _batches(sums, estimand, settling)

    def interval(self, fit: Fit, options: IntervalOptions) -> Interval:
        return adjusted(fit, options.level)

    def warnings(self, fit: Fit, sums: SegmentSums) -> list[str]:
        return [
            "Batch means is not regenerative: its warm-up and batch size are judged from the data, so the interval may "
            "cover less often than it says. Confirm it with a longer run."
        ]


def _batches(summary: SegmentSums, estimand: Estimand, settling: Settling) -> Pieces:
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
    used_channels = dict.fromkeys(c for each in (estimand, *settling.series) for c in each.channels)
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
            tuple(tuple(replace(r, coefficient=r.coefficient or 1.0) for r in ratios) for ratios in estimand.replicas)
        )
    )
    warm_up_series = [deviations(series) for series in settling.series]
    # Judged by a rare event's own series, the largest burst of it would be cut off as a warm-up.
    batches, warm_up = form_batches(shards, warm_up_series or [own], [own, *warm_up_series])
    stretch = max(shard.last_point for shard in summary.shards) // max(shard.groups.cycles for shard in summary.shards)
    used = sum(max(0, sums.shape[1] - warm_up) for sums in shards) * size * stretch
    return Pieces(fitter(batches, estimand), events - used)


def form_batches(
    shards: list[np.ndarray], settling: list[Deviations], judged: list[Deviations]
) -> tuple[np.ndarray, int]:
    """Return the batches' sums, a column each, and how many stretches were dropped from the start of every shard."""
    shards = [sums for sums in shards if sums.shape[1]]
    warm_up = max(_warm_up([deviations(sums) for sums in shards]) for deviations in settling)
    kept = [sums[:, warm_up:] for sums in shards if sums.shape[1] > warm_up]
    stretches = sum(sums.shape[1] for sums in kept)
    for count in _BATCH_COUNTS:
        if stretches >= count * _TEST_FACTOR:
            shorter = [_join(sums, stretches / (count * _TEST_FACTOR)) for sums in kept]
            if all(_correlation(list(map(deviations, shorter))) <= _LARGEST_CORRELATION for deviations in judged):
                return np.hstack([_join(sums, stretches / count) for sums in kept]), warm_up
    raise TooShort("even long batches are correlated, so the run is too short for batch means, or it drifts.", 4)


def _join(sums: np.ndarray, size: float) -> np.ndarray:
    count = max(1, round(sums.shape[1] / size))
    return np.add.reduceat(sums, np.arange(count) * sums.shape[1] // count, axis=1)


def _correlation(shards: list[np.ndarray]) -> float:
    centre = np.concatenate(shards).mean()
    centred = [values - centre for values in shards if len(values) > 1]
    spread = sum(values @ values * (len(values) - 1) / len(values) for values in centred)
    return float(sum(values[1:] @ values[:-1] for values in centred) / spread) if spread else 0.0


def _warm_up(shards: list[np.ndarray]) -> int:
    # Where a few shards are longer than the rest, their ends alone would be too noisy to judge by.
    length = int(np.median([len(values) for values in shards]))
    series = np.mean([values[:length] for values in shards if len(values) >= length], axis=0)[::-1]
    series = series - series[: max(1, length // 2)].mean()
    counts = np.arange(1, length + 1)
    errors = ((np.cumsum(series**2) - np.cumsum(series) ** 2 / counts) / counts**2)[::-1]
    best, least = int(np.argmin(errors[: length * 3 // 5 + 1])), length // _LEAST_WARM_UP_IN + 1
    # A smaller gain comes as readily from cutting off a chance excursion, which belongs in the estimate.
    if errors[best] >= errors[min(least, length - 1)] / 2:
        best = 0
    if best > _LARGEST_WARM_UP * length:
        raise TooShort("the path is still drifting near the middle of its shards, so it may have no steady state.", 4)
    return min(max(2 * best, least), length // 2)
