"""Fieller's interval: the values θ for which the mean of Y - θN does not differ significantly from 0."""

import math

from analyze.estimators.critical import normal
from analyze.estimators.fit import Fit, Interval
from analyze.refusals import TooShort
from tracesim.errors import NoAnswer


def fieller(fit: Fit, level: float) -> Interval:
    if len({part.ratio.denominator for part in fit.parts if part.coefficient}) > 1:
        raise NoAnswer("Fieller's interval is for a single ratio, and this is a sum of several. Use another estimator.")
    part = next((part for part in fit.parts if part.coefficient), fit.parts[0])
    relative = part.excess / part.size
    q = normal(level) ** 2 / (fit.count - 1)
    room = 1 - q * fit.means.mean(relative, relative)
    if room <= 0:
        raise TooShort("Fieller's interval is unbounded, because the cycles vary so much in size.", 4, regenerates=True)
    offset = -q * fit.means.mean(fit.influence, relative) / room
    half = math.sqrt(offset**2 + q * fit.variance / room)
    return Interval(fit.estimate + offset, fit.estimate + offset - half, fit.estimate + offset + half, fit.std_error)
