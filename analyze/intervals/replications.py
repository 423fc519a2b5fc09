"""Independent replications: each shard is one piece, whole. The answer is for runs like these, from their start."""

from analyze.estimators.adjusted import for_few_pieces
from analyze.estimators.fit import Fit, fitter
from analyze.intervals.method import IntervalMethod, IntervalOptions, Pieces, RunSize, Side
from analyze.intervals.settling import Settling
from analyze.scan.estimand import Estimand
from analyze.scan.plan import TIME, FixedEvents
from analyze.scan.summary import SegmentSums
from tracesim.errors import NoAnswer
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, GSMPS, LOGS, SYSTEMS

_FEWEST, _SEVERAL, _MANY = 3, 5, 10
# With fewer events in each of many replications, their starts and ends bias a steady-state estimate noticeably.
_SHORT = 10_000
# Replications whose lengths differ by more than this factor are not called equally long.
_UNEQUAL = 1.25


class Replications(IntervalMethod):
    name = pieces_are = "replications"
    features = CLASSIC_NETWORKS | ANY_ROUTING_RULE | SYSTEMS | LOGS | GSMPS
    steady_state = False

    def suits(self, size: RunSize) -> bool:
        """A simulated run can be made longer, and its length was not chosen as part of the question."""
        return size.is_log and size.shards >= _SEVERAL

    def comes_first(self, size: RunSize) -> bool:
        return size.is_log and size.shards >= _MANY and size.events < _SHORT * size.shards

    def segmentation(self, size: RunSize) -> FixedEvents:
        """Never cut: a shard's totals are all that is needed."""
        return FixedEvents(size.events + 1)

    def pieces(self, sums: SegmentSums, estimand: Estimand, settling: Settling, options: IntervalOptions) -> Pieces:
        if len(sums.shards) < _FEWEST:
            remedy = "Import more, with --replication naming their column" if settling.is_log else "Use more --shards"
            raise NoAnswer(
                f"an interval across replications needs at least {_FEWEST}, and there are only {len(sums.shards)}. "
                f"{remedy}."
            )
        fit = fitter(sums.totals(), sums.rows, estimand, sums.tick)
        return Pieces(fit, lambda found: for_few_pieces(found, options.level), 0, len(sums.shards))

    def paired_pieces(self, sides: list[Side], options: IntervalOptions, most: float) -> list[Pieces]:
        return [self.pieces(*side, options) for side in sides]

    def warnings(self, fit: Fit, sums: SegmentSums, settling: Settling) -> list[str]:
        times = sums.totals()[sums.rows[TIME]]
        alike = times.max() <= _UNEQUAL * times.min()
        length = f"about {times.mean():.4g}" if alike else f"{times.min():.4g} to {times.max():.4g}"
        trimming = " Their ends are trimmed only if they were imported without --complete." * settling.is_log
        return [
            f"The interval is across {len(times):,} replications, taken to be independent. It is for runs of that "
            f"length (a time of {length}) from that start, and not for the steady state.{trimming}"
        ]
