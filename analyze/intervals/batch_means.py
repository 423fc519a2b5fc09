"""Batch means: drop a warm-up from each shard, and join its short segments into batches that are nearly independent.

Refusing runs for what their data show leaves a biased rest, which covers too rarely. So where the model gives the
relaxation time, that alone decides whether a run is long enough, and the data only add warm-up or take batches away.
"""

import math
from dataclasses import replace

from analyze.estimators.adjusted import for_few_pieces
from analyze.estimators.fit import Fit, Interval, fitter
from analyze.intervals.method import IntervalMethod, IntervalOptions, Pieces, RunSize, Side
from analyze.intervals.segments import LEAST_WARM_UP, Segments, common_segments
from analyze.intervals.settling import Settling
from analyze.refusals import TooShort
from analyze.scan.estimand import Estimand
from analyze.scan.plan import FixedEvents, Periods
from analyze.scan.summary import SegmentSums
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, GSMPS, LOGS, SYSTEMS

FEWEST_EVENTS = 500
_FEWEST_PERIODS = 8
_SEGMENTS, _SEGMENTS_IN_A_SHARD = 4096, 32
_BATCH_COUNTS, _FEWEST_BATCHES = (32, 16, 8), 4
# In relaxation times: the length of each further batch, of the fewest together, and of one chance for a rare event.
_BATCH_LENGTH, _LEAST_LENGTH, _TRIAL_LENGTH = 6, 12, 2
# A lag-1 correlation of 0.3 between quarters of batches leaves about 0.06 between whole ones.
_QUARTERS, _SLIGHT_CORRELATION = 4, 0.3
# A path that wanders or drifts has a correlation of about 0.75 between this many parts, and 0.93 between quarters.
_PARTS, _PARTS_OF_A_SHARD = 32, 8
# The largest correlation, by the number of pieces in a part. It is lower where there may be no steady state at all.
_LIMITS_IF_STABLE, _LIMITS_OTHERWISE = {1: 0.6}, {1: 0.5, _QUARTERS: 0.82}
# As shares of a shard.
_CHEAP_WARM_UP, _LATEST_TRANSIENT, _MOST_WARM_UP = 0.15, 0.4, 0.5
# This many shards can tell a trend from a chance excursion.
_MANY_SHARDS = 16
_OVERLOAD = "A queue that keeps growing, as `analyze report` would show, needs a lower load and not more events"


class BatchMeans(IntervalMethod):
    name = "batch-means"
    pieces_are = "batches"
    features = CLASSIC_NETWORKS | ANY_ROUTING_RULE | SYSTEMS | LOGS | GSMPS
    watches_series = True

    def segmentation(self, size: RunSize) -> FixedEvents | Periods:
        if size.is_periodic:
            return Periods()
        return FixedEvents(max(1, size.events // max(_SEGMENTS, _SEGMENTS_IN_A_SHARD * size.shards)))

    def pieces(self, sums: SegmentSums, estimand: Estimand, settling: Settling, options: IntervalOptions) -> Pieces:
        return self.paired_pieces([Side(sums, estimand, settling)], options, math.inf)[0]

    def paired_pieces(self, sides: list[Side], options: IntervalOptions, most: float) -> list[Pieces]:
        """All take the longest warm-up, and the fewest batches, that any needs."""
        for side in sides:
            _check_length(side.sums, side.settling)
        each = list(zip(common_segments([side.sums for side in sides]), sides, strict=True))
        # Judged by a rare event's own series, its largest burst would be cut off as a warm-up.
        warm_up = max(_warm_up(found, s.settling.series or (_weighted(s.estimand),), s.settling) for found, s in each)
        counts = (
            _batch_count(found, warm_up, (_weighted(s.estimand), *s.settling.series), s.settling) for found, s in each
        )
        count = min(most, *counts)
        return [_batches(found, side, warm_up, count, options.level) for found, side in each]

    def warnings(self, fit: Fit, sums: SegmentSums, settling: Settling) -> list[str]:
        basis = "rest on approximations from the loads" if settling.relaxation.complete else "are judged from the data"
        source = "log" if settling.is_log else "run"
        return [
            f"Batch means is not regenerative: its warm-up and batch size {basis}, so the interval may cover less "
            f"often than it says. Before a close decision, see that a longer {source} agrees."
        ]


def _check_length(sums: SegmentSums, settling: Settling) -> None:
    events = sum(shard.events for shard in sums.shards)
    needed = max(FEWEST_EVENTS, _SEGMENTS_IN_A_SHARD * len(sums.shards))
    if events < needed:
        problem = f"{events:,} events are too few for batch means, which needs at least {needed:,}."
        raise TooShort(problem, 10 * needed / max(events, 1))
    if settling.period and (periods := min(shard.groups.cycles for shard in sums.shards)) < _FEWEST_PERIODS:
        problem = f"batches are whole periods, and a shard has {periods}, where batch means needs {_FEWEST_PERIODS}."
        raise TooShort(problem, 2 * _FEWEST_PERIODS * settling.period / min(s.time or math.inf for s in sums.shards))


def _batches(segments: Segments, side: Side, warm_up: int, count: float, level: float) -> Pieces:
    sums, estimand, settling = side
    batches = segments.batches(warm_up, count)
    left_out = sum(shard.events for shard in sums.shards) - int(segments.kept(warm_up).sum()) * segments.events
    trials = max(batches.shape[1], _trials(segments, warm_up, settling))
    is_positive = all((segments.sums[sums.rows[channel]] >= 0).all() for channel in estimand.channels)

    def interval(fit: Fit) -> Interval:
        shown = _excursion(fit) if is_positive and not settling.relaxation.complete else 0.0
        return for_few_pieces(fit, level, max(settling.excursion, shown))

    return Pieces(fitter(batches, sums.rows, estimand, sums.tick), interval, left_out, trials)


def _weighted(estimand: Estimand) -> Estimand:
    """A quantile's ratios have no weight of their own, and it is judged by the probability below it."""
    replicas = tuple(tuple(replace(r, coefficient=r.coefficient or 1.0) for r in rs) for rs in estimand.replicas)
    return replace(estimand, replicas=replicas)


def _warm_up(segments: Segments, series: tuple[Estimand, ...], settling: Settling) -> int:
    """Return how many segments to drop from the start of every shard."""
    relaxation, shards = settling.relaxation, len(segments.lengths)
    duration, needed = segments.length * segments.duration, relaxation.warm_up(shards)
    least = max(needed / _MOST_WARM_UP, needed + _LEAST_LENGTH * relaxation.time / shards)
    if duration < least:
        raise TooShort(
            f"the model takes a time of about {relaxation.time:.3g} to forget its state, so batch means needs shards "
            f"that last {least:.3g}, and these last {duration:.3g}.",
            1.5 * least / duration if duration else 4,
        )
    transient = max(map(segments.transient, series))
    late = [each for each in series if segments.transient(each) > _LATEST_TRANSIENT * segments.length]
    if any(map(segments.has_trend, late)) if shards >= _MANY_SHARDS else late and not relaxation.complete:
        motion = "settling" if settling.stable else "drifting"
        raise _unsettled(f"the path is still {motion} near the middle of its shards", settling)
    # Long tails make the start fade more slowly than the model's figure says, so twice that goes where it costs little.
    share = needed and max(needed / duration, min(2 * needed / duration, _CHEAP_WARM_UP))
    wanted = max(2 * transient, max(share, LEAST_WARM_UP) * segments.length)
    return min(math.ceil(wanted), int(_MOST_WARM_UP * segments.length))


def _batch_count(segments: Segments, warm_up: int, series: tuple[Estimand, ...], settling: Settling) -> float:
    def correlation(count: int) -> float:
        return max(segments.correlation(each, warm_up, count) for each in series)

    relaxation, shards, kept = settling.relaxation, len(segments.lengths), int(segments.kept(warm_up).sum())
    limits = {} if relaxation.complete else _LIMITS_IF_STABLE if settling.stable else _LIMITS_OTHERWISE
    if any(correlation(n * max(_PARTS, _PARTS_OF_A_SHARD * shards)) > limit for n, limit in limits.items()):
        raise _unsettled("even long batches are correlated", settling)
    least = _BATCH_COUNTS[-1] if relaxation.complete else _FEWEST_BATCHES
    count = next((n for n in _BATCH_COUNTS if correlation(_QUARTERS * n) <= _SLIGHT_CORRELATION), least)
    spare = kept * segments.duration / relaxation.time - _LEAST_LENGTH if relaxation.time else math.inf
    return min(count, _FEWEST_BATCHES + max(spare, 0) / _BATCH_LENGTH)


def _trials(segments: Segments, warm_up: int, settling: Settling) -> float:
    """Return the most parts of the path that are nearly independent, for all that the series and the model show."""
    kept, time = int(segments.kept(warm_up).sum()), settling.relaxation.time
    by_model = kept * segments.duration / (_TRIAL_LENGTH * time) if time else kept
    if settling.relaxation.complete:
        return by_model
    trials, tried = 0, max(_PARTS, _PARTS_OF_A_SHARD * len(segments.lengths))
    while settling.series and tried <= min(kept, by_model):
        if max(segments.correlation(each, warm_up, tried) for each in settling.series) > _SLIGHT_CORRELATION:
            break
        trials, tried = tried, 2 * tried
    return trials


def _excursion(fit: Fit) -> float:
    """Guess the excursion time. A positive quantity whose mean is still uncertain has long excursions upwards."""
    return fit.time * fit.std_error**2 / sum(abs(part.coefficient) * part.value for part in fit.parts) ** 2


def _unsettled(finding: str, settling: Settling) -> TooShort:
    doubt = "" if settling.stable else f", or there is no steady state. {_OVERLOAD}"
    return TooShort(f"{finding}, so the {'log' if settling.is_log else 'run'} is too short for batch means{doubt}.", 4)
