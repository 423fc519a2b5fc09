"""Quantiles, by inverting the interval for the probability below them (Woodruff's method)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from analyze.estimators.critical import normal
from analyze.estimators.fit import Fit, Interval
from analyze.measures.ratios import QuantileTerm
from analyze.refusals import TooShort
from analyze.scan.estimand import Estimand
from analyze.scan.histogram import Histogram
from tracesim.errors import NoAnswer

# The widest half-width of the probability that still bounds a quantile, as a multiple of the tail beyond it.
_FURTHEST_OVERRUN = 4
# The time that a run must be expected to spend above a quantile, in excursion times.
_EXCURSIONS_IN_TAIL = 3
# Over this many equal steps of the probability, the steps of a smooth quantile differ by less than that factor.
_STEPS, _MOST_UNEVEN = 4, 4


@dataclass(frozen=True)
class Inverted:
    """A quantile's interval, the fit behind it, the probability up to its centre, and its slope in that probability.

    It `is_smooth` if it moves evenly with the probability within its interval, and does not jump or stand still.
    """

    interval: Interval
    fit: Fit
    probability: float
    slope: float
    is_smooth: bool

    def scaled(self, factor: float, offset: float, tick: float) -> Interval:
        values, error = self.interval[:3], self.interval.std_error
        if self.interval.high - self.interval.low <= 16 * tick < 1e-3 * abs(self.interval.estimate):
            # The quantile is a fixed duration, seen through the rounding of times.
            fixed = round(self.interval.estimate, -math.ceil(math.log10(16 * tick)))
            values, error = (fixed, fixed, fixed), 0.0
        estimate, *ends = (offset + factor * value for value in values)
        return Interval(estimate, min(ends), max(ends), abs(factor) * error)


def check_tail_is_reached(term: QuantileTerm, time: float, excursion: float) -> None:
    """Refuse a quantile that only rare excursions of a queue reach. A run that has none looks sure of a low value."""
    beyond, needed = time * (1 - term.probability), _EXCURSIONS_IN_TAIL * excursion
    if beyond < needed:
        raise TooShort(
            f"the queue's excursions last for a time of about {excursion:.3g}, so the run has too few that reach as "
            f"far as the {term.probability:g} quantile.",
            2 * needed / beyond,
            regenerates=True,
        )


def invert(
    term: QuantileTerm,
    histogram: Histogram,
    estimand: Estimand,
    fitter: Callable[[Estimand], Fit],
    interval: Callable[[Fit], Interval],
    level: float,
    equal_trials: float = 0.0,
) -> Inverted:
    """`equal_trials` is the number of independent stretches of equal weight that the path has, if that is known."""
    if not histogram.finite:
        raise NoAnswer("its value is infinite or undefined somewhere on the path. Check for a division by 0.")
    at_most, below = (
        fitter(Estimand(tuple((replace(ratios[position], coefficient=1.0),) for ratios in estimand.replicas)))
        for position in (term.position, term.position + 1)
    )
    # Where the quantile has a probability of its own, the nearer edge of that jump is the one in doubt.
    fit = min(at_most, below, key=lambda edge: (not edge.variance, abs(edge.estimate - term.probability)))
    found = interval(fit)
    half = (found.high - found.low) / 2
    tail = min(term.probability, 1 - term.probability)
    # Half of the interval for the probability may lie beyond 0 or 1, where the histogram says nothing.
    overruns = bool(fit.variance) and half >= tail and abs(fit.estimate - term.probability) < half
    # Where the run is long enough to visit the tail, a wide interval is no sign that it has not.
    if overruns and half > _FURTHEST_OVERRUN * tail and equal_trials * tail < 1:
        raise TooShort("too little of the run reaches so far into the tail to bound the quantile.", 4, regenerates=True)
    # The histogram also holds what lies outside whole cycles, and this shift takes that out again.
    target = term.probability + histogram.share_to_centre() - at_most.estimate - (found.estimate - fit.estimate)
    reach = normal(level) * found.std_error
    slope = (histogram.quantile(target + reach) - histogram.quantile(target - reach)) / (2 * reach) if reach else 0.0
    estimate, low, high = (histogram.quantile(target + change) for change in (0.0, -half, half))
    steps = np.diff([histogram.quantile(target + change) for change in np.linspace(-half, half, _STEPS + 1)])
    has_atom = at_most.estimate - below.estimate > half / _STEPS
    is_smooth = bool(not (overruns or has_atom) and steps.max() < _MOST_UNEVEN * steps.min())
    if overruns:
        # Go on from the side that is known as an exponential tail would.
        stretch = half / tail / math.log1p(half / tail)
        if term.probability > 0.5:
            high = max(high, estimate + stretch * (estimate - low))
        else:
            low = min(low, estimate - stretch * (high - estimate))
    return Inverted(Interval(estimate, low, high, slope * found.std_error), fit, at_most.estimate, slope, is_smooth)


def with_quantiles(estimand: Estimand, terms: list[QuantileTerm], inverted: list[Inverted]) -> Estimand:
    """Return a sum of ratios with the estimate, and to first order the errors, of a measure that has quantiles."""
    replicas, offset = [list(ratios) for ratios in estimand.replicas], estimand.offset
    for term, found in zip(terms, inverted, strict=True):
        offset += term.coefficient * (found.interval.estimate + found.slope * found.probability)
        for ratios in replicas:
            ratios[term.position] = replace(ratios[term.position], coefficient=-term.coefficient * found.slope)
    return Estimand(tuple(map(tuple, replicas)), offset)
