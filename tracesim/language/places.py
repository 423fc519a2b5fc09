"""What the names of a network's stations, pools, regions and joins stand for in a measure."""

import ast
import functools
import unicodedata
from typing import Any, cast

from tracesim.errors import InputError, suggest
from tracesim.language import nodes
from tracesim.language.syntax import name_of
from tracesim.model.interface import with_copies
from tracesim.model.kinds import Model
from tracesim.model.pools import pools_of
from tracesim.model.topology import task_places


def name_in(node: ast.expr, what: str) -> str:
    name = name_of(node)
    if name is None:
        raise InputError(f"'{ast.unparse(node)}' is not {what}. Put a name that is no identifier in quotes.")
    return name


def _as_parsed(names: dict[str, frozenset[int]]) -> dict[str, frozenset[int]]:
    """Python's parser normalizes identifiers, so that µ arrives as μ."""
    return {unicodedata.normalize("NFKC", name): members for name, members in names.items()} | names


class PlaceNames:
    def __init__(self, network: Model) -> None:
        self._network = network
        self._places = _as_parsed(network.place_names())
        self._regions = {unicodedata.normalize("NFKC", s.name): s.region for s in network.stations if s.region}

    @functools.cached_property
    def _pools(self) -> dict[str, frozenset[int]]:
        listed = enumerate(pools_of(self._network))
        return _as_parsed(with_copies({e.pool.name: [n] for n, e in listed if self._network.stations[e.station].pools}))

    def places(self, name: str, with_inside: bool = True) -> frozenset[int]:
        """A region stands for its line, and `with_inside` also for the places in it."""
        if name in self._pools and name not in self._places:
            raise InputError(f"'{name}' is a pool of servers, which has only utilization, down, blocked and idle.")
        if name not in self._places:
            raise InputError(f"there is no place '{name}'. {suggest(name, [*self._places, *self._pools])}")
        region = self._regions.get(unicodedata.normalize("NFKC", name))
        return self._places[name].union(region.places if region and with_inside else ())

    def of_jobs(self) -> frozenset[int]:
        """Return the places of whole jobs. One that has forked is at its join."""
        return frozenset(range(len(self._network.places))).difference(task_places(self._network))

    def of_service(self) -> frozenset[int]:
        """Return the places at which jobs or tasks are served."""
        network = self._network
        places = frozenset(n for n in range(len(network.places)) if network.station_of(n).serves)
        # A job on its way between stations is inside the system, but makes no visit.
        return (places - {network.log.between} or places) if network.log else places

    def servers(self, names: list[str]) -> nodes.Constant:
        numbers = {self._network.places[place].station for name in names for place in self.places(name)}
        stations = [self._network.stations[number] for number in numbers]
        if not stations or not all(s.servers and not s.shifts and not any(p.shifts for p in s.pools) for s in stations):
            raise InputError("servers takes stations that have a fixed number of them, as in servers(cpu).")
        return nodes.Constant(float(sum(station.servers or 0 for station in stations)))

    def server_share(self, function: str, names: list[str]) -> nodes.Expression:
        """Resolve utilization, down, blocked or idle."""
        network, pools = self._network, pools_of(self._network)
        region = self._regions.get(unicodedata.normalize("NFKC", names[0])) if len(names) == 1 else None
        if region and function == "utilization":
            return nodes.Apply("/", (nodes.Number(frozenset(region.places)), nodes.Constant(region.capacity)))
        named = frozenset().union(*(self._pools.get(name, ()) for name in names))
        others = [self.places(name) for name in names if name not in self._pools]
        places = frozenset().union(*others) if names else self.of_service()
        stations = {network.places[place].station for place in places}
        if not all(network.stations[station].serves for station in stations):
            raise InputError("a join or a region has no servers. Name stations, or ask for utilization of one region.")
        if function == "utilization" and not named and not any(e.on_duty for e in pools if e.station in stations):
            return nodes.Utilization(places)
        whole = frozenset(n for n, each in enumerate(pools) if each.station in stations)
        if (named or function != "utilization") and any(not places.issuperset(pools[n].pool.serves) for n in whole):
            raise InputError(f"here {function} takes whole stations or pools, and no single class.")
        activity = "serving" if function == "utilization" else function
        return nodes.ServerShare(
            cast(Any, activity), whole | named, places.union(*(pools[n].pool.serves for n in named))
        )
