"""How long a network takes to forget its state, as far as its loads and laws tell.

Near a load ρ of 1, a queue with c servers behaves as a reflected Brownian motion, whose correlations last for about
s·(ca² + cs²) / (c·(1 - ρ)²). Here s is the mean service, and ca² and cs² are the squared coefficients of variation of
arrivals and services (Whitt 1989, "Planning queueing simulations"). A service in progress adds its mean remaining time.
Repairs lengthen a service and add to its variance.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tracesim.laws.law import Law
from tracesim.model.elements import Source, Station
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, SYSTEMS, unhandled
from tracesim.model.kinds import Model
from tracesim.model.topology import station_places, task_places
from tracesim.theory.backlog import held_short
from tracesim.theory.capacity import availability, peak_capacity, station_load
from tracesim.theory.influence import ModelPart
from tracesim.theory.stability import Load, loads
from tracesim.theory.traffic import arrival_rate, flow_bounds, mean_batch

# Of a model with any other feature, nothing is told.
FEATURES = CLASSIC_NETWORKS | ANY_ROUTING_RULE | SYSTEMS
# Failures count as averaged out within a relaxation time if a station has one at least every so many of them.
_FAILURE_GAP = 3
# The period is looked at in this many moments.
_MOMENTS = 1_440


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
    # The tasks of one job that are served side by side, here and elsewhere.
    abreast: int = 1


class RelaxationTimes:
    """The relaxation times of a model's parts. `stable` says that every station is known to be."""

    def __init__(self, network: Model) -> None:
        self._network, judged = network, loads(network)
        self.stable = bool(judged) and all(load.verdict == "stable" for load in judged)
        self._stations, self._rate = [_StationTimes(0.0)] * len(judged), 0.0
        if not unhandled(network, FEATURES):
            self._flows = flow_bounds(network, certain=True)
            self._work = self._flows * [p.services[-1].law.mean if p.services else 0.0 for p in network.places]
            rates = np.array([arrival_rate(source) for source in network.sources])
            burstiness = np.array([_dispersion(source) for source in network.sources])
            self._rate = float(rates.sum())
            self._burstiness = float(rates @ burstiness / self._rate) if self._rate else 1.0
            routes = {source.route for source in network.sources} | {r for p in network.places for r in p.routes}
            self._balanced = {target for route in routes if route.rule for target in route.targets} | held_short(
                network
            )
            self._stations = [
                self._station(n, load)._replace(abreast=_abreast(network, n)) for n, load in enumerate(judged)
            ]

    def of(self, part: ModelPart) -> Relaxation:
        """Return the time for a part that nothing else affects."""
        stations = [times for n, times in enumerate(self._stations) if part is None or n in part]
        if not stations:
            return Relaxation()
        # By Little's law, a change takes about this long to pass through all the stations.
        jobs = sum((station.serving + station.waiting) / station.abreast for station in stations)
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
        network = self._network
        station, members = network.stations[number], station_places(network)[number]
        if not station.serves:
            # A join adds nothing to the times of its tasks' stations. What a line adds is not known.
            return _StationTimes(0.0, complete=bool(station.join) and load.verdict == "stable")
        places, flows = [network.places[n] for n in members], self._flows[members]
        laws = [place.services[-1].law for place in places]
        means, variabilities = _holding_times(station, laws)
        fixed_laws = all(len(place.services) == 1 for place in places)
        remaining = float(max(means * (1 + variabilities) / 2)) if fixed_laws else 0.0
        laws += [station.failure.up, station.failure.down] if station.failure else []
        complete = fixed_laws and bool(self._rate) and all(math.isfinite(law.moment(2)) for law in laws)
        complete &= load.verdict == "stable" and not any(place.jobs for place in places)
        # Unlike servers have times of their own, and the loads tell too little of a queue that has a rush hour.
        complete &= len(station.pools) < 2 and not (network.period and station.servers)
        flow, work = float(flows.sum()), float(flows @ means)
        if station.servers is None or station.capacity == station.servers:
            serving = min(work, station.servers or math.inf)
            return _StationTimes(remaining, serving=serving, complete=complete and not station.failure)
        # A full room, impatience and a choice of queues each cut a long queue short, by more than the load shows.
        is_held_back = station.capacity or any(p.patience for p in places) or self._balanced.intersection(members)
        busy = station_load(network, number, *[self._work] * 3).sure if network.period else float(load.least)
        if is_held_back or not fixed_laws or not 0 < busy < 1:
            return _StationTimes(remaining, serving=min(load.most, 1) * station.servers if fixed_laws else 0.0)
        mean, idle = work / flow, 1 - busy
        visits = flow / self._rate
        # Random routing makes a small share of a stream nearly Poisson.
        arrivals = 1 + min(visits, 1) * (self._burstiness - 1)
        variability = arrivals + float(flows @ (means**2 * (1 + variabilities))) / flow / mean**2 - 1
        queueing = max(visits, 1) * mean * variability / (station.servers * idle**2)
        waiting = (1 - idle) ** 2 * variability / (2 * idle)
        complete &= math.isclose(load.least, load.most) and _fails_often(station, busy, remaining + queueing)
        if network.period:
            queueing = max(queueing, _rush(network, station, busy))
        return _StationTimes(remaining, queueing, work, waiting, complete)


def _holding_times(station: Station, laws: list[Law]) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the variability of the time for which a service of each law keeps its server."""
    means, variabilities = np.array([law.mean for law in laws]), np.array([_variability(law) for law in laws])
    means *= station.servers / peak_capacity(station) if station.servers else 1.0
    if failure := station.failure:
        # The variance of the time under repair, for each unit of time that passes.
        spread = failure.down.mean**2 * (_variability(failure.up) + _variability(failure.down)) / failure.up.mean
        variabilities += np.divide(spread * availability(station), means, out=np.zeros(len(laws)), where=means > 0)
    return means, variabilities


def _fails_often(station: Station, load: float, time: float) -> bool:
    """Whether within about this time failures come and go, and it is forgotten that all servers were new at first."""
    if not (failure := station.failure):
        return True
    if failure.down.mean * (1 + _variability(failure.down)) / 2 > time:
        return False
    cycle = (failure.up.mean + failure.down.mean) / (load if failure.clock == "busy" else 1)
    if failure.up.is_exponential:
        return cycle / (station.servers or 1) <= _FAILURE_GAP * time
    return station.servers == 1 and cycle <= _FAILURE_GAP * time


def _rush(network: Model, station: Station, load: float) -> float:
    """Return the longest time for which a queue of this mean load holds a backlog from the peak of the period.

    Its arrivals are taken to rise and fall with those of all the sources together.
    """
    moments = (np.arange(_MOMENTS) + 0.5) / _MOMENTS

    def course(values: Sequence[float]) -> np.ndarray:
        return np.array(values)[(moments * len(values)).astype(int)] / np.mean(values)

    demand = sum(arrival_rate(source) * course(source.profile or (1,)) for source in network.sources)
    pools = [(pool.shifts or (pool.servers or 0,), pool.speed) for pool in station.pools] or [
        (station.shifts or (1,), 1)
    ]
    supply = sum(course(shifts) * np.mean(shifts) * speed for shifts, speed in pools)
    if not (np.any(demand) and np.any(supply)):
        return 0.0
    level = np.tile(load * demand / np.mean(demand) - supply / np.mean(supply), 2).cumsum()
    cleared = np.flatnonzero(level <= np.minimum.accumulate(level))
    return (network.period or 0.0) * min(float(np.diff(cleared).max(initial=1) - 1) / _MOMENTS, 1.0)


def _abreast(network: Model, station: int) -> int:
    joins, members = task_places(network), station_places(network)
    join = next((joins[n] for n in members[station] if n in joins and not network.ends_tasks(n)), None)
    return 1 if join is None else max(len(network.places[n].tasks) for n in members[join]) * _abreast(network, join)


def _dispersion(source: Source) -> float:
    """Return the variance of the number of its jobs in a long time, over the mean."""
    mean, (sizes, weights) = mean_batch(source), (source.batches.values, source.batches.weights)
    variance = sum(weight * (size - mean) ** 2 for size, weight in zip(sizes, weights, strict=True))
    return mean * _variability(source.interarrival) + variance / mean


def _variability(law: Law) -> float:
    """Return the squared coefficient of variation, or that of an exponential law where there is none."""
    square = law.moment(2)
    return max(square / law.mean**2 - 1, 0.0) if 0 < square < math.inf else 1.0
