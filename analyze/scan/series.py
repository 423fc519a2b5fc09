"""The sums of a plain series, in the form that the scan of a trace gives."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from analyze.scan.estimand import Estimand
from analyze.scan.groups import Groups
from analyze.scan.histogram import Histogram
from analyze.scan.moments import Moments
from analyze.scan.plan import Channel, HistogramSpec, Linear
from analyze.scan.summary import SegmentSums, ShardCycles
from tracesim.language.evaluate import evaluate

if TYPE_CHECKING:
    from tracesim.importers.series import Replication


def values_of(channel: Channel, values: np.ndarray) -> np.ndarray:
    """Return a channel's value at each item. Its tallies are time, and the series as the only variable."""
    if isinstance(channel, Linear):
        scale = sum(weight for tally, weight in channel.parts if tally.kind == "variable")
        return scale * values + sum(weight for tally, weight in channel.parts if tally.kind == "time")
    return evaluate(channel.expression, lambda level: values_of(cast(Linear, level), values))


def histogram_of(spec: HistogramSpec, replications: Sequence["Replication"]) -> Histogram:
    histogram = Histogram(spec.centre)
    for values, weights in replications:
        histogram.add(values_of(spec.of, values), weights)
    return histogram


def sum_segments(
    estimands: Sequence[Estimand], replications: Sequence["Replication"], edges: Sequence[np.ndarray], as_cycles: bool
) -> SegmentSums:
    """Sum each replication between its `edges`, the positions at which segments begin. The last is unfinished."""
    rows = {channel: n for n, channel in enumerate(dict.fromkeys(c for each in estimands for c in each.channels))}
    found = SegmentSums(rows, {estimand: Moments(estimand) for estimand in estimands if as_cycles}, [])
    for (values, weights), starts in zip(replications, edges, strict=True):
        segment = np.searchsorted(starts, np.arange(len(values)), side="right")
        with np.errstate(all="ignore"):
            weighted = (np.where(weights > 0, values_of(channel, values), 0.0) * weights for channel in rows)
            sums = np.array([np.bincount(segment, each, len(starts) + 1) for each in weighted])
            whole = sums[:, 1:-1]
            # Room for an even number of groups, as they are joined in pairs.
            shard = ShardCycles(Groups(len(rows), whole.shape[1] // 2 * 2 + 2), events=len(values), tail=sums[:, -1])
            shard.groups.add(whole)
        shard.time = float(weights.sum())
        if len(starts):
            shard.first_point, shard.last_point, shard.head = int(starts[0]), int(starts[-1]), sums[:, 0]
        found.shards.append(shard)
        for estimand, moments in found.moments.items():
            own = Moments(estimand)
            own.add(sums, np.array([rows[channel] for channel in estimand.channels]), 1, len(starts))
            moments.merge(own)
    return found
