"""A queueing network as plain data. Manifests store these classes, so their fields are part of the run format."""

from typing import Literal

from msgspec import Struct

from tracesim.laws.law import Law

EXIT = -1


class Route(Struct, frozen=True):
    """Where a job goes next: places, or EXIT, with their probabilities. With `shortest`, the one with fewest jobs."""

    targets: tuple[int, ...] = (EXIT,)
    probabilities: tuple[float, ...] = (1.0,)
    shortest: bool = False


class Source(Struct, frozen=True):
    name: str
    interarrival: Law
    route: Route
    batch: int = 1


class Service(Struct, frozen=True):
    """A law of service, and the condition on the state under which it applies."""

    law: Law
    when: str | None = None


class Station(Struct, frozen=True):
    """`servers` and `capacity` are None where there is no limit, or where a log does not tell."""

    name: str
    servers: int | None = 1
    discipline: Literal["fcfs", "lcfs", "ps"] = "fcfs"
    capacity: int | None = None
    when_full: Literal["drop", "block"] = "drop"


class Place(Struct, frozen=True):
    """One class of one station. Its name is `station.class`, or `station` where there are no class tables."""

    name: str
    station: int
    services: tuple[Service, ...]
    route: Route = Route()
    priority: int = 1
    preemption: Literal["resume", "repeat", "restart"] | None = None
    patience: Law | None = None
    jobs: int = 0


class Log(Struct, frozen=True):
    """What an imported log can support. `lacks` maps a kind of fact to the reason why the log does not have it.

    The kinds are "service" (when service starts), "servers" (how many there are), "jobs" (which job is which) and
    "routes" (which visits belong to one job). `doubts` are findings against regeneration at arrivals to the empty "
    "system.
    """

    layout: str
    files: tuple[str, ...]
    lacks: dict[str, str] = {}
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


class Network(Struct, frozen=True, tag="network", tag_field="kind"):
    name: str
    sources: tuple[Source, ...]
    stations: tuple[Station, ...]
    places: tuple[Place, ...]
    measures: dict[str, str] = {}
    log: Log | None = None

    def places_of(self, station: int) -> frozenset[int]:
        return frozenset(n for n, place in enumerate(self.places) if place.station == station)

    def place_names(self) -> dict[str, frozenset[int]]:
        """Map each name of a station or place to the places that it stands for."""
        members: list[list[int]] = [[] for _ in self.stations]
        for n, place in enumerate(self.places):
            members[place.station].append(n)
        names = {station.name: frozenset(members[n]) for n, station in enumerate(self.stations)}
        return names | {place.name: frozenset({n}) for n, place in enumerate(self.places)}

    def station_of(self, place: int) -> Station:
        return self.stations[self.places[place].station]

    def first_places(self) -> list[int]:
        """Return each initial job's place. Jobs are numbered from 1, in file order."""
        return [n for n, place in enumerate(self.places) for _ in range(place.jobs)]

    def laws(self) -> dict[str, Law]:
        """Map the label of each clock to its law."""
        laws = {source.name: source.interarrival for source in self.sources}
        for place in self.places:
            for n, service in enumerate(place.services, 1):
                laws[place.name if n == 1 else f"{place.name}#{n}"] = service.law
            if place.patience:
                laws[f"{place.name}:patience"] = place.patience
        return laws
