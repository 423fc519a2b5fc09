"""A model in tables, for `tracesim check` and for reports."""

import functools
import itertools
import math
import re
from collections.abc import Iterator, Sequence

from tracesim.errors import counted, listing
from tracesim.laws.law import Law
from tracesim.laws.splitting import Coin, Component, splitting_of
from tracesim.model.elements import EXIT, Route, Source, Station
from tracesim.model.kinds import Model
from tracesim.model.network import PERIOD_TIMER
from tracesim.model.pools import pools_of
from tracesim.model.topology import behind_lines, job_types, station_places
from tracesim.theory.capacity import availability
from tracesim.theory.copies import folded, folded_names, folded_rows
from tracesim.theory.stability import Load, loads

# Headings and rows.
Table = tuple[list[str], list[list[str]]]

_SERVER_NUMBER = re.compile(r"(:failure|:repair)\[\d+\]$")
_MOST_PARTS = 48


def headline(model: Model) -> str:
    if not model.places:
        return f"{model.name}: {model.summary()}"
    if model.log:
        return f"{model.name}: a log with {counted(len(model.stations), 'station')}, read as {model.log.layout}"
    types = job_types(model)
    kind = "a mixed" if types and model.sources else "a closed" if types else "an open"
    parts = [counted(sum(station.serves for station in model.stations), "station")]
    parts += [counted(len(model.sources), "source")] if model.sources else []
    parts += (
        [f"{counted(sum(len(found.jobs) for found in types), 'job')} of {counted(len(types), 'type')}"] if types else []
    )
    parts += [f"a period of {model.period:g}"] if model.period else []
    return f"{model.name}: {kind} network with {', '.join(parts)}"


def outline(model: Model) -> list[Table]:
    """Return the stations with their loads, what else the model has, the routes, and how each clock is split."""
    laws = ((label, law) for label, law in written_laws(model).items() if law.dist != "unknown")
    clocks = [[label, str(law), f"{law.mean:.6g}", _splitting(law)] for label, law in laws]
    tables = [] if model.log or not model.places else [*_stations(model), *_servers(model)]
    tables += [
        (["from", "to"], folded_rows(model, _routes(model))),
        (["clock", "law", "mean", "how it forgets its age"], folded_rows(model, clocks)),
    ]
    return [(headings, rows) for headings, rows in tables if rows]


def written_laws(model: Model) -> dict[str, Law]:
    """Return the clocks' laws as the model gives them: the same for all servers, and none for the period."""
    return {_SERVER_NUMBER.sub(r"\1", label): law for label, law in model.laws().items() if label != PERIOD_TIMER}


def _stations(model: Model) -> Iterator[Table]:
    stations, regions, joins = [], [], []
    for station, load, places in zip(model.stations, loads(model), station_places(model), strict=True):
        figure, verdict = _load(load, model), f"{load.verdict}: {load.reason}"
        if region := station.region:
            inside = (model.places[n] for n in region.places if not model.station_of(n).region)
            names = dict.fromkeys(model.stations[p.station].name if p.tasks else p.name for p in inside)
            room = f"{region.capacity} ({'drop' if region.drops else 'wait'})"
            regions.append([station.name, listing(folded_names(model, names)), room, figure, verdict])
        elif station.join:
            sizes = sorted({len(model.places[n].tasks) for n in places} - {0})
            joins.append([station.name, f"{station.join.needs or 'all'} of {' or '.join(map(str, sizes))}", verdict])
        else:
            room = f"{station.capacity} ({station.when_full})" if station.capacity else "inf"
            stations.append([station.name, _staff(station), station.discipline, room, figure, verdict])
    yield (
        ["station", "servers", "discipline", "capacity", "load", "stability"],
        folded_rows(model, stations, numbered=True),
    )
    yield ["region", "places", "capacity", "load", "stability"], regions
    yield ["join", "needs", "stability"], joins


def _servers(model: Model) -> Iterator[Table]:
    pools = [
        [pool.name, _span(pool.shifts or [pool.servers or 0]), f"{pool.speed:.4g}", _skills(model, n, pool.serves)]
        for n, station in enumerate(model.stations)
        for pool in station.pools
    ]
    yield ["pool", "servers", "speed", "serves"], folded_rows(model, pools)
    failures = [
        [s.name, s.failure.clock, f"{s.failure.up.mean:.6g}", f"{s.failure.down.mean:.6g}", f"{availability(s):.4g}"]
        for s in model.stations
        if s.failure
    ]
    yield ["failures at", "clock", "mean up", "mean down", "availability"], folded_rows(model, failures)
    lists = [[source.name, "profile", _parts(source.profile)] for source in model.sources if source.profile]
    lists += [[each.pool.name, "servers", _parts(each.pool.shifts)] for each in pools_of(model) if each.pool.shifts]
    yield ["timetable", "of", "in equal parts of the period"], folded_rows(model, lists)


def _staff(station: Station) -> str:
    if any(pool.shifts for pool in station.pools):
        return f"up to {station.servers}"
    return _span(station.shifts) if station.shifts else str(station.servers or "inf")


def _span(servers: Sequence[int]) -> str:
    return f"{min(servers)} to {max(servers)}" if min(servers) < max(servers) else str(servers[0])


def _skills(model: Model, station: int, serves: tuple[int, ...]) -> str:
    if len(serves) == len(station_places(model)[station]):
        return "all"
    return listing(model.places[n].name.partition(".")[2] for n in serves)


def _parts(values: Sequence[float]) -> str:
    return listing((f"{value:.6g}" for value in values), _MOST_PARTS)


def _load(load: Load, network: Model) -> str:
    if not network.sources or (not load.least and math.isinf(load.most)):
        return "-"
    if load.most <= load.least * (1 + 1e-9):
        return f"{load.most:.4g}"
    if math.isinf(load.most):
        return f"{load.least:.4g} or more"
    return f"{load.least:.4g} to {load.most:.4g}" if load.least else f"up to {load.most:.4g}"


def _routes(model: Model) -> Iterator[list[str]]:
    words = functools.cache(functools.partial(_route, model))
    yield from ([source.name, words(source.route) + _batches(source)] for source in model.sources)
    for station, members in zip(model.stations, station_places(model), strict=True):
        places = [model.places[n] for n in members if not model.ends_tasks(n)]
        # All the places of a join have its route, and those of a line its on_drop.
        for place in places if station.serves else places[:1]:
            name = place.name if station.serves else station.name
            yield from [[name, words(place.route)]] * (station.region is None)
            for key, route in (("on_drop", place.on_drop), ("on_abandon", place.on_abandon)):
                yield from [[f"{name} {key}", words(route)]] if route else ()


def _batches(source: Source) -> str:
    if isinstance(source.batch, int):
        return f", in batches of {source.batch}" * (source.batch > 1)
    pairs = zip(source.batch.values, source.batch.weights, strict=True)
    return f", in batches of {listing(f'{size} ({weight:.4g})' for size, weight in pairs)}"


def _route(model: Model, route: Route) -> str:
    names = [_target(model, target) for target in route.targets]
    if route.rule:
        among = f"{route.choices} picked from " if route.choices else ""
        return f"{route.rule.replace('_', ' ')} {among}{listing(name for name, _ in folded(model, names))}"
    shares = [
        (name + " at random" * (size > 1), size * chance)
        for chance, pairs in itertools.groupby(zip(names, route.probabilities, strict=True), key=lambda pair: pair[1])
        for name, size in folded(model, (name for name, _ in pairs))
    ]
    return shares[0][0] if len(shares) == 1 else listing(f"{name} {share:.4g}" for name, share in shares)


def _target(model: Model, target: int) -> str:
    if target == EXIT:
        return "exit"
    place = model.places[behind_lines(model, target)]
    station = model.stations[place.station]
    if place.tasks:
        tasks = folded(model, (_target(model, task) for task in place.tasks))
        return f"fork to {listing(name for name, _ in tasks)} (join at {station.name})"
    return station.name if station.join else place.name


def _splitting(law: Law) -> str:
    match splitting_of(law):
        case Component(rate) if law.is_exponential:
            return f"no memory, λ_f = {rate:.6g}"
        case Component(rate, cutoff):
            return f"split, λ_f = {rate:.6g}" + f" beyond age {cutoff:.4g}" * (cutoff > 0)
        case Coin(window):
            return f"coin, up to age {window:.4g}"
    return "never: it must be new at a point"
