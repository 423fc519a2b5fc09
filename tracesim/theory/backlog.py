"""Where a network's structure keeps a queue short, and where it lets one grow whatever the load."""

import functools
from collections.abc import Callable

from tracesim.model.elements import EXIT
from tracesim.model.interface import once_per_model
from tracesim.model.kinds import Model
from tracesim.model.topology import (
    behind_lines,
    can_be_lost,
    job_types,
    reachable,
    spare_tasks,
    station_places,
    within_fork,
)
from tracesim.theory.symmetry import shares_of


@once_per_model
def onward_places(network: Model) -> list[frozenset[int]]:
    """Return, for each place, where it can send work: by any route, as tasks, or as the job that its tasks free."""
    joined = {place.station: place.route.targets for place in network.places if place.tasks}
    return [
        frozenset(joined[place.station] if network.ends_tasks(n) else place.tasks).union(
            *(route.targets for route in place.routes)
        )
        - {EXIT}
        for n, place in enumerate(network.places)
    ]


def _ahead(graph: list[frozenset[int]]) -> Callable[[frozenset[int]], set[int]]:
    # Copies have the same targets, so one search serves them all.
    return functools.cache(lambda starts: reachable(starts, graph.__getitem__))


def retried_stations(network: Model) -> set[int]:
    """Return the stations and lines to which a job that was dropped there, or gave up, can return."""
    ahead, members = _ahead(onward_places(network)), station_places(network)
    return {
        place.station
        for place in network.places
        for route in place.routes[1:]
        if not ahead(frozenset(route.targets)).isdisjoint(members[place.station])
    }


@once_per_model
def late_places(network: Model) -> set[int]:
    """Return the places at which tasks can remain when their job has gone on, or is lost."""
    forks = (n for n, place in enumerate(network.places) if place.tasks)
    joins = {network.places[n].station for n in forks if spare_tasks(network, n) or can_be_lost(network, n)}
    return set().union(*(within_fork(network, join) for join in joins))


def region_places(network: Model, line: int) -> set[int]:
    """Return the places in the region with this line, and those of the tasks of the jobs there."""
    region = network.stations[line].region
    places = region.places if region else ()
    joins = {network.places[n].station for n in places if network.places[n].tasks}
    return set(places).union(*(within_fork(network, join) for join in joins))


def capped_places(network: Model) -> set[int]:
    """Return the places whose jobs are limited by a region that drops."""
    capped: set[int] = set()
    for number, station in enumerate(network.stations):
        if station.region and station.region.drops:
            capped.update(station.region.places, region_places(network, number) - late_places(network))
    return capped


def overflow_places(network: Model) -> tuple[set[int], set[int]]:
    """Return the places that some route sends a job only if a server is free, and those that get jobs otherwise."""
    routes = {route for place in network.places if not network.stations[place.station].region for route in place.routes}
    if_free, anyhow = set[int](), {task for place in network.places for task in place.tasks}
    for route in routes | {source.route for source in network.sources}:
        first = len(route.targets) - 1 if shares_of(route) == "overflow" else 0
        if_free.update(route.targets[:first])
        anyhow.update(route.targets[first:])
    return {behind_lines(network, n) for n in if_free}, {behind_lines(network, n) for n in anyhow}


@once_per_model
def held_short(network: Model) -> set[int]:
    """Return the places whose queues may stay short while jobs pile up for them elsewhere."""
    return overflow_places(network)[0].union(*(region_places(network, n) for n in range(len(network.stations))))


def hidden_work(network: Model) -> str | None:
    """Name a feature that can overload a station whose load is below 1."""
    if any(station.when_full == "block" for station in network.stations):
        return "blocking idles servers"
    if any(
        place.preemption == "restart"
        or (place.preemption == "repeat" and not all(s.law.is_exponential for s in place.services))
        for place in network.places
    ):
        return "interrupted work is done again"
    if job_types(network):
        return "closed jobs compete for servers"
    graph, members = onward_places(network), station_places(network)
    between = [
        frozenset(network.places[target].station for n in places for target in graph[n]) - {number}
        for number, places in enumerate(members)
    ]
    places_ahead, stations_ahead = _ahead(graph), _ahead(between)
    for number, (station, places) in enumerate(zip(network.stations, members, strict=True)):
        if len(places) == 1 or not station.serves:
            continue
        returns = any(places_ahead(graph[n]).intersection(places) - {n} for n in places)
        if returns and (len(members) > 1 or station.pools):
            return "jobs return in another class"
        # Two streams in opposite directions can starve each other's servers in turn (Rybko and Stolyar).
        is_ranked = station.pools or len({network.places[n].priority for n in places}) > 1
        if is_ranked and number in stations_ahead(between[number]):
            return "classes compete in a loop"
    return None
