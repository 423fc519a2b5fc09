"""Whether the targets of a routing rule are so alike that they must share its jobs equally."""

import functools
from collections import Counter
from collections.abc import Callable

from msgspec.structs import replace

from tracesim.language.nodes import Number, leaves
from tracesim.language.resolve import resolve_condition
from tracesim.model.elements import Route, Station
from tracesim.model.interface import once_per_model
from tracesim.model.kinds import Model
from tracesim.model.routing.registry import ROUTING_RULES
from tracesim.model.topology import behind_lines, station_places


def shares_of(route: Route) -> str:
    return ROUTING_RULES[route.rule].shares if route.rule else "equal"


def has_known_shares(network: Model, route: Route) -> bool:
    """Whether a route's probabilities are the long-run shares of its targets."""
    return shares_of(route) == "equal" or (shares_of(route) == "balanced" and _symmetries(network)(route.targets))


@once_per_model
def _symmetries(network: Model) -> Callable[[tuple[int, ...]], bool]:
    return functools.cache(functools.partial(_are_alike, network))


def _are_alike(network: Model, targets: tuple[int, ...]) -> bool:
    """Whether the model stays the same if the stations of these places change names."""
    ends = {behind_lines(network, target) for target in targets}
    stations = {network.places[end].station for end in ends}
    rows = [station_places(network)[station] for station in stations]
    if len({(_unnamed(network.stations[n], row[0]), len(row)) for n, row in zip(stations, rows, strict=True)}) > 1:
        return False
    # Each class, at all of the stations.
    classes = [set(column) for column in zip(*rows, strict=True)]
    return ends in classes and all(_are_treated_alike(network, members) for members in classes)


def _unnamed(station: Station, first_place: int) -> Station:
    pools = (replace(pool, name="", serves=tuple(n - first_place for n in pool.serves)) for pool in station.pools)
    return replace(station, name="", pools=tuple(pools))


def _are_treated_alike(network: Model, members: set[int]) -> bool:
    if len({replace(network.places[n], name="", station=0, jobs=0) for n in members}) > 1:
        return False
    conditions = {service.when for place in network.places for service in place.services if service.when}
    counted = [leaf for when in conditions for leaf in leaves(resolve_condition(when, network))]
    groups = [leaf.places for leaf in counted if isinstance(leaf, Number)]
    groups += [frozenset(station.region.places) for station in network.stations if station.region]
    if any(set() < members & group < members for group in groups):
        return False
    for tasks in {place.tasks for place in network.places}:
        sent = Counter(task for task in tasks if behind_lines(network, task) in members)
        # A line lets the tasks in by the order of the fork's list.
        if sent and (sent.keys() != members or len(set(sent.values())) > 1):
            return False
    routes = {route for place in network.places if not network.stations[place.station].region for route in place.routes}
    for route in routes | {source.route for source in network.sources}:
        pairs = zip(route.targets, route.probabilities, strict=True)
        shares = [share for target, share in pairs if behind_lines(network, target) in members]
        is_even = len(shares) == len(members) and max(shares) == min(shares)
        if shares and not (is_even and shares_of(route) in ("equal", "balanced")):
            return False
    return True
