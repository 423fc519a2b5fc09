"""Splitting: finding instants at which the remaining time of a non-exponential clock does not depend on its age.

A cycle may end while such a clock runs only at those instants. There are two methods. Below, f is the law's density, F
its distribution function and S = 1 - F.

`Component`. If λ_f = sup(-f'/f) is finite, a duration can be written as Z + E, with E exponential at any rate λ ≥ λ_f
(Moka and Juneja 2013, Theorem 4.1). Once Z has passed, the clock is memoryless. Where -f'/f is unbounded near 0, the
same holds for the part of f beyond a cut-off.

`Coin`. The light-tailed laws here are all log-concave. Fix an age b. For a clock of age y ≤ b, toss a coin that shows
heads with probability f(y)·S(b) / (f(b)·S(y)). On heads, its remaining time has the law of that of a clock of age b,
whatever y is. This is their (9.1), with a probability that depends on the age.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from msgspec import Struct

from tracesim.laws.law import Law

# Points at which a cut-off or a window is tried.
_GRID = 2000
# λ_f of a Coxian law is sought on a coarse grid of ages, and then several times on a finer one around the peak.
_COARSE_POINTS, _ZOOMS, _POINTS_EACH_SIDE = 300, 3, 20
# The grid can miss the peak slightly, and a rate below λ_f is not valid.
_SAFETY_FACTOR = 1 + 1e-8


class Component(Struct, frozen=True):
    """A duration ends in an exponential part of any rate ≥ `rate` (λ_f), which begins at the age `cutoff` or later."""

    rate: float
    cutoff: float = 0.0


class Coin(Struct, frozen=True):
    """A clock no older than `window` (b above) may, on a coin's toss, be treated as having exactly that age."""

    window: float


@functools.lru_cache(maxsize=1024)
def splitting_of(law: Law) -> Component | Coin | None:
    """Return how clocks of this law are split, or None if they cannot be."""
    if law.is_exponential:
        return Component(1 / law.mean)
    match law.dist:
        case "lognormal":
            return Component(math.exp(law["sigma"] ** 2 - law["mu"] - 1) / law["sigma"] ** 2)
        case "lomax":
            return Component((law["shape"] + 1) / law["scale"])
        case "pareto":
            return Component((law["shape"] + 1) / law["minimum"])
        case "hyperexponential":
            weights, rates = np.array(law["weights"]), np.array(law["rates"])
            return Component(float(weights @ rates**2 / (weights @ rates)))
        case "coxian":
            return Component(_coxian_rate(np.array(law["rates"]), np.array(law["onward"])))
        case "gamma" if law["shape"] > 1:
            return Component(1 / law["scale"])
        case "gamma" | "weibull" if law["shape"] < 1:
            return _beyond_cutoff(law)
        case "weibull" | "uniform" | "triangular" | "halfnormal" | "normal":
            return Coin(_best_window(law))
    return None


def _argmax(function: Callable[[np.ndarray], np.ndarray], grid: np.ndarray) -> float:
    return float(grid[np.argmax(function(grid))])


def _beyond_cutoff(law: Law) -> Component:
    """Choose the cut-off c that keeps clocks in their exponential phase longest: the largest S(c) / λ(c)."""
    from scipy.special import gammaincc

    shape, is_gamma = law["shape"], law.dist == "gamma"

    def rate(age: np.ndarray) -> np.ndarray:
        return (1 - shape) / age + (1 if is_gamma else shape * age ** (shape - 1))

    def survival(age: np.ndarray) -> np.ndarray:
        return gammaincc(shape, age) if is_gamma else np.exp(-(age**shape))

    cutoff = _argmax(lambda age: survival(age) / rate(age), np.geomspace(1e-6, 1e12, _GRID))
    return Component(float(rate(np.array(cutoff))) / law["scale"], cutoff * law["scale"])


def _best_window(law: Law) -> float:
    """Choose the window b that gives heads most often: the largest F(b)·S(b) / f(b)."""
    below = np.linspace(0, 1, _GRID + 1)[1:-1]
    if law.dist == "uniform":
        return (law["low"] + law["high"]) / 2
    if law.dist == "weibull":
        ages = (-np.log1p(-below)) ** (1 / law["shape"])
        density = ages ** (law["shape"] - 1) * (1 - below)
        ages = ages * law["scale"]
    elif law.dist in ("halfnormal", "normal"):
        from scipy.special import ndtr, ndtri

        mu, sigma = (law["mu"], law["sigma"]) if law.dist == "normal" else (0.0, law["scale"])
        scores = -ndtri((1 - below) * ndtr(mu / sigma))
        density, ages = np.exp(-(scores**2) / 2), mu + sigma * scores
    else:
        low, mode, high = law["low"], law["mode"], law["high"]
        rising = below < (mode - low) / (high - low)
        share, side = np.where(rising, below, 1 - below), np.where(rising, mode - low, high - mode)
        distance = np.sqrt(share * side * (high - low))
        density, ages = distance / side, np.where(rising, low + distance, high - distance)
    return float(ages[np.argmax(below * (1 - below) / density)])


def _coxian_rate(rates: np.ndarray, onward: np.ndarray) -> float:
    """Return λ_f of a Coxian law, by numerical search."""
    from scipy.linalg import expm

    generator = np.diag(-rates) + np.diag(rates[:-1] * onward, 1)
    exits = -generator.sum(axis=1)
    # The shift takes out the slowest decay, which cancels in the ratio and would underflow.
    shifted = generator + rates.min() * np.eye(len(rates))

    def decay(ages: np.ndarray) -> np.ndarray:
        phases = np.array([expm(shifted * age)[0] for age in ages])
        with np.errstate(all="ignore"):
            return np.nan_to_num(-(phases @ generator @ exits) / (phases @ exits), nan=0.0, posinf=0.0)

    ages = np.geomspace(1e-9 / rates.max(), 50 / rates.min(), _COARSE_POINTS)
    step = ages[1] / ages[0]
    for _ in range(_ZOOMS):
        peak = _argmax(decay, ages)
        ages, step = np.geomspace(peak / step, peak * step, 2 * _POINTS_EACH_SIDE + 1), step ** (1 / _POINTS_EACH_SIDE)
    # As the age grows, -f'/f tends to the smallest rate.
    return max(float(decay(ages).max()) * _SAFETY_FACTOR, float(rates.min()))
