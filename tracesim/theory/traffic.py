"""Bounds on the flows of jobs from sources, and on the work that they bring."""

import math

import numpy as np
from msgspec.structs import replace

from tracesim.language.evaluate import evaluate
from tracesim.language.nodes import Level, Number, Passage, leaves
from tracesim.language.resolve import resolve_condition
from tracesim.laws.law import Law
from tracesim.model.elements import Route
from tracesim.model.kinds import Model
from tracesim.model.routing.registry import ROUTING_RULES
from tracesim.model.topology import open_places, traps

# Bounds on the steps of `_visits_after`, and on its multiplications between them.
_FEWEST_STEPS, _MOST_STEPS, _WORK = 4, 5_000, 10**9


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


def has_known_shares(network: Model, route: Route) -> bool:
    """Whether a route's probabilities are the long-run shares of its targets."""
    shares = ROUTING_RULES[route.rule].shares if route.rule else "equal"
    return shares == "equal" or (shares == "balanced" and _are_alike(network, route.targets))


def _are_alike(network: Model, targets: tuple[int, ...]) -> bool:
    """Whether the model stays the same if these places, each the only one of its station, change names."""
    places, members = [network.places[target] for target in targets], set(targets)
    stations = {place.station for place in places}
    if (
        len(stations) < len(places)
        or sum(place.station in stations for place in network.places) > len(places)
        or len({replace(place, name="", station=0, jobs=0) for place in places}) > 1
        or len({replace(network.stations[station], name="") for station in stations}) > 1
    ):
        return False
    conditions = {service.when for place in network.places for service in place.services if service.when}
    counted = [leaf for when in conditions for leaf in leaves(resolve_condition(when, network))]
    if any(isinstance(leaf, Number) and set() < members & leaf.places < members for leaf in counted):
        return False
    for route in {source.route for source in network.sources} | {place.route for place in network.places}:
        shares = [share for target, share in zip(route.targets, route.probabilities, strict=True) if target in members]
        is_even = len(shares) == len(members) and max(shares) == min(shares)
        if shares and not (is_even and (not route.rule or ROUTING_RULES[route.rule].shares != "unknown")):
            return False
    return True


def flow_bounds(network: Model, certain: bool, evenly: bool = False) -> np.ndarray:
    """Solve the traffic equations for a lower or an upper bound on each place's rate of jobs from sources.

    For the lower bound, a job that may be dropped or give up is not counted further. Where a routing rule's shares are
    unknown, each place's bound takes the choices that send it the fewest jobs, or the most. With `evenly` such a rule
    is taken to share the jobs equally, which gives a guess and no bound.
    """
    flows, trapped = np.zeros(len(network.places)), set().union(*traps(network))
    index = {place: n for n, place in enumerate(sorted(open_places(network) - trapped))}
    size = len(index)
    # One column for each place and then each source: what one job that leaves it brings to the places.
    senders = [(network.places[place].route, False) for place in index] + [(s.route, True) for s in network.sources]
    known = {route: evenly or has_known_shares(network, route) for route in {route for route, _ in senders}}
    onward, choices = np.zeros((size, len(senders))), {}
    impatient = {row for place, row in index.items() if network.places[place].patience}
    for column, (route, is_source) in enumerate(senders):
        if certain and column in impatient:
            continue
        rows = [index.get(t) if not certain or _admits(network, t, is_source) else None for t in route.targets]
        if not known[route]:
            choices[column] = rows
        for row, share in zip(rows, route.probabilities, strict=True) if known[route] else ():
            if row is not None:
                onward[row, column] += share
    rates = np.array([source.batch / source.interarrival.mean for source in network.sources])
    entries = sorted({row for rows in choices.values() for row in rows if row is not None})
    inflows = np.column_stack([onward[:, size:] @ rates, np.arange(size)[:, None] == np.array(entries, int)])
    try:
        solved = np.linalg.solve(np.eye(size) - onward[:, :size], inflows)
    except np.linalg.LinAlgError:
        solved = np.full(inflows.shape, -1.0)
    if (solved < -1e-9).any():
        # A loop that only losses break has no finite bound.
        flows[list(index)] = 0.0 if certain else math.inf
        return flows
    total, visits = solved[:, 0], dict(zip(entries, solved[:, 1:].T, strict=True))
    after, unsettled = _visits_after(choices, visits, size, certain)
    flows[list(index)] = total + np.append(total, rates)[list(choices)] @ after
    flows[np.array(list(index), int)[unsettled]] = math.inf
    return flows


def _admits(network: Model, target: int, from_source: bool) -> bool:
    station = network.station_of(target)
    return station.capacity is None or (station.when_full == "block" and not from_source)


def _visits_after(
    choices: dict[int, list[int | None]], visits: dict[int, np.ndarray], size: int, certain: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Bound the visits to each place that follow each choice, and say for which places no upper bound was found.

    `visits` has those from each target up to the job's next choice. Each step of the iteration allows for one more.
    """
    after, unsettled = np.zeros((len(choices), size)), np.zeros(size, bool)
    if not visits:
        return after, unsettled
    direct = np.array([*visits.values(), np.zeros(size)])
    position = {row: n for n, row in enumerate([*visits, None])}
    options = [[position[row] for row in rows] for rows in choices.values()]
    again = np.array([direct[:, sender] if sender < size else np.zeros(len(direct)) for sender in choices]).T
    for _ in range(max(_FEWEST_STEPS, min(_MOST_STEPS, _WORK // (direct.size * len(choices))))):
        outcomes, before = direct + again @ after, after
        after = np.array([outcomes[rows].min(axis=0) if certain else outcomes[rows].max(axis=0) for rows in options])
        unsettled[:] = (after - before > 1e-12 * after).any(axis=0)
        if not unsettled.any():
            break
    return after, unsettled & (not certain)


def pooled_loads(network: Model, flows: np.ndarray, means: np.ndarray, own_loads: np.ndarray) -> np.ndarray:
    """Return, for the stations behind each routing rule, a load that at least one of them must reach."""
    offered: dict[frozenset[int], float] = {}
    streams = [(source.route, source.batch / source.interarrival.mean) for source in network.sources]
    streams += [(place.route, flows[n]) for n, place in enumerate(network.places) if place.patience is None]
    for route, rate in streams:
        if not has_known_shares(network, route):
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
