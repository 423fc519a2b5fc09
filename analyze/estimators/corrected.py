"""Beale's and Tin's estimates, which remove the ratio's bias of order 1/n. Both take the classical half-width.

With sample covariances s, Tin's is r + s(W, N) / (n·N̄²), and Beale's divides that correction by 1 + s(N, N) / (n·N̄²).
"""

from analyze.estimators.critical import around, normal
from analyze.estimators.fit import Fit, Interval


def tin(fit: Fit, level: float) -> Interval:
    return _corrected(fit, level, damped=False)


def beale(fit: Fit, level: float) -> Interval:
    return _corrected(fit, level, damped=True)


def _corrected(fit: Fit, level: float, damped: bool) -> Interval:
    estimate = fit.estimate
    for part in fit.parts:
        scale = (fit.count - 1) * part.size**2
        damping = 1 + damped * fit.means.mean(part.excess, part.excess) / scale
        estimate += part.coefficient * fit.means.mean(part.residual, part.excess) / scale / damping
    return around(estimate, fit.std_error, normal(level))
