"""The regions and forks of a stored network, whose places and routes are known to be in range."""

import graphlib

from tracesim import limits
from tracesim.model.elements import EXIT
from tracesim.model.network import Network
from tracesim.model.soundness.fields import Unsound, require, require_range
from tracesim.model.topology import routed, station_places


def check_regions(network: Network) -> None:
    """The lines are the last stations, and a region comes before any that it lies within."""
    regions = {n: station.region for n, station in enumerate(network.stations) if station.region}
    require(min(regions, default=len(network.stations)) == len(network.stations) - len(regions), "regions", "last")
    members = station_places(network)
    # For each place, the widest region so far that holds it.
    widest: dict[int, int] = {}
    for number, region in regions.items():
        where, inside = f"stations[{number}].region", set(region.places)
        require(0 < len(inside) == len(region.places), f"{where}.places", "different places")
        for place in (min(inside), max(inside)):
            require_range(place, 0, len(network.places) - 1, f"one of {where}.places")
        require(all(network.places[n].station < number for n in inside), f"{where}.places", "earlier than its line")
        for inner in {widest[n] for n in inside if n in widest}:
            require(inside.issuperset(regions[inner].places), f"{where}.places", "all or none of another region's")
        widest |= dict.fromkeys(inside, number)
        require_range(region.capacity, max(1, sum(network.places[n].jobs for n in inside)), limits.JOBS, where)
        for line in members[number]:
            route = network.places[line].route
            leads_in = len(route.targets) == 1 and route.targets[0] in inside and not route.rule
            require(leads_in, f"places[{line}].route", "to one place of its region")


def check_forks(network: Network) -> None:
    """Each place holds either whole jobs or the tasks of one join, and no task can lead to its own fork."""
    joins = {n: station.join for n, station in enumerate(network.stations) if station.join}
    if not joins:
        return
    starts = [target for source in network.sources for target in source.route.targets]
    taken = routed(network, starts + [n for n, place in enumerate(network.places) if place.jobs]) - {EXIT}
    nested = {}
    for number, join in joins.items():
        where, members = f"stations[{number}]", station_places(network)[number]
        forks = [network.places[n].tasks for n in members if network.places[n].tasks]
        require(len(members) - 1 == len(forks) > 0, where, "a join with forks, and one place at which tasks end")
        require_range(join.needs, 1, min(map(len, forks)), f"{where}.join.needs")
        inside = routed(network, (target for tasks in forks for target in tasks)) - {EXIT}
        ends = {network.places[n].station for n in inside if network.ends_tasks(n)}
        require(ends == {number} and taken.isdisjoint(inside), f"the tasks of {where}", "kept apart until they join")
        taken |= inside
        nested[number] = {network.places[n].station for n in inside if network.places[n].tasks}
    try:
        graphlib.TopologicalSorter(nested).prepare()
    except graphlib.CycleError:
        raise Unsound("a task can come back to the fork that made it") from None
