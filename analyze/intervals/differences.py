"""Intervals for one estimate less another."""

import math
from typing import NamedTuple, cast

import numpy as np

from analyze.estimators.adjusted import for_few_pieces, second_order
from analyze.estimators.critical import normal
from analyze.estimators.fit import Fit, Interval, fitter
from analyze.intervals.estimation import Fitted
from analyze.intervals.unseen import rests_on_a_handful, unseen_chance
from analyze.results import Estimate
from analyze.scan.estimand import Estimand, Ratio
from analyze.scan.plan import TIME, Linear, Tally

_NO_PAIRS = "The runs share random numbers, but {} The interval allows for any correlation, and so may be far too wide."
_NOT_SMOOTH = "a value rests on very few events, or is a quantile at a jump, so their errors cannot be set off."
_UNSEEN = (
    "The two paths differ in this measure seldom or never. The interval is a bound on what a run of this length can "
    "have missed, supposing that paths that part differ no more than independent ones."
)
_CHANGE = Linear(((Tally("difference"), 1.0),))
_MEAN_CHANGE = Estimand(((Ratio(1.0, _CHANGE, TIME),),))
# A difference below this share of each run's own error is rounding.
_ROUNDING = 1e-7


class Contrast(NamedTuple):
    interval: Interval
    tavc: float
    warnings: tuple[str, ...] = ()


def of_independent(a: Estimate, b: Estimate) -> Contrast:
    """The variances add up.

    Each interval is wider than a normal one by some share, for its few degrees of freedom and its skew. These shares
    are weighted by the squares of the shares of the variance, as Welch's degrees of freedom are.
    """
    first, second = _interval(a), _interval(b)

    def combined(*reaches: float) -> float:
        plain = [
            min(normal(a.level) * each.std_error, reach) for each, reach in zip((first, second), reaches, strict=True)
        ]
        total, widening = math.hypot(*plain), 0.0
        for found, own, reach in zip((a, b), plain, reaches, strict=True):
            if own:
                # With cycles, which are many, nearly all of it is for skew.
                share = second_order(reach / own - 1) if found.regenerative else reach / own - 1
                widening += (own / total) ** 4 * share
        return max(total * (1 + widening), *reaches)

    change = second.estimate - first.estimate
    low = change - combined(first.high - first.estimate, second.estimate - second.low)
    high = change + combined(first.estimate - first.low, second.high - second.estimate)
    return Contrast(
        Interval(change, low, high, math.hypot(first.std_error, second.std_error)), (a.tavc or 0) + (b.tavc or 0)
    )


def of_correlated(a: Estimate, b: Estimate, reason: str) -> Contrast:
    """The worst case, in which the errors add up. `reason` is a sentence on why the runs are not paired."""
    first, second = _interval(a), _interval(b)
    ends = second.low - first.high, second.high - first.low
    found = Interval(second.estimate - first.estimate, *ends, first.std_error + second.std_error)
    return Contrast(found, (math.sqrt(a.tavc or 0) + math.sqrt(b.tavc or 0)) ** 2, (_NO_PAIRS.format(reason),))


def of_pairs(a: Fitted, b: Fitted, trials: float, excursion: float) -> Contrast:
    """Both were fitted to pieces that correspond, and each pair's difference is one independent observation."""
    if a.fit is None or b.fit is None:
        return of_correlated(a.estimate, b.estimate, _NOT_SMOOTH)
    assert a.fit.cycles
    level, apart = a.estimate.level, of_independent(a.estimate, b.estimate).interval
    sums = np.stack([a.fit.cycles(TIME), (_influences(b.fit) - _influences(a.fit)) * a.fit.cycle_length])
    fit = fitter(sums, {TIME: 0, _CHANGE: 1}, _MEAN_CHANGE, 0.0)(_MEAN_CHANGE)
    differs = fit.std_error > _ROUNDING * apart.std_error
    change = apart.estimate if differs or abs(apart.estimate) > _ROUNDING * apart.std_error else 0.0
    found = for_few_pieces(fit, level, excursion, of_differences=True) if differs else Interval(0.0, 0.0, 0.0, 0.0)
    reach, error, warnings = (apart.high - apart.low) / 2, found.std_error, list[str]()
    # However skewed the differences look, runs that move together are no worse off than independent ones.
    half = min((found.high - found.low) / 2, reach * max(1.0, error / apart.std_error))
    if not differs or rests_on_a_handful(fit):
        bound = reach * math.sqrt(unseen_chance(trials, level))
        if bound > half:
            half, error, warnings = bound, error or bound / normal(level), [_UNSEEN]
    return Contrast(Interval(change, change - half, change + half, error), found.std_error**2 * fit.time, (*warnings,))


def _influences(fit: Fit) -> np.ndarray:
    assert fit.cycles
    return fit.influence_of(fit.cycles)


def _interval(found: Estimate) -> Interval:
    return Interval(*cast(list[float], [found.estimate, found.low, found.high, found.std_error]))
