"""Subtracting the fitted controls from the sums of a measure's segments, and forming the interval from those."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analyze.estimators.cross_fit import FOLDS, LONGEST_STRETCH, CrossFit, TrainingWindows
from analyze.estimators.fit import moments_of
from analyze.intervals.control_checks import allowed_controls
from analyze.intervals.estimation import Evidence, Fitted, evidence_of, fit_evidence
from analyze.intervals.method import IntervalOptions, Pieces
from analyze.intervals.segmented import SegmentedMeasure
from analyze.intervals.segments import LEAST_WARM_UP
from analyze.scan.controls.selection import MOST_CONTROLS
from analyze.scan.groups import Groups
from analyze.scan.moments import MOST_CHANNELS
from analyze.scan.plan import Linear, Tally
from analyze.scan.summary import SegmentSums, Summary
from tracesim.errors import NoAnswer

NONE_HELPS = "none of them helps it in a run of this length."
_FIGURES = ("estimate", "low", "high", "std_error", "tavc", "avsde", "k12", "tavc_low", "tavc_high")
_SHORT = "The run is too short to try every control. A longer one may gain more from them."
_OF_LOG = (
    "The controls take the model's laws for the log's true ones. Where those differ, even by too little to show, the "
    "estimate is for the model and not for the log."
)


class Controlled(NamedTuple):
    """Evidence from which so many controls, `used`, are subtracted. The run `is_short` if it cannot try them all."""

    evidence: Evidence
    used: int
    is_short: bool


class _ShardGroups(NamedTuple):
    """One shard's groups, with a row of controls for each. They lie between `edges`, which are shares of the run."""

    groups: Groups
    controls: np.ndarray
    edges: np.ndarray


def controlled_from(plain: Fitted, segmented: SegmentedMeasure, summary: Summary) -> Controlled:
    """May raise NoAnswer, with the reason why no control is used."""
    if plain.fit is None:
        raise NoAnswer("it is constant, rests on very few events, or is a quantile that does not move evenly.")
    if segmented.windows is None or summary.controls is None:
        raise NoAnswer(f"they serve the steady state, and not {segmented.method.pieces_are}.")
    evidence = evidence_of(segmented, summary)
    training, sums = summary.segmentations[segmented.windows], evidence.sums
    windows, values = _windows(training)
    allowed = allowed_controls(segmented, summary, windows)
    if training.derived.get("fit", (None,))[0] != allowed.tobytes():
        # Only the last is kept, for its size. The measures of one part tend to come together.
        training.derived["fit"] = allowed.tobytes(), CrossFit(windows, summary.controls.selection.controls, allowed)
    cross_fit = training.derived["fit"][1]

    replicas = evidence.estimand.replicas
    pairs = list(dict.fromkeys((ratio.numerator, ratio.denominator) for ratios in replicas for ratio in ratios))
    names = {pair: Linear(((Tally("controlled", n), 1.0),)) for n, pair in enumerate(pairs)}
    renamed = (tuple(replace(r, numerator=names[r.numerator, r.denominator]) for r in ratios) for ratios in replicas)
    estimand = replace(evidence.estimand, replicas=tuple(renamed))
    if len(estimand.channels) > MOST_CHANNELS:
        raise NoAnswer(f"it would need more than the limit of {MOST_CHANNELS} sums in each cycle.")
    fitted = np.array([cross_fit.coefficients(*(values[training.rows[c]] for c in pair)) for pair in pairs])
    if not fitted.any():
        is_crowded = len(allowed) == MOST_CONTROLS and 2 * allowed.sum() < len(allowed)
        raise NoAnswer(NONE_HELPS + " Other measures take up most of them, so try it alone." * bool(is_crowded))

    shards, numerators = [], [sums.rows[numerator] for numerator, _ in pairs]
    for shard, (groups, controls, edges) in zip(sums.shards, _shard_groups(sums), strict=True):
        if np.diff(edges).max(initial=0) > LONGEST_STRETCH:
            raise NoAnswer("a few of its cycles take up most of the run.")
        folds = np.minimum(edges[:-1] * FOLDS, FOLDS - 1).astype(int)
        luck = np.array([np.einsum("gc,gc->g", controls, coefficients[folds]) for coefficients in fitted])
        shards.append(replace(shard, groups=groups.with_rows(groups.sums[numerators] - luck)))
    rows = sums.rows | {name: len(sums.rows) + n for n, name in enumerate(names.values())}
    # A draw is counted when it is made, and may bear on the next cycle. Whole groups of cycles are all but independent.
    moments = moments_of(np.hstack([shard.groups.sums for shard in shards]), rows, estimand)
    controlled = replace(evidence, estimand=estimand, sums=SegmentSums(rows, {estimand: moments}, shards))
    return Controlled(controlled, int(fitted.any(axis=(0, 1)).sum()), cross_fit.is_short)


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


def _shard_groups(sums: SegmentSums) -> list[_ShardGroups]:
    total, before, found = sum(shard.events for shard in sums.shards), 0, []
    for shard in sums.shards:
        assert shard.marks is not None
        groups = shard.groups.with_rows(shard.groups.sums[:0])
        while groups.size < shard.marks.size:
            groups.double()
        events, totals = shard.marks.every(groups.size)
        found.append(_ShardGroups(groups, np.diff(totals, axis=0), (before + events) / total))
        before += shard.events
    return found


def _windows(sums: SegmentSums) -> tuple[TrainingWindows, np.ndarray]:
    """Return the windows after each shard's warm-up, and their sums of the channels."""
    if "windows" not in sums.derived:
        kept = [(each, int(LEAST_WARM_UP * len(each.controls))) for each in _shard_groups(sums)]
        controls = np.vstack([each.controls[first:] for each, first in kept])
        # A window counts where it ends, so that no fold's training reaches into that fold.
        positions = np.concatenate([each.edges[first + 1 :] for each, first in kept])
        values = np.hstack([each.groups.sums[:, first:] for each, first in kept])
        sums.derived["windows"] = TrainingWindows(controls, positions), values
    return sums.derived["windows"]
