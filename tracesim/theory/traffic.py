"""Bounds on the flows of jobs from sources, and on the work that they bring."""

import math

import numpy as np

from tracesim.language.evaluate import evaluate
from tracesim.language.nodes import Level, Number, Passage, leaves
from tracesim.language.resolve import resolve_condition
from tracesim.laws.law import Law
from tracesim.model.kinds import Model
from tracesim.model.network import EXIT, Route
from tracesim.model.topology import open_places, traps


def service_bounds(network: Model, number: int) -> tuple[float, float]:
    """Bound the mean work of a job at this place while its station's queue is long."""
    place = network.places[number]
    possible = []
    for service in place.services:
        condition = None if service.when is None else resolve_condition(service.when, network)
        own = network.places_of(place.station) if condition else frozenset()
        # A condition on one count that includes this station is settled, if chance can make the queue long at all.
        counts = set(leaves(condition)) if condition else set()
        is_settled = len(counts) == 1 and all(isinstance(c, Number) and c.places >= own for c in counts)
        if condition and not (is_settled and _has_bursts(network, service.law)):
            possible.append(service.law)
        elif condition is None or evaluate(condition, _long_queue):
            possible.append(service.law)
            break
    # A fresh draw after each interruption can shorten a service that is not exponential.
    redrawn = place.preemption == "repeat" and any(
        law.dist not in ("deterministic", "uniform", "triangular", "halfnormal")
        and not law.is_exponential
        and not (law.dist in ("gamma", "weibull") and law["shape"] > 1)
        for law in possible
    )
    means = [law.mean for law in possible]
    return 0.0 if redrawn else min(means), max(means)


def _has_bursts(network: Model, service: Law) -> bool:
    return not (service.is_bounded and all(source.interarrival.is_bounded for source in network.sources))


def _long_queue(_: Level | Passage) -> float:
    return 1e12


def _shares(network: Model, route: Route, origin: int | None, certain: bool) -> dict[int, float]:
    """Bound the share of a route's jobs that are admitted at each target."""
    if not certain:
        return {
            t: 1.0 if route.rule else p for t, p in zip(route.targets, route.probabilities, strict=True) if t != EXIT
        }

    def admits(target: int) -> bool:
        station = network.station_of(target)
        return station.capacity is None or (origin is not None and station.when_full == "block")

    if route.rule and len(route.targets) > 1:
        # No one target is sure of any job, but the places that all of them lead to are.
        places = [network.places[target] for target in route.targets]
        if not all(map(admits, route.targets)) or any(place.patience or place.route.rule for place in places):
            return {}
        onward = [_shares(network, network.places[target].route, target, certain) for target in route.targets]
        return {target: min(shares.get(target, 0.0) for shares in onward) for target in onward[0]}
    return {t: p for t, p in zip(route.targets, route.probabilities, strict=True) if t != EXIT and admits(t)}


def flow_bounds(network: Model, certain: bool) -> np.ndarray:
    """Solve the traffic equations for a lower or an upper bound on each place's rate of jobs from sources."""
    flows = np.zeros(len(network.places))
    trapped = set().union(*traps(network))
    index = {place: n for n, place in enumerate(sorted(open_places(network) - trapped))}
    outside, balance = np.zeros(len(index)), np.eye(len(index))
    for source in network.sources:
        for target, share in _shares(network, source.route, None, certain).items():
            if target in index:
                outside[index[target]] += share * source.batch / source.interarrival.mean
    for number, column in index.items():
        place = network.places[number]
        for target, share in (
            {} if certain and place.patience else _shares(network, place.route, number, certain)
        ).items():
            if target in index:
                balance[index[target], column] -= share
    try:
        solved = np.linalg.solve(balance, outside)
    except np.linalg.LinAlgError:
        solved = np.full(len(index), -1.0)
    # A loop that only losses break has no finite bound.
    flows[list(index)] = solved if (solved >= -1e-9).all() else 0.0 if certain else math.inf
    return flows


def pooled_loads(network: Model, flows: np.ndarray, means: np.ndarray, own_loads: np.ndarray) -> np.ndarray:
    """Return, for the stations behind each routing rule, a load that at least one of them must reach."""
    offered: dict[frozenset[int], float] = {}
    streams = [(source.route, source.batch / source.interarrival.mean) for source in network.sources]
    streams += [(place.route, flows[n]) for n, place in enumerate(network.places) if place.patience is None]
    for route, rate in streams:
        if route.rule and len(route.targets) > 1:
            offered[frozenset(route.targets)] = offered.get(frozenset(route.targets), 0.0) + rate
    pooled = np.zeros(len(network.stations))
    for targets, rate in offered.items():
        stations = [network.places[target].station for target in targets]
        if len(set(stations)) == len(stations) and all(
            means[t] > 0
            and not network.places[t].patience
            and network.station_of(t).servers
            and not network.station_of(t).capacity
            for t in targets
        ):
            speeds = np.array([(network.station_of(target).servers or 0) / means[target] for target in targets])
            load = (rate + speeds @ own_loads[stations]) / speeds.sum()
            pooled[stations] = np.maximum(pooled[stations], load)
    return pooled


def restart_tail_index(network: Model, number: int) -> float:
    """Return the order from which a restarted service's time to completion surely has no moments.

    With Poisson interruptions at rate λ, a duration S takes about exp(λS) attempts. So the order is the rate at which
    the tail of S decays, over λ. Only interruptions that come straight from a source to a single server are counted.
    """
    place, station = network.places[number], network.station_of(number)
    if place.preemption != "restart" or station.servers != 1 or station.capacity or len(place.services) > 1:
        return math.inf
    urgent = {n for n in network.places_of(place.station) if network.places[n].priority < place.priority}
    rate = sum(
        share / source.interarrival.mean
        for source in network.sources
        if source.interarrival.is_exponential and not source.route.rule
        for target, share in zip(source.route.targets, source.route.probabilities, strict=True)
        if target in urgent
    )
    return place.services[0].law.decay_rate / rate if rate else math.inf
