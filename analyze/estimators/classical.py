"""The ratio of the means, with the normal interval."""

from analyze.estimators.critical import around, normal
from analyze.estimators.fit import Fit, Interval


def classical(fit: Fit, level: float) -> Interval:
    return around(fit.estimate, fit.std_error, normal(level))
