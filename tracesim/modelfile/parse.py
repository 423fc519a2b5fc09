"""Reading a network from the tables of a model file."""

from typing import Any, NamedTuple, cast

from msgspec.structs import replace

from tracesim import limits
from tracesim.errors import InputError
from tracesim.files.document import Entry, shares
from tracesim.language.resolve import resolve_condition
from tracesim.laws.parse import parse_law
from tracesim.model.elements import Place, RandomBatch, Route, Service, Source, Station
from tracesim.model.network import Network
from tracesim.modelfile.checks import check_branches, check_network, check_places
from tracesim.modelfile.forks import check_tasks, with_joins
from tracesim.modelfile.regions import REGION_KEYS, with_regions
from tracesim.modelfile.routes import RouteReader
from tracesim.modelfile.stations import STATION_KEYS, parse_station, timetable

_CLASS_KEYS = ("service", "next", "priority", "preemption", "patience", "jobs", "on_drop", "on_abandon")
_TABLES = ("stations", "sources", "joins", "regions")


class _Class(NamedTuple):
    """A class's table, with its station's defaults among its `keys`, and its place, station and name in each copy."""

    entry: Entry
    keys: dict[str, Entry]
    station: Station
    copies: list[tuple[int, int, str]]


def parse_network(root: Entry, name: str) -> Network:
    """Check a network's tables and return it."""
    top = root.table(["kind", "period", *_TABLES, "measures"])
    tables = {key: top[key].table() if key in top else {} for key in _TABLES}
    if not tables["stations"]:
        raise root.error("the model has no station. Add a table such as [stations.server].")
    period = _period(top["period"]) if "period" in top else None
    routes = RouteReader()
    stations, classes = _stations(root, tables["stations"], routes, period is not None)
    _check_names(tables, [*routes.places, *routes.classes])
    size = sum(len(each.copies) for each in classes)
    check_places(size + sum(len(tables[key]) for key in _TABLES[1:]), root)
    routes.add_joins(list(tables["joins"]), size)
    sources = tuple(_source(key, entry, routes, period is not None) for key, entry in tables["sources"].items())
    places = {number: place for each in classes for number, place in _places(each, routes)}
    region_keys = {key: entry.table(REGION_KEYS) for key, entry in tables["regions"].items()}
    on_drop = {key: routes.read(keys["on_drop"]) for key, keys in region_keys.items() if "on_drop" in keys}
    listed = tuple(places[number] for number in range(size))
    network = Network(name, sources, tuple(stations), listed, parse_measures(top), period=period)
    check_branches(network, root)
    network = with_regions(with_joins(network, tables["joins"], routes), tables["regions"], on_drop)
    for key, entry in tables["joins"].items():
        check_tasks(network, routes.joins[key], entry)
    for each in classes:
        _check_conditions(network, places[each.copies[0][0]], each.entry)
    check_network(network, root)
    return network


def parse_measures(top: dict[str, Entry]) -> dict[str, str]:
    """Return the `[measures]` table as text."""
    entries = top["measures"].table() if "measures" in top else {}
    for name in entries:
        if len(name) > limits.NAME_LENGTH:
            raise top["measures"].error(
                f"the name '{name[:40]}...' has {len(name):,} characters; the limit is {limits.NAME_LENGTH}."
            )
    return {name: entry.text() for name, entry in entries.items()}


def _period(entry: Entry) -> float:
    if not limits.SMALLEST_DURATION <= entry.positive() <= limits.LARGEST_DURATION:
        raise entry.mismatch(f"a time from {limits.SMALLEST_DURATION:g} to {limits.LARGEST_DURATION:g}")
    return entry.positive()


def _check_names(tables: dict[str, dict[str, Entry]], stations: list[str]) -> None:
    taken = dict.fromkeys(stations, "station")
    for table in _TABLES[1:]:
        for name, entry in tables[table].items():
            if entry.check_name(name) in taken:
                raise entry.error(f"a {taken[name]} is also named '{name}'. Rename one of them.")
            taken[name] = table.removesuffix("s")


def _stations(
    root: Entry, entries: dict[str, Entry], routes: RouteReader, has_period: bool
) -> tuple[list[Station], list[_Class]]:
    """Return the stations, copies included, and tell `routes` their names."""
    stations: list[Station] = []
    classes: list[_Class] = []
    first = 0
    for name, entry in entries.items():
        keys, tables = entry.table(STATION_KEYS + _CLASS_KEYS), _class_tables(entry.check_name(name), entry)
        station = parse_station(name, keys, [label for label in tables if label], has_period)
        count = keys["count"].whole(1, limits.COPIES) if "count" in keys else 0
        own = [_Class(*found, station, []) for found in tables.values()]
        if "on_abandon" in keys and not any("patience" in each.keys for each in own):
            raise keys["on_abandon"].error("has no effect without patience. Add that, or remove on_abandon.")
        for copy in [f"{name}[{n}]" for n in range(count)] or [name]:
            if count and copy in entries:
                raise entry.error(f"one of its copies and another station are both named '{copy}'. Rename one.")
            for number, (each, label) in enumerate(zip(own, tables, strict=True), first):
                each.copies.append((number, len(stations), f"{copy}.{label}" if label else copy))
                for known_as in {name, copy}:
                    routes.add_place(number, known_as, label, is_only=len(own) == 1)
            pools = (
                replace(p, name=f"{copy}.{p.name}", serves=tuple(first + n for n in p.serves)) for p in station.pools
            )
            stations.append(replace(station, name=copy, pools=tuple(pools), copy_of=name if count else None))
            first += len(own)
            check_places(first, root)
        classes += own
    return stations, classes


def _class_tables(station: str, entry: Entry) -> dict[str, tuple[Entry, dict[str, Entry]]]:
    """Return each class's table and keys by its name, which is empty if the station has no class tables."""
    keys = entry.table()
    defaults = {key: value for key, value in keys.items() if key in _CLASS_KEYS}
    if "classes" not in keys:
        return {"": (entry, defaults)}
    classes = keys["classes"].table()
    if not classes:
        raise keys["classes"].error("is empty. Add a class, or remove it.")
    for found in classes.values():
        for key in set(found.table()) & set(STATION_KEYS):
            raise found.error(f"'{key}' belongs to the whole station. Move it to [stations.{station}].")
        if "on_abandon" in found.table() and "patience" not in defaults | found.table():
            raise found.error("on_abandon has no effect without patience. Add that, or remove on_abandon.")
    return {found.check_name(name): (found, defaults | found.table(_CLASS_KEYS)) for name, found in classes.items()}


def _places(each: _Class, routes: RouteReader) -> list[tuple[int, Place]]:
    keys = each.keys
    if "service" not in keys:
        raise each.entry.error('there is no service. Add one, such as service = { dist = "exponential", mean = 1 }.')
    preemption = keys["preemption"].choice(["resume", "repeat", "restart"]) if "preemption" in keys else None
    on_drop, on_abandon = (routes.read(keys[key]) if key in keys else Route() for key in ("on_drop", "on_abandon"))
    place = Place(
        "",
        0,
        _services(keys["service"]),
        routes.read(keys["next"]) if "next" in keys else Route(),
        keys["priority"].whole(0, 10**6) if "priority" in keys else 1,
        cast(Any, preemption),
        parse_law(keys["patience"]) if "patience" in keys else None,
        keys["jobs"].whole(0, limits.JOBS) if "jobs" in keys else 0,
        on_drop if on_drop != Route() else None,
        on_abandon if on_abandon != Route() and "patience" in keys else None,
    )
    _check_place(place, each.station, keys)
    return [(number, replace(place, name=name, station=station)) for number, station, name in each.copies]


def _services(entry: Entry) -> tuple[Service, ...]:
    options = entry.items() if entry.is_list() else [entry]
    if len(options) > limits.PHASES:
        raise entry.error(f"has {len(options):,} alternatives; the limit is {limits.PHASES}.")
    services = []
    for option in options:
        conditional = isinstance(option.value, dict) and "when" in option.value
        if conditional and option is options[-1]:
            raise option.error("the last service applies when no other does. Add a final one without 'when'.")
        if not conditional and option is not options[-1]:
            raise option.error("has no 'when', so the services after it could never apply. Put it last.")
        when = option.table()["when"].text() if conditional else None
        services.append(Service(parse_law(option.without("when") if conditional else option), when))
    return tuple(services)


def _source(name: str, entry: Entry, routes: RouteReader, has_period: bool) -> Source:
    keys = entry.table(["interarrival", "next", "batch", "profile"])
    examples = {"interarrival": '{ dist = "exponential", rate = 1 }', "next": f'"{next(iter(routes.places))}"'}
    for key, example in examples.items():
        if key not in keys:
            raise entry.error(f"the key '{key}' is missing. Add one, such as {key} = {example}.")
    law = parse_law(keys["interarrival"])
    if law.mean == 0:
        raise keys["interarrival"].error("is always 0, so time could never advance. For groups of jobs use 'batch'.")
    profile = tuple(item.nonnegative() for item in timetable(keys["profile"], has_period)) if "profile" in keys else ()
    return Source(name, law, routes.read(keys["next"]), _batch(keys["batch"]) if "batch" in keys else 1, profile)


def _batch(entry: Entry) -> int | RandomBatch:
    if not isinstance(entry.value, dict):
        return entry.whole(1, limits.BATCH)
    keys = entry.table(["values", "weights"])
    if "values" not in keys:
        raise entry.error("write it like { values = [1, 2, 5], weights = [0.5, 0.3, 0.2] }.")
    values = [item.whole(1, limits.BATCH) for item in keys["values"].items()]
    weights = [1 / len(values)] * len(values)
    if "weights" in keys:
        weights = shares(keys["weights"], [item.nonnegative() for item in keys["weights"].items()])
    if len(weights) != len(values):
        raise entry.error(f"has {len(values)} values but {len(weights)} weights. Give one weight for each.")
    sizes, chances = zip(*(pair for pair in zip(values, weights, strict=True) if pair[1]), strict=True)
    return RandomBatch(sizes, chances) if len(set(sizes)) > 1 else sizes[0]


def _check_place(place: Place, station: Station, keys: dict[str, Entry]) -> None:
    if station.discipline == "ps":
        for key, used in (
            ("priority", place.priority != 1),
            ("preemption", place.preemption),
            ("patience", place.patience),
        ):
            if used:
                remedy = "Remove it." + " For a time limit t, ask for P(passage() > t)." * (key == "patience")
                raise keys[key].error(f"has no meaning under processor sharing, where nobody waits. {remedy}")
    if place.preemption and station.pools:
        raise keys["preemption"].error("preemption with pools is not supported. Remove one of them.")
    if place.on_drop and station.capacity is None:
        raise keys["on_drop"].error("has no effect without a capacity. Add one; a region has an on_drop of its own.")


def _check_conditions(network: Network, place: Place, entry: Entry) -> None:
    for service in place.services:
        if service.when is not None:
            try:
                resolve_condition(service.when, network)
            except InputError as error:
                raise entry.error(f"when = {error}") from None
