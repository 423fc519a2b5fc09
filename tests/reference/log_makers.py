"""Logs that Ciw and SimPy write. `python tests/reference/log_makers.py` writes the samples in data/logs."""

import functools
import random

import ciw
import numpy as np
import pandas as pd
import polars as pl
import simpy

from support import ROOT

Exp = ciw.dists.Exponential

JACKSON = {
    "arrival_distributions": [Exp(0.6), Exp(0.3), None],
    "service_distributions": [Exp(2.0), Exp(0.8), Exp(1.5)],
    "number_of_servers": [1, 2, 1],
    "routing": [[0.0, 0.5, 0.2], [0.1, 0.0, 0.4], [0.2, 0.0, 0.1]],
}
IMPATIENT = {
    "arrival_distributions": [Exp(1.0)],
    "service_distributions": [Exp(1.0)],
    "number_of_servers": [1],
    "queue_capacities": [2],
    "reneging_time_distributions": [Exp(0.5)],
}
BLOCKING = {
    "arrival_distributions": [Exp(0.5), None],
    "service_distributions": [Exp(1.5), Exp(1.0)],
    "number_of_servers": [1, 1],
    "queue_capacities": [float("inf"), 0],
    "routing": [[0.0, 1.0], [0.0, 0.0]],
}
PREEMPTIVE = {
    "arrival_distributions": {"urgent": [Exp(0.3)], "routine": [Exp(0.3)]},
    "service_distributions": {"urgent": [Exp(1.0)], "routine": [Exp(1.0)]},
    "number_of_servers": [1],
    "priority_classes": ({"urgent": 0, "routine": 1}, ["resume"]),
}
OVERTAKING = {
    "arrival_distributions": [Exp(0.7), None],
    "service_distributions": [Exp(1.0), Exp(1.0)],
    "number_of_servers": [1, float("inf")],
    "service_disciplines": [ciw.disciplines.LIFO, ciw.disciplines.FIFO],
    "routing": [[0.0, 0.5], [0.0, 0.0]],
}
LOCKSTEP = {
    "arrival_distributions": [ciw.dists.Pmf([1, 2, 6], [0.3, 0.3, 0.4]), None],
    "batching_distributions": [ciw.dists.Pmf([1, 2], [0.7, 0.3]), ciw.dists.Deterministic(1)],
    "service_distributions": [ciw.dists.Deterministic(1), ciw.dists.Pmf([1, 2], [0.5, 0.5])],
    "number_of_servers": [1, 2],
    "routing": [[0.0, 1.0], [0.2, 0.0]],
}
NETWORKS = {
    "jackson": JACKSON,
    "impatient": IMPATIENT,
    "blocking": BLOCKING,
    "preemptive": PREEMPTIVE,
    "overtaking": OVERTAKING,
    "lockstep": LOCKSTEP,
}


def ciw_records(network, until, seed=1, incomplete=False):
    ciw.seed(seed)
    simulation = ciw.Simulation(ciw.create_network(**network))
    simulation.simulate_until_max_time(until)
    return pd.DataFrame(simulation.get_all_records(include_incomplete=incomplete))


@functools.cache
def ciw_log(name, until, seed=1, incomplete=False):
    return ciw_records(NETWORKS[name], until, seed, incomplete)


class Clinic:
    """Poisson arrivals at rate 0.5; a desk (one server, mean 0.8), a walk, and a nurse (two servers, mean 2).

    It logs as SimPy's users do: `visits` when each ends, vidigi's `events`, and the `counts` that simmer keeps.
    """

    def __init__(self, until, seed=1, walk=0.0, patience=None):
        self.env, self.random, self.walk, self.patience = simpy.Environment(), random.Random(seed), walk, patience
        self.resources = {"desk": simpy.Resource(self.env, 1), "nurse": simpy.Resource(self.env, 2)}
        self._visits, self._events, self._counts = [], [], []
        self._inside = dict.fromkeys(self.resources, 0)
        self.env.process(self._arrivals())
        self.env.run(until)
        self.visits = pl.DataFrame(self._visits, ["job", "station", "arrival", "start", "departure"], orient="row")
        self.events = pl.DataFrame(self._events, ["entity_id", "event_type", "event", "time"], orient="row")
        self.counts = pl.DataFrame(self._counts, ["resource", "time", "server", "queue", "capacity"], orient="row")
        self.arrivals = self.visits.select(
            name="job",
            start_time="arrival",
            end_time="departure",
            activity_time=(pl.col("departure") - pl.col("start")).fill_null(0),
            resource="station",
            replication=1,
        )

    def _arrivals(self):
        for number in range(10**9):
            yield self.env.timeout(self.random.expovariate(0.5))
            self.env.process(self._patient(f"patient{number}"))

    def _patient(self, name):
        self._log(name, "arrival_departure", "arrival")
        yield from self._visit(name, "desk", 0.8, None)
        if self.walk:
            yield self.env.timeout(self.walk)
        yield from self._visit(name, "nurse", 2.0, self.patience)
        self._log(name, "arrival_departure", "depart")

    def _visit(self, name, station, mean, patience):
        arrival, start = self.env.now, None
        self._log(name, "queue", f"{station}_wait_begins")
        self._count(station, 1)
        with self.resources[station].request() as request:
            yield request if patience is None else request | self.env.timeout(patience)
            if request.triggered:
                start = self.env.now
                self._log(name, "resource_use", f"{station}_begins")
                yield self.env.timeout(self.random.expovariate(1 / mean))
                self._log(name, "resource_use_end", f"{station}_complete")
        self._count(station, -1)
        self._visits.append((name, station, arrival, start, self.env.now))

    def _log(self, name, kind, event):
        self._events.append((name, kind, event, self.env.now))

    def _count(self, station, change):
        self._inside[station] += change
        inside, capacity = self._inside[station], self.resources[station].capacity
        self._counts.append((station, self.env.now, min(inside, capacity), max(inside - capacity, 0), capacity))


clinic = functools.cache(Clinic)


def queue_log(gaps, services):
    """The visits of a single server, by Lindley's recursion."""
    arrival, work = np.cumsum(gaps), np.cumsum(services)
    departure = work + np.maximum.accumulate(arrival - work + services)
    start = np.maximum(arrival, np.append(0, departure[:-1]))
    return pl.DataFrame({"job": np.arange(len(gaps)), "arrival": arrival, "start": start, "departure": departure})


if __name__ == "__main__":
    folder = ROOT / "data" / "logs"
    folder.mkdir(parents=True, exist_ok=True)
    ciw_log("jackson", 250).to_csv(folder / "ciw-jackson.csv", index=False, float_format="%.6f")
    sample = Clinic(400)
    sample.visits.write_csv(folder / "simpy-visits.csv", float_precision=4)
    sample.events.write_csv(folder / "simpy-vidigi.csv", float_precision=4)
    sample.arrivals.write_csv(folder / "simpy-simmer-arrivals.csv", float_precision=4)
    sample.counts.write_csv(folder / "simpy-simmer-resources.csv", float_precision=4)
