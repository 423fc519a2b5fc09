"""The transitions of a closed network with phase-type service, as a Markov chain.

When a service ends, the job is routed first. Then the jobs that it was blocking move, and only then do free servers
take waiting jobs. A `local` state is that of one station.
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

# A job's label is 0 unless it is marked. Then it has this bit, and an `underway_bit` for each passage that it is on.
MARKED = 1

# The state of each station, and a pair (full station, sending station) for each blocked job. The pairs are sorted by
# the full station, and then oldest first.
State = tuple[tuple[StationState, ...], tuple[tuple[int, int], ...]]
# A move's origin and target, and the job's label before it.
Step = tuple[int, int, int]


class Transition(NamedTuple):
    """What happens at a jump: the place at which a service ends, if one does, and the moves that follow.

    `memoryless` says that every service that continues past the jump is exponential, so the chain may regenerate there.
    """

    finished: int | None = None
    moves: tuple[Step, ...] = ()
    memoryless: bool = False


def underway_bit(position: int) -> int:
    """Return the bit of a label that is set while the job is on the passage with this index."""
    return MARKED << (position + 1)


class Dynamics:
    def __init__(self, network: Network) -> None:
        self.network = network
        used = by_station(network, closed_places(network))
        self.stations = [StationDynamics(network, n, used.get(n, ())) for n in range(len(network.stations))]
        self._blocking_capacities = [
            station.capacity if station.when_full == "block" else None for station in network.stations
        ]
        self._conditions = {
            place: [resolve_condition(service.when, network) for service in services if service.when]
            for places in used.values()
            for place in places
            if len(services := network.places[place].services) > 1
        }
        found = {leaf for conditions in self._conditions.values() for when in conditions for leaf in leaves(when)}
        self._levels = [leaf for leaf in found if isinstance(leaf, Number)]
        self._levels_at = functools.cache(self._count_levels)
        self._services_for = functools.cache(self._choose_services)

    def first_states(self) -> Iterator[State]:
        """Yield the states in which the network can start, with every job marked."""
        queues: list[tuple[Job, ...]] = [() for _ in self.stations]
        for place in self.network.first_places():
            station = self.network.places[place].station
            queues[station] = self.stations[station].enqueue(queues[station], Job(place, NOT_BEGUN, MARKED))
        station_states = [station.state_of((), queue, ()) for station, queue in zip(self.stations, queues, strict=True)]
        return ((settled, ()) for _, settled, _ in self._dispatch(station_states, list(range(len(station_states)))))

    def mark(self, state: State, positions: Container[int]) -> State:
        """Return the state with only these jobs marked. Positions count through each `StationState.jobs` in turn."""
        station_states, first = [], 0
        for station, local in zip(self.stations, state[0], strict=True):
            jobs = [Job(job.place, job.phase, MARKED * (n in positions)) for n, job in enumerate(local.jobs(), first)]
            served, present = len(local.serving), len(local.serving) + len(local.waiting)
            blocked = zip(jobs[present:], (target for _, target in local.blocked), strict=True)
            station_states.append(station.state_of(jobs[:served], jobs[served:present], blocked))
            first += local.size
        return tuple(station_states), state[1]

    def jumps(self, state: State, passages: tuple[Between, ...]) -> Iterator[tuple[float, State, Transition]]:
        """Yield (rate, next state, event) for each jump. Marked jobs record which `passages` they are on."""
        station_states, blocked = state
        aged = sum(local.aged for local in station_states)
        for station, local in enumerate(station_states):
            for rate, after, job in self.stations[station].phase_ends(local):
                remaining = (*station_states[:station], after, *station_states[station + 1 :])
                if job is None:
                    yield rate, (remaining, blocked), Transition()
                    continue
                continuing = aged - local.aged + after.aged
                for target, share in self._targets(job, remaining):
                    moved = list(remaining)
                    moves, changed, still_blocked = self._send(job, target, moved, blocked, passages)
                    for chance, settled, discarded in self._dispatch(moved, changed):
                        yield (
                            rate * share * chance,
                            (settled, still_blocked),
                            Transition(job.place, moves, continuing == discarded),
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
        """Move or block a finished job, then move the jobs that this unblocks. `station_states` is changed in place.

        Return the moves, the stations that changed, and the new blocked pairs.
        """
        here, there = self.network.places[job.place].station, self.network.places[target].station
        limit = self._blocking_capacities[there]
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

    def _dispatch(
        self, station_states: list[StationState], changed: list[int]
    ) -> Iterator[tuple[float, tuple[StationState, ...], int]]:
        """Start services at the changed stations. Yield (probability, stations' states, aged services discarded)."""
        options: tuple[tuple[int, int], ...] = ()
        if self._levels:
            options = self._services_for(tuple(map(sum, zip(*map(self._levels_at, station_states), strict=True))))
        uncertain, discarded = {}, 0
        for station in changed:
            outcomes = self.stations[station].dispatch(station_states[station], options)
            _, station_states[station], lost = outcomes[0]
            discarded += lost
            if len(outcomes) > 1:
                uncertain[station] = outcomes
        for choice in itertools.product(*uncertain.values()):
            chance = 1.0
            for station, (share, local, _) in zip(uncertain, choice, strict=True):
                chance *= share
                station_states[station] = local
            yield chance, tuple(station_states), discarded

    def _count_levels(self, local: StationState) -> list[int]:
        return [sum(job.place in level.places for job in local.jobs()) for level in self._levels]

    def _choose_services(self, numbers: tuple[int, ...]) -> tuple[tuple[int, int], ...]:
        """Pair each place that has several service laws with the first whose `when` holds at these levels."""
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
