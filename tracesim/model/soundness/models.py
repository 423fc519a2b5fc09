"""A stored model."""

import graphlib
from collections.abc import Iterable

from tracesim import limits
from tracesim.model.elements import EXIT, Place, Route, Source, Station
from tracesim.model.instant import instant_bounds
from tracesim.model.kinds import Model
from tracesim.model.network import Network
from tracesim.model.period import part_starts, timetables
from tracesim.model.process import Process
from tracesim.model.routing.registry import ROUTING_RULES
from tracesim.model.soundness.fields import Unsound, require, require_range
from tracesim.model.soundness.laws import check_law, check_shares
from tracesim.model.soundness.structure import check_forks, check_regions
from tracesim.model.topology import station_places

_LOWEST_PRIORITY = 10**6


def check_model(model: Model) -> None:
    """Raise Unsound unless the engine and the replay can take the model as it is."""
    if isinstance(model, Process):
        _check_process(model)
    else:
        _check_network(model)


def _check_process(process: Process) -> None:
    require(process.events, "events", "a list with at least one")
    _check_names(process.variables, "variables")
    _check_names((event.name for event in process.events), "events")
    for n, event in enumerate(process.events):
        require(event.laws, f"events[{n}].laws", "a list with at least one")
        for law in event.laws:
            check_law(law, f"events[{n}].laws", may_be_unknown=True)


def _check_network(network: Network) -> None:
    require_range(len(network.places), 1, limits.PLACES, "the number of places")
    require_range(len(network.sources), 0, limits.PLACES, "the number of sources")
    require_range(network.period, limits.SMALLEST_DURATION, limits.LARGEST_DURATION, "period")
    for key in ("sources", "stations", "places"):
        _check_names((each.name for each in getattr(network, key)), key)
    for n, place in enumerate(network.places):
        require_range(place.station, 0, len(network.stations) - 1, f"places[{n}].station")
    for n, source in enumerate(network.sources):
        _check_source(network, source, f"sources[{n}]")
    for n, place in enumerate(network.places):
        _check_place(network, place, f"places[{n}]")
    for n, (station, members) in enumerate(zip(network.stations, station_places(network), strict=True)):
        _check_station(network, station, members, f"stations[{n}]")
    _check_sizes(network)
    check_regions(network)
    check_forks(network)
    try:
        require_range(instant_bounds(network).tasks, 0, limits.TASKS, "the number of a job's tasks")
    except graphlib.CycleError:
        raise Unsound("the routes could send a job round for ever in no time") from None
    if log := network.log:
        require_range(log.between, 0, len(network.places) - 1, "log.between")
        for name, law in log.laws.items():
            check_law(law, f"log.laws.{name}", may_be_unknown=True)


def _check_names(names: Iterable[str], where: str) -> None:
    listed = list(names)
    require(all(listed) and len(set(listed)) == len(listed), where, "named, and each differently")


def _check_sizes(network: Network) -> None:
    jobs = sum(place.jobs for place in network.places)
    require_range(jobs, 0 if network.sources or network.log else 1, limits.JOBS, "the number of jobs")
    failing = sum(station.servers or 0 for station in network.stations if station.failure)
    require_range(failing, 0, limits.FAILING_SERVERS, "the number of servers that can fail")
    lengths = set(map(len, timetables(network)))
    require(network.period or network.log or not lengths, "period", "given, since there are profiles or shifts")
    require_range(sum(lengths), 0, 10 * limits.PARTS_OF_PERIOD, "the length of the profiles and shifts")
    require_range(len(part_starts(network)), 1, limits.PARTS_OF_PERIOD, "the number of parts of the period")


def _check_route(network: Network, route: Route, where: str) -> None:
    check_shares(route.probabilities, len(route.targets), f"{where}.probabilities")
    for target in (min(route.targets), max(route.targets)):
        require_range(target, 0 if route.rule else EXIT, len(network.places) - 1, f"one of {where}.targets")
    takes_choices = route.rule and ROUTING_RULES[route.rule].takes_choices
    require(takes_choices or route.choices is None, f"{where}.choices", "absent, since no rule takes it")
    require_range(route.choices, 1, len(route.targets), f"{where}.choices")


def _check_source(network: Network, source: Source, where: str) -> None:
    check_law(source.interarrival, f"{where}.interarrival", bool(network.log))
    require(source.interarrival.parameters.get("value") != 0, f"{where}.interarrival", "sometimes above 0")
    _check_route(network, source.route, f"{where}.route")
    check_shares(source.batches.weights, len(source.batches.values), f"{where}.batch.weights")
    for size in source.batches.values:
        require_range(size, 1, limits.BATCH, f"{where}.batch")
    if source.profile:
        require(min(source.profile) >= 0 < max(source.profile), f"{where}.profile", "never below 0, and once above")


def _check_place(network: Network, place: Place, where: str) -> None:
    station = network.stations[place.station]
    for key in ("route", "on_drop", "on_abandon"):
        if route := getattr(place, key):
            _check_route(network, route, f"{where}.{key}")
    require(bool(place.services) == station.serves, f"{where}.services", "given if, and only if, it has servers")
    for service in place.services:
        check_law(service.law, f"{where}.services", bool(network.log))
    always = [service.when is None for service in place.services]
    require(all(always[-1:]) and not any(always[:-1]), f"{where}.services", "conditional, all but the last")
    if place.patience:
        check_law(place.patience, f"{where}.patience", bool(network.log))
    require_range(place.priority, 0, _LOWEST_PRIORITY, f"{where}.priority")
    require_range(place.jobs, 0, limits.JOBS if station.serves else 0, f"{where}.jobs")
    for target in place.tasks:
        require_range(target, 0, len(network.places) - 1, f"one of {where}.tasks")
    require(station.join or not place.tasks, f"{where}.tasks", "empty, since it is no join")
    if not network.log and (station.discipline == "ps" or not station.serves):
        is_plain = place.priority == 1 and not (place.preemption or place.patience)
        require(is_plain, where, "without priority, preemption and patience at such a station")
    require(not (place.preemption and station.pools), f"{where}.preemption", "absent, since there are pools")


def _check_station(network: Network, station: Station, members: list[int], where: str) -> None:
    require(members or station.region, where, "the station of some place")
    require_range(station.servers, 1, limits.SERVERS * limits.POOLS, f"{where}.servers")
    jobs = sum(network.places[n].jobs for n in members)
    require_range(station.capacity, max(1, jobs), limits.JOBS, f"{where}.capacity")
    require(station.capacity or station.when_full == "drop", f"{where}.capacity", "given, since it blocks")
    if not station.serves:
        bare = Station(station.name, None, region=station.region, join=None if station.region else station.join)
        require(station == bare, where, "nothing but a region's line, or a join")
    if station.discipline == "ps":
        require(not (station.pools or station.failure or station.shifts), where, "plain, under processor sharing")
    if station.failure:
        require(station.servers, f"{where}.servers", "given, since they can fail")
        for key in ("up", "down"):
            check_law(getattr(station.failure, key), f"{where}.failure.{key}", may_be_unknown=False)
        require(station.failure.up.parameters.get("value") != 0, f"{where}.failure.up", "sometimes above 0")
    _check_shifts(station.shifts, station.servers, where)
    if station.pools:
        _check_pools(station, members, where)


def _check_pools(station: Station, members: list[int], where: str) -> None:
    _check_names((pool.name.partition(".")[2] for pool in station.pools), f"{where}.pools")
    for n, pool in enumerate(station.pools):
        require_range(pool.servers or 0, 1, limits.SERVERS, f"{where}.pools[{n}].servers")
        require_range(pool.speed, 1e-12, 1e12, f"{where}.pools[{n}].speed")
        require(0 < len(pool.serves) == len(set(pool.serves)), f"{where}.pools[{n}].serves", "different places")
        _check_shifts(pool.shifts, pool.servers, f"{where}.pools[{n}]")
    served = {place for pool in station.pools for place in pool.serves}
    require(served == set(members), f"{where}.pools", "such that they serve its places, and no others")
    total = sum(pool.servers or 0 for pool in station.pools)
    require(station.servers == total and not station.shifts, f"{where}.servers", "the sum of its pools'")


def _check_shifts(shifts: tuple[int, ...], servers: int | None, where: str) -> None:
    if shifts:
        require(min(shifts) >= 0 and max(shifts) == servers, f"{where}.shifts", "from 0 up to all of its servers")
