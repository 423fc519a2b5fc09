"""From a measure to the ratios of cycle sums that estimate it."""

from collections.abc import Mapping
from dataclasses import dataclass

from analyze.measures.context import Context
from analyze.measures.levels import lowered, tally_sum
from analyze.scan.estimand import Estimand, Ratio
from analyze.scan.moments import MOST_CHANNELS
from analyze.scan.plan import ALL_JOBS, TIME, Channel, HistogramSpec, Linear, Sampled, Tally, Track
from tracesim.errors import InputError
from tracesim.language.nodes import (
    Apply,
    Constant,
    Mean,
    Measure,
    Passage,
    QuantileOf,
    Rate,
    Share,
    Stay,
    Term,
    passage_of,
)
from tracesim.model.elements import EXIT


@dataclass(frozen=True)
class Counted:
    """Passages that count, with their weight. `by_area`: their mean comes from Little's law, and not one by one."""

    track: Track
    weight: float = 1.0
    by_area: bool = False


# For each replica and each term, whose passages count. A term about the state has none.
Counting = tuple[tuple[tuple[Counted, ...], ...], ...]


@dataclass(frozen=True)
class QuantileTerm:
    """A quantile is estimated through P(x <= centre) and P(x < centre), the ratios at `position` and the next."""

    coefficient: float
    probability: float
    histogram_spec: HistogramSpec
    position: int


def is_plain_mean(term: Term) -> bool:
    return isinstance(term, Mean) and isinstance(term.of, Passage)


def every_passage(measure: Measure, context: Context, by_area: bool = True) -> Counting:
    """Count the passages of all jobs. Mean stays come from Little's law if `by_area`, or if jobs cannot be followed."""
    log = context.model.log
    by_area = by_area or (log is not None and "jobs" in log.lacks)

    def counted(term: Term) -> tuple[Counted, ...]:
        if (passage := passage_of(term)) is None:
            return ()
        is_mean_stay = is_plain_mean(term) and isinstance(passage, Stay)
        return (Counted(Track(context.checked(passage)), by_area=by_area and is_mean_stay),)

    return (tuple(counted(term) for _, term in measure.terms),)


def build_estimand(
    measure: Measure, counting: Counting, context: Context, centres: Mapping[int, float]
) -> tuple[Estimand, dict[int, QuantileTerm]]:
    """Return the estimand, and its quantiles by term. `centres` holds a guess at each quantile, by term."""
    replicas, quantiles = [], {}
    for counted_by_term in counting:
        ratios: list[Ratio] = []
        summable: dict[Channel, list[tuple[Tally, float]]] = {}
        for number, ((coefficient, term), counted) in enumerate(zip(measure.terms, counted_by_term, strict=True)):
            if isinstance(term, QuantileOf):
                centre = centres.get(number, 0.0)
                pooled = tuple(each for replica in counting for each in replica[number])
                histogram_spec = HistogramSpec(_sampled(term, pooled, context), centre)
                quantiles[number] = QuantileTerm(coefficient, term.probability, histogram_spec, len(ratios))
                for operator in ("<=", "<"):
                    ratios.append(
                        Ratio(0.0, *_sums(Mean(Apply(operator, (term.of, Constant(centre)))), counted, context))
                    )
                continue
            numerator, denominator = _sums(term, counted, context)
            if isinstance(numerator, Linear) and measure.formula is None:
                summable.setdefault(denominator, []).extend(
                    (tally, coefficient * weight) for tally, weight in numerator.parts
                )
            else:
                ratios.append(Ratio(coefficient, numerator, denominator))
        replicas.append(
            (*ratios, *(Ratio(1.0, Linear(tuple(parts)), denominator) for denominator, parts in summable.items()))
        )
    estimand = Estimand(tuple(replicas), measure.offset, measure.formula)
    if len(estimand.channels) > MOST_CHANNELS:
        raise InputError(
            f"it needs more than the limit of {MOST_CHANNELS} sums in each cycle. Use fewer terms or marked jobs."
        )
    return estimand, quantiles


def _sampled(term: Mean | QuantileOf, counted: tuple[Counted, ...], context: Context) -> Sampled:
    return Sampled(lowered(term.of, context), tuple((each.track, each.weight) for each in counted))


def _sums(term: Term, counted: tuple[Counted, ...], context: Context) -> tuple[Channel, Channel]:
    if isinstance(term, Rate):
        return tally_sum(term.kind, term.members), TIME
    if isinstance(term, Share):
        return _share(term, context)
    sampled = _sampled(term, counted, context)
    if not counted:
        return sampled.expression if isinstance(sampled.expression, Linear) else sampled, TIME
    if counted[0].by_area and counted[0].track.job == ALL_JOBS and isinstance(counted[0].track.passage, Stay):
        return _by_little(counted[0].track.passage, context)
    ended = Linear(tuple((Tally("ended", each.track), each.weight) for each in counted))
    if not is_plain_mean(term):
        return sampled, ended
    return Linear(tuple((Tally("underway" if c.by_area else "summed", c.track), c.weight) for c in counted)), ended


def _by_little(stay: Stay, context: Context) -> tuple[Channel, Channel]:
    """Count entries from the places' own tallies where the routes allow it, since following each job costs more."""
    area = tally_sum("waiting" if stay.kind == "wait" else "present", stay.places)
    if stay.kind != "passage":
        return area, tally_sum("admitted", stay.places)
    origins = {a for a, b in context.moves if b in stay.places}
    if not origins & stay.places:
        return area, tally_sum("admitted", stay.places)
    if origins <= stay.places | {EXIT}:
        return area, tally_sum("arrived", stay.places)
    return area, Linear(((Tally("ended", Track(stay)), 1.0),))


def _share(share: Share, context: Context) -> tuple[Channel, Channel]:
    # For the whole network a job counts once, however many stations it visits.
    whole = len(share.places) == len(context.model.places) and len(context.model.stations) > 1
    admitted = tally_sum("arrived" if whole and context.model.sources else "admitted", share.places)
    if share.kind == "abandonment":
        return tally_sum("abandoned", share.places), admitted
    turned_away = tally_sum("refused" if whole and context.model.sources else "dropped", share.places)
    return tally_sum("dropped", share.places), Linear(admitted.parts + turned_away.parts)
