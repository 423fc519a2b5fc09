"""From the summary of a scan to an estimate: the plain one, or the controlled one with the plain figures beside it."""

import math
from dataclasses import replace
from typing import TypeVar

from analyze.intervals.controlled import NONE_HELPS, Controlled, subtract_controls
from analyze.intervals.estimation import Fitted, evidence_of, fit_evidence, fit_from
from analyze.intervals.method import IntervalOptions, Pieces
from analyze.intervals.segmented import SegmentedMeasure
from analyze.results import Estimate
from analyze.scan.summary import Summary
from tracesim.errors import NoAnswer

Result = TypeVar("Result", bound=Estimate)
NO_CONTROLS = "No controls are used: "
_FIGURES = ("estimate", "low", "high", "std_error", "tavc", "avsde", "k12", "tavc_low", "tavc_high")
_SHORT = "The run is too short to try every control. A longer one may gain more from them."
_OF_LOG = (
    "The controls take the model's laws for the log's true ones. Where those differ, even by too little to show, the "
    "estimate is for the model and not for the log."
)


def estimate_from(segmented: SegmentedMeasure, summary: Summary, options: IntervalOptions) -> Estimate:
    """Estimate a measure of a model, or raise NoAnswer. Controls never answer where the plain method refuses."""
    plain = fit_from(segmented, summary, options)
    if not options.controls:
        return plain.estimate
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


def controlled_from(plain: Fitted, segmented: SegmentedMeasure, summary: Summary) -> Controlled:
    """May raise NoAnswer."""
    if plain.fit is None:
        raise NoAnswer("it is constant, rests on very few events, or is a quantile that does not move evenly.")
    return subtract_controls(evidence_of(segmented, summary), segmented, summary)


def fit_controlled(
    controlled: Controlled,
    plain: Fitted,
    segmented: SegmentedMeasure,
    options: IntervalOptions,
    pieces: Pieces | None = None,
) -> Fitted:
    """What the plain fit says of the path, and of its cycles, stands. May raise NoAnswer."""
    found, fit = fit_evidence(segmented.method, controlled.evidence, options, pieces, checks_path=False)
    notes = [_SHORT] * controlled.is_short + [_OF_LOG] * segmented.context.is_log
    warnings = tuple(dict.fromkeys((*plain.estimate.warnings, *found.warnings, *notes)))
    figures = {name: getattr(found, name) for name in _FIGURES}
    return Fitted(replace(plain.estimate, **figures, warnings=warnings, controls=controlled.used), fit)


def without_controls(plain: Estimate, reason: str) -> Estimate:
    return replace(plain, controls=0, warnings=(*plain.warnings, NO_CONTROLS + reason))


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
