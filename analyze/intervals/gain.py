"""From the summary of a scan to an estimate: the plain one, or the controlled one with the plain figures beside it."""

import math
from dataclasses import replace
from typing import TypeVar

from analyze.intervals.estimation import fit_from
from analyze.intervals.method import IntervalOptions
from analyze.intervals.segmented import SegmentedMeasure
from analyze.results import Estimate
from analyze.scan.summary import Summary
from tracesim.errors import NoAnswer

Result = TypeVar("Result", bound=Estimate)


def estimate_from(segmented: SegmentedMeasure, summary: Summary, options: IntervalOptions) -> Estimate:
    """Estimate a measure of a model, or raise NoAnswer. Controls never answer where the plain method refuses."""
    plain = fit_from(segmented, summary, options)
    if not options.controls:
        return plain.estimate
    from analyze.intervals.controlled import NONE_HELPS, controlled_from, fit_controlled

    try:
        controlled = controlled_from(plain, segmented, summary)
        found = fit_controlled(controlled, plain, segmented, options).estimate
        # Where a few groups hold the rest of the error, the allowance for skew can undo the gain.
        if not (0 < (found.tavc or 0) < (plain.estimate.tavc or 0) and _width(found) < _width(plain.estimate)):
            raise NoAnswer(NONE_HELPS)
    except NoAnswer as refusal:
        found = without_controls(plain.estimate, str(refusal))
    return beside(found, plain.estimate)


def _width(found: Estimate) -> float:
    return (found.high or 0) - (found.low or 0)


def without_controls(plain: Estimate, reason: str) -> Estimate:
    return replace(plain, controls=0, warnings=(*plain.warnings, f"No controls are used: {reason}"))


def beside(found: Result, plain: Estimate) -> Result:
    """Add the plain figures, and the gain over them."""
    return replace(
        found,
        variance_ratio=plain.tavc / found.tavc if plain.tavc and found.tavc else 1.0,
        plain_estimate=plain.estimate,
        plain_low=plain.low,
        plain_high=plain.high,
        plain_tavc=plain.tavc,
    )


def plain_of(found: Estimate) -> Estimate:
    """Return the plain estimate that stands beside a controlled one."""
    figures = {name: getattr(found, f"plain_{name}") for name in ("estimate", "low", "high", "tavc")}
    return replace(found, **figures, std_error=(found.std_error or 0) * math.sqrt(found.variance_ratio or 1))
