"""Bounds on the work that one job brings to a station."""

import math

from tracesim.language.evaluate import evaluate
from tracesim.language.nodes import Level, Number, Passage, leaves
from tracesim.language.resolve import resolve_condition
from tracesim.laws.law import Law
from tracesim.model.kinds import Model
from tracesim.model.topology import station_places
from tracesim.theory.backlog import held_short

_WEARING = ("deterministic", "uniform", "triangular", "halfnormal", "normal")


def service_bounds(network: Model, number: int) -> tuple[float, float]:
    """Bound the mean work of a job at this place while its station's queue is long."""
    place = network.places[number]
    possible = []
    for service in place.services:
        condition = None if service.when is None else resolve_condition(service.when, network)
        own = frozenset(station_places(network)[place.station]) if condition else frozenset()
        # A condition on one count that includes this station is settled, if chance can make the queue long at all.
        counts = set(leaves(condition)) if condition else set()
        is_settled = len(counts) == 1 and all(isinstance(c, Number) and c.places >= own for c in counts)
        is_settled &= not own & held_short(network)
        if condition and not (is_settled and _has_bursts(network, service.law)):
            possible.append(service.law)
        elif condition is None or evaluate(condition, _long_queue):
            possible.append(service.law)
            break
    # A fresh draw after each interruption can shorten a service that is not exponential.
    redrawn = place.preemption == "repeat" and not all(map(wears_out, possible))
    means = [law.mean for law in possible]
    return 0.0 if redrawn else min(means, default=0.0), max(means, default=0.0)


def _has_bursts(network: Model, service: Law) -> bool:
    return not (service.is_bounded and all(source.interarrival.is_bounded for source in network.sources))


def _long_queue(_: Level | Passage) -> float:
    return 1e12


def wears_out(law: Law) -> bool:
    """Whether the mean of what is left of a duration is never above that of a new one."""
    is_shaped = law.dist in ("gamma", "weibull") and law["shape"] > 1
    return is_shaped or law.is_exponential or law.dist in _WEARING


def restart_tail_index(network: Model, number: int) -> float:
    """Return the order from which a restarted service's time to completion surely has no moments.

    With Poisson interruptions at rate λ, a duration S takes about exp(λS) attempts. So the order is the rate at which
    the tail of S decays, over λ. Only interruptions that come straight from a source to a single server are counted.
    """
    place, station = network.places[number], network.station_of(number)
    if place.preemption != "restart" or station.servers != 1 or station.capacity or len(place.services) > 1:
        return math.inf
    if station.shifts or station.failure or number in held_short(network):
        return math.inf
    urgent = {n for n in network.places_of(place.station) if network.places[n].priority < place.priority}
    rate = sum(
        share / source.interarrival.mean
        for source in network.sources
        if source.interarrival.is_exponential and not (source.route.rule or source.profile)
        for target, share in zip(source.route.targets, source.route.probabilities, strict=True)
        if target in urgent
    )
    return place.services[0].law.decay_rate / rate if rate else math.inf
