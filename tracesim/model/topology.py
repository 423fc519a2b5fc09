"""Where jobs can go in a network."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from tracesim.model.elements import EXIT
from tracesim.model.kinds import Model


@dataclass(frozen=True)
class JobType:
    """Places that their jobs never leave, and the numbers of those jobs."""

    places: frozenset[int]
    jobs: tuple[int, ...]


def successors(network: Model) -> list[set[int]]:
    """Return, for each place, where a job can be next. EXIT covers being dropped and giving up."""
    drops = [station.capacity is not None and station.when_full == "drop" for station in network.stations]
    closed_room = _never_full(network)
    found = []
    for place in network.places:
        targets = set(place.route.targets)
        stations = {network.places[target].station for target in targets - {EXIT}} - {place.station}
        if place.patience or any(drops[station] and not closed_room[station] for station in stations):
            targets.add(EXIT)
        found.append(targets)
    return found


def _never_full(network: Model) -> list[bool]:
    jobs = sum(place.jobs for place in network.places)
    return [not network.sources and (station.capacity or jobs) >= jobs for station in network.stations]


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


def leading_to(ends: Iterable[int], graph: list[set[int]]) -> set[int]:
    """Return `ends` and every place from which one of them can be reached."""
    before: dict[int, list[int]] = {}
    for place, targets in enumerate(graph):
        for target in targets:
            before.setdefault(target, []).append(place)
    goals = set(ends)
    return goals | reachable((p for end in goals for p in before.get(end, ())), lambda node: before.get(node, ()))


def open_places(network: Model) -> set[int]:
    """Return the places that jobs from a source can reach."""
    entries = (target for source in network.sources for target in source.route.targets)
    return reachable(entries, successors(network).__getitem__) - {EXIT}


def traps(network: Model) -> list[frozenset[int]]:
    """Return the smallest sets of places that a job never leaves, among those that a job can reach."""
    graph = successors(network)
    starts = {n for n, place in enumerate(network.places) if place.jobs} | open_places(network)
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
        if all(all(service.law.mean == 0 for service in network.places[n].services) for n in trap):
            return sorted(trap)
    return []
