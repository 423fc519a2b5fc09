"""The jumps of a closed network with phase-type service.

A finished job is routed first. Then the jobs that it was blocking move up, and only then do servers choose.
"""

import functools
import itertools
from collections.abc import Container, Iterator
from typing import NamedTuple

from analyze.solvers.assumptions import by_station, closed_places
from analyze.solvers.averages import ends, starts
from analyze.solvers.station_state import NOT_BEGUN, Job, StationDynamics, StationState
from tracesim.language.evaluate import evaluate
from tracesim.language.nodes import Between, Level, Number, Passage, leaves
from tracesim.language.resolve import resolve_condition
from tracesim.model.network import Network

# A job's label is 0 unless it is watched. Then it has this bit, and one more for each passage that it has underway.
WATCHED = 1

# The room of each station, and who is blocked: pairs of the full station and the sender, oldest first for each.
State = tuple[tuple[StationState, ...], tuple[tuple[int, int], ...]]
# A move's origin and target, and the job's label before it.
Step = tuple[int, int, int]


class Transition(NamedTuple):
    """The place at which a service ended, the moves that followed, and whether no aged clock ran on through it."""

    finished: int | None = None
    moves: tuple[Step, ...] = ()
    forgets: bool = False


def underway_bit(position: int) -> int:
    return 2 << position


class Dynamics:
    def __init__(self, network: Network) -> None:
        self.network = network
        used = by_station(network, closed_places(network))
        self.stations = [StationDynamics(network, n, used.get(n, ())) for n in range(len(network.stations))]
        self._limits = [station.capacity if station.when_full == "block" else None for station in network.stations]
        self._conditions = {
            place: [resolve_condition(service.when, network) for service in services if service.when]
            for places in used.values()
            for place in places
            if len(services := network.places[place].services) > 1
        }
        found = {leaf for conditions in self._conditions.values() for when in conditions for leaf in leaves(when)}
        self._levels = [leaf for leaf in found if isinstance(leaf, Number)]
        self._seen = functools.cache(self._count_levels)
        self._options = functools.cache(self._choose_services)

    def first_states(self) -> Iterator[State]:
        """Yield the states in which the network can start, with every job watched."""
        queues: list[tuple[Job, ...]] = [() for _ in self.stations]
        for place in self.network.first_places():
            station = self.network.places[place].station
            queues[station] = self.stations[station].queued(queues[station], Job(place, NOT_BEGUN, WATCHED))
        station_states = [
            rules.station_state((), queue, ()) for rules, queue in zip(self.stations, queues, strict=True)
        ]
        return ((settled, ()) for _, settled, _ in self._settle(station_states, list(range(len(station_states)))))

    def constrain(self, state: State, positions: Container[int]) -> State:
        """Return the state with only these jobs watched, counting through `StationState.jobs` station by station."""
        station_states, first = [], 0
        for rules, station_state in zip(self.stations, state[0], strict=True):
            jobs = [
                Job(job.place, job.phase, WATCHED * (n in positions))
                for n, job in enumerate(station_state.jobs(), first)
            ]
            served, present = len(station_state.serving), len(station_state.serving) + len(station_state.waiting)
            blocked = zip(jobs[present:], (target for _, target in station_state.blocked), strict=True)
            station_states.append(rules.station_state(jobs[:served], jobs[served:present], blocked))
            first += station_state.size
        return tuple(station_states), state[1]

    def jumps(self, state: State, passages: tuple[Between, ...]) -> Iterator[tuple[float, State, Transition]]:
        """Yield each jump's rate, target and event. Labels keep track of these passages."""
        station_states, blocked = state
        aged = sum(station_state.aged for station_state in station_states)
        for station, station_state in enumerate(station_states):
            for rate, after, job in self.stations[station].steps(station_state):
                left = (*station_states[:station], after, *station_states[station + 1 :])
                if job is None:
                    yield rate, (left, blocked), Transition()
                    continue
                running = aged - station_state.aged + after.aged
                for target, share in self._targets(job, left):
                    moved = list(left)
                    moves, changed, still = self._send(job, target, moved, blocked, passages)
                    for chance, settled, discarded in self._settle(moved, changed):
                        yield (
                            rate * share * chance,
                            (settled, still),
                            Transition(job.place, moves, running == discarded),
                        )

    def _targets(self, job: Job, station_states: tuple[StationState, ...]) -> Iterator[tuple[int, float]]:
        places = self.network.places
        route = places[job.place].route
        if not route.rule:
            return zip(route.targets, route.probabilities, strict=True)
        sizes = [station_states[places[target].station].size for target in route.targets]
        least = min(sizes)
        return ((target, 1 / sizes.count(least)) for target, n in zip(route.targets, sizes, strict=True) if n == least)

    def _send(
        self,
        job: Job,
        target: int,
        station_states: list[StationState],
        blocked: tuple[tuple[int, int], ...],
        passages: tuple[Between, ...],
    ) -> tuple[tuple[Step, ...], list[int], tuple[tuple[int, int], ...]]:
        """Move or block a job that has left its station. Return the moves, the changed stations and who is blocked."""
        here, there = self.network.places[job.place].station, self.network.places[target].station
        limit = self._limits[there]
        if here != there and limit is not None and station_states[there].size >= limit:
            station_states[here] = self.stations[here].block(station_states[here], job, target)
            return (), [], tuple(sorted((*blocked, (there, here)), key=lambda pair: pair[0]))
        moves, changed = [], [there]
        while True:
            label = _relabel(job.label, job.place, target, passages) if passages and job.label else job.label
            station_states[there] = self.stations[there].admit(station_states[there], Job(target, NOT_BEGUN, label))
            moves.append((job.place, target, job.label))
            if here not in changed:
                changed.append(here)
            first = next((n for n, pair in enumerate(blocked) if pair[0] == here), None) if blocked else None
            if here == there or first is None:
                return tuple(moves), changed, blocked
            (there, here), blocked = blocked[first], blocked[:first] + blocked[first + 1 :]
            station_states[here], job, target = self.stations[here].release(station_states[here], there)

    def _settle(
        self, station_states: list[StationState], changed: list[int]
    ) -> Iterator[tuple[float, tuple[StationState, ...], int]]:
        """Let the servers of the changed stations choose, and yield the outcomes as `StationDynamics.dispatch` does."""
        options = (
            self._options(tuple(map(sum, zip(*map(self._seen, station_states), strict=True)))) if self._levels else ()
        )
        uncertain, discarded = {}, 0
        for station in changed:
            outcomes = self.stations[station].dispatch(station_states[station], options)
            _, station_states[station], lost = outcomes[0]
            discarded += lost
            if len(outcomes) > 1:
                uncertain[station] = outcomes
        for choice in itertools.product(*uncertain.values()):
            chance = 1.0
            for station, (share, station_state, _) in zip(uncertain, choice, strict=True):
                chance *= share
                station_states[station] = station_state
            yield chance, tuple(station_states), discarded

    def _count_levels(self, station_state: StationState) -> list[int]:
        return [sum(job.place in level.places for job in station_state.jobs()) for level in self._levels]

    def _choose_services(self, numbers: tuple[int, ...]) -> tuple[tuple[int, int], ...]:
        values: dict[Level | Passage, int] = dict(zip(self._levels, numbers, strict=True))
        return tuple(
            (place, [*(bool(evaluate(when, values.__getitem__)) for when in conditions), True].index(True))
            for place, conditions in self._conditions.items()
        )


def _relabel(label: int, origin: int, target: int, passages: tuple[Between, ...]) -> int:
    for position, passage in enumerate(passages):
        if ends(passage, origin, target):
            label &= ~underway_bit(position)
        if starts(passage, origin, target):
            label |= underway_bit(position)
    return label
