"""The default interval, which allows for skewed cycles by way of the matrix K.

A short run that misses the rare long cycles has a low estimate and a low variance at once, which is why the classical
interval covers too rarely. K22 gives the noise of the variance, and so Student's degrees of freedom. K12 gives how the
standard error moves with the estimate: at the interval's far end it is larger by the factor 1 / (1 - |c|).
"""

import math

from analyze.estimators.critical import around, student
from analyze.estimators.fit import Fit, Interval
from analyze.refusals import TooShort

_LARGEST_SKEW = 0.9


def adjusted(fit: Fit, level: float) -> Interval:
    z = student(level, max(fit.degrees_of_freedom, 1.0))
    skew = abs(z * fit.k12 / (fit.k11 * math.sqrt(fit.time)))
    if skew > _LARGEST_SKEW:
        raise TooShort(
            "the run is too short for sums so skewed: a handful of its cycles or batches decide the estimate.",
            max(2.0, min((skew / 0.5) ** 2, 16.0)),
            regenerates=True,
        )
    return around(fit.estimate, fit.std_error, z / (1 - skew))
