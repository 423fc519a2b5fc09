"""What a model tells an interval method about how a measure reaches its steady state."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from analyze.measures.context import Context
from analyze.measures.levels import tally_sum
from analyze.measures.ranges import is_event
from analyze.scan.estimand import Estimand, Ratio
from analyze.scan.plan import TIME
from tracesim.language.nodes import Mean, Measure, OfServers, QuantileOf, leaves
from tracesim.theory.influence import measure_part
from tracesim.theory.relaxation import Relaxation

_WATCHED_STATIONS = 6


@dataclass(frozen=True)
class Settling:
    """The default says that nothing is known.

    `series` must all be seen to settle, since a measure such as a throughput is steady even while queues drift.
    `excursion` is the correlation time of the queues that the measure rises and falls with, which makes its estimate
    skewed. `stable` says that there is known to be a steady state, and `undecided` that a model leaves an overload
    possible. `is_log` says that there is no model to change.
    """

    series: tuple[Estimand, ...] = ()
    relaxation: Relaxation = field(default_factory=Relaxation)
    excursion: float = 0.0
    stable: bool = False
    is_log: bool = False
    undecided: bool = False
    period: float = 0.0


def settling_of(measure: Measure, context: Context) -> Settling:
    if not context.model.stations:
        return Settling(undecided=True)
    network, times = context.model, context.relaxation
    everywhere = frozenset(range(len(network.places)))
    stations = range(0, len(network.stations), -(-len(network.stations) // _WATCHED_STATIONS))
    watched = list(dict.fromkeys([everywhere, *map(network.places_of, stations)]))
    part = measure_part(network, measure)
    relaxation = times.of(part)
    if part is not None and relaxation.complete:
        watched = [places for places in watched if all(network.places[place].station in part for place in places)]
    excursion = times.excursion(frozenset(_queues(measure, everywhere)))
    if all(is_event(term) for _, term in measure.terms):
        # A probability does not grow with the height of an excursion, so it is less skewed than a mean.
        excursion /= 2
    undecided = not (times.stable or relaxation.complete or context.is_log)
    series = tuple(map(_number_at, watched))
    return Settling(series, relaxation, excursion, times.stable, context.is_log, undecided, network.period or 0.0)


def _number_at(places: frozenset[int]) -> Estimand:
    return Estimand(((Ratio(1.0, tally_sum("present", places), TIME),),))


def _queues(measure: Measure, everywhere: frozenset[int]) -> Iterator[int]:
    """Yield the places whose queues a measure grows with. Rates, shares and utilizations level off."""
    for _, term in measure.terms:
        for leaf in leaves(term.of) if isinstance(term, Mean | QuantileOf) else ():
            if not isinstance(leaf, OfServers):
                yield from (*getattr(leaf, "places", everywhere), *getattr(leaf, "via", ()))
