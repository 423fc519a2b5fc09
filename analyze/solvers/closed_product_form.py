"""Closed networks that have a product form (Baskett, Chandy, Muntz and Palacios, 1975)."""

import itertools
import math

import numpy as np

from analyze.solvers import mva
from analyze.solvers.assumptions import by_station, closed_places, require_product_form, require_room
from analyze.solvers.averages import Averages, traffic
from analyze.solvers.counts import state_term
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Mean, Number, QuantileOf, Term, leaves, passage_of
from tracesim.model.features import LIMITED_ROOM, SCHEDULING
from tracesim.model.network import Network
from tracesim.model.topology import JobType, job_types, reachable


class ClosedProductForm:
    name = "mean value analysis"
    features = SCHEDULING | LIMITED_ROOM

    def __init__(self, network: Network) -> None:
        self._network = network
        visited, self._types = closed_places(network), job_types(network)
        populations = tuple(len(kind.jobs) for kind in self._types)
        require_room(network, visited, sum(populations))
        self._stations = by_station(network, [place for kind in self._types for place in kind.places])
        servers = np.array([self._servers(station) for station in self._stations])
        for places, count in zip(self._stations.values(), servers, strict=True):
            if math.isfinite(count):
                require_product_form(network, places)
        self._require_irreducible(
            {station for station, n in zip(self._stations, servers, strict=True) if math.isfinite(n)}
        )
        means = np.array([place.services[0].law.mean for place in network.places])
        visits = np.array([self._visits(kind) for kind in self._types])
        work = np.array([visits[:, places] @ means[places] for places in self._stations.values()])
        self._demands = mva.Demands(work, servers, populations)
        throughputs, delays = mva.mean_values(self._demands)
        flows, extra = throughputs @ visits, np.zeros(len(means))
        for row, places in enumerate(self._stations.values()):
            extra[places] = (throughputs * delays[row]) @ visits[:, places] * means[places]
        sharing = np.array([network.station_of(n).discipline == "ps" for n in range(len(means))])
        self._averages = Averages(network, flows, flows * means + extra, extra * ~sharing)

    def value(self, term: Term) -> float:
        if (mean := self._averages.mean(term)) is not None:
            return mean
        if passage_of(term):
            raise NoAnswer("it gives only the means of times")
        assert isinstance(term, Mean | QuantileOf)
        leaf, *others = set(leaves(term.of))
        if isinstance(leaf, Number) and not others:
            for row, places in enumerate(self._stations.values()):
                present = [kind.places.intersection(places) for kind in self._types]
                counted = np.array([here <= leaf.places for here in present])
                if leaf.places == frozenset().union(*itertools.compress(present, counted)):
                    weights = mva.marginal(self._demands, row, counted)
                    return state_term(term, {leaf: np.arange(len(weights))}, weights)
        raise NoAnswer("it gives only the distribution of the number at one station")

    def _servers(self, station: int) -> float:
        """Return the servers of a station, or infinity if there is one for every job that comes there."""
        visitors = sum(len(kind.jobs) for kind in self._types if kind.places.intersection(self._stations[station]))
        servers = self._network.stations[station].servers
        return math.inf if servers is None or servers >= visitors else float(servers)

    def _visits(self, kind: JobType) -> np.ndarray:
        """Return a job's mean visits to each place between two visits to the first of them."""
        inflow = np.zeros(len(self._network.places))
        inflow[min(kind.places)] = 1.0
        return traffic(self._network, kind.places, inflow, cut=min(kind.places))

    def _require_irreducible(self, queues: set[int]) -> None:
        """Raise NoAnswer unless the steady state is the same from every start, as the product form assumes.

        It is enough that one state can be reached from all others. To build that state, park each job type that visits
        a station where order does not matter at that station. Gather the other types in one queue, the hub. Every order
        of that queue can be reached if, of any two types, one can overtake the other.
        """
        network = self._network
        if sum(len(kind.jobs) for kind in self._types) > 1:
            for kind in self._types:
                if all(network.places[n].services[0].law.has_atoms for n in kind.places):
                    raise NoAnswer("jobs whose service times are all fixed or from a list may stay in step for ever")
        ordered = {s for s in queues if network.stations[s].discipline != "ps" and len(self._stations[s]) > 1}
        stations = [[network.places[n].station for n in kind.places] for kind in self._types]
        always_in_line = [kind for kind, route in zip(self._types, stations, strict=True) if ordered.issuperset(route)]
        if always_in_line and not any(self._can_reorder(hub, always_in_line) for hub in ordered):
            raise NoAnswer("jobs of different classes may keep their order for ever")

    def _can_reorder(self, hub: int, types: list[JobType]) -> bool:
        """Whether each type has one class at the station `hub`, and their jobs can queue there in any order."""
        entries = [kind.places.intersection(self._stations[hub]) for kind in types]
        if any(len(places) != 1 for places in entries):
            return False
        pairs = itertools.combinations([(min(places), kind) for places, kind in zip(entries, types, strict=True)], 2)
        return self._network.stations[hub].servers != 1 or all(
            self._can_pass(a, second) or self._can_pass(b, first) for (a, first), (b, second) in pairs
        )

    def _can_pass(self, place: int, slower: JobType) -> bool:
        """Whether a job can come back to `place` while one of the other type is held up at some other station."""
        network = self._network
        for stop in {network.places[n].station for n in slower.places} - {network.places[place].station}:
            avoided = self._stations[stop] if network.stations[stop].servers == 1 else []
            onward = {n: () if n in avoided else found.route.targets for n, found in enumerate(network.places)}
            if place in reachable(onward[place], onward.__getitem__):
                return True
        return False
