"""Reading a network from the tables of a model file."""

from collections import Counter
from typing import Any, cast

from tracesim import limits
from tracesim.errors import InputError, listing, suggest
from tracesim.files.document import Entry, shares
from tracesim.language.resolve import resolve_condition
from tracesim.laws.parse import parse_law
from tracesim.model.elements import EXIT, Place, Route, Service, Source, Station
from tracesim.model.network import Network
from tracesim.model.routing.registry import ROUTING_RULES
from tracesim.model.topology import timeless_loop

_STATION_KEYS = ("servers", "discipline", "capacity", "when_full", "classes")
_CLASS_KEYS = ("service", "next", "priority", "preemption", "patience", "jobs")

# The places that each name stands for.
_Names = dict[str, list[tuple[int, str]]]


def parse_network(root: Entry, name: str) -> Network:
    """Check a network's tables and return it."""
    top = root.table(["kind", "sources", "stations", "measures"])
    if "stations" not in top or not top["stations"].table():
        raise root.error("the model has no station. Add a table such as [stations.server].")
    stations, settings = [], []
    for number, (station_name, entry) in enumerate(top["stations"].table().items()):
        stations.append(_station(entry.check_name(station_name), entry))
        settings += [(number, *found) for found in _classes(station_name, entry)]
    source_entries = top["sources"].table() if "sources" in top else {}
    if len(settings) + len(source_entries) > limits.PLACES:
        raise root.error(f"the model has more than the limit of {limits.PLACES:,} places and sources.")
    names: _Names = {}
    for number, (station, place_name, _, _) in enumerate(settings):
        for key in {stations[station].name, place_name}:
            names.setdefault(key, []).append((number, place_name))
    network = Network(
        name,
        tuple(_source(key, entry, names) for key, entry in source_entries.items()),
        tuple(stations),
        tuple(_place(*setting, names) for setting in settings),
        parse_measures(top),
    )
    for place, (_, _, entry, keys) in zip(network.places, settings, strict=True):
        _check_place(network, place, entry, keys)
    _check_whole(network, root)
    return network


def parse_measures(top: dict[str, Entry]) -> dict[str, str]:
    """Return the `[measures]` table as text."""
    return {key: entry.text() for key, entry in top["measures"].table().items()} if "measures" in top else {}


def _station(name: str, entry: Entry) -> Station:
    keys = entry.table(_STATION_KEYS + _CLASS_KEYS)
    fields: dict[str, Any] = {}
    if "servers" in keys:
        unlimited = str(keys["servers"].value).lower() == "inf"
        fields["servers"] = None if unlimited else keys["servers"].whole(1, limits.SERVERS)
    if "discipline" in keys:
        fields["discipline"] = keys["discipline"].choice(["fcfs", "lcfs", "ps"])
    if "capacity" in keys:
        fields["capacity"] = keys["capacity"].whole(1, limits.JOBS)
    if "when_full" in keys:
        if "capacity" not in keys:
            raise keys["when_full"].error("has no effect without a capacity. Add one, or remove when_full.")
        fields["when_full"] = keys["when_full"].choice(["drop", "block"])
    return Station(name, **fields)


def _classes(station: str, entry: Entry) -> list[tuple[str, Entry, dict[str, Entry]]]:
    keys = entry.table()
    defaults = {key: value for key, value in keys.items() if key in _CLASS_KEYS}
    if "classes" not in keys:
        return [(station, entry, defaults)]
    classes = keys["classes"].table()
    if not classes:
        raise keys["classes"].error("is empty. Add a class, or remove it.")
    for found in classes.values():
        for key in set(found.table()) & set(_STATION_KEYS):
            raise found.error(f"'{key}' belongs to the whole station. Move it to [stations.{station}].")
    return [
        (f"{station}.{found.check_name(name)}", found, defaults | found.table(_CLASS_KEYS))
        for name, found in classes.items()
    ]


def _place(station: int, name: str, entry: Entry, keys: dict[str, Entry], names: _Names) -> Place:
    if "service" not in keys:
        raise entry.error('there is no service. Add one, such as service = { dist = "exponential", mean = 1 }.')
    preemption = keys["preemption"].choice(["resume", "repeat", "restart"]) if "preemption" in keys else None
    return Place(
        name,
        station,
        _services(keys["service"]),
        _route(keys["next"], names) if "next" in keys else Route(),
        keys["priority"].whole(0, 10**6) if "priority" in keys else 1,
        cast(Any, preemption),
        parse_law(keys["patience"]) if "patience" in keys else None,
        keys["jobs"].whole(0, limits.JOBS) if "jobs" in keys else 0,
    )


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


def _source(name: str, entry: Entry, names: _Names) -> Source:
    keys = entry.table(["interarrival", "next", "batch"])
    if entry.check_name(name) in names:
        raise entry.error(f"a station is also named '{name}'. Rename one of them.")
    for key, example in (("interarrival", '{ dist = "exponential", rate = 1 }'), ("next", f'"{next(iter(names))}"')):
        if key not in keys:
            raise entry.error(f"the key '{key}' is missing. Add one, such as {key} = {example}.")
    law = parse_law(keys["interarrival"])
    if law.mean == 0:
        raise keys["interarrival"].error("is always 0, so time could never advance. For groups of jobs use 'batch'.")
    batch = keys["batch"].whole(1, limits.BATCH) if "batch" in keys else 1
    return Source(name, law, _route(keys["next"], names), batch)


def _route(entry: Entry, names: _Names) -> Route:
    if isinstance(entry.value, str):
        return Route((_target(entry, entry.value, names),))
    if not isinstance(entry.value, dict):
        raise entry.mismatch("a place, or probabilities such as { disk = 0.4, exit = 0.6 }")
    # A place may have a rule's name, and is then given a probability.
    for rule in (key for key in ROUTING_RULES if key in entry.value):
        if rule not in names or entry.table()[rule].is_list():
            choices = entry.table([rule])[rule]
            targets = tuple(_target(item, item.text(), names) for item in choices.items())
            if EXIT in targets:
                raise choices.error("a routing rule chooses among places, so it cannot name 'exit'.")
            if len(set(targets)) < len(targets):
                twice = choices.value[targets.index(Counter(targets).most_common(1)[0][0])]
                raise choices.error(f"'{twice}' is named twice. Name each place once.")
            return Route(targets, (1 / len(targets),) * len(targets), rule if len(targets) > 1 else None)
    weights: dict[int, float] = {}
    for key, item in entry.table().items():
        # TOML reads an unquoted `cpu.short = 0.5` as a table within a table.
        nested = {f"{key}.{k}": v for k, v in item.table().items()} if isinstance(item.value, dict) else {key: item}
        for name, weight in nested.items():
            target = _target(entry, name, names)
            weights[target] = weights.get(target, 0) + weight.nonnegative()
    weights = {target: weight for target, weight in weights.items() if weight > 0}
    return Route(tuple(weights), tuple(shares(entry, list(weights.values()))))


def _target(entry: Entry, name: str, names: _Names) -> int:
    if name == "exit":
        return EXIT
    if name not in names:
        advice = suggest(name, [*names, "exit", *ROUTING_RULES])
        raise entry.error(
            f"there is no place '{name}'{', and no such routing rule' * isinstance(entry.value, dict)}. {advice}"
        )
    if len(names[name]) > 1:
        raise entry.error(f"'{name}' has several classes. Name one: {listing(full for _, full in names[name])}.")
    return names[name][0][0]


def _check_place(network: Network, place: Place, entry: Entry, keys: dict[str, Entry]) -> None:
    if network.stations[place.station].discipline == "ps":
        for key, used in (
            ("priority", place.priority != 1),
            ("preemption", place.preemption),
            ("patience", place.patience),
        ):
            if used:
                raise keys[key].error("has no meaning under processor sharing, where nobody waits. Remove it.")
    for service in place.services:
        if service.when is not None:
            try:
                resolve_condition(service.when, network)
            except InputError as error:
                raise entry.error(f"when = {error}") from None


def _check_whole(network: Network, root: Entry) -> None:
    held = [0] * len(network.stations)
    for place in network.places:
        held[place.station] += place.jobs
    if sum(held) > limits.JOBS:
        raise root.error(f"the model starts with {sum(held):,} jobs; the limit is {limits.JOBS:,}.")
    if not sum(held) and not network.sources:
        raise root.error("there are no jobs and no source, so nothing can happen. Add 'jobs = N' or a [sources] table.")
    for station, jobs in zip(network.stations, held, strict=True):
        if station.capacity is not None and jobs > station.capacity:
            raise root.error(
                f"stations.{station.name}: starts with {jobs} jobs, above its capacity of {station.capacity}. "
                "Start some of them elsewhere."
            )
    if loop := timeless_loop(network):
        raise root.error(
            f"jobs would circle through {listing(network.places[n].name for n in loop)} with service times of 0, so "
            "time could never advance. Give one of these a positive service time."
        )
