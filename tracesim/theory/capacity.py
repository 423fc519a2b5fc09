"""The work that a station's servers can do, and the load that given work puts on them.

Work is time of service at a speed of 1. A set of classes can use only the pools that serve one of them, so a station's
load is that of its most loaded set (Hall's condition).
"""

import math
from statistics import fmean
from typing import NamedTuple

import numpy as np

from tracesim.model.elements import Pool, Station
from tracesim.model.kinds import Model
from tracesim.model.topology import station_places
from tracesim.theory.work import wears_out

# With more kinds of class than this, not every set of them is tried.
_MOST_KINDS = 10


class StationLoad(NamedTuple):
    """Bounds on the load. It is overloaded if `sure` reaches 1, and keeps up in any case if `worst` is below 1."""

    least: float
    most: float
    sure: float
    worst: float


def availability(station: Station) -> float:
    """Return the share of the time for which a server that never idles is up. It is the same for both clocks."""
    return 1 / (1 + station.failure.down.mean / station.failure.up.mean) if station.failure else 1.0


def peak_capacity(station: Station) -> float:
    """Return the work per unit of time with every server always on duty."""
    speeds = sum((pool.servers or 0) * pool.speed for pool in station.pools)
    return (speeds or station.servers or math.inf) * availability(station)


def _mean_capacity(station: Station) -> float:
    """Return the work per unit of time, without overtime. Unlimited servers count as one."""
    return sum(map(_on_duty, _pools(station, []))) * availability(station)


def station_load(network: Model, number: int, least: np.ndarray, lasting: np.ndarray, most: np.ndarray) -> StationLoad:
    """The arrays bound each place's work per unit of time. `lasting` is the work that must be done in the end."""
    station, places = network.stations[number], station_places(network)[number]
    if not (station.pools or station.shifts):
        totals = [float(work[places].sum()) / _mean_capacity(station) for work in (least, most, lasting, most)]
        return StationLoad(*totals)
    pools = _pools(station, places)
    traits = [(network.places[n].priority, *(n in pool.serves for pool in pools)) for n in places]
    kinds, kind_of = np.unique(traits, axis=0, return_inverse=True)
    skills, size = kinds[:, 1:] > 0, len(kinds)
    # Infinite work would turn the zeros of a product into NaN.
    low, sure, high = (np.bincount(kind_of.ravel(), work[places]).clip(max=1e300) for work in (least, lasting, most))
    is_whole = size <= _MOST_KINDS
    sets = (np.arange(1, 2**size)[:, None] >> np.arange(size)) % 2 > 0 if is_whole else _likely_sets(skills)
    used = sets @ skills
    duty = np.array([_on_duty(pool) for pool in pools])
    capacity = used @ duty * availability(station)
    # A repair may fall outside the shift, so the bound with overtime takes nothing off for failures.
    utmost = np.minimum(
        used @ [(pool.servers or 0) * pool.speed for pool in pools] * availability(station),
        used @ duty + _overtime(network, places, lasting, used @ [_leavers(pool) for pool in pools]),
    )
    if is_whole:
        highest, worst = (sets @ high / capacity).max(), (_rivals(sets, skills, kinds[:, 0]) @ high / capacity).max()
    else:
        highest = worst = high.sum() / capacity.min()
    bounds = (sets @ low / capacity).max(), highest, (sets @ sure / utmost).max(), worst
    return StationLoad(*(float(bound) if bound < 1e200 else math.inf for bound in bounds))


def _pools(station: Station, places: list[int]) -> tuple[Pool, ...]:
    return station.pools or (Pool(station.name, station.servers, tuple(places), shifts=station.shifts),)


def _on_duty(pool: Pool) -> float:
    return fmean(pool.shifts or (pool.servers or 1,)) * pool.speed


def _leavers(pool: Pool) -> int:
    """Return how many servers go off duty in a period."""
    return sum(max(pool.shifts[n - 1] - servers, 0) for n, servers in enumerate(pool.shifts))


def _likely_sets(skills: np.ndarray) -> np.ndarray:
    """Return the set of all kinds, and for each kind those that have no pool beyond its own."""
    return np.vstack([np.ones(len(skills), bool), ~(~skills @ skills.T)])


def _rivals(sets: np.ndarray, skills: np.ndarray, priorities: np.ndarray) -> np.ndarray:
    """Return, for each set of kinds with long queues, those kinds and all others that their pools may then take.

    These pools never idle. If they can do the work of all those kinds, whichever set it is, the backlog always falls.
    """
    ranks = np.where(skills, priorities[:, None], np.inf)
    first = np.where(sets[:, :, None], ranks, np.inf).min(axis=1, keepdims=True)
    return sets | ((ranks <= first) & np.isfinite(first)).any(axis=2)


def _overtime(network: Model, places: list[int], work: np.ndarray, leavers: np.ndarray) -> np.ndarray:
    """Bound the work per unit of time that is done off duty, if so many servers finish a job in hand each period."""
    if not network.period or not leavers.any():
        return np.zeros(len(leavers))
    rate, members = leavers / network.period, [network.places[n] for n in places]
    laws = [[service.law for service in place.services if service.law.mean] for place in members]
    if all(wears_out(law) for found in laws for law in found) and all(p.preemption != "restart" for p in members):
        return rate * max((law.mean for found in laws for law in found), default=0.0)
    # For any x, a leaver works for x and for the excess of the service S over x, whose mean is below E S² / 4x.
    squares = sum(
        work[n] * max(law.moment(2) / law.mean for law in found)
        for n, found in zip(places, laws, strict=True)
        if work[n]
    )
    return np.sqrt(rate * min(squares, 1e200))
