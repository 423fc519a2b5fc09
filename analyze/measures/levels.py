"""Functions of the state, in terms of the scan's tallies."""

from collections.abc import Iterable
from typing import cast

from analyze.measures.context import Context
from analyze.measures.servers import server_levels, servers_of, with_shared_servers
from analyze.scan.plan import Linear, Tally
from tracesim.language.nodes import Apply, Constant, Expression, Number, ServerShare, Utilization, Variable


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
        case ServerShare():
            active, duty = server_levels(expression, context.model)
            return Apply("/", (active, Apply("max", (_leaf(duty), Constant(1)))))
    return expression


def _utilization(places: frozenset[int], context: Context) -> Expression:
    network = context.model
    stations = {network.places[place].station for place in places}
    servers = sum(servers_of(network.stations[number], network) for number in sorted(stations))
    sharing = {n for n in stations if network.stations[n].discipline == "ps" and network.stations[n].servers}
    busy = _leaf(tally_sum("serving", (p for p in places if network.places[p].station not in sharing), 1 / servers))
    for number in sorted(sharing):
        served = tally_sum("serving", places & network.places_of(number), 1 / servers)
        busy = with_shared_servers(busy, network, number, served)
    return busy
