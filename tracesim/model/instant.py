"""The moves that can follow one another in no time: drops, regions' lines, forks and joins."""

import graphlib
from typing import NamedTuple

from tracesim.model.elements import EXIT
from tracesim.model.kinds import Model


class InstantBounds(NamedTuple):
    """The most tasks that one move of a job can lead to at once, and the most places that each then passes."""

    tasks: int
    steps: int


def instant_successors(network: Model) -> dict[int, set[int]]:
    """Map each place to where a job that is sent there, its tasks or its parent may be sent in the same event."""
    after_join = {place.station: place.route.targets for place in network.places if place.tasks}
    found = {}
    for number, place in enumerate(network.places):
        targets = set(place.tasks + (place.on_drop.targets if place.on_drop else ()))
        if network.stations[place.station].region:
            targets.update(place.route.targets)
        elif network.ends_tasks(number):
            targets.update(after_join[place.station])
        found[number] = targets - {EXIT}
    return found


def instant_bounds(network: Model) -> InstantBounds:
    """Raise graphlib.CycleError if a job could be sent on for ever."""
    graph = instant_successors(network)
    tasks: dict[int, int] = {}
    steps: dict[int, int] = {}
    for place in graphlib.TopologicalSorter(graph).static_order():
        forked = sum(1 + tasks[target] for target in network.places[place].tasks)
        tasks[place] = forked or max((tasks[target] for target in graph[place]), default=0)
        steps[place] = 1 + max((steps[target] for target in graph[place]), default=0)
    return InstantBounds(max(tasks.values()), max(steps.values()))
