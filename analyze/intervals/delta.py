"""The checks that the delta method needs: a formula must be nearly straight over the range of its estimates."""

import math
from collections.abc import Callable
from dataclasses import replace

from analyze.estimators.critical import student
from analyze.estimators.fit import Fit
from analyze.refusals import TooShort
from analyze.scan.estimand import Estimand
from tracesim.language.formula import divisors

# A divisor's half-width, as a share of its estimate. A low --level does not make these easier to meet.
_ROUGH_DIVISOR, _USELESS_DIVISOR, _LEAST_LEVEL = 0.25, 0.5, 0.95
# The error of the second order, as a share of the first. 1 / y has about these at the shares above.
_NOTABLE_BEND, _GRAVE_BEND = 0.18, 0.4


def checked_fit(estimand: Estimand, fitter: Callable[[Estimand], Fit], level: float) -> tuple[Fit, list[str]]:
    """Fit an estimand that has a formula, and return the warnings that go with it. May raise TooShort."""
    assert estimand.formula is not None
    roughest = 0.0
    for divisor in divisors(estimand.formula):
        fit = fitter(replace(estimand, formula=divisor))
        half = student(max(level, _LEAST_LEVEL), max(fit.degrees_of_freedom, 1.0)) * fit.std_error
        share = half / abs(fit.estimate) if fit.estimate else math.inf
        if share > _USELESS_DIVISOR:
            raise TooShort(
                f"its divisor is {fit.estimate:.3g} ± {half:.2g}, which is too near 0 for an interval. "
                "Check that it is not 0 in the long run.",
                min((share / _ROUGH_DIVISOR) ** 2, 16.0) if half else math.inf,
                regenerates=True,
            )
        roughest = max(roughest, share)
    fit = fitter(estimand)
    if fit.bend > _GRAVE_BEND:
        raise TooShort(
            "its factors are so near 0, beside their errors, that the delta method does not hold. Check that they are "
            "not 0 in the long run.",
            min((fit.bend / _NOTABLE_BEND) ** 2, 16.0),
            regenerates=True,
        )
    warning = (
        "A divisor or factor is known only roughly, so the delta method's interval may cover less often than it says. "
        "Run longer."
    )
    return fit, [warning] * (roughest > _ROUGH_DIVISOR or fit.bend > _NOTABLE_BEND)
