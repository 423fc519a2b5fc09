"""A queueing network as plain data. Manifests store this class, so its fields are part of the run format."""

from collections.abc import Iterator
from typing import ClassVar, NamedTuple

from msgspec import Struct

from tracesim.errors import counted
from tracesim.model.elements import Log, Place, Route, Source, Station
from tracesim.model.interface import ModelInterface, StateVariable, Timer
from tracesim.model.routing.registry import ROUTING_RULES


class Sender(NamedTuple):
    """A source or a place, with the node that it belongs to and the route by which it sends jobs on."""

    name: str
    node: int
    route: Route

    @property
    def variables(self) -> list[str]:
        """The names of the variables that its routing rule keeps for it."""
        names = ROUTING_RULES[self.route.rule].variables if self.route.rule else ()
        return [f"{name}({self.name})" for name in names]


class Network(Struct, ModelInterface, frozen=True, forbid_unknown_fields=True, tag="network", tag_field="kind"):
    kind: ClassVar[str] = "network"

    name: str
    sources: tuple[Source, ...]
    stations: tuple[Station, ...]
    places: tuple[Place, ...]
    measures: dict[str, str] = {}
    log: Log | None = None

    def senders(self) -> Iterator[Sender]:
        """Yield the sources, and then the places."""
        yield from (Sender(source.name, self.source_node(n), source.route) for n, source in enumerate(self.sources))
        yield from (Sender(place.name, place.station, place.route) for place in self.places)

    def timers(self) -> list[Timer]:
        return [Timer(s.name, (s.interarrival,), self.source_node(n)) for n, s in enumerate(self.sources)]

    def state_variables(self) -> list[StateVariable]:
        return [StateVariable(name, sender.node) for sender in self.senders() for name in sender.variables]

    def summary(self) -> str:
        stations = counted(len(self.stations), "station")
        if self.log:
            return f"an imported log with {stations}"
        load = counted(len(self.sources), "source") if self.sources else counted(len(self.first_places()), "job")
        return f"a network with {stations} and {load}"
