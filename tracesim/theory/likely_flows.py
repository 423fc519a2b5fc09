"""A guess at the flows of jobs, closed ones included, for forecasts that need no bounds."""

import contextlib
from statistics import fmean

import numpy as np

from tracesim.model.interface import once_per_model
from tracesim.model.kinds import Model
from tracesim.model.period import timetables
from tracesim.model.topology import JobType, job_types, open_places, task_places, with_tasks
from tracesim.theory.backlog import overflow_places, region_places
from tracesim.theory.capacity import peak_capacity
from tracesim.theory.traffic import flow_bounds


def mean_holding(model: Model, number: int) -> float:
    """Return about how long a job at a place keeps a server, at the servers' mean speed and with their repairs."""
    services, station = model.places[number].services, model.station_of(number)
    slowdown = station.servers / peak_capacity(station) if station.servers else 1.0
    return services[-1].law.mean * slowdown if services else 0.0


@once_per_model
def quietest(model: Model) -> float:
    """Return the least share of its mean that a profile or a list of shifts falls to."""
    return min((min(values) / fmean(values) for values in timetables(model)), default=1.0)


@once_per_model
def misjudged_stations(model: Model) -> set[int]:
    """Return the stations that may be quiet together far more often than these flows, each by itself, suggest."""
    lines = [(n, station.region) for n, station in enumerate(model.stations) if station.region]
    thinned = overflow_places(model)[0].union(*(region_places(model, n) for n, region in lines if region.drops))
    routes = [source.route for source in model.sources] + [route for place in model.places for route in place.routes]
    thinned.update(n for route in set(routes) if not thinned.isdisjoint(route.targets) for n in route.targets)
    places = with_tasks(model, thinned) | task_places(model).keys()
    if any(not station.serves or station.pools for station in model.stations):
        # Closed jobs that wait in a line or at a join are missing elsewhere.
        places |= set(range(len(model.places))) - open_places(model)
    return {model.places[place].station for place in places}


@once_per_model
def likely_flows(model: Model) -> np.ndarray:
    """Guess each place's rate of jobs, closed ones included."""
    flows = np.zeros(len(model.places))
    if model.sources:
        least, most = (flow_bounds(model, certain, evenly=True) for certain in (True, False))
        flows = np.where(np.isfinite(most), most, least)
    for job_type in job_types(model):
        flows = flows + _closed_flows(model, job_type, flows)
    return flows


def _closed_flows(model: Model, job_type: JobType, others: np.ndarray) -> np.ndarray:
    """Return the flows at which an open network would hold about as many of these jobs as there are."""
    index = {place: n for n, place in enumerate(sorted(job_type.places))}
    balance = np.eye(len(index))
    for place, column in index.items():
        route = model.places[place].route
        np.subtract.at(balance[:, column], [index[target] for target in route.targets], route.probabilities)
    balance[0] = 1.0
    visits = np.zeros(len(model.places))
    # It is singular if only drops or impatience lead from some of the places to the others.
    with contextlib.suppress(np.linalg.LinAlgError):
        visits[list(index)] = np.linalg.solve(balance, np.eye(1, len(index))[0]).clip(0)
    means, stations = (
        np.array([mean_holding(model, n) for n in range(len(model.places))]),
        [place.station for place in model.places],
    )
    servers = np.array([station.servers or 1e12 for station in model.stations])
    own, rest = (np.bincount(stations, flow * means, len(servers)) for flow in (visits, others))
    if not own.sum():
        return np.zeros(len(visits))
    low, high = 0.0, len(job_type.jobs) / own.sum()
    for _ in range(50):
        rate = (low + high) / 2
        loads = np.minimum((rest + rate * own) / servers, 1 - 1e-9)
        # Sakasegawa's approximation of the mean wait in M/M/c, as a multiple of the service time.
        waits = loads ** (np.sqrt(2 * servers + 2) - 1) / (servers * (1 - loads))
        low, high = (rate, high) if rate * own @ (1 + waits) < len(job_type.jobs) else (low, rate)
    return low * visits
