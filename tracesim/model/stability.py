"""The load on each station, and whether the model alone shows that there is, or is not, a steady state.

Losses, impatience, state-dependent service and shortest-queue routing leave flows and means known only within bounds.
A station is called overloaded only if even the lower bounds overload it.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tracesim.errors import listing
from tracesim.language.evaluate import evaluate
from tracesim.language.nodes import Level, Number, Passage, leaves
from tracesim.language.resolve import resolve_condition
from tracesim.model.network import EXIT, Network, Route
from tracesim.model.process import Process
from tracesim.model.topology import fate_is_random, job_types, leading_to, open_places, reachable, successors, traps

_CRITICAL = 1 - 1e-12


@dataclass(frozen=True)
class Load:
    """The work that jobs from sources offer to each server of a station, as bounds. With unlimited servers, in all."""

    least: float
    most: float
    verdict: Literal["stable", "overloaded", "undecided"]
    reason: str


def overload(model: Network | Process) -> str | None:
    """Say why the model has no steady state, if that can be told without simulating."""
    if not isinstance(model, Network) or model.log:
        return None
    if undecided := fate_is_random(model):
        return (
            f"the jobs that start at {listing(model.places[n].name for n in undecided)} end up by chance in places "
            "that "
            "they never leave, so there is no single steady state. Start them where they will stay."
        )
    routes = [set(place.route.targets) for place in model.places]
    if not model.sources and reachable(model.first_places(), routes.__getitem__) <= leading_to([EXIT], routes):
        exits = listing(place.name for place in model.places if EXIT in place.route.targets)
        return (
            f"every job leaves in the end, from {exits}, and there is no source, so there is no steady state. A "
            "missing "
            "'next' means 'exit'."
        )
    entered = open_places(model)
    for trap in traps(model):
        if trap & entered:
            return (
                f"jobs from a source reach {listing(model.places[n].name for n in sorted(trap))} and can never leave, "
                "so there is no steady state. Give them a route to 'exit'."
            )
    found = [
        f"{s.name} ({load.reason})"
        for s, load in zip(model.stations, loads(model), strict=True)
        if load.verdict == "overloaded"
    ]
    if found:
        return (
            f"the model is overloaded at {listing(found)}, so the queue grows for ever and there is no steady state. "
            "Bring the load below 1, or add a capacity or patience."
        )
    return None


def loads(network: Network) -> list[Load]:
    """Return the load on each station."""
    if not network.sources:
        return [Load(0.0, 0.0, "stable", "no source")] * len(network.stations)
    means = np.array([_service_bounds(network, place) for place in range(len(network.places))])
    least, most = _flows(network, certain=True), _flows(network, certain=False)
    stations = np.array([place.station for place in network.places])
    patient = np.array([place.patience is None for place in network.places])
    servers = np.array([station.servers or 1 for station in network.stations])
    low, lasting, high = (
        np.bincount(stations, work, len(servers)) / servers
        for work in (least * means[:, 0], least * means[:, 0] * patient, most * means[:, 1])
    )
    pooled = _pooled_loads(network, least, means[:, 0], low)
    doubt = _hidden_work(network)
    judged = [_judge(network, n, low[n], max(lasting[n], pooled[n]), high[n], doubt) for n in range(len(servers))]
    for place in open_places(network).intersection(set().union(*traps(network))):
        judged[stations[place]] = Load(math.inf, math.inf, "overloaded", "jobs never leave")
    return judged


def _judge(network: Network, number: int, low: float, lasting: float, high: float, doubt: str | None) -> Load:
    station = network.stations[number]
    if station.capacity is not None and station.when_full == "drop":
        return Load(low, high, "stable", "finite capacity")
    if station.servers is None and station.capacity is None:
        return Load(low, high, "stable", "unlimited servers")
    if all(network.places[place].patience for place in network.places_of(number)):
        return Load(low, high, "stable", "jobs give up")
    if lasting >= _CRITICAL and station.servers and not (lasting <= 2 - _CRITICAL and _is_clockwork(network)):
        return Load(low, high, "overloaded", f"load {'at least ' * bool(high > lasting * 1.000001)}{lasting:.4g}")
    if station.capacity is not None:
        return Load(low, high, "stable", "finite capacity")
    if high >= _CRITICAL:
        return Load(low, high, "undecided", "the load may reach 1")
    return Load(low, high, "undecided", doubt) if doubt else Load(low, high, "stable", "load below 1")


def _is_clockwork(network: Network) -> bool:
    """Without any chance, a load of exactly 1 is stable."""
    routes = [source.route for source in network.sources] + [place.route for place in network.places]
    return all(law.dist == "deterministic" for law in network.laws().values()) and all(
        len(route.targets) == 1 or route.shortest for route in routes
    )


def _hidden_work(network: Network) -> str | None:
    """Name a feature that can overload a station whose load is below 1."""
    if any(station.when_full == "block" for station in network.stations):
        return "blocking idles servers"
    if any(
        place.preemption == "restart"
        or (place.preemption == "repeat" and not all(s.law.is_exponential for s in place.services))
        for place in network.places
    ):
        return "interrupted work is done again"
    if job_types(network):
        return "closed jobs compete for servers"
    graph = successors(network)
    for number in range(len(network.stations)):
        places = network.places_of(number)
        if (
            len(places) > 1
            and len(network.stations) > 1
            and any(len(leading_to([p], graph) & places) > 1 for p in places)
        ):
            return "jobs return in another class"
    return None


def _service_bounds(network: Network, number: int) -> tuple[float, float]:
    """Bound the mean work of a job at this place while its station's queue is long."""
    place = network.places[number]
    possible = []
    for service in place.services:
        condition = None if service.when is None else resolve_condition(service.when, network)
        own = network.places_of(place.station) if condition else frozenset()
        if condition and any(not (isinstance(leaf, Number) and leaf.places == own) for leaf in leaves(condition)):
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


def _long_queue(_: Level | Passage) -> float:
    return 1e12


def _shares(network: Network, route: Route, origin: int | None, certain: bool) -> dict[int, float]:
    """Bound the share of a route's jobs that are admitted at each target."""
    if not certain:
        return {
            t: 1.0 if route.shortest else p
            for t, p in zip(route.targets, route.probabilities, strict=True)
            if t != EXIT
        }
    if route.shortest and len(route.targets) > 1:
        return {}

    def admits(target: int) -> bool:
        station = network.station_of(target)
        return station.capacity is None or (origin is not None and station.when_full == "block")

    return {t: p for t, p in zip(route.targets, route.probabilities, strict=True) if t != EXIT and admits(t)}


def _flows(network: Network, certain: bool) -> np.ndarray:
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


def _pooled_loads(network: Network, flows: np.ndarray, means: np.ndarray, own_loads: np.ndarray) -> np.ndarray:
    """Return, for the stations behind each shortest-queue route, a load that at least one of them must reach."""
    offered: dict[frozenset[int], float] = {}
    streams = [(source.route, source.batch / source.interarrival.mean) for source in network.sources]
    streams += [(place.route, flows[n]) for n, place in enumerate(network.places) if place.patience is None]
    for route, rate in streams:
        if route.shortest and len(route.targets) > 1:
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
