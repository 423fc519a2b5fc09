"""Assumptions that several methods make. Each check raises NoAnswer with a clause that names what breaks it."""

import math
from collections.abc import Collection

from tracesim.errors import NoAnswer
from tracesim.model.elements import EXIT, Place
from tracesim.model.network import Network
from tracesim.model.topology import open_places, reachable, successors


def require_poisson(network: Network) -> None:
    for source in network.sources:
        if not source.interarrival.is_exponential:
            raise NoAnswer(f"the arrivals from {source.name} are not Poisson")


def require_room(network: Network, places: Collection[int], population: int) -> None:
    """Check that no station of these places can be full."""
    for station in map(network.station_of, sorted(places)):
        if station.capacity is not None and station.capacity < population:
            raise NoAnswer(f"{station.name} has a capacity")


def unreached(network: Network) -> set[str]:
    """Return the names of the places and stations to which no job comes, whose features therefore do not matter."""
    starts = {*network.first_places(), *open_places(network)}
    used = reachable(starts, successors(network).__getitem__)
    return {name for name, places in network.place_names().items() if not places & used}


def require_product_form(network: Network, places: Collection[int]) -> None:
    """Check a station at which jobs may have to queue, given those of its places that are in use."""
    classes = [network.places[number] for number in sorted(places)]
    station = network.stations[classes[0].station]
    if station.discipline == "ps":
        return
    if len({place.priority for place in classes}) > 1:
        raise NoAnswer(f"{station.name} has priorities")
    laws = [place.services[0].law for place in classes]
    if not all(law.is_exponential for law in laws):
        raise NoAnswer(f"jobs queue at {station.name} for a service that is not exponential")
    if not all(math.isclose(law.mean, laws[0].mean, rel_tol=1e-12) for law in laws):
        raise NoAnswer(f"the classes that queue at {station.name} have different mean service times")
    # With one class the order of service leaves the counts alone, unless a job can keep the server for ever.
    if station.discipline == "lcfs" and (len(classes) > 1 or set(classes[0].route.targets) == set(places)):
        raise NoAnswer(f"{station.name} serves the last job first")


def closed_places(network: Network) -> set[int]:
    """Return the places that the jobs of a network without sources can reach, having checked that none can leave."""
    graph = successors(network)
    places = reachable((n for n, place in enumerate(network.places) if place.jobs), graph.__getitem__)
    if EXIT in places:
        leak = min(n for n in places - {EXIT} if EXIT in graph[n])
        raise NoAnswer(f"jobs can leave from {network.places[leak].name} and no source replaces them")
    return places


def can_be_interrupted(network: Network, place: Place) -> bool:
    rivals = (network.places[n] for n in network.places_of(place.station))
    limited = network.stations[place.station].servers is not None
    return limited and place.preemption is not None and any(rival.priority < place.priority for rival in rivals)


def by_station(network: Network, places: Collection[int]) -> dict[int, list[int]]:
    members: dict[int, list[int]] = {}
    for place in sorted(places):
        members.setdefault(network.places[place].station, []).append(place)
    return members
