"""How long a network takes to forget its state, as far as its loads and laws tell.

Near a load ρ of 1, a queue with c servers behaves as a reflected Brownian motion, whose correlations last for about
s·(ca² + cs²) / (c·(1 - ρ)²). Here s is the mean service, and ca² and cs² are the squared coefficients of variation of
arrivals and services (Whitt 1989, "Planning queueing simulations"). A service in progress adds its mean remaining time.
"""

import math
from typing import NamedTuple

import numpy as np

from tracesim.laws.law import Law
from tracesim.model.elements import Source
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, unhandled
from tracesim.model.kinds import Model
from tracesim.theory.influence import ModelPart
from tracesim.theory.stability import Load, loads
from tracesim.theory.traffic import arrival_rate, flow_bounds, mean_batch

# Of a model with any other feature, nothing is told.
FEATURES = CLASSIC_NETWORKS | ANY_ROUTING_RULE


class Relaxation(NamedTuple):
    """A relaxation time. Unless it is `complete`, the model tells only that the true one is at least about as long."""

    time: float = 0.0
    complete: bool = False
    # The further time that a pool of many servers takes to fill. It is short of many jobs, and varies by only a few.
    filling: float = 0.0

    def warm_up(self, shards: int) -> float:
        """Return the time after which the start biases the mean of the shards by a small part of its error."""
        # The bias falls exponentially, and does not average out, while the error falls with the root of their number.
        return self.filling + self.time * (2 + math.log(max(shards / 4, 1)) / 2)


class _StationTimes(NamedTuple):
    """The mean remaining service and the queue's correlation time, and the mean numbers in service and waiting."""

    remaining: float
    queueing: float = 0.0
    serving: float = 0.0
    waiting: float = 0.0
    complete: bool = False


class RelaxationTimes:
    """The relaxation times of a model's parts. `stable` says that every station is known to be."""

    def __init__(self, network: Model) -> None:
        self._network, judged = network, loads(network)
        self.stable = bool(judged) and all(load.verdict == "stable" for load in judged)
        self._stations, self._rate = [_StationTimes(0.0)] * len(judged), 0.0
        if not unhandled(network, FEATURES):
            self._flows = flow_bounds(network, certain=True)
            rates = np.array([arrival_rate(source) for source in network.sources])
            burstiness = np.array([_dispersion(source) for source in network.sources])
            self._rate = float(rates.sum())
            self._burstiness = float(rates @ burstiness / self._rate) if self._rate else 1.0
            routes = [source.route for source in network.sources] + [place.route for place in network.places]
            self._balanced = {target for route in routes if route.rule for target in route.targets}
            self._stations = [self._station(number, load) for number, load in enumerate(judged)]

    def of(self, part: ModelPart) -> Relaxation:
        """Return the time for a part that nothing else affects."""
        stations = [times for n, times in enumerate(self._stations) if part is None or n in part]
        if not stations:
            return Relaxation()
        # By Little's law, a change takes about this long to pass through all the stations.
        jobs = sum(station.serving + station.waiting for station in stations)
        transit = jobs / self._rate if self._rate and len(stations) > 1 else 0.0
        slowest = max(station.remaining + station.queueing for station in stations)
        filling = max(station.remaining * math.log1p(station.serving) / 2 for station in stations)
        return Relaxation(slowest + transit, all(station.complete for station in stations), filling)

    def excursion(self, places: frozenset[int]) -> float:
        """Return the correlation time of one queue whose mean over a run is as skewed as that of these together."""
        stations = [self._stations[n] for n in sorted({self._network.places[place].station for place in places})]
        # The variance of a queue's mean over a time t is about 2·L²·T / t, and its skewness grows as √(T / t).
        variance = sum(s.waiting**2 * s.queueing + s.serving * s.remaining for s in stations)
        return sum(s.waiting**3 * s.queueing**2 for s in stations) ** 2 / variance**3 if variance else 0.0

    def _station(self, number: int, load: Load) -> _StationTimes:
        station, members = self._network.stations[number], sorted(self._network.places_of(number))
        places, flows = [self._network.places[n] for n in members], self._flows[members]
        laws = [place.services[-1].law for place in places]
        means, variabilities = np.array([law.mean for law in laws]), np.array([_variability(law) for law in laws])
        fixed_laws = all(len(place.services) == 1 for place in places)
        remaining = float(max(means * (1 + variabilities) / 2)) if fixed_laws else 0.0
        complete = fixed_laws and bool(self._rate) and all(math.isfinite(law.moment(2)) for law in laws)
        complete &= load.verdict == "stable" and not any(place.jobs for place in places)
        flow, work = float(flows.sum()), float(flows @ means)
        if station.servers is None or station.capacity == station.servers:
            return _StationTimes(remaining, serving=work, complete=complete)
        # A full room, impatience and a choice of queues each cut a long queue short, by more than the load shows.
        is_held_back = station.capacity or any(p.patience for p in places) or self._balanced.intersection(members)
        if is_held_back or not fixed_laws or not 0 < load.least < 1:
            return _StationTimes(remaining, serving=min(load.most, 1) * station.servers if fixed_laws else 0.0)
        mean, idle = work / flow, 1 - float(load.least)
        visits = flow / self._rate
        # Random routing makes a small share of a stream nearly Poisson.
        arrivals = 1 + min(visits, 1) * (self._burstiness - 1)
        variability = arrivals + float(flows @ (means**2 * (1 + variabilities))) / flow / mean**2 - 1
        queueing = max(visits, 1) * mean * variability / (station.servers * idle**2)
        waiting = (1 - idle) ** 2 * variability / (2 * idle)
        return _StationTimes(remaining, queueing, work, waiting, complete and math.isclose(load.least, load.most))


def _dispersion(source: Source) -> float:
    """Return the variance of the number of its jobs in a long time, over the mean."""
    mean, (sizes, weights) = mean_batch(source), (source.batches.values, source.batches.weights)
    variance = sum(weight * (size - mean) ** 2 for size, weight in zip(sizes, weights, strict=True))
    return mean * _variability(source.interarrival) + variance / mean


def _variability(law: Law) -> float:
    """Return the squared coefficient of variation, or that of an exponential law where there is none."""
    square = law.moment(2)
    return max(square / law.mean**2 - 1, 0.0) if 0 < square < math.inf else 1.0
