"""Open networks that have a product form (Jackson, 1957; Baskett, Chandy, Muntz and Palacios, 1975).

The stations' counts are independent, each is that of an M/M/c queue with the same load, and a job that arrives sees
them in their steady state.
"""

import functools
import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from analyze.solvers import counts
from analyze.solvers.assumptions import by_station, require_poisson, require_product_form
from analyze.solvers.averages import Averages, arrivals, never_happens, servers_of, starts, traffic
from analyze.solvers.duration import Duration, duration_of
from analyze.solvers.phases import Phase, phases_of
from tracesim.errors import NoAnswer
from tracesim.language.nodes import (
    Level,
    Mean,
    Number,
    Passage,
    QuantileOf,
    ServerShare,
    Stay,
    Term,
    Utilization,
    leaves,
    passage_of,
)
from tracesim.model.elements import EXIT
from tracesim.model.features import SCHEDULING
from tracesim.model.network import Network
from tracesim.model.topology import open_places

# Limit on the multiplications in convolving or thinning distributions.
_WORK = 500_000_000


class OpenProductForm:
    name = "open product form"
    features = SCHEDULING

    def __init__(self, network: Network) -> None:
        self._network = network
        used = open_places(network)
        require_poisson(network)
        flows = traffic(network, used, arrivals(network))
        self._work = flows * [place.services[0].law.mean for place in network.places]
        self._stations = by_station(network, used)
        self._queueing = dict.fromkeys(self._stations, 0.0)
        extra, waiting = np.zeros(len(flows)), np.zeros(len(flows))
        for number, places in self._stations.items():
            station, load = network.stations[number], self._work[places].sum()
            if station.servers is not None:
                require_product_form(network, places)
                self._queueing[number] = _erlang_c(load, station.servers)
                extra[places] = self._work[places] * self._queueing[number] / (station.servers - load)
                waiting[places] = 0.0 if station.discipline == "ps" else extra[places]
        self._averages = Averages(network, flows, self._work + extra, waiting)

    def value(self, term: Term) -> float:
        if (mean := self._averages.mean(term)) is not None:
            return mean
        assert isinstance(term, Mean | QuantileOf)
        passage = passage_of(term)
        if passage is None:
            return self._state_term(term)
        if not isinstance(passage, Stay):
            raise NoAnswer("it gives only the mean of a time between two moves")
        return self._duration(passage).value(term)

    def _state_term(self, term: Mean | QuantileOf) -> float:
        """Return a function of the counts, summed over their joint distribution.

        Places that occur in the same levels of the expression have the same role, and their counts are added up first.
        """
        if any(isinstance(leaf, ServerShare) for leaf in leaves(term.of)):
            raise NoAnswer("it gives only the means of idle, blocked and down")
        levels = [leaf for leaf in set(leaves(term.of)) if isinstance(leaf, Number | Utilization)]
        groups: dict[frozenset[Number | Utilization], np.ndarray] = {}
        for station, places in self._stations.items():
            roles = {place: frozenset(level for level in levels if place in level.places) for place in places}
            found = set(roles.values())
            if len(found - {frozenset()}) > 1:
                raise NoAnswer("it does not give the joint distribution of the classes of one station")
            for role in found - {frozenset()}:
                busy = [level for level in role if isinstance(level, Utilization)]
                if busy and (len(found) > 1 or any(len(by_station(self._network, x.places)) > 1 for x in busy)):
                    raise NoAnswer("it gives the distribution of utilization only for one whole station")
                weights = self._count(station, [place for place in places if roles[place]])
                _check_work(len(weights) * len(groups.get(role, ())))
                groups[role] = np.convolve(groups.get(role, [1.0]), weights)
        if math.prod(map(len, groups.values())) > counts.STATES:
            raise NoAnswer(f"the counts in the measure take more than the limit of {counts.STATES:,} joint values")
        grids = np.ix_(*(np.arange(len(weights)) for weights in groups.values()))
        values: dict[Level | Passage, np.ndarray] = {}
        for level in levels:
            values[level] = np.asarray(sum(grid for grid, role in zip(grids, groups, strict=True) if level in role))
            if isinstance(level, Utilization):
                values[level] = np.minimum(values[level] / servers_of(self._network, level.places), 1.0)
        joint = functools.reduce(np.multiply, np.ix_(*groups.values()), np.ones(1))
        return counts.state_term(term, values, joint, cut_off=True)

    def _count(self, station: int, places: list[int]) -> np.ndarray:
        """Return the distribution of the number at some places of a station. Each job's class is drawn by load."""
        load, own = self._work[self._stations[station]].sum(), self._work[places].sum()
        weights = counts.queue_lengths(load, self._network.stations[station].servers or math.inf)
        if own == load:
            return weights
        _check_work(len(weights) ** 2)
        thinned = weights[-1:]
        for weight in weights[-2::-1]:
            thinned = np.convolve(thinned, [1 - own / load, own / load])
            thinned[0] += weight
        return thinned

    def _duration(self, stay: Stay) -> Duration:
        """Return the phase-type law of a stay. Each place has one state for waiting, and one for each service phase."""
        network, moves = self._network, self._averages.moves()
        places = [place for place in sorted(stay.places) if self._averages.flows[place] > 0]
        if not places:
            raise never_happens()
        inner = {move for move in moves if stay.kind == "passage" and stay.places.issuperset(move)}
        self._require_independent(stay, places, {origin for origin, _ in inner})
        phases, entries, size = {}, {}, 0
        rates: dict[tuple[int, int], float] = {}
        for number in places:
            place, station = network.places[number], network.station_of(number)
            law, queueing = place.services[0].law, self._queueing[place.station]
            # A wait does not depend on what follows it, so any phase will do in place of the service.
            own = [Phase(1.0, 0.0, 1.0)] if stay.kind == "wait" else phases_of(law, place.name)
            phases[number] = dict(enumerate(own, size + 1))
            serving = {state: phase.entry for state, phase in phases[number].items()}
            drain, delayed = 1.0, 0.0
            if station.servers is not None and station.discipline != "ps":
                drain, delayed = (
                    (station.servers - self._work[self._stations[place.station]].sum()) / law.mean,
                    queueing,
                )
            rates |= {(size, state): drain * chance for state, chance in serving.items()}
            entries[number] = {size: delayed} | {state: (1 - delayed) * chance for state, chance in serving.items()}
            size += 1 + len(own)
        entry: dict[int, float] = {}
        for (origin, target), rate in moves.items():
            for state, chance in entries[target].items() if starts(stay, origin, target) else ():
                entry[state] = entry.get(state, 0.0) + rate * chance
            for state, phase in phases.get(origin, {}).items():
                for onward, chance in entries[target].items() if (origin, target) in inner else [(size, 1.0)]:
                    share = chance * rate / self._averages.flows[origin]
                    rates[state, onward] = rates.get((state, onward), 0.0) + phase.finish * share
        rates |= {(s, s + 1): phase.onward for row in phases.values() for s, phase in row.items() if phase.onward}
        paused = {state for row in phases.values() for state in row} if stay.kind == "wait" else set()
        return duration_of(entry, rates, paused, size)

    def _require_independent(self, stay: Stay, places: list[int], passed: set[int]) -> None:
        """Check that the times at these places are known, and independent where a job goes on from one in `passed`.

        They are independent along a path on which nothing can overtake (Walrand and Varaiya, 1980).
        """
        for place in places:
            station = self._network.station_of(place)
            never_waits = station.servers is None or (station.discipline == "ps" and stay.kind == "wait")
            if station.discipline != "fcfs" and not never_waits:
                raise NoAnswer(f"it gives only mean times at {station.name}, which is not first come, first served")
            if place in passed and (station.servers != 1 or not self._is_tree()):
                raise NoAnswer("it gives only the mean of a passage on which jobs may overtake or come back")

    def _is_tree(self) -> bool:
        places, size = self._network.places, len(self._network.stations)
        links = {(places[a].station, places[b].station) for a, b in self._averages.moves() if EXIT not in (a, b)}
        graph = sparse.csr_array((np.ones(len(links)), tuple(np.array(list(links)).T)), shape=(size, size))
        return len(links) == size - connected_components(graph, directed=False)[0]


def _erlang_c(load: float, servers: int) -> float:
    """Return the probability that all servers are busy."""
    lost = 1.0
    for count in range(1, servers + 1):
        lost = load * lost / (count + load * lost)
    return servers * lost / (servers - load + load * lost)


def _check_work(work: int) -> None:
    if work > _WORK:
        raise NoAnswer("the queues are too long for the distribution of their sum or of a class")
