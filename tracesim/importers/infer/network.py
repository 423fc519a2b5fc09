"""The model that stands for a log."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from tracesim.errors import InputError
from tracesim.importers.infer.places import Places, unique_name
from tracesim.importers.layouts.visits import RENEGED
from tracesim.importers.read.records import Records
from tracesim.language.resolve import Resolver
from tracesim.laws.law import UNKNOWN
from tracesim.model.elements import EXIT, Log, Place, Route, Service, Source, Station
from tracesim.model.network import Network

UNKNOWN_SOURCE = Source("arrivals", UNKNOWN, Route())


def outline(name: str, records: Records, places: Places, sources: Sequence[Source]) -> Network:
    """Return a network with all the names that the trace needs, and nothing yet that playing it back will count."""
    impatient = np.bincount(records["place"][records["kind"] == RENEGED], minlength=len(places.names)) > 0
    taken = set(places.stations)
    return Network(
        name,
        tuple(replace(source, name=unique_name(source.name, taken)) for source in sources),
        tuple(Station(station, None) for station in places.stations),
        tuple(
            Place(place, station, (Service(UNKNOWN),), patience=UNKNOWN if impatient[n] else None)
            for n, (place, station) in enumerate(zip(places.names, places.station_of, strict=True))
        ),
    )


def filled_in(
    network: Network, routes: np.ndarray, servers: list[int | None], modelled: dict[int, Station], log: Log
) -> Network:
    """Add the routes' frequencies, the servers, and what the user's model says of each station."""
    count = len(network.places)

    def route(row: int) -> Route:
        targets = np.flatnonzero(routes[row])
        if not len(targets):
            return Route()
        shares = routes[row, targets] / routes[row].sum()
        return Route(tuple(np.where(targets == count, EXIT, targets).tolist()), tuple(shares.tolist()))

    return replace(
        network,
        sources=tuple(replace(source, route=route(count + n)) for n, source in enumerate(network.sources)),
        stations=tuple(
            replace(modelled.get(n, station), name=station.name, servers=servers[n])
            for n, station in enumerate(network.stations)
        ),
        places=tuple(replace(place, route=route(n)) for n, place in enumerate(network.places)),
        log=log,
    )


def with_measures(network: Network, measures: dict[str, str]) -> Network:
    """Keep those of a model's named measures that have a meaning for the log."""
    resolver, kept = Resolver(replace(network, measures=measures)), {}
    for name, text in measures.items():
        try:
            resolver.measure(name)
        except InputError:
            continue
        kept[name] = text
    return replace(network, measures=kept)
