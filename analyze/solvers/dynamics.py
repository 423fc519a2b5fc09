"""The jumps of a closed network with phase-type service.

A finished job is routed first. Then the jobs that it was blocking move up, and only then do servers choose.
"""

import functools
import itertools
from collections.abc import Container, Iterator
from typing import NamedTuple

from analyze.solvers.assumptions import by_station, closed_places
from analyze.solvers.averages import ends, starts
from analyze.solvers.rooms import NOT_BEGUN, Desk, Job, Room
from tracesim.language.evaluate import evaluate
from tracesim.language.nodes import Between, Level, Number, Passage, leaves
from tracesim.language.resolve import resolve_condition
from tracesim.model.network import Network

# A job's label is 0 unless it is watched. Then it has this bit, and one more for each passage that it has underway.
WATCHED = 1

# The room of each station, and who is blocked: pairs of the full station and the sender, oldest first for each.
State = tuple[tuple[Room, ...], tuple[tuple[int, int], ...]]
# A move's origin and target, and the job's label before it.
Step = tuple[int, int, int]


class Event(NamedTuple):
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
        self.desks = [Desk(network, n, used.get(n, ())) for n in range(len(network.stations))]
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
        queues: list[tuple[Job, ...]] = [() for _ in self.desks]
        for place in self.network.first_places():
            station = self.network.places[place].station
            queues[station] = self.desks[station].queued(queues[station], Job(place, NOT_BEGUN, WATCHED))
        rooms = [desk.room((), queue, ()) for desk, queue in zip(self.desks, queues, strict=True)]
        return ((settled, ()) for _, settled, _ in self._settle(rooms, list(range(len(rooms)))))

    def watching(self, state: State, positions: Container[int]) -> State:
        """Return the state with only these jobs watched, counting through `Room.jobs` station by station."""
        rooms, first = [], 0
        for desk, room in zip(self.desks, state[0], strict=True):
            jobs = [Job(job.place, job.phase, WATCHED * (n in positions)) for n, job in enumerate(room.jobs(), first)]
            served, present = len(room.serving), len(room.serving) + len(room.waiting)
            blocked = zip(jobs[present:], (target for _, target in room.blocked), strict=True)
            rooms.append(desk.room(jobs[:served], jobs[served:present], blocked))
            first += room.size
        return tuple(rooms), state[1]

    def jumps(self, state: State, passages: tuple[Between, ...]) -> Iterator[tuple[float, State, Event]]:
        """Yield each jump's rate, target and event. Labels keep track of these passages."""
        rooms, blocked = state
        aged = sum(room.aged for room in rooms)
        for station, room in enumerate(rooms):
            for rate, after, job in self.desks[station].steps(room):
                left = (*rooms[:station], after, *rooms[station + 1 :])
                if job is None:
                    yield rate, (left, blocked), Event()
                    continue
                running = aged - room.aged + after.aged
                for target, share in self._targets(job, left):
                    moved = list(left)
                    moves, changed, still = self._send(job, target, moved, blocked, passages)
                    for chance, settled, discarded in self._settle(moved, changed):
                        yield rate * share * chance, (settled, still), Event(job.place, moves, running == discarded)

    def _targets(self, job: Job, rooms: tuple[Room, ...]) -> Iterator[tuple[int, float]]:
        places = self.network.places
        route = places[job.place].route
        if not route.shortest:
            return zip(route.targets, route.probabilities, strict=True)
        sizes = [rooms[places[target].station].size for target in route.targets]
        least = min(sizes)
        return ((target, 1 / sizes.count(least)) for target, n in zip(route.targets, sizes, strict=True) if n == least)

    def _send(
        self,
        job: Job,
        target: int,
        rooms: list[Room],
        blocked: tuple[tuple[int, int], ...],
        passages: tuple[Between, ...],
    ) -> tuple[tuple[Step, ...], list[int], tuple[tuple[int, int], ...]]:
        """Move or block a job that is in none of the `rooms`. Return the moves, changed stations and blocked."""
        here, there = self.network.places[job.place].station, self.network.places[target].station
        limit = self._limits[there]
        if here != there and limit is not None and rooms[there].size >= limit:
            rooms[here] = self.desks[here].block(rooms[here], job, target)
            return (), [], tuple(sorted((*blocked, (there, here)), key=lambda pair: pair[0]))
        moves, changed = [], [there]
        while True:
            label = _relabel(job.label, job.place, target, passages) if passages and job.label else job.label
            rooms[there] = self.desks[there].admit(rooms[there], Job(target, NOT_BEGUN, label))
            moves.append((job.place, target, job.label))
            if here not in changed:
                changed.append(here)
            first = next((n for n, pair in enumerate(blocked) if pair[0] == here), None) if blocked else None
            if here == there or first is None:
                return tuple(moves), changed, blocked
            (there, here), blocked = blocked[first], blocked[:first] + blocked[first + 1 :]
            rooms[here], job, target = self.desks[here].release(rooms[here], there)

    def _settle(self, rooms: list[Room], changed: list[int]) -> Iterator[tuple[float, tuple[Room, ...], int]]:
        """Let the servers of the changed stations choose, and yield the outcomes as `Desk.dispatch` does."""
        options = self._options(tuple(map(sum, zip(*map(self._seen, rooms), strict=True)))) if self._levels else ()
        uncertain, discarded = {}, 0
        for station in changed:
            outcomes = self.desks[station].dispatch(rooms[station], options)
            _, rooms[station], lost = outcomes[0]
            discarded += lost
            if len(outcomes) > 1:
                uncertain[station] = outcomes
        for choice in itertools.product(*uncertain.values()):
            chance = 1.0
            for station, (share, room, _) in zip(uncertain, choice, strict=True):
                chance *= share
                rooms[station] = room
            yield chance, tuple(rooms), discarded

    def _count_levels(self, room: Room) -> list[int]:
        return [sum(job.place in level.places for job in room.jobs()) for level in self._levels]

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
