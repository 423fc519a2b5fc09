"""The load on each station, and whether the model alone shows that there is, or is not, a steady state.

Losses, impatience, state-dependent service and routing rules leave flows and means known only within bounds.
A station is called overloaded only if even the lower bounds overload it.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tracesim.errors import listing
from tracesim.model.elements import EXIT
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, unhandled
from tracesim.model.kinds import Model
from tracesim.model.topology import fate_is_random, job_types, leading_to, open_places, reachable, successors, traps
from tracesim.theory.traffic import flow_bounds, pooled_loads, restart_tail_index, service_bounds

# Logs and GSMPs have no loads to work out.
FEATURES = CLASSIC_NETWORKS | ANY_ROUTING_RULE
_CRITICAL = 1 - 1e-12


@dataclass(frozen=True)
class Load:
    """The work that jobs from sources offer to each server of a station, as bounds. With unlimited servers, in all."""

    least: float
    most: float
    verdict: Literal["stable", "overloaded", "undecided"]
    reason: str


def overload(model: Model) -> str | None:
    """Say why the model has no steady state, if that can be told without simulating."""
    if unhandled(model, FEATURES):
        return None
    if undecided := fate_is_random(model):
        return (
            f"the jobs that start at {listing(model.places[n].name for n in undecided)} end up by chance in places "
            "that they never leave, so there is no single steady state. Start them where they will stay."
        )
    routes = [set(place.route.targets) for place in model.places]
    if not model.sources and reachable(model.first_places(), routes.__getitem__) <= leading_to([EXIT], routes):
        exits = listing(place.name for place in model.places if EXIT in place.route.targets)
        return (
            f"every job leaves in the end, from {exits}, and there is no source, so there is no steady state. A "
            "missing 'next' means 'exit'."
        )
    entered = open_places(model)
    for trap in traps(model):
        if trap & entered:
            return (
                f"jobs from a source reach {listing(model.places[n].name for n in sorted(trap))} and can never leave, "
                "so there is no steady state. Give them a route to 'exit'."
            )
    for place in sorted(entered):
        if restart_tail_index(model, place) <= 1:
            return (
                f"at {model.places[place].name} a long service is restarted so often that its mean time to completion "
                'is infinite, so there is no steady state. Bound its distribution, or use preemption = "resume".'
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


def loads(network: Model) -> list[Load]:
    """Return the load on each station."""
    if unknown := unhandled(network, FEATURES):
        return [Load(0.0, math.inf, "undecided", f"the loads do not handle {unknown}")] * len(network.stations)
    if not network.sources:
        return [Load(0.0, 0.0, "stable", "no source")] * len(network.stations)
    means = np.array([service_bounds(network, place) for place in range(len(network.places))])
    least, most = flow_bounds(network, certain=True), flow_bounds(network, certain=False)
    stations = np.array([place.station for place in network.places])
    patient = np.array([place.patience is None for place in network.places])
    servers = np.array([station.servers or 1 for station in network.stations])
    low, lasting, high = (
        np.bincount(stations, work, len(servers)) / servers
        for work in (least * means[:, 0], least * means[:, 0] * patient, most * means[:, 1])
    )
    pooled = pooled_loads(network, least, means[:, 0], low)
    doubt = _hidden_work(network)
    judged = [_judge(network, n, low[n], max(lasting[n], pooled[n]), high[n], doubt) for n in range(len(servers))]
    for place in open_places(network).intersection(set().union(*traps(network))):
        judged[stations[place]] = Load(math.inf, math.inf, "overloaded", "jobs never leave")
    return judged


def _judge(network: Model, number: int, low: float, lasting: float, high: float, doubt: str | None) -> Load:
    station = network.stations[number]
    if station.capacity is not None and station.when_full == "drop":
        return Load(low, high, "stable", "finite capacity")
    if station.servers is None and station.capacity is None:
        return Load(low, high, "stable", "unlimited servers")
    if all(network.places[place].patience for place in network.places_of(number)):
        return Load(low, high, "stable", "jobs give up")
    if lasting >= _CRITICAL and station.servers and not (lasting <= 2 - _CRITICAL and _is_clockwork(network, number)):
        return Load(low, high, "overloaded", f"load {'at least ' * bool(high > lasting * 1.000001)}{lasting:.4g}")
    if station.capacity is not None:
        return Load(low, high, "stable", "finite capacity")
    if high >= _CRITICAL:
        return Load(low, high, "undecided", "the load may reach 1")
    return Load(low, high, "undecided", doubt) if doubt else Load(low, high, "stable", "load below 1")


def _is_clockwork(network: Model, station: int) -> bool:
    """Without any chance at a station or upstream of it, a load of exactly 1 is stable."""
    upstream = leading_to(network.places_of(station), successors(network))
    sources = [source for source in network.sources if upstream.intersection(source.route.targets)]
    places = [network.places[n] for n in upstream]
    laws = [source.interarrival for source in sources] + [s.law for place in places for s in place.services]
    routes = [source.route for source in sources] + [place.route for place in places]
    return all(law.dist == "deterministic" for law in laws) and all(
        len(route.targets) == 1 or route.rule or not upstream.intersection(route.targets) for route in routes
    )


def _hidden_work(network: Model) -> str | None:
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
