"""Measures that are plain means, computed from the mean numbers and flows at each place by Little's law."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from tracesim.errors import NoAnswer
from tracesim.language.nodes import Between, Mean, Move, Number, Rate, ServerShare, Share, Stay, Term, Utilization
from tracesim.model.elements import EXIT
from tracesim.model.network import Network
from tracesim.model.pools import pools_of
from tracesim.model.topology import job_types, leading_to

# A rate or a probability for each move (origin, target). EXIT stands for the outside at either end.
Moves = dict[tuple[int, int], float]


class Undefined(NoAnswer):
    """The measure has no value in this model, so that neither another method nor a simulation would help."""


def never_happens() -> Undefined:
    return Undefined("no job makes this passage or arrives there in the long run. Check the places against the routes.")


def starts(passage: Stay | Between, origin: int, target: int) -> bool:
    """Whether this move starts the passage, for a job that is not on it or that ends it by the same move."""
    if isinstance(passage, Between):
        return _matches(passage.start, origin, target)
    return target in passage.places and (passage.kind != "passage" or origin not in passage.places)


def ends(passage: Stay | Between, origin: int, target: int) -> bool:
    """Whether this move ends the passage, if one is underway."""
    if isinstance(passage, Between):
        return _matches(passage.end, origin, target)
    return origin in passage.places and (passage.kind != "passage" or target not in passage.places)


def _matches(move: Move, origin: int, target: int) -> bool:
    return origin in move.origins and target in move.targets


def counted_places(network: Network, stay: Stay) -> frozenset[int]:
    """Return the places of a stay, without those of job types that never leave them and so never end it."""
    if stay.kind != "passage":
        return stay.places
    return stay.places.difference(*(kind.places for kind in job_types(network) if kind.places <= stay.places))


def servers_of(network: Network, places: Collection[int]) -> int:
    """Return the divisor of `utilization`."""
    stations = [network.stations[n] for n in {network.places[place].station for place in places}]
    for station in stations:
        if station.servers is None and network.sources:
            raise Undefined(f"{station.name} has unlimited servers, so no share of them is busy. Ask for its number().")
    return sum(station.servers or sum(place.jobs for place in network.places) for station in stations)


def server_share(
    network: Network,
    share: ServerShare,
    serving: Callable[[frozenset[int]], Any],
    blocked: Callable[[frozenset[int]], Any] = lambda _: 0.0,
) -> Any:
    """Return a share of servers that never fail, from the numbers that serve, or are blocked by, some places' jobs."""
    every = frozenset(place for n in share.pools for place in pools_of(network)[n].pool.serves)
    servers, counted = servers_of(network, every), every & (share.places or every)
    held = {"serving": serving(counted), "blocked": blocked(counted), "idle": servers - serving(every) - blocked(every)}
    return held.get(share.activity, 0.0) / servers


def traffic(network: Network, places: Collection[int], inflow: np.ndarray, cut: int = EXIT) -> np.ndarray:
    """Return the flow through each place, when `inflow` enters and jobs that are sent to `cut` leave."""
    shares = {
        (origin, target): share
        for (origin, target), share in routed(network, np.ones(len(network.places))).items()
        if origin in places and target != cut
    }
    return _solve_flows(shares, inflow)


def routed(network: Network, flows: np.ndarray) -> Moves:
    """Return the rate of each move out of a place."""
    return {
        (origin, target): flows[origin] * share
        for origin, place in enumerate(network.places)
        if flows[origin] > 0
        for target, share in zip(place.route.targets, place.route.probabilities, strict=True)
    }


def arrivals(network: Network) -> np.ndarray:
    """Return the rate at which the sources send jobs to each place."""
    rates = np.zeros(len(network.places))
    for source in network.sources:
        for target, share in zip(source.route.targets, source.route.probabilities, strict=True):
            if target != EXIT:
                rates[target] += (
                    share * np.dot(source.batches.values, source.batches.weights) / source.interarrival.mean
                )
    return rates


def _solve_flows(shares: Moves, inflow: np.ndarray) -> np.ndarray:
    """Solve x[b] = inflow[b] + Σ x[a]·shares[a, b]."""
    inner = {move: share for move, share in shares.items() if EXIT not in move}
    onward = sparse.csc_array(
        (list(inner.values()), ([b for _, b in inner], [a for a, _ in inner])), shape=(len(inflow), len(inflow))
    )
    return np.maximum(spsolve(sparse.eye_array(len(inflow), format="csc") - onward, inflow), 0.0)


@dataclass(frozen=True)
class Averages:
    """Means by place, for a network that loses no job and in which a visit's mean length depends only on its place."""

    network: Network
    flows: np.ndarray
    number: np.ndarray
    waiting: np.ndarray

    def mean(self, term: Term) -> float | None:
        """Return the term's value, or None if it takes more than means."""
        match term:
            case Rate(members=places):
                return _total(self.flows, places)
            case Share(places=places):
                return _ratio(0.0, _total(self.flows, places))
            case Mean(of=Number(places=places)):
                return _total(self.number, places)
            case Mean(of=Utilization(places=places)):
                return self._busy(places) / servers_of(self.network, places)
            case Mean(of=ServerShare() as share):
                return server_share(self.network, share, self._busy)
            case Mean(of=Stay() as stay):
                held = _total(self.waiting if stay.kind == "wait" else self.number, counted_places(self.network, stay))
                return _ratio(held, sum(rate for move, rate in self.moves().items() if ends(stay, *move)))
            case Mean(of=Between() as between):
                return self._between(between)
        return None

    def _busy(self, places: Collection[int]) -> float:
        return sum(self.flows[n] * self.network.places[n].services[0].law.mean for n in places)

    def moves(self) -> Moves:
        entering = {(EXIT, place): rate for place, rate in enumerate(arrivals(self.network)) if rate > 0}
        return entering | routed(self.network, self.flows)

    def _between(self, passage: Between) -> float:
        """Return the mean time between two moves: the mean visits to each place on the way, times their mean lengths.

        A visit counts if it comes after a start and is followed by an end. Both depend only on the routes.
        """
        moves, size = self.moves(), len(self.flows)
        shares = {move: rate / self.flows[move[0]] for move, rate in moves.items() if move[0] != EXIT}
        going_on = {move: share for move, share in shares.items() if not ends(passage, *move)}
        started, ending = np.zeros(size), np.zeros(size)
        graph: list[set[int]] = [set() for _ in range(size)]
        for (origin, target), rate in moves.items():
            if target != EXIT and starts(passage, origin, target):
                started[target] += rate
            if (origin, target) in going_on:
                graph[origin].add(target)
            elif origin != EXIT:
                ending[origin] += shares[origin, target]
        can_end = leading_to(np.flatnonzero(ending).tolist(), graph)
        going_on = {move: share for move, share in going_on.items() if move[0] in can_end}
        underway = _solve_flows({move: p for move, p in going_on.items() if not starts(passage, *move)}, started)
        visits = underway * _solve_flows({(b, a): p for (a, b), p in going_on.items()}, ending)
        used = (visits > 0) & (self.flows > 0)
        return _ratio(float(visits[used] @ (self.number[used] / self.flows[used])), float(underway @ ending))


def _total(values: np.ndarray, places: Collection[int]) -> float:
    return float(values[sorted(places)].sum())


def _ratio(amount: float, rate: float) -> float:
    if rate <= 0:
        raise never_happens()
    return amount / rate
