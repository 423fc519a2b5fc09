"""Critical values for two-sided intervals."""

import functools
import math
from statistics import NormalDist

import numpy as np

from analyze.estimators.fit import Interval

# Loading scipy takes a fifth of a second, so it is left to the extreme cases. From here on, five terms of the
# Cornish-Fisher expansion are exact to 1e-7; and within the other two bounds, so is the quadrature.
_LARGE_FREEDOM = 15
_SMOOTH_FREEDOM, _SMOOTH_LEVEL = 2, 0.999


def normal(level: float) -> float:
    return NormalDist().inv_cdf((1 + level) / 2)


def student(level: float, degrees_of_freedom: float) -> float:
    z = normal(level)
    if degrees_of_freedom >= _LARGE_FREEDOM * max(1, z / 2) ** 3:
        terms = (
            (z**3 + z) / 4,
            (5 * z**5 + 16 * z**3 + 3 * z) / 96,
            (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
            (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
            (27 * z**11 + 339 * z**9 + 930 * z**7 - 1782 * z**5 - 765 * z**3 + 17955 * z) / 368640,
        )
        return z + sum(term / degrees_of_freedom**n for n, term in enumerate(terms, 1))
    if degrees_of_freedom >= _SMOOTH_FREEDOM and level <= _SMOOTH_LEVEL:
        return _by_quadrature(level, degrees_of_freedom)
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, (1 + level) / 2))


def _by_quadrature(level: float, freedom: float) -> float:
    """With t = √ν·tan θ, the density of θ is a power of its cosine. Newton's steps then rise steadily to the root."""
    nodes, weights = _legendre_rule()
    wanted = level * math.sqrt(math.pi) / 2 * math.exp(math.lgamma(freedom / 2) - math.lgamma((freedom + 1) / 2))
    angle, step = 0.0, math.inf
    while step > 1e-11 * angle:
        area = angle / 2 * float(weights @ np.cos(angle / 2 * (nodes + 1)) ** (freedom - 1))
        step = (wanted - area) / math.cos(angle) ** (freedom - 1)
        angle += step
    return math.sqrt(freedom) * math.tan(angle)


@functools.cache
def _legendre_rule() -> tuple[np.ndarray, np.ndarray]:
    return np.polynomial.legendre.leggauss(40)


def around(estimate: float, std_error: float, factor: float) -> Interval:
    return Interval(estimate, estimate - factor * std_error, estimate + factor * std_error, std_error)
