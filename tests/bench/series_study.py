"""`analyze.series` on M/M/1 waits, beside two packages from PyPI that do the same job. It needs the extra `bench`."""

import statistics
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import analyze

LEVEL, RUNS = 0.9, 400
# The load, the number of waits, and the first wait.
CASES = [(0.8, 10_000, 0), (0.9, 10_000, 0), (0.9, 100_000, 0), (0.8, 10_000, 300)]


def waits(load, size, first, seed):
    """Lindley's recursion, with mean service 1."""
    rng = np.random.default_rng(seed)
    walk = np.cumsum(np.append(first, rng.exponential(1, size - 1) - rng.exponential(1 / load, size - 1)))
    return walk - np.minimum(np.minimum.accumulate(walk), 0)


def ours(values, **options):
    [result] = analyze.series(values, "mean", level=LEVEL, **options)
    return None if result.refusal else (result.low, result.high)


def kim_convergence(values):
    """Its MSER-5 cut, and then its default interval, which thins the series to uncorrelated samples."""
    import kim_convergence as kim

    settled, cut = kim.mser_m(values)
    return kim.ucl.UncorrelatedSamples().ci(values[cut:], confidence_coefficient=LEVEL) if settled else None


def arviz(values):
    """The mean with its Monte Carlo standard error. It has no rule for the warm-up."""
    from arviz_stats.base import array_stats

    half = statistics.NormalDist().inv_cdf((1 + LEVEL) / 2) * float(array_stats.mcse(values[None, :]))
    return values.mean() - half, values.mean() + half


def intervals(case, seed):
    values = waits(*case, seed)
    return ours(values), ours(values, restart_at=0), kim_convergence(values), arviz(values)


def record(found, truth):
    answers = [interval for interval in found if interval is not None]
    covered = statistics.fmean(low <= truth <= high for low, high in answers)
    half = statistics.median(high - low for low, high in answers) / 2 / truth
    return f"{len(answers) / len(found):.0%} / {covered:.1%} / ±{half:.0%}"


def rows():
    with ProcessPoolExecutor() as pool:
        for case in CASES:
            load, size, first = case
            by_tool = zip(*pool.map(intervals, [case] * RUNS, range(RUNS), chunksize=20), strict=True)
            yield [str(load), f"{size:,}", f"{first:,}", *(record(found, load / (1 - load)) for found in by_tool)]
