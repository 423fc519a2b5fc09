"""The jackknife. Leaving cycle i out of a ratio gives the pseudo-value r + (n - 1)·Wᵢ / (ΣN - Nᵢ)."""

import math

import numpy as np

from analyze.estimators.critical import around, normal
from analyze.estimators.fit import CycleSums, Fit, Interval
from analyze.refusals import TooShort


def jackknife(fit: Fit, level: float) -> Interval:
    offset, variance = _exact(fit, fit.cycles) if fit.cycles else _expanded(fit)
    return around(fit.estimate + offset, math.sqrt(max(variance, 0.0) / (fit.count - 1)), normal(level))


def _exact(fit: Fit, sums: CycleSums) -> tuple[float, float]:
    pseudo = np.zeros(fit.count)
    for part in fit.parts:
        denominator = sums(part.ratio.denominator)
        if (denominator >= denominator.sum()).any():
            raise TooShort("one cycle holds all that it counts, so that cycle cannot be left out.", 4, regenerates=True)
        pseudo += (
            part.coefficient
            * (fit.count - 1)
            * (sums(part.ratio.numerator) - part.value * denominator)
            / (denominator.sum() - denominator)
        )
    return float(pseudo.mean()), float(pseudo.var())


def _expanded(fit: Fit) -> tuple[float, float]:
    """With thousands of cycles only their moments are kept, so 1 / (ΣN - Nᵢ) is expanded to first order in Nᵢ / ΣN."""
    mean = fit.means.mean
    shares = [(part.influence, part.excess / ((fit.count - 1) * part.size)) for part in fit.parts]
    offset = sum(mean(*pair) for pair in shares)
    crossed = 2 * sum(mean(fit.influence, *pair) for pair in shares) + sum(mean(*a, *b) for a in shares for b in shares)
    return offset, fit.variance + crossed - offset**2
