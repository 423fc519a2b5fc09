"""Keeping an interval within what is possible, and open to what the run has not seen."""

import math

from analyze.estimators.critical import around, normal
from analyze.estimators.fit import Fit, Interval
from analyze.measures.ranges import Possible
from tracesim.language.formula import expand
from tracesim.language.nodes import Formula

CONSTANT = (
    "The value never varied, so the interval is a point. That is right for a quantity that cannot vary, but wrong if "
    "something rare has not yet happened."
)
_ONLY_VALUE = "The model allows only this value, so the interval is a point."
_UNSEEN = (
    "The value never varied, and the model was not found to rule out what would change it. The interval is a bound on "
    "how much a run of this length can have missed{}."
)
_SUPPOSING = {
    -1: ", supposing that such events do not come in bursts",
    0: ", supposing that the level would move by about 1",
    1: ", supposing that such a time would be about {:.3g} at most",
}
# An estimate whose variance comes from fewer pieces than this says little about how large the next would be.
_HANDFUL = 2


def allow_for_unseen(
    found: Interval, fit: Fit, trials: float, possible: Possible, level: float
) -> tuple[Interval, list[str]]:
    """Return the interval, widened if the run has seen too little to bound it, and the warnings that go with it."""
    (low, high), value = possible.range, found.estimate
    if low == high:
        return found, [_ONLY_VALUE]
    chance, spread = unseen_chance(trials, level), _spread_of_sizes(fit)
    if fit.variance:
        if possible.of_events and rests_on_a_handful(fit):
            # What was seen is of the size of a large piece at most, and a few more such may have been missed.
            reach = min(chance * (1 + spread), 1.0) * (high - low)
            return found._replace(low=min(found.low, high - reach), high=max(found.high, low + reach)), []
        return found, []
    # The pieces that were missed may be the largest. Hölder's inequality bounds their share of the denominator.
    share, supposing = min(chance + chance**0.75 * spread, 1.0), ""
    if possible.has_chance and math.isfinite(high - low) and (possible.of_events or value in (low, high)):
        ends = value + share * (low - value), value + share * (high - value)
    elif possible.has_chance and possible.unit and value in (low, high):
        (coefficient, power), span = possible.unit, fit.time / trials
        if power < 0:
            # A rate may be over a part of the period only.
            span = fit.count * max(fit.parts, key=lambda part: abs(part.coefficient)).size / trials
        ends, supposing = (value, value + share * coefficient * span**power), _SUPPOSING[power].format(span)
    else:
        return found, [CONSTANT]
    # The standard error that a normal interval of this reach would have, so that the value is not taken for exact.
    error = max(abs(end - value) for end in ends) / normal(level)
    return Interval(value, min(ends), max(ends), error), [_UNSEEN.format(supposing)]


def allow_for_unseen_terms(
    found: Interval, formula: Formula, terms: list[Fit], trials: float, possible: Possible, level: float
) -> tuple[Interval, list[str]]:
    """The same for a formula: what each term's own interval would gain is passed on by the term's slope."""
    if possible.range.low == possible.range.high:
        return found, [_ONLY_VALUE]
    below = above = 0.0
    slopes = expand(formula, [fit.estimate for fit in terms]).gradient.tolist()
    for fit, slope, own in zip(terms, slopes, possible.terms, strict=True):
        plain = around(fit.estimate, fit.std_error, normal(level))
        wider = allow_for_unseen(plain, fit, trials, own, level)[0]
        gains = slope * (wider.low - plain.low), slope * (wider.high - plain.high)
        below, above = below + min(gains), above + max(gains)
    error = found.std_error or max(-below, above) / normal(level)
    remarks = [] if found.std_error else [_UNSEEN.format("") if error else CONSTANT]
    return Interval(found.estimate, found.low + below, found.high + above, error), remarks


def rests_on_a_handful(fit: Fit) -> bool:
    unit = fit.influence / math.sqrt(fit.variance)
    return fit.count < _HANDFUL * fit.means.mean(unit, unit, unit, unit)


def unseen_chance(trials: float, level: float) -> float:
    """Bound the probability of something that none of the trials has shown."""
    return -math.expm1(math.log((1 - level) / 2) / trials)


def _spread_of_sizes(fit: Fit) -> float:
    """Return ‖N - E[N]‖₄ / E[N], where N is a piece's time or its number of passages."""
    return max(max(fit.means.mean(*[part.excess] * 4), 0.0) ** 0.25 / part.size for part in fit.parts)


def clipped(found: Interval, possible: Possible) -> Interval:
    """Leave out the values that cannot be the true one, which costs no coverage."""
    low, high = possible.range
    estimate, least, most = (float(min(max(value, low), high)) for value in found[:3])
    return Interval(estimate, least, most, found.std_error)
