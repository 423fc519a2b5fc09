"""A queueing network as plain data. Manifests store this class, so its fields are part of the run format."""

from collections.abc import Iterator
from typing import ClassVar, NamedTuple

from msgspec import Struct

from tracesim.errors import counted
from tracesim.laws.law import Law
from tracesim.model.elements import JmtOrigin, Log, Place, Route, Source, Station
from tracesim.model.interface import ModelInterface, StateVariable, Timer
from tracesim.model.pools import pool_variables
from tracesim.model.routing.registry import ROUTING_RULES

# The timer that runs out whenever a profile or a shift can change, and the variable that numbers those stretches.
PERIOD_TIMER, PART_OF_PERIOD = "(period)", "part_of_period"
# The variables of jobs: whose task it is, how many more tasks its quorum needs, and the server or pool that holds it.
TASK_OF, NEEDS, SERVER, POOL = "task_of", "needs", "server", "pool"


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
    period: float | None = None
    jmt: JmtOrigin | None = None

    def senders(self) -> Iterator[Sender]:
        """Yield the sources, then the places, and then the places' routes for jobs that are dropped or give up."""
        yield from (Sender(source.name, self.source_node(n), source.route) for n, source in enumerate(self.sources))
        yield from (Sender(place.name, place.station, place.route) for place in self.places)
        for place in self.places:
            for key, route in (("on_drop", place.on_drop), ("on_abandon", place.on_abandon)):
                if route:
                    yield Sender(f"{place.name}:{key}", place.station, route)

    def timers(self) -> list[Timer]:
        """Return the sources' timers, then a failure and a repair for each server that fails, then the period's."""
        timers = [
            Timer(source.name, (source.interarrival,), self.source_node(n), bool(source.profile), renews=True)
            for n, source in enumerate(self.sources)
        ]
        for n, station in enumerate(self.stations):
            if (failure := station.failure) is None:
                continue
            for server in range(station.servers or 0):
                which = f"[{server + 1}]" * (station.servers != 1)
                timers.append(Timer(f"{station.name}:failure{which}", (failure.up,), n, failure.clock == "busy"))
                timers.append(Timer(f"{station.name}:repair{which}", (failure.down,), n))
        if self.period:
            timers.append(Timer(PERIOD_TIMER, (Law("deterministic", {"value": self.period}),), renews=True))
        return timers

    def state_variables(self) -> list[StateVariable]:
        """Return the routing rules' variables first."""
        joins = [station.join for station in self.stations if station.join]
        of_jobs = {
            NEEDS: any(join.needs for join in joins),
            SERVER: any(station.failure for station in self.stations),
            POOL: any(s.pools for s in self.stations) and any(s.when_full == "block" for s in self.stations),
        }
        return [
            *(StateVariable(name, sender.node) for sender in self.senders() for name in sender.variables),
            *pool_variables(self),
            *[StateVariable(PART_OF_PERIOD)] * bool(self.period),
            *[StateVariable(TASK_OF, of_tasks=True)] * bool(joins),
            *(StateVariable(name, of_jobs=True) for name, is_used in of_jobs.items() if is_used),
        ]

    def summary(self) -> str:
        stations = counted(sum(station.serves for station in self.stations), "station")
        if self.log:
            return f"an imported log with {stations}"
        load = counted(len(self.sources), "source") if self.sources else counted(len(self.first_places()), "job")
        return f"a network with {stations} and {load}"
