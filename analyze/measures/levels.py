"""Functions of the state, in terms of the scan's tallies."""

from collections.abc import Iterable
from typing import cast

from analyze.measures.context import Context
from analyze.scan.plan import Linear, Tally
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Apply, Constant, Expression, Number, Utilization, Variable


def tally_sum(kind: str, members: Iterable[int], weight: float = 1.0) -> Linear:
    return Linear(tuple((Tally(kind, member), weight) for member in sorted(members)))


def _leaf(level: Linear) -> Expression:
    return cast(Expression, level)


def lowered(expression: Expression, context: Context) -> Expression:
    """Return the expression with a `Linear` sum of levels for each leaf."""
    match expression:
        case Apply(operator, operands):
            return Apply(operator, tuple(lowered(operand, context) for operand in operands))
        case Number(places):
            return _leaf(tally_sum("present", places))
        case Variable(members):
            return _leaf(tally_sum("variable", members))
        case Utilization(places):
            return _utilization(places, context)
    return expression


def _utilization(places: frozenset[int], context: Context) -> Expression:
    network = context.model
    stations = {network.places[place].station for place in places}
    servers = 0
    for station in (network.stations[number] for number in sorted(stations)):
        if station.servers is None and network.sources:
            raise NoAnswer(
                f"{station.name} has unlimited servers, so no share of them is busy. Ask for number() there."
            )
        servers += station.servers or sum(place.jobs for place in network.places)
    sharing = {n for n in stations if network.stations[n].discipline == "ps" and network.stations[n].servers}
    busy = _leaf(tally_sum("serving", (p for p in places if network.places[p].station not in sharing), 1 / servers))
    for number in sorted(sharing):
        members, own = network.places_of(number), Constant(network.stations[number].servers or 0)
        speed = Apply("/", (own, Apply("max", (own, _leaf(tally_sum("serving", members))))))
        busy = Apply("+", (busy, Apply("*", (speed, _leaf(tally_sum("serving", places & members, 1 / servers))))))
    return busy
