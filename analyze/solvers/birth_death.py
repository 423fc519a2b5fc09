"""One station with one class, at which everything is exponential: M/M/c/K, with impatience (Erlang A) and feedback."""

import math

import numpy as np

from analyze.solvers import counts
from analyze.solvers.assumptions import require_poisson
from analyze.solvers.averages import arrivals, ends, never_happens, server_share, servers_of, starts
from analyze.solvers.duration import Duration, duration_of
from analyze.solvers.markov import Jumps, RewardRatio
from tracesim.errors import NoAnswer
from tracesim.language import nodes
from tracesim.language.evaluate import evaluate
from tracesim.language.nodes import Mean, Measure, QuantileOf, Stay, Term, leaves, passage_of
from tracesim.model.elements import EXIT
from tracesim.model.features import LIMITED_ROOM, SCHEDULING
from tracesim.model.network import Network

# Limit on the number of queue lengths, for a TAVC or the distribution of a time.
LENGTHS = 200_000
_ADMITTED, _DROPPED, _LEFT, _RETURNED, _GAVE_UP = range(5)
# What each of those kinds of jump adds to the number of jobs.
_CHANGES = np.array([1, 0, -1, 0, -1])


class BirthDeath:
    name = "birth-death chain"
    features = SCHEDULING | LIMITED_ROOM | {"patience"}

    def __init__(self, network: Network) -> None:
        _check(network)
        self._network = network
        (station,), (place,) = network.stations, network.places
        self._servers = station.servers or math.inf
        self._rate = 1 / place.services[0].law.mean
        self._impatience = 1 / place.patience.mean if place.patience else 0.0
        self._returns = dict(zip(place.route.targets, place.route.probabilities, strict=True)).get(0, 0.0)
        arriving, leaving = arrivals(network)[0], self._rate * (1 - self._returns)
        limit = station.capacity or math.inf
        if not leaving:
            raise NoAnswer("jobs never leave once they are served")
        weights = counts.queue_lengths(arriving / leaving, self._servers, limit, self._impatience / leaving)
        self._number = number = np.arange(len(weights))
        self._cut_off = number[-1] < limit
        self._busy = busy = np.minimum(number, self._servers)
        self._waiting = (number - busy) * (station.discipline != "ps")
        rates = np.array(
            [
                arriving * (number < limit),
                arriving * (number == limit),
                leaving * busy,
                self._rate * self._returns * busy,
                self._impatience * self._waiting,
            ]
        )
        self._kinds, origins = np.nonzero(rates)
        targets = np.minimum(origins + _CHANGES[self._kinds], number[-1])
        if not arriving:
            raise never_happens()
        self._jumps = Jumps(origins, targets, rates[self._kinds, origins], weights)

    def value(self, term: Term) -> float:
        if isinstance(term, Mean | QuantileOf) and not passage_of(term):
            levels = {leaf: self._level(leaf) for leaf in leaves(term.of)}
            return counts.state_term(term, levels, self._jumps.stationary, self._cut_off)
        if ratio := self._ratio(term):
            return self._jumps.value(ratio)
        assert isinstance(term, Mean | QuantileOf)
        stay = self._stay(passage_of(term))
        if stay.kind != "answer":
            return self._duration(stay).value(term)
        # Its only function is "within t", which holds for no job that is dropped or gives up.
        served = self._jumps.value(
            RewardRatio(gain=self._count(_LEFT, _RETURNED), count=self._count(_ADMITTED, _RETURNED, _DROPPED))
        )
        return served * self._duration(Stay("wait", stay.places, ("served",))).value(term)

    def tavc(self, measure: Measure) -> dict[str, float]:
        terms = [(factor, ratio) for factor, term in measure.terms if (ratio := self._ratio(term))]
        if len(terms) < len(measure.terms) or len(self._number) > LENGTHS:
            return {}
        for _, term in measure.terms:
            if self._cut_off and isinstance(term, Mean) and not passage_of(term):
                # A function's mean may be finite where its variance is not; this raises in that case.
                self.value(Mean(nodes.Apply("*", (term.of, term.of))))
        return dict.fromkeys(("number-in-queue", "labeled-jobs"), self._jumps.tavc(terms))

    def _ratio(self, term: Term) -> RewardRatio | None:
        match term:
            case nodes.Rate():
                return RewardRatio(gain=self._count(_LEFT, _RETURNED))
            case nodes.Share(kind="loss"):
                return RewardRatio(gain=self._count(_DROPPED), count=self._count(_DROPPED, _ADMITTED, _RETURNED))
            case nodes.Share():
                return RewardRatio(gain=self._count(_GAVE_UP), count=self._count(_ADMITTED, _RETURNED))
            case Mean(of=Stay(outcomes=()) | nodes.Between() as passage):
                kind = self._stay(passage).kind
                begun = self._count(_ADMITTED) if kind == "passage" else self._count(_ADMITTED, _RETURNED)
                return RewardRatio(self._waiting if kind == "wait" else self._number, count=begun)
            case Mean(of=function) if not passage_of(term):
                return RewardRatio(evaluate(function, self._level))
        return None

    def _count(self, *kinds: int) -> np.ndarray:
        return np.isin(self._kinds, kinds).astype(float)

    def _level(self, level: nodes.Level | nodes.Passage) -> np.ndarray:
        if isinstance(level, nodes.ServerShare):
            return np.broadcast_to(server_share(self._network, level, lambda _: self._busy), len(self._busy))
        return self._busy / servers_of(self._network, [0]) if isinstance(level, nodes.Utilization) else self._number

    def _stay(self, passage: nodes.Passage | None) -> Stay:
        if isinstance(passage, Stay):
            return passage
        if isinstance(passage, nodes.Between) and starts(passage, EXIT, 0) and ends(passage, 0, EXIT):
            return Stay("passage", frozenset({0}))
        raise NoAnswer("it gives only times from arrival to departure")

    def _duration(self, stay: Stay) -> Duration:
        """Return the law of a stay, from a chain whose state is one job's position in the queue, or 0 in service."""
        station = self._network.stations[0]
        if station.discipline != "fcfs" or (stay.kind == "passage" and self._returns):
            raise NoAnswer("where later jobs can get ahead it gives only mean times, over all outcomes")
        if len(self._number) > LENGTHS:
            raise NoAnswer(f"the queue spreads over more than the limit of {LENGTHS:,} lengths")
        entering = self._count(_ADMITTED, _RETURNED) > 0
        positions = self._waiting[self._jumps.targets[entering]].astype(int)
        entry = np.bincount(positions, self._jumps.flows[entering])
        size = len(entry)
        # Weighting each jump by the chance of a counted outcome after it gives the chain of those jobs alone (Doob).
        counts_served, counts_lost = (not stay.outcomes or each in stay.outcomes for each in ("served", "abandoned"))
        odds = np.arange(size) * self._impatience / (self._servers * self._rate)
        chance = (counts_served + counts_lost * odds) / (1 + odds)
        if not (entry := entry * chance).any():
            raise never_happens()
        rates = {(0, size): self._rate}
        for position in range(1, size):
            ahead = self._servers * self._rate + (position - 1) * self._impatience
            rates[position, position - 1] = ahead * chance[position - 1] / chance[position]
            rates[position, size] = counts_lost * self._impatience / chance[position]
        return duration_of(dict(enumerate(entry)), rates, {0} if stay.kind == "wait" else set(), size)


def _check(network: Network) -> None:
    require_poisson(network)
    if len(network.places) > 1:
        raise NoAnswer(f"{network.stations[0].name} has several classes")
    (place,) = network.places
    for clock, law in (("service", place.services[0].law), ("patience", place.patience)):
        if law and not law.is_exponential:
            raise NoAnswer(f"the {clock} at {place.name} is not exponential")
