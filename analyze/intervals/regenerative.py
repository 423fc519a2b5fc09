"""The regenerative method, and the checks on its cycles. A warning gives the problem, its effect and the remedy."""

import math

import numpy as np

from analyze.estimators.adjusted import adjusted
from analyze.estimators.fit import CycleSums, Fit, Interval
from analyze.estimators.registry import FOR_FORMULAS, find_estimator
from analyze.intervals.method import IntervalMethod, IntervalOptions, Pieces
from analyze.intervals.settling import Settling
from analyze.refusals import StateNotRecurring, TooShort
from analyze.scan.estimand import Estimand
from analyze.scan.plan import TIME
from analyze.scan.summary import SegmentSums
from tracesim.errors import NoAnswer, counted
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, GSMPS, LOGS, SYSTEMS

FEW_CYCLES = 100
_FEW_SKEWED_CYCLES = 2000
_DOMINANT_SHARE = 0.2
# In standard deviations. The statistics have long tails, and many measures are tested at once.
_SIGNIFICANT = 4.5
_MANY_SHARDS = 16
# In excursion times.
_LONG_EXCURSION = 5
# Absences are counted as the equal ones with the same sum of squares: in a shard, and as a share of the cycles, which
# is a half if their lengths are exponential.
_FEWEST_ABSENCES, _LEAST_SHARE = 6, 0.2
# In standard errors.
_NOTABLE_BIAS, _GRAVE_BIAS = 0.3, 1.0


class Regenerative(IntervalMethod):
    """The pieces are the whole cycles between a scheme's points."""

    name = "regenerative"
    pieces_are = "cycles"
    features = CLASSIC_NETWORKS | ANY_ROUTING_RULE | SYSTEMS | LOGS | GSMPS
    regenerative = True

    def pieces(self, sums: SegmentSums, estimand: Estimand, settling: Settling, options: IntervalOptions) -> Pieces:
        if sums.cycles < options.min_cycles:
            raise too_few_cycles(sums.cycles, options.min_cycles)
        means, shards = sums.moments[estimand].freeze(), sums.shards
        ungrouped = all(shard.groups.size == 1 for shard in shards)
        kept = columns(sums, np.hstack([shard.groups.sums for shard in shards])) if ungrouped else None
        left_out = sum(shard.events - shard.last_point + (shard.first_point or 0) for shard in shards)
        estimator = find_estimator(options.estimator)
        if estimand.formula is not None and estimator not in FOR_FORMULAS:
            raise NoAnswer(
                f"the {estimator.__name__} estimator does not cover a ratio or product of long-run numbers. Use "
                "adjusted or classical."
            )

        def interval(fit: Fit) -> Interval:
            # The published estimators keep to their formulas.
            if estimator is adjusted:
                return adjusted(fit, options.level, settling.excursion)
            return estimator(fit, options.level)

        return Pieces(lambda wanted: Fit(means, wanted, kept, sums.tick), interval, left_out, sums.cycles)

    def warnings(self, fit: Fit, sums: SegmentSums, settling: Settling) -> list[str]:
        _check_returns(fit, sums, settling)
        return cycle_warnings(fit, sums, settling) if fit.variance else []


def too_few_cycles(count: int, needed: int) -> TooShort:
    problem = f"the run has {counted(count, 'whole cycle')}, and an interval needs at least {needed}."
    return TooShort(problem, 2 * needed / max(count, 4))


def columns(summary: SegmentSums, sums: np.ndarray) -> CycleSums:
    return lambda channel: sums[summary.rows[channel]]


def _check_returns(fit: Fit, summary: SegmentSums, settling: Settling) -> None:
    """Refuse if the shards' unfinished ends are far longer than the cycles, which then say little about the path."""
    tails = np.array(
        [shard.tail[summary.rows[TIME]] if shard.first_point is not None else 0.0 for shard in summary.shards]
    )
    # A shard that never reaches the state may be in a warm-up, or in another steady state altogether.
    stranded = [shard.tail[summary.rows[TIME]] for shard in summary.shards if shard.first_point is None]
    length = fit.means.of(TIME)
    plausible = 4 * fit.count * fit.means.mean(length, length)
    # A short run may end in an excursion that is ordinary for its queue, and longer than any that it has finished.
    plausible += len(tails) * (_LONG_EXCURSION * settling.excursion) ** 2
    if tails @ tails > plausible or (settling.undecided and _is_mostly_away(fit, summary)):
        cause = (
            "The state may belong to the warm-up, or the shards are too short."
            if settling.stable
            else "It may be drifting, with no steady state, or its shards are too short: check the load."
        )
        raise StateNotRecurring(
            f"the path stays away from the regeneration state for far longer than its cycles usually last. {cause}",
            4,
        )
    if max(np.square(stranded), default=0) > plausible:
        raise StateNotRecurring(
            "some shards never reach a state that the others visit often, so chance may decide which steady state the "
            "model settles in. Check whether the jobs can fall into different orders that they then keep.",
            math.inf,
            regenerates=True,
        )


def _is_mostly_away(fit: Fit, summary: SegmentSums) -> bool:
    """Whether a few absences from the state make up each shard. A slow drift passes a state many times in a burst."""
    row, length = summary.rows[TIME], fit.means.of(TIME)
    ends = np.array([[0.0 if s.head is None else s.head[row], s.tail[row]] for s in summary.shards])
    squares = fit.count * fit.means.mean(length, length) + np.sum(ends**2)
    absences = (fit.time + ends.sum()) ** 2 / squares
    return bool(absences < min(_FEWEST_ABSENCES * len(ends), _LEAST_SHARE * fit.count))


def cycle_warnings(fit: Fit, summary: SegmentSums, settling: Settling) -> list[str]:
    found = []
    unit = fit.influence / math.sqrt(fit.variance)
    # Cochran's rule for the normal approximation. With more cycles than this, the adjusted interval copes.
    skewed = fit.count < min(25 * fit.means.mean(unit, unit, unit) ** 2, _FEW_SKEWED_CYCLES)
    if fit.count < FEW_CYCLES or skewed:
        found.append(
            f"There are only {fit.count:,} cycles, so the run may have missed the rare long ones, and the interval may "
            "cover far less often than it says. Run longer."
        )
    # The largest cycle's share of the squares is at least this.
    if (share := fit.means.mean(unit, unit, unit, unit) / fit.count) > _DOMINANT_SHARE:
        found.append(
            f"One cycle carries over {share:.0%} of the variance, so the interval's width is unreliable. Run longer."
        )
    correlation = fit.means.with_next(unit)
    if abs(correlation) > max(0.02, _SIGNIFICANT / math.sqrt(fit.count)):
        found.append(
            f"Successive cycles are correlated ({correlation:+.2f}), so the points may not be regenerations and the "
            "interval may be too narrow. Compare it with --scheme batch-means."
        )
    halves = [np.array_split(fit.influence_of(columns(summary, shard.groups.sums)), 2) for shard in summary.shards]
    if abs(sum(early.sum() - late.sum() for early, late in halves if len(late))) > _SIGNIFICANT * math.sqrt(
        fit.count * fit.variance
    ):
        consequence = (
            "the run may be too short to have settled. Run longer."
            if settling.stable
            else "it is drifting and the estimate may not be a steady-state value. Check the load and whether the "
            "system changes over time."
        )
        found.append(f"The first and second halves of the path disagree, so {consequence}")
    return found + _shard_bias(fit, summary, bool(settling.period))


def _shard_bias(fit: Fit, summary: SegmentSums, is_periodic: bool) -> list[str]:
    """Each shard's end cuts off a cycle that tends to be long, which biases the rest (Glynn and Heidelberger 1990)."""
    begun = [shard for shard in summary.shards if shard.first_point is not None]
    if len(begun) < 2:
        return []
    missing = len(begun) * fit.means.mean(fit.influence, fit.means.of(TIME)) / fit.cycle_length
    if len(begun) >= _MANY_SHARDS and not is_periodic:
        # Short shards never show the longest cycles whole. The part of a cycle before the cut is half of it on average,
        # unless the time of day makes it differ.
        seen = 2 * fit.influence_of(columns(summary, np.stack([shard.tail for shard in begun], axis=1))).sum()
        missing = max(missing, seen, key=abs)
    bias = abs(missing) / fit.count / fit.std_error
    problem = (
        f"{len(begun):,} shards each leave an unfinished cycle out, which biases the estimate by about {bias:.1f} "
        "standard errors. Use fewer shards, or longer ones."
    )
    if bias > _GRAVE_BIAS:
        raise TooShort(f"its {problem}", 2 * bias**2, regenerates=True)
    return [f"The {problem}"] if bias > _NOTABLE_BIAS else []
