"""Batch means: dropping a warm-up, and joining short stretches into batches that are nearly independent.

The warm-up is a twentieth of a shard. Where the marginal standard error rule (MSER), on the average over the shards,
finds a cut that halves its criterion, it is twice that cut.
Batches count as independent if batches a quarter as long have a lag-1 correlation of at most 0.3, which leaves about
0.06 between the real ones.
"""

from collections.abc import Callable

import numpy as np

from analyze.refusals import TooShort

_BATCH_COUNTS = (32, 16)
_TEST_FACTOR = 4
_LARGEST_CORRELATION = 0.3
_LARGEST_WARM_UP = 0.4
_LEAST_WARM_UP_IN = 20

# Gives each column of sums its deviation from the overall estimate.
Deviations = Callable[[np.ndarray], np.ndarray]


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
