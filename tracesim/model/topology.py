"""Where jobs can go in a network."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence

from msgspec import Struct

from tracesim.model.elements import EXIT, Route
from tracesim.model.interface import once_per_model
from tracesim.model.kinds import Model


class JobType(Struct, frozen=True):
    """Places that their jobs never leave, and the numbers of those jobs."""

    places: frozenset[int]
    jobs: tuple[int, ...]


def successors(network: Model) -> list[set[int]]:
    """Return, for each place, where a job can be next. EXIT covers all ways to leave, and a task's join."""
    return [set(targets) for targets in _successors(network)]


@once_per_model
def _successors(network: Model) -> list[set[int]]:
    found = []
    for number, place in enumerate(network.places):
        targets, region = place.route.targets, network.stations[place.station].region
        if place.patience:
            targets += (place.on_abandon or Route()).targets
        origin = place.station if place.services else None
        found.append(_landings(network, targets, origin, from_outside=bool(region and region.drops)))
        if place.tasks and can_be_lost(network, number):
            found[-1].add(EXIT)
    return found


def entries(network: Model) -> set[int]:
    """Return the places at which a job from a source can begin."""
    targets = (target for source in network.sources for target in source.route.targets)
    return _landings(network, targets, None, from_outside=True) - {EXIT}


def task_entries(network: Model, fork: int) -> set[int]:
    """Return the places at which the tasks of a fork can begin."""
    return _landings(network, network.places[fork].tasks, None) - {EXIT}


def _landings(network: Model, targets: Iterable[int], origin: int | None, from_outside: bool = False) -> set[int]:
    """Add where jobs go that find a target full. A job keeps its room at the station `origin`."""
    drops = _dropping(network)

    def if_dropped(target: int) -> tuple[int, ...]:
        place = network.places[target]
        can_drop = drops[place.station] or (from_outside and network.stations[place.station].capacity)
        return (place.on_drop or Route()).targets if can_drop and place.station != origin else ()

    return {EXIT if n == EXIT or network.ends_tasks(n) else n for n in reachable(targets, if_dropped)}


def can_be_lost(network: Model, fork: int) -> bool:
    """Whether so many of a fork's tasks can be dropped or give up that its job is lost."""
    return sum(map(_task_losses(network), network.places[fork].tasks)) > spare_tasks(network, fork)


def spare_tasks(network: Model, fork: int) -> int:
    """Return how many of a fork's tasks its job does not wait for."""
    join, tasks = network.station_of(fork).join, len(network.places[fork].tasks)
    return tasks - join.needs if join and join.needs else 0


@once_per_model
def _task_losses(network: Model) -> Callable[[int], bool]:
    """Return a function that says whether a task that is sent to a place can fail to reach its join."""
    drops = _dropping(network)

    @functools.cache
    def can_leave(number: int) -> bool:
        place = network.places[number]
        fates = [place.on_abandon or Route()] * bool(place.patience) + [place.on_drop or Route()] * drops[place.station]
        return any(EXIT in route.targets for route in fates) or (bool(place.tasks) and can_be_lost(network, number))

    return functools.cache(lambda start: any(map(can_leave, routed(network, [start]) - {EXIT})))


@once_per_model
def _dropping(network: Model) -> list[bool]:
    """Say for each station whether it can drop a job that is inside the network."""
    is_bounded = not network.sources and not any(place.tasks for place in network.places)
    most = sum(place.jobs for place in network.places) if is_bounded else math.inf
    return [
        (s.region.drops and s.region.capacity < most)
        if s.region
        else s.when_full == "drop" and (s.capacity or most) < most
        for s in network.stations
    ]


def reachable(starts: Iterable[int], onward: Callable[[int], Iterable[int]]) -> set[int]:
    """Return `starts` and all that follows from them. EXIT may be in the result, and nothing follows from it."""
    found = set(starts)
    pending = list(found)
    while pending:
        node = pending.pop()
        for target in () if node == EXIT else onward(node):
            if target not in found:
                found.add(target)
                pending.append(target)
    return found


def leading_to(ends: Iterable[int], graph: Sequence[Iterable[int]]) -> set[int]:
    """Return `ends` and every place from which one of them can be reached."""
    before: dict[int, list[int]] = {}
    for place, targets in enumerate(graph):
        for target in targets:
            before.setdefault(target, []).append(place)
    goals = set(ends)
    return goals | reachable((p for end in goals for p in before.get(end, ())), lambda node: before.get(node, ()))


@once_per_model
def station_places(network: Model) -> list[list[int]]:
    """Return the places of each station."""
    members: list[list[int]] = [[] for _ in network.stations]
    for number, place in enumerate(network.places):
        members[place.station].append(number)
    return members


def open_places(network: Model) -> set[int]:
    """Return the places that jobs from a source, or their tasks, can reach."""
    return with_tasks(network, entries(network))


def with_tasks(network: Model, starts: Iterable[int]) -> set[int]:
    """Return the places that jobs at `starts`, or their tasks, can reach."""
    graph = _successors(network)
    return reachable(starts, lambda place: graph[place] | task_entries(network, place)) - {EXIT}


def routed(network: Model, starts: Iterable[int]) -> set[int]:
    """Return all that any route leads to from `starts`, whether or not a job can take it."""
    return reachable(starts, lambda n: (target for route in network.places[n].routes for target in route.targets))


@once_per_model
def task_places(network: Model) -> dict[int, int]:
    """Map each place that holds tasks to the station that is their join. No place holds both jobs and tasks."""
    return {
        number: fork.station for fork in network.places if fork.tasks for number in routed(network, fork.tasks) - {EXIT}
    }


def within_fork(network: Model, join: int) -> set[int]:
    """Return the places of a join's tasks, and of theirs."""
    joins = task_places(network)
    return reachable(
        (n for n in joins if joins[n] == join),
        lambda n: routed(network, network.places[n].tasks) - {EXIT},
    )


def behind_lines(network: Model, place: int) -> int:
    """Return the place to which a region's line leads. Any other place is returned as it is."""
    while place != EXIT and network.station_of(place).region:
        place = network.places[place].route.targets[0]
    return place


@once_per_model
def traps(network: Model) -> list[frozenset[int]]:
    """Return the smallest sets of places that a job never leaves, among those that a job can reach."""
    graph = successors(network)
    starts = {n for n, place in enumerate(network.places) if place.jobs} | entries(network)
    undecided = reachable(starts, graph.__getitem__) - leading_to([EXIT], graph)
    found = []
    while undecided:
        place = min(undecided)
        # Step onward until everything ahead leads back.
        while beyond := (ahead := reachable([place], graph.__getitem__)) - (behind := leading_to([place], graph)):
            place = max(beyond)
        found.append(frozenset(ahead))
        undecided -= behind
    return found


@once_per_model
def job_types(network: Model) -> list[JobType]:
    """Return the closed types. A job whose type is left to chance belongs to none; see `fate_is_random`."""
    graph, first = successors(network), network.first_places()
    ends = traps(network)
    feeding = [leading_to(trap, graph) for trap in ends]
    unsure = _unsure(feeding, leading_to([EXIT], graph))
    types = [
        JobType(trap, tuple(job for job, place in enumerate(first, 1) if place in into and place not in unsure))
        for trap, into in zip(ends, feeding, strict=True)
    ]
    return [found for found in types if found.jobs]


def fate_is_random(network: Model) -> list[int]:
    """Return the places whose initial jobs may end up in more than one way, so that the steady state is not unique."""
    graph = successors(network)
    unsure = _unsure([leading_to(trap, graph) for trap in traps(network)], leading_to([EXIT], graph))
    return [place for place in sorted(unsure) if network.places[place].jobs]


def _unsure(feeding: list[set[int]], leaving: set[int]) -> set[int]:
    seen, twice = set(leaving), set()
    for places in feeding:
        twice |= seen & places
        seen |= places
    return twice


def timeless_loop(network: Model) -> list[int]:
    """Return a set of places that a job could circle for ever in no time, or nothing."""
    for trap in traps(network):
        if all(all(s.law.mean == 0 for s in network.places[n].services) for n in with_tasks(network, trap)):
            return sorted(trap)
    return []
