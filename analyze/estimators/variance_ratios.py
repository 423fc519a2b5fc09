"""How the TAVC and the AVSDE of two schemes on one path relate.

Both schemes see the same excursions, so their errors are far from independent. A jackknife leaves the same section of
the run out of both. It works on the logarithm of their ratio, which is much less skewed than the figures are.
"""

import math
from typing import NamedTuple

import numpy as np

from analyze.estimators.critical import student
from analyze.estimators.fit import Fit
from analyze.scan.estimand import Estimand
from analyze.scan.moments import Moments
from analyze.scan.sections import SECTIONS
from tracesim.errors import NoAnswer

# Two schemes may differ most in excursions that the run has not seen, so the paired variance alone is too small: its
# 95% intervals covered 73 to 98%. This share of the unpaired variance mends that; see tests/bench/comparison_study.py.
_UNPAIRED_SHARE = 0.25


class LeftOut(NamedTuple):
    """The logarithms of a scheme's TAVC and AVSDE, with each section left out in turn."""

    tavc: np.ndarray
    avsde: np.ndarray


def left_out(moments: Moments, estimand: Estimand) -> LeftOut | None:
    """Return None where the figures rest on one section."""
    rests = [moments.without(section) for section in range(SECTIONS)]
    if not (moments.is_in_sections and all(rest.count > 1 for rest in rests)):
        return None
    try:
        figures = np.array([(fit.k11, fit.k22) for fit in (Fit(rest.freeze(), estimand) for rest in rests)])
    except NoAnswer:
        return None
    return LeftOut(*np.log(figures).T) if (figures > 0).all() else None


def log_ratio_error(own: np.ndarray, theirs: np.ndarray) -> float:
    """Return the standard error of the logarithm of a ratio, from those of its two sides with each section left out."""
    return math.sqrt((SECTIONS - 1) * ((own - theirs).var() + _UNPAIRED_SHARE * (own.var() + theirs.var())))


def ratio_interval(ratio: float, log_error: float, level: float) -> tuple[float, float]:
    reach = math.exp(min(student(level, SECTIONS - 1) * log_error, 100.0))
    return ratio / reach, ratio * reach
