"""Mean value analysis of a closed product-form network with several job types (Reiser and Lavenberg, 1980).

With D a station's demand, c its servers, Q its mean number and p its marginal probabilities, all with one job fewer,

    residence = D/c · (1 + Q + Σ (c − 1 − j)·p(j) for j < c − 1).

The usual recursion takes p(0) as 1 less the rest, which loses every digit under load. Here p comes from logarithms of
normalizing constants and nothing is subtracted: in generating functions a station of c servers is one server of demand
D/c times the polynomial Σ (1 − j/c)·x^j/j! for j < c, whose terms are all positive.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, logsumexp, xlogy

from tracesim.errors import NoAnswer

JOBS = 20_000
# Limit on the steps: about populations × job types × (stations + servers), for each pass of the recursion.
WORK = 50_000_000
# The fixed cost of adding one job to the total population, in those steps.
_STEP = 400


@dataclass(frozen=True)
class Demands:
    """`work[station, type]` is a job's mean service there for each cycle. `servers` is infinite where nobody queues."""

    work: np.ndarray
    servers: np.ndarray
    populations: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(population + 1 for population in self.populations)

    @property
    def multiserver(self) -> list[int]:
        """The stations with several servers and a queue."""
        return np.flatnonzero((self.servers > 1) & np.isfinite(self.servers)).tolist()

    def without(self, station: int) -> "Demands":
        return Demands(np.delete(self.work, station, 0), np.delete(self.servers, station), self.populations)


def mean_values(demands: Demands) -> tuple[np.ndarray, np.ndarray]:
    """Return each type's cycles per unit time, and its mean wait per unit of service, by station and type."""
    _check_size(demands)
    idle = {}
    whole = _log_constants(demands) if demands.multiserver else None
    for station in demands.multiserver:
        spare = np.arange(demands.servers[station] - 1, 0, -1)
        weighted = _with_polynomial(_log_constants(demands.without(station)), demands.work[station], spare)
        idle[station] = np.exp(weighted - whole).ravel()
    throughputs, stretches, _ = _recurse(demands, idle)
    return throughputs, np.maximum(stretches - 1, 0.0)


def marginal(demands: Demands, station: int, counted: np.ndarray) -> np.ndarray:
    """Return the distribution of the number of jobs at a station, among the types for which `counted` is true."""
    held = np.indices(demands.shape).reshape(len(demands.shape), -1)
    total = held.sum(axis=0)
    speeds = np.minimum(np.arange(1, total[-1] + 1), demands.servers[station])
    weights = gammaln(total + 1) - np.append(0.0, np.cumsum(np.log(speeds)))[total]
    weights += (xlogy(held, demands.work[station][:, None]) - gammaln(held + 1)).sum(axis=0)
    weights += _log_constants(demands.without(station)).ravel()[::-1]
    return np.bincount(held[counted].sum(axis=0), np.exp(weights - logsumexp(weights)))


def _check_size(demands: Demands) -> None:
    jobs, types, multiserver = sum(demands.populations), len(demands.populations), demands.multiserver
    if jobs > JOBS:
        raise NoAnswer(f"there are {jobs:,} jobs, above the limit of {JOBS:,}")
    servers = int(demands.servers[multiserver].sum())
    steps = math.prod(demands.shape) * types * (len(demands.servers) + types + servers) + _STEP * types * jobs
    if steps * (len(multiserver) + 2 if multiserver else 1) > WORK:
        raise NoAnswer(f"its job types, populations and servers take more than the limit of {WORK:,} steps")


def _recurse(demands: Demands, idle: dict[int, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Run the recursion, adding one job at a time.

    Return the throughputs and the residence times per unit of demand at the full population, and the log normalizing
    constants of all populations. `idle` has the term Σ (c − 1 − j)·p(j) of multiserver stations, by population. A
    station that is missing from it acts as one server that is c times as fast.
    """
    work, shape = demands.work, demands.shape
    lattice = np.indices(shape).reshape(len(shape), -1)
    totals = lattice.sum(axis=0)
    strides = [math.prod(shape[kind + 1 :]) for kind in range(len(shape))]
    queued = np.isfinite(demands.servers)
    speeds = np.where(queued, demands.servers, 1.0)
    numbers, logs = np.zeros((len(totals), len(work))), np.zeros(len(totals))
    throughputs, stretches = np.zeros(len(shape)), np.ones(work.shape)
    for level in np.split(np.argsort(totals, kind="stable"), np.cumsum(np.bincount(totals))[:-1])[1:]:
        for kind, stride in enumerate(strides):
            now = level[lattice[kind, level] > 0]
            ahead = numbers[now - stride] * queued
            for station, spare in idle.items():
                ahead[:, station] += spare[now - stride]
            stretch = (1 + ahead) / speeds
            cycle = stretch @ work[:, kind] / lattice[kind, now]
            # A type without demand, as there may be once a station is taken out, has a constant of 0.
            numbers[now] += stretch * work[:, kind] / np.where(cycle > 0, cycle, 1.0)[:, None]
            logs[now] = logs[now - stride] + np.log(cycle)
            throughputs[kind], stretches[:, kind] = 1 / cycle[-1], stretch[-1]
    return throughputs, stretches, logs.reshape(shape)


def _log_constants(demands: Demands) -> np.ndarray:
    """Return the logarithm of the normalizing constant for every population up to the whole."""
    logs = _recurse(demands, {})[2]
    for station in demands.multiserver:
        servers = demands.servers[station]
        logs = _with_polynomial(logs, demands.work[station], 1 - np.arange(servers) / servers)
    return logs


def _with_polynomial(logs: np.ndarray, work: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Multiply a generating function by Σ factors[j]·x^j/j!, where x = Σ work[type]·z[type]."""
    total = logs + np.log(factors[0])
    for power, factor in enumerate(factors[1:], 1):
        previous, logs = logs, np.full(logs.shape, -np.inf)
        for kind in np.flatnonzero(work):
            raised = np.moveaxis(logs, kind, 0)[1:]
            np.logaddexp(raised, np.moveaxis(previous, kind, 0)[:-1] + np.log(work[kind] / power), out=raised)
        total = np.logaddexp(total, logs + np.log(factor))
    return total
