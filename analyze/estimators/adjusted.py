"""The default interval, which allows for skewed cycles by way of the matrix K.

A short run that misses the rare long cycles has a low estimate and a low variance at once, which is why the classical
interval covers too rarely. K22 gives the noise of the variance, and so Student's degrees of freedom. K12 gives how the
standard error moves with the estimate: at the interval's far end it is larger by the factor 1 / (1 - |c|).

Such a run also shows too little skew. So where the model gives the time that a queue's excursions last, that sets a
least c.
"""

import math

from analyze.estimators.critical import around, normal, student
from analyze.estimators.fit import Fit, Interval
from analyze.refusals import TooShort

_LARGEST_SKEW, _LARGEST_ASSUMED_SKEW = 0.9, 0.75
_FEW_CYCLES = 100
# The least c is z times this factor over the root of the number of excursion times in the run. The factors are those
# with which single queues, at loads from 0.5 to 0.97 and with several laws of service, cover at their level.
_CYCLES_FACTOR, _BATCHES_FACTOR = 2.1, 1.5
# In excursion times. No widening helps a shorter run, and a longer one shows its skew by itself.
_SHORTEST_RUN, _LONG_RUN = 12, 500


def adjusted(fit: Fit, level: float, excursion: float = 0.0) -> Interval:
    if fit.time < _SHORTEST_RUN * excursion:
        raise TooShort(
            f"the queue's excursions last for a time of about {excursion:.3g}, and the whole cycles add up to only "
            f"{fit.time:.3g}, so the run has not seen how long the queue can get.",
            4 * _SHORTEST_RUN * excursion / fit.time,
            regenerates=True,
        )
    z = student(level, max(fit.degrees_of_freedom, 1.0))
    skew = _seen_skew(fit, z)
    if skew > _LARGEST_SKEW and fit.count < _FEW_CYCLES:
        raise TooShort(
            f"a handful of its {fit.count} cycles decide the estimate, which leaves it too skewed for an interval.",
            min((skew / 0.5) ** 2, 16.0),
        )
    skew = max(min(skew, _LARGEST_SKEW), _assumed_skew(fit, level, excursion, _CYCLES_FACTOR))
    return around(fit.estimate, fit.std_error, z / (1 - skew))


def for_few_pieces(fit: Fit, level: float, excursion: float = 0.0, of_differences: bool = False) -> Interval:
    """The same for batches or replications. Student's law already allows for much of the skew of so few."""
    z = student(level, max(fit.degrees_of_freedom, 1.0))
    seen = _seen_skew(fit, z)
    if of_differences:
        # They are often symmetric. By chance n normal pieces show a skewness of √(6/n), and c is z times it over 2√n.
        by_chance = z * math.sqrt(6) / (2 * fit.count)
        seen = second_order(math.sqrt(max(seen**2 - by_chance**2, 0.0)))
    skew = max(min(seen, _LARGEST_ASSUMED_SKEW), _assumed_skew(fit, level, excursion, _BATCHES_FACTOR))
    return around(fit.estimate, fit.std_error, z / (1 - skew))


def second_order(skew: float) -> float:
    """Return the smaller allowance that a difference gets.

    A slight skew takes from one tail what it gives to the other, and costs coverage only in proportion to its square.
    An Edgeworth expansion puts the factor near 1. It is doubled, since the runs that miss show too little skew.
    """
    return min(skew, 2 * skew**2)


def _seen_skew(fit: Fit, z: float) -> float:
    return abs(z * fit.k12 / (fit.k11 * math.sqrt(fit.time)))


def _assumed_skew(fit: Fit, level: float, excursion: float, factor: float) -> float:
    if fit.time >= _LONG_RUN * excursion:
        return 0.0
    return min(normal(level) * factor * math.sqrt(excursion / fit.time), _LARGEST_ASSUMED_SKEW)
