"""Means in the M/G/1 queue: the formula of Pollaczek and Khinchine, with priorities (Cobham, 1954) and batches.

Let σ be the load of the more urgent classes, and σ' that with the job's own priority added. The mean time until its
service begins is R / ((1 − σ)(1 − σ')), where R sums rate·E[S²]/2 over all the work that it cannot interrupt.
"""

import math

import numpy as np

from analyze.solvers.assumptions import can_be_interrupted, require_poisson
from analyze.solvers.averages import Averages, Undefined, arrivals
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Term
from tracesim.model.elements import EXIT
from tracesim.model.features import SCHEDULING
from tracesim.model.network import Network
from tracesim.model.topology import open_places


class SingleServer:
    name = "M/G/1 formula"
    features = SCHEDULING - {"servers", "discipline=ps"} | {"batch", "batch=RandomBatch"}

    def __init__(self, network: Network) -> None:
        _check(network)
        flows = arrivals(network)
        laws = [place.services[0].law for place in network.places]
        means = np.array([law.mean for law in laws])
        loads = flows * means
        residuals = np.array([flow * law.moment(2) / 2 if flow else 0.0 for flow, law in zip(flows, laws, strict=True)])
        # Pairs of jobs that arrive in the same batch, per unit time. In each pair, one waits for the other.
        pairs = np.zeros(len(flows))
        for source in network.sources:
            if source.route.targets[0] != EXIT:
                in_a_batch = np.dot([math.comb(size, 2) for size in source.batches.values], source.batches.weights)
                pairs[source.route.targets[0]] += in_a_batch / source.interarrival.mean
        priorities = np.array([place.priority for place in network.places])
        preemptible = np.array([can_be_interrupted(network, place) for place in network.places])
        waiting = np.zeros(len(flows))
        for n in np.flatnonzero(flows):
            ahead, urgent = priorities <= priorities[n], loads[priorities < priorities[n]].sum()
            residual = residuals[ahead | ~preemptible].sum() + (pairs * means**2)[ahead].sum()
            before = flows[n] * residual / (1 - loads[ahead].sum()) + pairs[n] * means[n]
            waiting[n] = (before + preemptible[n] * loads[n] * urgent) / (1 - urgent)
        self._averages = Averages(network, flows, waiting + loads, waiting)

    def value(self, term: Term) -> float:
        mean = self._averages.mean(term)
        if mean is None:
            raise NoAnswer("it gives only means")
        if not math.isfinite(mean):
            raise Undefined(
                "its mean is infinite, because jobs wait for a service whose second moment is infinite. Ask a run "
                "for a probability or a quantile instead."
            )
        return mean


def _check(network: Network) -> None:
    (station,) = network.stations
    used = open_places(network)
    require_poisson(network)
    for source in network.sources:
        if source.batch != 1 and (len(source.route.targets) > 1 or station.discipline != "fcfs"):
            raise NoAnswer(f"the batches from {source.name} are split up or not served in order")
    for place in (network.places[n] for n in sorted(used)):
        if place.route.targets != (EXIT,):
            raise NoAnswer(f"jobs come back after {place.name}")
        if can_be_interrupted(network, place):
            if station.discipline != "fcfs":
                raise NoAnswer(f"{station.name} both interrupts jobs and serves the last one first")
            # A fresh exponential draw has the law of what was left.
            if place.preemption != "resume" and not (
                place.preemption == "repeat" and place.services[0].law.is_exponential
            ):
                raise NoAnswer(f"interrupted work at {place.name} is done again")
