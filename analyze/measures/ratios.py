"""From a measure to the ratios of cycle sums that estimate it."""

from collections.abc import Iterable, Mapping
from typing import cast

from msgspec import Struct
from msgspec.structs import replace

from analyze.measures.context import Context
from analyze.measures.levels import lowered, tally_sum
from analyze.measures.servers import server_levels
from analyze.scan.estimand import Estimand, Ratio
from analyze.scan.moments import MOST_CHANNELS
from analyze.scan.plan import ALL_JOBS, TIME, Channel, HistogramSpec, Linear, Sampled, Tally, Track, shows_in_places
from tracesim.errors import InputError
from tracesim.language.nodes import (
    Apply,
    Between,
    Constant,
    Mean,
    Measure,
    Outcome,
    Passage,
    QuantileOf,
    Rate,
    ServerShare,
    Share,
    Stay,
    Term,
    passage_of,
)
from tracesim.model.elements import EXIT
from tracesim.model.features import SCHEDULING, unhandled


class Counted(Struct, frozen=True):
    """Passages that count, with their weight. `by_area`: their mean comes from Little's law, and not one by one."""

    track: Track
    weight: float = 1.0
    by_area: bool = False


# For each replica and each term, whose passages count. A term about the state has none.
Counting = tuple[tuple[tuple[Counted, ...], ...], ...]


class QuantileTerm(Struct, frozen=True):
    """A quantile is estimated through P(x <= centre) and P(x < centre), the ratios at `position` and the next."""

    coefficient: float
    probability: float
    histogram_spec: HistogramSpec
    position: int


def is_plain_mean(term: Term) -> bool:
    """Whether it is the mean of all passages of some kind, whatever their outcome."""
    return isinstance(term, Mean) and isinstance(term.of, Passage) and not getattr(term.of, "outcomes", ())


def every_passage(measure: Measure, context: Context, by_area: bool = True) -> Counting:
    """Count the passages of all jobs. Mean stays come from Little's law if `by_area`, or if jobs cannot be followed."""
    log = context.model.log
    by_area = by_area or (log is not None and "jobs" in log.lacks)

    def counted(term: Term) -> tuple[Counted, ...]:
        if (passage := passage_of(term)) is None:
            return ()
        passage = context.checked(passage)
        return (Counted(Track(passage), by_area=by_area and is_plain_mean(term) and shows_in_places(passage)),)

    return (tuple(counted(term) for _, term in measure.terms),)


def build_estimand(
    measure: Measure, counting: Counting, context: Context, centres: Mapping[int, float]
) -> tuple[Estimand, dict[int, QuantileTerm]]:
    """Return the estimand, and its quantiles by term. `centres` holds a guess at each quantile, by term."""
    replicas, quantiles = [], {}
    for counted_by_term in counting:
        ratios: list[Ratio] = []
        # A numerator has the window of its denominator.
        summable: dict[Channel, list[tuple[Tally, float]]] = {}
        for number, ((coefficient, term), counted) in enumerate(zip(measure.terms, counted_by_term, strict=True)):
            if isinstance(term, QuantileOf):
                centre = centres.get(number, 0.0)
                pooled = tuple(each for replica in counting for each in replica[number])
                histogram_spec = HistogramSpec(_sampled(term, pooled, context), centre)
                quantiles[number] = QuantileTerm(coefficient, term.probability, histogram_spec, len(ratios))
                for operator in ("<=", "<"):
                    ratios.append(
                        Ratio(
                            0.0,
                            *_sums(Mean(Apply(operator, (term.of, Constant(centre))), term.window), counted, context),
                        )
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
            (*ratios, *(Ratio(1.0, Linear(tuple(parts), under.window), under) for under, parts in summable.items()))
        )
    estimand = Estimand(tuple(replicas), measure.offset, measure.formula)
    if len(estimand.channels) > MOST_CHANNELS:
        raise InputError(
            f"it needs more than the limit of {MOST_CHANNELS} sums in each cycle. Use fewer terms or marked jobs."
        )
    return estimand, quantiles


def _sampled(term: Mean | QuantileOf, counted: tuple[Counted, ...], context: Context) -> Sampled:
    return Sampled(lowered(term.of, context), tuple((each.track, each.weight) for each in counted), term.window)


def _of_tracks(kind: str, counted: Iterable[Counted]) -> Linear:
    return Linear(tuple((Tally(kind, each.track), each.weight) for each in counted))


def _sums(term: Term, counted: tuple[Counted, ...], context: Context) -> tuple[Channel, Channel]:
    if not counted:
        numerator, denominator = _over_time(term, context)
        return replace(numerator, window=term.window), replace(denominator, window=term.window)
    ended = _of_tracks("ended", counted)
    if not isinstance(term, Mean | QuantileOf):
        return _of_tracks("ended", (replace(each, track=_ending(each.track, "abandoned")) for each in counted)), ended
    if not is_plain_mean(term):
        return _sampled(term, counted, context), ended
    passage = counted[0].track.passage
    if counted[0].by_area and counted[0].track.job == ALL_JOBS and (sums := sums_from_places(passage, context)):
        return sums
    return Linear(tuple((Tally("underway" if c.by_area else "summed", c.track), c.weight) for c in counted)), ended


def _ending(track: Track, outcome: Outcome) -> Track:
    return replace(track, passage=replace(cast(Stay, track.passage), outcomes=(outcome,)))


def _over_time(term: Term, context: Context) -> tuple[Channel, Channel]:
    """Return the sums of a term that is about no passage."""
    if isinstance(term, Rate):
        return _occurrences(term, context), TIME
    if isinstance(term, Share):
        return _share(term, context)
    if isinstance(term.of, ServerShare):
        level, duty = server_levels(term.of, context.model)
    else:
        level, duty = lowered(term.of, context), TIME
    return level if isinstance(level, Linear) else Sampled(level), duty


def _occurrences(rate: Rate, context: Context) -> Linear:
    """No service ends in a line or at a join, so there the jobs that go on are counted."""
    passed = frozenset(n for n in rate.members if rate.kind == "completed" and not context.model.station_of(n).serves)
    going_on = [(Tally("ended", Track(Stay("visit", passed, ("served",)))), 1.0)] if passed else []
    return Linear((*tally_sum(rate.kind, rate.members - passed).parts, *going_on))


def sums_from_places(passage: Passage, context: Context) -> tuple[Channel, Channel] | None:
    """Return the two sums of Little's law, if the jobs' places alone tell how many such passages are underway."""
    if shows_in_places(passage):
        return _by_little(cast(Stay, passage), context)
    is_circuit = isinstance(passage, Between) and passage.start == passage.end
    # Other features route by the state, and may send some jobs the same way every time, past the circuit's move.
    if not is_circuit or unhandled(context.model, SCHEDULING):
        return None
    return _of_circuit(context.matching(cast(Between, passage).start), context)


def _of_circuit(moves: set[tuple[int, int]], context: Context) -> tuple[Channel, Channel] | None:
    """In the steady state, every closed job of a type that makes one of the moves is on a circuit."""
    origins, targets = map(set, zip(*moves, strict=True))
    places = {place for found in context.types if found.places & origins for place in found.places}
    if not origins <= places:
        return None
    if moves == {(a, b) for a, b in context.moves if a in origins}:
        return tally_sum("present", places), tally_sum("completed", origins)
    if moves == {(a, b) for a, b in context.moves if b in targets}:
        return tally_sum("present", places), tally_sum("admitted", targets)
    return None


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
    places, model = share.places, context.model
    # For the whole network a job counts once, however many stations it visits.
    from_outside = share.whole and bool(model.sources)
    admitted = tally_sum("arrived" if from_outside else "admitted", places)
    if share.kind == "abandonment":
        if share.whole and any(model.places[n].on_abandon for n in places):
            return _of_tracks("ended", [Counted(Track(Stay("passage", places, ("abandoned",))))]), admitted
        return tally_sum("abandoned", places), admitted
    diverted = tally_sum("diverted", (n for n in places if model.places[n].on_drop and not share.whole)).parts
    # A job that is lost at a join was admitted there.
    full = (n for n in places if not model.places[n].tasks)
    turned_away = tally_sum("refused" if from_outside else "dropped", full).parts
    return Linear(tally_sum("dropped", places).parts + diverted), Linear(admitted.parts + turned_away + diverted)
