"""The load on each station, and whether the model alone shows that there is, or is not, a steady state.

Losses, impatience, state-dependent service and routing rules leave flows and means known only within bounds.
A station is called overloaded only if even the lower bounds overload it.
"""

import math
from typing import Literal

import numpy as np
from msgspec import Struct

from tracesim.errors import listing
from tracesim.model.elements import EXIT
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, SYSTEMS, unhandled
from tracesim.model.interface import once_per_model
from tracesim.model.kinds import Model
from tracesim.model.topology import (
    fate_is_random,
    job_types,
    leading_to,
    open_places,
    reachable,
    station_places,
    traps,
    with_tasks,
    within_fork,
)
from tracesim.theory import backlog
from tracesim.theory.capacity import StationLoad, station_load
from tracesim.theory.copies import folded_names
from tracesim.theory.joint_loads import pooled_loads, region_load
from tracesim.theory.traffic import flow_bounds
from tracesim.theory.work import restart_tail_index, service_bounds

# Logs and GSMPs have no loads to work out.
FEATURES = CLASSIC_NETWORKS | ANY_ROUTING_RULE | SYSTEMS
_CRITICAL = 1 - 1e-12

Verdict = Literal["stable", "overloaded", "undecided"]


class Load(Struct, frozen=True):
    """The work that jobs from sources offer to each server of a station, as bounds. With unlimited servers, in all.

    It allows for speeds, failures and shifts. For a region it is the jobs inside over the capacity, and for a join 0.
    """

    least: float
    most: float
    verdict: Verdict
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
    by_reason: dict[str, list[str]] = {}
    for station, load in zip(model.stations, loads(model), strict=True):
        if load.verdict == "overloaded":
            by_reason.setdefault(load.reason, []).append(station.name)
    found = [f"{name} ({reason})" for reason, names in by_reason.items() for name in folded_names(model, names)]
    if found:
        return (
            f"the model is overloaded at {listing(found)}, so the queue grows for ever and there is no steady state. "
            "Bring the load below 1, or add a capacity or patience."
        )
    return None


@once_per_model
def loads(network: Model) -> list[Load]:
    """Return the load on each station, lines and joins included."""
    if unknown := unhandled(network, FEATURES):
        return [Load(0.0, math.inf, "undecided", f"the loads do not handle {unknown}")] * len(network.stations)
    closed = with_tasks(network, (place for job_type in job_types(network) for place in job_type.places))
    late = closed & backlog.late_places(network)
    if not network.sources and not late:
        return [Load(0.0, 0.0, "stable", "no source")] * len(network.stations)
    judge = _Judge(network, late)
    judged = [judge.load(number) for number in range(len(network.stations))]
    for number, station in enumerate(network.stations):
        if station.join and not judge.is_bounded(number):
            holding = {network.places[n].station for n in within_fork(network, number)}
            if any(judged[n].verdict != "stable" for n in holding if not network.stations[n].join):
                judged[number] = Load(0.0, 0.0, "undecided", "its tasks may pile up")
    for place in open_places(network).intersection(set().union(*traps(network))):
        judged[network.places[place].station] = Load(math.inf, math.inf, "overloaded", "jobs never leave")
    return judged


class _Judge:
    """`late` has the places at which the tasks of closed jobs can be left behind."""

    def __init__(self, network: Model, late: set[int]) -> None:
        self._network, self._late, self._fed = network, late, open_places(network) | late
        means = np.array([service_bounds(network, place) for place in range(len(network.places))])
        least, self._most = flow_bounds(network, certain=True), flow_bounds(network, certain=False)
        self._most[list(late)] = math.inf
        stays = np.array([not (place.patience or place.on_drop) for place in network.places])
        low, high = least * means[:, 0], np.where(means[:, 1] > 0, self._most, 0.0) * means[:, 1]
        pooled = pooled_loads(network, least, means[:, 0], low * stays)
        self._loads = [
            region_load(network, n, least, means[:, 0] * stays)
            if station.region
            else station_load(network, n, low, low * stays, high)
            for n, station in enumerate(network.stations)
        ]
        self._loads = [load._replace(sure=max(load.sure, pooled[n])) for n, load in enumerate(self._loads)]
        self._doubt, self._retried = backlog.hidden_work(network), backlog.retried_stations(network)
        self._capped = backlog.capped_places(network)
        self._if_free = set.difference(*backlog.overflow_places(network))
        lines = (n for n, s in enumerate(network.stations) if s.region and not (s.region.drops or self.is_bounded(n)))
        self._behind_line = set().union(*(backlog.region_places(network, n) for n in lines))

    def is_bounded(self, number: int) -> bool:
        """Whether a region that drops, or the number of closed jobs, limits the jobs at a station."""
        return self._fed.intersection(station_places(self._network)[number]) <= self._capped

    def load(self, number: int) -> Load:
        found = self._loads[number]
        return Load(found.least, found.most, *self._verdict(number, found))

    def _verdict(self, number: int, load: StationLoad) -> tuple[Verdict, str]:
        network, station = self._network, self._network.stations[number]
        places = station_places(network)[number]
        fed = self._fed.intersection(places)
        if station.join:
            return "stable", "its tasks keep up"
        if not fed and not (network.sources and station.serves):
            return "stable", "no source"
        if self._is_overloaded(number, load):
            return "overloaded", f"load {'at least ' * bool(load.most > load.sure * 1.000001)}{load.sure:.4g}"
        if number in self._retried and fed:
            return "undecided", "jobs try again"
        if fed & self._behind_line or (station.region and not (station.region.drops or self.is_bounded(number))):
            return "undecided", "jobs wait for the region"
        if station.region or (station.capacity is not None and station.when_full == "drop"):
            return "stable", "finite capacity"
        if fed and fed <= self._capped | self._if_free:
            return "stable", "limited by a region" if fed & self._capped else "jobs come only if it is free"
        if station.capacity is None and self._retried and np.isinf(self._most[places]).any():
            return "undecided", "retries may pile up"
        if station.servers is None and station.capacity is None:
            if fed and any(map(self._may_hold_up, self._blockers(number))):
                return "undecided", "blocked jobs may pile up"
            return "stable", "unlimited servers"
        if all(network.places[place].patience for place in places):
            return "stable", "jobs give up"
        if station.capacity is not None:
            return "stable", "finite capacity"
        if fed & self._late:
            return "undecided", "late tasks may pile up"
        if load.most >= _CRITICAL:
            has_shifts = station.shifts or any(pool.shifts for pool in station.pools)
            needs_overtime = has_shifts and load.least >= _CRITICAL
            return "undecided", "it relies on overtime" if needs_overtime else "the load may reach 1"
        if load.worst >= _CRITICAL:
            return "undecided", "a class may be crowded out"
        return ("undecided", self._doubt) if self._doubt else ("stable", "load below 1")

    def _is_overloaded(self, number: int, load: StationLoad) -> bool:
        station = self._network.stations[number]
        places = station_places(self._network)[number]
        if load.sure < _CRITICAL or not (station.servers or station.region):
            return False
        is_tie = load.sure <= 2 - _CRITICAL
        return not (is_tie and (station.region or _is_clockwork(self._network, places)))

    def _blockers(self, number: int) -> set[int]:
        network = self._network
        onward = (t for n in station_places(network)[number] for t in network.places[n].route.targets if t != EXIT)
        return {network.places[t].station for t in onward if network.station_of(t).when_full == "block"} - {number}

    def _may_hold_up(self, number: int) -> bool:
        """Whether a station that blocks may fail to keep up with those that wait for it."""
        station = self._network.stations[number]
        servers = min(station.servers or math.inf, station.capacity or math.inf)
        return self._loads[number].worst * (station.servers or 1) >= servers or bool(self._blockers(number))


def _is_clockwork(network: Model, members: list[int]) -> bool:
    """Without any chance at a station or upstream of it, a load of exactly 1 is stable."""
    upstream = leading_to(members, backlog.onward_places(network))
    sources = [source for source in network.sources if upstream.intersection(source.route.targets)]
    places = [network.places[n] for n in upstream]
    laws = [source.interarrival for source in sources] + [s.law for place in places for s in place.services]
    routes = [source.route for source in sources] + [place.route for place in places]
    return all(law.dist == "deterministic" for law in laws) and all(
        len(route.targets) == 1 or route.rule or not upstream.intersection(route.targets) for route in routes
    )
