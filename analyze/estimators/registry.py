"""The estimators, by name."""

from collections.abc import Callable

from analyze.estimators.adjusted import adjusted
from analyze.estimators.classical import classical
from analyze.estimators.corrected import beale, tin
from analyze.estimators.fieller import fieller
from analyze.estimators.fit import Fit, Interval
from analyze.estimators.jackknife import jackknife
from tracesim.errors import InputError, suggest

Estimator = Callable[[Fit, float], Interval]
ESTIMATORS: dict[str, Estimator] = {e.__name__: e for e in (adjusted, classical, jackknife, fieller, beale, tin)}
# The others are formulas for a ratio of two sums, and do not allow for the bend of a function of ratios.
FOR_FORMULAS = (adjusted, classical)


def find_estimator(name: str) -> Estimator:
    if name.lower() not in ESTIMATORS:
        raise InputError(f"there is no estimator '{name}'. {suggest(name, ESTIMATORS)}")
    return ESTIMATORS[name.lower()]
