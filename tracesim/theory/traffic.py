"""Bounds on the flows of jobs from sources, and of their tasks."""

import functools
import math
from statistics import fmean

import numpy as np

from tracesim.model.elements import EXIT, Route, Source
from tracesim.model.kinds import Model
from tracesim.model.topology import can_be_lost, open_places, traps
from tracesim.theory.symmetry import has_known_shares

# Bounds on the steps of `_visits_after`, and on its multiplications between them.
_FEWEST_STEPS, _MOST_STEPS, _WORK = 4, 5_000, 10**9

# One way in which a job may be sent on: the rows of the places that it reaches, each with its probability.
_Option = tuple[tuple[int, float], ...]


def arrival_rate(source: Source) -> float:
    """Return its jobs per unit of time, over the whole period."""
    return mean_batch(source) * fmean(source.profile or (1,)) / source.interarrival.mean


def mean_batch(source: Source) -> float:
    return fmean(source.batches.values, source.batches.weights)


def fates(network: Model, number: int) -> list[Route]:
    """Return the routes by which a job that is counted at a place may go on. Its own route comes first."""
    place, region = network.places[number], network.station_of(number).region
    is_lossy = (region and region.drops and not place.on_drop) or (place.patience and not place.on_abandon)
    return place.routes + [Route()] * bool(is_lossy or (place.tasks and can_be_lost(network, number)))


def flow_bounds(network: Model, certain: bool, evenly: bool = False) -> np.ndarray:
    """Solve the traffic equations for a lower or an upper bound on the rate at which jobs are sent to each place.

    The lower bound leaves out jobs that a full station may turn out of the network. Where a routing rule's shares are
    unknown, or a job may be served, dropped or give up, each place's bound takes the choices that send it the fewest
    jobs, or the most. With `evenly` a rule shares the jobs equally and the upper bound has all of them served, which
    gives a guess and no bound.
    """
    flows, trapped = np.zeros(len(network.places)), set().union(*traps(network))
    index = {place: n for n, place in enumerate(sorted(open_places(network) - trapped))}
    size = len(index)

    @functools.cache
    def options(route: Route, from_outside: bool) -> list[_Option]:
        rows = [index.get(t) if not certain or _is_counted(network, t, from_outside) else None for t in route.targets]
        if evenly or has_known_shares(network, route):
            return [tuple((row, p) for row, p in zip(rows, route.probabilities, strict=True) if row is not None)]
        return [() if row is None else ((row, 1.0),) for row in rows]

    # One column for each place and then each source: what one job that leaves it brings to the places.
    onward, ways = np.zeros((size, size + len(network.sources))), []
    for number, column in index.items():
        region, tasks = network.station_of(number).region, network.places[number].tasks
        routes = fates(network, number)[: 1 if evenly and not certain else None]
        ways.append([option for route in routes for option in options(route, bool(region and region.drops))])
        for task in tasks:
            if task in index and (not certain or _is_counted(network, task, False)):
                onward[index[task], column] += 1
    ways += [options(source.route, True) for source in network.sources]
    choices = {}
    for column, found in enumerate(ways):
        # Leaving is the choice that brings the fewest jobs to every place.
        if len(open_ways := [] if certain and () in found else [way for way in found if way]) > 1:
            choices[column] = open_ways
        for row, share in open_ways[0] if len(open_ways) == 1 else ():
            onward[row, column] += share
    rates = np.array([arrival_rate(source) for source in network.sources])
    entries = list(dict.fromkeys(option for found in choices.values() for option in found))
    inflows = np.column_stack([onward[:, size:] @ rates, np.zeros((size, len(entries)))])
    for column, option in enumerate(entries, 1):
        for row, share in option:
            inflows[row, column] += share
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


def _is_counted(network: Model, target: int, from_outside: bool) -> bool:
    if target == EXIT or network.places[target].on_drop:
        return True
    station = network.station_of(target)
    return station.capacity is None or (station.when_full == "block" and not from_outside)


def _visits_after(
    choices: dict[int, list[_Option]], visits: dict[_Option, np.ndarray], size: int, certain: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Bound the visits to each place that follow each choice, and say for which places no upper bound was found.

    `visits` has those from each option up to the job's next choice. Each step of the iteration allows for one more.
    """
    after, unsettled = np.zeros((len(choices), size)), np.zeros(size, bool)
    if not visits:
        return after, unsettled
    direct = np.array(list(visits.values()))
    position = {row: n for n, row in enumerate(visits)}
    # Copies all face the same choice, which is then weighed once.
    options: dict[tuple[int, ...], int] = {}
    faced = [options.setdefault(tuple(position[way] for way in ways), len(options)) for ways in choices.values()]
    again = np.array([direct[:, sender] if sender < size else np.zeros(len(direct)) for sender in choices]).T
    for _ in range(max(_FEWEST_STEPS, min(_MOST_STEPS, _WORK // (direct.size * len(choices))))):
        outcomes, before = direct + again @ after, after
        after = np.array([(np.min if certain else np.max)(outcomes[list(rows)], axis=0) for rows in options])[faced]
        unsettled[:] = (after - before > 1e-12 * after).any(axis=0)
        if not unsettled.any():
            break
    return after, unsettled & (not certain)
