"""Lower bounds on the load that several stations carry together: behind a routing rule, or within a region."""

import math

import numpy as np

from tracesim.model.elements import Route
from tracesim.model.kinds import Model
from tracesim.model.topology import can_be_lost, spare_tasks, station_places
from tracesim.theory.capacity import StationLoad, peak_capacity
from tracesim.theory.symmetry import has_known_shares, shares_of
from tracesim.theory.traffic import arrival_rate, fates


def pooled_loads(network: Model, flows: np.ndarray, means: np.ndarray, work: np.ndarray) -> np.ndarray:
    """Return, for the stations behind a routing rule whose queues grow if they cannot keep up together, their load.

    `work` is what each place gets whatever the rules choose.
    """
    offered: dict[tuple[frozenset[int], frozenset[int]], float] = {}
    streams = [(source.route, arrival_rate(source)) for source in network.sources]
    streams += [(place.route, flows[n]) for n, place in enumerate(network.places) if len(fates(network, n)) == 1]
    for route, rate in streams:
        if not has_known_shares(network, route):
            key = frozenset(route.targets), _queueing(network, route, means)
            offered[key] = offered.get(key, 0.0) + rate
    pooled, members = np.zeros(len(network.stations)), station_places(network)
    for (targets, queueing), rate in offered.items():
        stations = {network.places[target].station: target for target in targets}
        if (
            len(stations) == len(targets)
            and all(means[t] > 0 and network.station_of(t).servers and not network.places[t].patience for t in targets)
            and not any(network.station_of(t).capacity for t in targets if t in queueing or len(queueing) > 1)
        ):
            own = sum(work[members[n]].sum() / means[target] for n, target in stations.items())
            load = (rate + own) / sum(_speed(network, target, means) for target in targets)
            growing = [network.places[target].station for target in queueing]
            pooled[growing] = np.maximum(pooled[growing], load)
    return pooled


def _queueing(network: Model, route: Route, means: np.ndarray) -> frozenset[int]:
    """Return the targets at which the jobs gather if there are too many."""
    if shares_of(route) == "overflow":
        return frozenset(route.targets[-1:])
    if not route.choices or not means[list(route.targets)].all():
        return frozenset(route.targets)
    # A quick station may keep up with all the jobs that get to see it.
    if any(network.station_of(target).capacity for target in route.targets):
        return frozenset()
    return frozenset([min(route.targets, key=lambda target: _speed(network, target, means))])


def _speed(network: Model, place: int, means: np.ndarray) -> float:
    return peak_capacity(network.station_of(place)) / means[place]


def region_load(network: Model, line: int, flows: np.ndarray, means: np.ndarray) -> StationLoad:
    """Bound the jobs in a region, over its capacity, by Little's law and the time that their services take."""

    def least_time(number: int) -> float:
        place, station = network.places[number], network.station_of(number)
        if place.tasks and not (spare_tasks(network, number) or can_be_lost(network, number)):
            return max(map(least_time, place.tasks))
        return means[number] / max((pool.speed for pool in station.pools if number in pool.serves), default=1.0)

    region = network.stations[line].region
    assert region
    load = float(sum(flows[n] * least_time(n) for n in region.places)) / region.capacity
    return StationLoad(load, math.inf, load, math.inf)
