"""Reading regions. Each gets a line, and every route into it is led through that line."""

import functools
from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace

from tracesim import limits
from tracesim.errors import suggest
from tracesim.files.document import Entry
from tracesim.model.elements import Place, Region, Route, Station
from tracesim.model.network import Network
from tracesim.model.topology import task_places, within_fork
from tracesim.modelfile.checks import check_places

REGION_KEYS = ("places", "capacity", "when_full", "on_drop")


class _Wanted(NamedTuple):
    name: str
    entry: Entry
    places: frozenset[int]


def with_regions(network: Network, entries: dict[str, Entry], on_drop: dict[str, Route]) -> Network:
    """Add the regions, the smallest first, so that the line of one lies within any region around it."""
    names = network.place_names()
    listed = {name: _listed(network, entry, names) for name, entry in entries.items()}
    linked = _with_drops(network, listed, on_drop)
    wanted = [_Wanted(name, entry, _counted(linked, entry, listed[name])) for name, entry in entries.items()]
    wanted.sort(key=lambda region: len(region.places))
    first_line = len(network.stations)
    # These routes are led through the lines too, as routes from just outside their own region.
    drops = [on_drop.get(region.name) for region in wanted]
    for number, region in enumerate(wanted):
        for other in wanted[number + 1 :]:
            if region.places & other.places and not region.places <= other.places:
                raise region.entry.error(
                    f"it overlaps the region '{other.name}' in part, which is not supported. One region may lie "
                    "wholly within another."
                )
        inner = {first_line + n for n in range(number) if wanted[n].places <= region.places}
        inside = region.places | {n for n, place in enumerate(network.places) if place.station in inner}
        lines: dict[int, int] = {}
        through = functools.partial(_through_lines, inside, lines, len(network.places))
        drops = [route if first_line + n in inner else _rerouted(route, through) for n, route in enumerate(drops)]
        sources = tuple(replace(source, route=_rerouted(source.route, through)) for source in network.sources)
        places = [place if n in inside else _with_routes(place, through) for n, place in enumerate(network.places)]
        places += [Place(f"{region.name}.{places[n].name}", first_line + number, (), Route((n,))) for n in lines]
        check_places(len(places), region.entry)
        stations = (*network.stations, _line(network, region, inside, drops[number]))
        network = replace(network, sources=sources, stations=stations, places=tuple(places))
    return replace(
        network,
        places=tuple(
            replace(place, on_drop=drops[place.station - first_line]) if place.station >= first_line else place
            for place in network.places
        ),
    )


def _listed(network: Network, entry: Entry, names: dict[str, frozenset[int]]) -> set[int]:
    keys = entry.table(REGION_KEYS)
    for key, example in (("places", f'["{network.stations[0].name}"]'), ("capacity", "10")):
        if key not in keys:
            raise entry.error(f"the key '{key}' is missing. Add one, such as {key} = {example}.")
    places: set[int] = set()
    for item in keys["places"].items():
        if item.text() not in names:
            raise item.error(f"there is no place '{item.text()}'. {suggest(item.text(), names)}")
        places |= names[item.text()]
    return places


def _with_drops(network: Network, listed: dict[str, set[int]], on_drop: dict[str, Route]) -> Network:
    """Add each region's on_drop to the routes of its places, since it may be the only way by which tasks reach one."""
    places = list(network.places)
    for name, route in on_drop.items():
        for n in _without_tasks(network, listed[name]):
            places[n] = replace(places[n], route=Route(places[n].route.targets + route.targets))
    return replace(network, places=tuple(places))


def _without_tasks(network: Network, places: set[int]) -> set[int]:
    """A job that counts while it waits at its join must not count again through its tasks."""
    joins = {network.places[n].station for n in places if network.places[n].tasks}
    return places.difference(*(within_fork(network, join) for join in joins))


def _counted(network: Network, entry: Entry, listed: set[int]) -> frozenset[int]:
    places, joins = _without_tasks(network, listed), task_places(network)
    if len({place in joins for place in places}) > 1:
        join = network.stations[next(joins[place] for place in sorted(places) if place in joins)].name
        raise entry.table()["places"].error(
            f"it mixes the tasks of '{join}' with other jobs. Add '{join}' to count each job once from fork to join, "
            "or list only the places of its tasks to count those."
        )
    return frozenset(places)


def _line(network: Network, region: _Wanted, inside: frozenset[int], on_drop: Route | None) -> Station:
    keys = region.entry.table()
    capacity = keys["capacity"].whole(1, limits.JOBS)
    drops = "when_full" in keys and keys["when_full"].choice(["wait", "drop"]) == "drop"
    if on_drop and not drops:
        raise keys["on_drop"].error('has no effect while jobs wait. Add when_full = "drop", or remove on_drop.')
    if (jobs := sum(network.places[place].jobs for place in inside)) > capacity:
        raise region.entry.error(f"starts with {jobs} jobs, above its capacity of {capacity}. Start some elsewhere.")
    return Station(region.name, None, region=Region(tuple(sorted(inside)), capacity, drops))


def _through_lines(inside: frozenset[int], lines: dict[int, int], first: int, target: int) -> int:
    return lines.setdefault(target, first + len(lines)) if target in inside else target


def _rerouted(route: Route | None, through: Callable[[int], int]) -> Route | None:
    return route and replace(route, targets=tuple(map(through, route.targets)))


def _with_routes(place: Place, through: Callable[[int], int]) -> Place:
    routes = {key: _rerouted(getattr(place, key), through) for key in ("route", "on_drop", "on_abandon")}
    return replace(place, tasks=tuple(map(through, place.tasks)), **routes)
