"""The short segments that batch means joins, and what they show about a series."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from analyze.estimators.fit import fitter
from analyze.scan.estimand import Estimand
from analyze.scan.summary import SegmentSums

# As a share of a shard.
LEAST_WARM_UP = 0.05
# In standard errors.
_SIGNIFICANT = 3.5


class Segments:
    """The equal segments of all the shards, side by side. What is found about a series is kept for the next measure."""

    def __init__(self, sums: SegmentSums, size: int, lengths: np.ndarray) -> None:
        for shard in sums.shards:
            while shard.groups.size < size:
                shard.groups.double()
        shards, self.lengths = [sums.shards[n] for n in np.flatnonzero(lengths)], lengths[lengths > 0]
        self.sums = np.hstack([shard.groups.sums[:, :n] for shard, n in zip(shards, self.lengths, strict=True)])
        # Where a few shards are longer than the rest, their ends alone would be too noisy to judge by.
        self.length = int(np.median(self.lengths))
        self.events = size * shards[0].last_point // shards[0].groups.cycles
        self.duration = sum(shard.time for shard in shards) / sum(shard.events for shard in shards) * self.events
        self._starts, self._rows, self._tick = np.cumsum(self.lengths) - self.lengths, sums.rows, sums.tick
        self._deviations = functools.cache(self._find_deviations)
        self.transient = functools.cache(self._find_transient)
        self.correlation = functools.cache(self._find_correlation)
        self._layout = functools.cache(self._find_layout)
        self.batches = functools.cache(lambda warm_up, count: self._join(self.sums, warm_up, count))

    def kept(self, warm_up: int) -> np.ndarray:
        return (self.lengths - warm_up).clip(0)

    def _find_layout(self, warm_up: int, count: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the first segment, the size and the shard of about `count` batches, at least one from each shard."""
        kept = self.kept(warm_up)
        counts = np.ceil(count * kept / kept.sum() - 0.25).clip(1).astype(int).clip(max=kept)
        shard = np.repeat(np.arange(len(kept)), counts)
        number = np.arange(len(shard)) - (np.cumsum(counts) - counts)[shard]
        first, end = (n * kept[shard] // counts[shard] for n in (number, number + 1))
        return self._starts[shard] + warm_up + first, end - first, shard

    def _join(self, values: np.ndarray, warm_up: int, count: float) -> np.ndarray:
        firsts, sizes, _ = self._layout(warm_up, count)
        # Every second sum is of what lies between two batches.
        edges = np.stack([firsts, firsts + sizes], axis=1).ravel()
        return np.add.reduceat(values[..., : edges[-1]], edges[:-1], axis=-1)[..., ::2]

    def _find_deviations(self, series: Estimand) -> np.ndarray:
        fit = fitter(self.sums, self._rows, series, self._tick)(series)
        assert fit.cycles
        return fit.influence_of(fit.cycles) * bool(fit.variance)

    def _find_correlation(self, series: Estimand, warm_up: int, count: int) -> float:
        """Return the lag-1 correlation of that many batches. Shards that disagree raise it too."""
        _, sizes, shard = self._layout(warm_up, count)
        values = self._join(self._deviations(series), warm_up, count)
        values = (values - sizes * values.sum() / sizes.sum()) / np.sqrt(sizes)
        neighbours = shard[1:] == shard[:-1]
        before, after = values[:-1][neighbours], values[1:][neighbours]
        spread = np.mean(values**2) * len(before)
        return float(before @ after / spread) if spread else 0.0

    def _by_shard(self, series: Estimand) -> np.ndarray:
        return self._deviations(series)[self._starts[self.lengths >= self.length, None] + np.arange(self.length)]

    def has_trend(self, series: Estimand) -> bool:
        """Whether the shards agree that their second quarter differs from their second half."""
        values, half = self._by_shard(series), self.length // 2
        changes = values[:, half:].mean(axis=1) - values[:, half // 2 : half + 1].mean(axis=1)
        return bool(abs(changes.mean()) * math.sqrt(len(changes)) > _SIGNIFICANT * changes.std(ddof=1))

    def _find_transient(self, series: Estimand) -> int:
        """Return the cut of the marginal standard error rule (MSER) for the average over the shards, or 0."""
        backwards = self._by_shard(series).mean(axis=0)[::-1]
        backwards = backwards - backwards[: max(1, self.length // 2)].mean()
        counts = np.arange(1, self.length + 1)
        errors = ((np.cumsum(backwards**2) - np.cumsum(backwards) ** 2 / counts) / counts**2)[::-1]
        best = int(np.argmin(errors[: self.length * 3 // 5 + 1]))
        # A smaller gain comes as readily from cutting off a chance excursion, which belongs in the estimate.
        return best if errors[best] < errors[int(LEAST_WARM_UP * self.length)] / 2 else 0


def common_segments(runs: Sequence[SegmentSums]) -> list[Segments]:
    """Return the segments of each run, of one size and as far as every run's shard of that number goes."""
    size = max(shard.groups.size for sums in runs for shard in sums.shards)
    lengths = np.min([[shard.groups.cycles // size for shard in sums.shards] for sums in runs], axis=0)
    key = f"segments of {size}: {lengths.tolist()}"
    for sums in runs:
        if key not in sums.derived:
            sums.derived[key] = Segments(sums, size, lengths)
    return [sums.derived[key] for sums in runs]
