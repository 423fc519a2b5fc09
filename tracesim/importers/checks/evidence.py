"""Statistical tests of a sequence of durations. Most say what is wrong, or return None.

Each takes its own false-alarm rate `alpha`. A departure must also be large enough to matter, since in ten million rows
the rounding of time stamps alone is significant. Serial tests use ranks, so heavy tails do not upset their levels.
"""

import math

import numpy as np
from scipy import special

from tracesim.importers.infer.arrivals import Stream

FEWEST = 30
_LAGS = 5
# The smallest departures that matter: a rank correlation, Kolmogorov's distance, and a trend in ranks.
_SMALLEST_CORRELATION = 0.02
_SMALLEST_DISTANCE = 0.01
_SMALLEST_DRIFT = 0.05
_BATCHES = 20
# Beyond this many durations, a test of their distribution has all the power that it needs.
_SAMPLE = 200_000
_LATEST_GAPS = 2000
_RANKS = 16
# The floating-point error of a gap, in units of the last place of its time.
_ULPS = 8


def _noise(stream: Stream) -> float:
    """Bound the floating-point error of a gap. It grows with the time, and so would pass for a trend."""
    return _ULPS * float(np.spacing(stream.latest))


def resolution(stream: Stream) -> float:
    """Estimate the step to which times were rounded, from the latest gaps: significant digits are coarsest there."""
    noise = _noise(stream)
    steps = np.diff(np.unique(np.append(stream.gaps[-_LATEST_GAPS:], 0.0)))
    steps = steps[steps > 100 * noise]
    return max(noise, float(steps.min())) if len(steps) else noise


def _sample(values: np.ndarray) -> np.ndarray:
    return values if len(values) <= _SAMPLE else values[np.random.default_rng(0).integers(len(values), size=_SAMPLE)]


def _scores(values: np.ndarray, noise: float = 0.0) -> np.ndarray | None:
    """Return coarse ranks with mean 0 and variance 1, or None if the values hardly differ by more than `noise`."""
    edges = np.unique(np.quantile(_sample(values), np.linspace(0, 1, _RANKS + 1)[1:-1], method="lower")) + noise
    scores = np.zeros(len(values), np.int8)
    for edge in edges:
        scores += values > edge
    counts = np.bincount(scores)
    if len(values) - counts.max() < FEWEST // 2:
        return None
    ranks = np.cumsum(counts) - counts / 2
    ranks -= np.average(ranks, weights=counts)
    return (ranks / math.sqrt(np.average(ranks**2, weights=counts)))[scores]


def dependence(stream: Stream, alpha: float) -> str | None:
    """Test that gaps are independent and alike: no trend, no busy and quiet periods, no serial correlation."""
    gaps, step, size = stream.gaps, resolution(stream), len(stream.gaps)
    if size < FEWEST or np.ptp(gaps) <= 1.5 * step or (scores := _scores(gaps, _noise(stream))) is None:
        return None
    # Rounding moves time from one gap to the next, which correlates them by about step²/12 over their variance.
    sample = _sample(gaps)
    rounding = step**2 / (4 * np.minimum(sample, np.quantile(sample, 0.99)).var() + step**2 / 100)
    positions = np.linspace(-math.sqrt(3), math.sqrt(3), size)
    trend = float(scores @ positions) / size
    if abs(trend) > max(_SMALLEST_CORRELATION, _quantile(alpha / 3) / math.sqrt(size)):
        return f"become {'rarer' if trend > 0 else 'more frequent'} as the log goes on"
    lengths = [4**power for power in range(2, 14) if 2 * 4**power <= size]
    for length in lengths:
        sums = scores[: size - size % length].reshape(-1, length).sum(axis=1)
        spread, blocks = float(sums @ sums) / length, len(sums)
        if spread > max(special.chdtri(blocks, alpha / 3 / len(lengths)), blocks * (1 + 4 * _SMALLEST_CORRELATION)):
            return f"come in busy and quiet periods (seen in stretches of {length:,} arrivals)"
    for lag in range(1, _LAGS + 1):
        correlation = float(scores[lag:] @ scores[:-lag]) / size
        if abs(correlation) > rounding + max(_SMALLEST_CORRELATION, _quantile(alpha / 3 / _LAGS) / math.sqrt(size)):
            return f"have gaps that depend on one another (rank correlation {correlation:.2f} at lag {lag})"
    return None


def not_exponential(stream: Stream, alpha: float) -> str | None:
    """Kolmogorov's test. Rounded to a step, a Poisson stream's instants have geometric gaps."""
    if len(stream.gaps) < FEWEST:
        return None
    gaps, step, mean = np.sort(_sample(stream.gaps)), resolution(stream), float(stream.gaps.mean())
    if step > 0.999 * mean:
        # A steady beat, unless jobs arrive so thickly that every step has some, in numbers that vary.
        return None if stream.sizes.var() > 0.25 else "come at fixed intervals"
    rate = -math.log1p(-step / mean) / step
    distance = _distance(-np.expm1(-rate * np.maximum(gaps - step, 0)), -np.expm1(-rate * gaps))
    if distance > _tolerance(stream, len(gaps), alpha):
        return f"are not Poisson (their gaps have a coefficient of variation of {gaps.std() / gaps.mean():.2f})"
    return None


def split_by_coin(places: np.ndarray, gaps: np.ndarray, alpha: float) -> bool:
    """Test that each arrival's place is independent of the other places, and of `gaps`, the times before arrivals."""
    known = ~np.isnan(gaps)
    if known.sum() < FEWEST:
        return False
    scores = np.zeros(len(gaps))
    if (ranks := _scores(gaps[known], _ULPS * float(np.spacing(np.nansum(gaps))))) is not None:
        scores[known] = ranks
    counts = np.bincount(places)
    used = np.flatnonzero(counts)
    alpha /= 5 * len(used)
    # The numbers of arrivals between a coin's choices of one place are geometric, like rounded Poisson gaps.
    for positions in np.split(np.argsort(places, kind="stable"), np.cumsum(counts[used])[:-1]):
        turns = Stream(np.diff(positions).astype(float), np.ones(len(positions)), 1, len(places))
        if len(used) > 1 and (not_exponential(turns, alpha) or dependence(turns, alpha)):
            return False
        for beside in (scores[positions], np.roll(scores, -1)[positions]):
            if _differs(beside, len(places), alpha):
                return False
    # Separate streams that are more regular than Poisson seldom send two jobs in quick succession to one place.
    return not _differs(scores[1:][places[1:] == places[:-1]], len(places), alpha * len(used))


def _differs(scores: np.ndarray, population: int, alpha: float) -> bool:
    """Whether the mean of some scores is too far from 0 for a random choice among them all."""
    if not 0 < len(scores) < population:
        return False
    error = math.sqrt((1 - len(scores) / population) / len(scores))
    return abs(scores.mean()) > max(_SMALLEST_CORRELATION, _quantile(alpha) * error)


def unlike(stream: Stream, draws: np.ndarray, batch: int, alpha: float) -> bool:
    """Test a stream against draws from a source's law, allowing each time to be off by a step of rounding."""
    # Rounding, or a gap of 0, can put several batches at one instant.
    batches = stream.sizes / batch
    if np.mean(batches != np.floor(batches)) > 0.1:
        return True
    gaps = np.sort(_sample(np.append(stream.gaps, np.zeros(int(np.maximum(batches - 1, 0).sum())))))
    if len(gaps) < FEWEST:
        return False
    step, draws = resolution(stream), np.sort(draws)
    if np.ptp(gaps) < step:
        step *= 1e-3
    below, upto = np.searchsorted(draws, gaps - step, "left"), np.searchsorted(draws, gaps + step, "right")
    size = 1 / (1 / len(gaps) + 1 / len(draws))
    return _distance(below / len(draws), upto / len(draws)) > _tolerance(stream, size, alpha)


def drift(durations: np.ndarray, alpha: float) -> str | None:
    """Test for a trend by regression on batch means, since a sound model can have durations that are correlated."""
    if len(durations) < 10 * _BATCHES or (scores := _scores(durations)) is None:
        return None
    means = np.array([batch.mean() for batch in np.array_split(scores, _BATCHES)])
    positions = np.linspace(-1, 1, _BATCHES)
    positions /= positions.std()
    slope = float(means @ positions) / _BATCHES
    error = math.sqrt(max(means.var() - slope**2, 0) / (_BATCHES - 2))
    first, last = (float(np.mean(half)) for half in np.array_split(durations, 2))
    significant = abs(slope) > max(_SMALLEST_DRIFT, -special.stdtrit(_BATCHES - 2, alpha / 2) * error)
    if significant and abs(last - first) > _SMALLEST_DRIFT / 5 * first:
        return f"from a mean of {first:.4g} in the first half of the log to {last:.4g} in the second"
    return None


def _quantile(alpha: float) -> float:
    return -float(special.ndtri(alpha / 2))


def _distance(below: np.ndarray, upto: np.ndarray) -> float:
    """Return Kolmogorov's distance, given the law's chance of less than, and of at most, each sorted value."""
    ranks = np.arange(len(below))
    return float(max(((ranks + 1) / len(ranks) - upto).max(), (below - ranks / len(ranks)).max()))


def _tolerance(stream: Stream, size: float, alpha: float) -> float:
    # The Dvoretzky-Kiefer-Wolfowitz bound, and room for each shard's last gap, which is unseen and tends to be long.
    return max(_SMALLEST_DISTANCE, math.sqrt(math.log(2 / alpha) / (2 * size))) + stream.shards / len(stream.sizes)
