"""Critical values for two-sided intervals."""

from statistics import NormalDist

from analyze.estimators.fit import Interval

# From here on, five terms of the Cornish-Fisher expansion are exact to 1e-7, and scipy need not be loaded.
_LARGE_FREEDOM = 15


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
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, (1 + level) / 2))


def around(estimate: float, std_error: float, factor: float) -> Interval:
    return Interval(estimate, estimate - factor * std_error, estimate + factor * std_error, std_error)
