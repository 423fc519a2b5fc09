"""What one station holds, and how that changes. Each change is worked out once, since many states share it."""

import bisect
import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from analyze.solvers.assumptions import can_be_interrupted
from analyze.solvers.phases import Phase, phases_of
from tracesim.errors import NoAnswer
from tracesim.model.network import Network

NOT_BEGUN = -1
# Ways in which the services that begin at one instant can choose their first phases.
_BEGINNINGS = 20_000


class Job(NamedTuple):
    """`phase` numbers the phases of all the laws of its station. `label` is for whoever follows the job."""

    place: int
    phase: int = NOT_BEGUN
    label: int = 0


@dataclass(frozen=True, eq=False)
class StationState:
    """The jobs at a station. Equal rooms are the same object, which makes states quick to compare.

    `waiting` is in the order of service to come, and `blocked` has jobs with their targets, oldest first. `aged` counts
    the clocks, paused ones too, that remember their past.
    """

    serving: tuple[Job, ...]
    waiting: tuple[Job, ...]
    blocked: tuple[tuple[Job, int], ...]
    size: int
    aged: int

    def jobs(self) -> list[Job]:
        return [*self.serving, *self.waiting, *(job for job, _ in self.blocked)]


class StationDynamics:
    """The rules of one station."""

    def __init__(self, network: Network, number: int, used: Iterable[int]) -> None:
        self._station, self._places = network.stations[number], network.places
        self._phases: list[Phase] = []
        self._ages: list[bool] = []
        self._entries: dict[tuple[int, int], list[tuple[int, float]]] = {}
        self._yielding: set[int] = set()
        for place in used:
            self._add_place(network, place)
        # Jobs copied into rooms so far, which is what the work grows with.
        self.copied = 0
        self._states: dict[tuple[object, ...], StationState] = {}
        self.steps = functools.cache(self._steps)
        self.admit = functools.cache(self._admit)
        self.dispatch = functools.cache(self._dispatch)

    def _add_place(self, network: Network, number: int) -> None:
        place = network.places[number]
        if can_be_interrupted(network, place):
            if place.preemption == "restart":
                raise NoAnswer(f"{place.name} restarts the same duration, which phases cannot remember")
            self._yielding.add(number)
        for option, service in enumerate(place.services):
            phases = phases_of(service.law, place.name)
            self._entries[number, option] = [(n, p.entry) for n, p in enumerate(phases, len(self._phases)) if p.entry]
            self._phases += phases
            self._ages += [not service.law.is_exponential] * len(phases)

    def station_state(
        self, serving: Iterable[Job], waiting: Iterable[Job], blocked: Iterable[tuple[Job, int]]
    ) -> StationState:
        """Return the one room with these jobs. The order of `serving` is kept only where it decides who yields."""
        key = (
            tuple(sorted(serving, key=self._rank) if self._yielding else sorted(serving)),
            tuple(waiting),
            tuple(blocked),
        )
        # Jobs in service are also sorted, which takes several times longer.
        self.copied += 4 * len(key[0]) + len(key[1])
        if key not in self._states:
            begun = key[0] + key[1] if self._yielding else key[0]
            aged = sum(map(self._is_aged, begun)) if any(self._ages) else 0
            self._states[key] = StationState(*key, sum(map(len, key)), aged)
        return self._states[key]

    def speed(self, station_state: StationState) -> float:
        """Return the share of a server that each job in service has."""
        return min(1.0, (self._station.servers or math.inf) / max(len(station_state.serving), 1))

    def block(self, station_state: StationState, job: Job, target: int) -> StationState:
        return self.station_state(station_state.serving, station_state.waiting, (*station_state.blocked, (job, target)))

    def release(self, station_state: StationState, station: int) -> tuple[StationState, Job, int]:
        """Take out the job that has been blocked longest by this station, and return it with its target."""
        n = next(n for n, (_, target) in enumerate(station_state.blocked) if self._places[target].station == station)
        return self.station_state(
            station_state.serving, station_state.waiting, station_state.blocked[:n] + station_state.blocked[n + 1 :]
        ), *station_state.blocked[n]

    def _steps(self, station_state: StationState) -> list[tuple[float, StationState, Job | None]]:
        """List each end of a phase: its rate, the room after it, and the job that it finishes and takes out."""
        found: list[tuple[float, StationState, Job | None]] = []
        speed = self.speed(station_state)
        alike = Counter(
            n if job.place in self._yielding else station_state.serving.index(job)
            for n, job in enumerate(station_state.serving)
        )
        for n, count in alike.items():
            job, before, after = station_state.serving[n], station_state.serving[:n], station_state.serving[n + 1 :]
            phase = self._phases[job.phase]
            if phase.onward:
                later = self.station_state(
                    (*before, job._replace(phase=job.phase + 1), *after), station_state.waiting, station_state.blocked
                )
                found.append((count * speed * phase.onward, later, None))
            if phase.finish:
                later = self.station_state(before + after, station_state.waiting, station_state.blocked)
                found.append((count * speed * phase.finish, later, job._replace(phase=NOT_BEGUN)))
        return found

    def _admit(self, station_state: StationState, job: Job) -> StationState:
        return self.station_state(station_state.serving, self.queued(station_state.waiting, job), station_state.blocked)

    def queued(self, waiting: tuple[Job, ...], job: Job, at_head: bool = False) -> tuple[Job, ...]:
        find = bisect.bisect_left if at_head or self._station.discipline == "lcfs" else bisect.bisect_right
        position = find(waiting, self._priority(job), key=self._priority)
        return (*waiting[:position], job, *waiting[position:])

    def _dispatch(
        self, station_state: StationState, options: tuple[tuple[int, int], ...]
    ) -> list[tuple[float, StationState, int]]:
        """Let the servers choose. List each outcome's chance, its room, and how many aged clocks were thrown away.

        `options` gives the service that now applies at each place that has several.
        """
        unlimited = self._station.servers is None or self._station.discipline == "ps"
        free = math.inf if unlimited else (self._station.servers or 0) - len(station_state.blocked)
        serving, waiting, discarded = list(station_state.serving), station_state.waiting, 0
        while waiting:
            chosen, rest = waiting[0], waiting[1:]
            if len(serving) >= free:
                victims = [(self._priority(job), n) for n, job in enumerate(serving) if job.place in self._yielding]
                if not victims or max(victims)[0] <= self._priority(chosen):
                    break
                victim = serving.pop(max(victims)[1])
                place = self._places[victim.place]
                if place.preemption == "repeat" or not (self._is_aged(victim) or len(place.services) > 1):
                    discarded += self._is_aged(victim)
                    victim = victim._replace(phase=NOT_BEGUN)
                rest = self.queued(rest, victim, at_head=True)
            serving.append(chosen)
            waiting = rest
        begun = self._begin(serving, dict(options))
        return [
            (chance, self.station_state(jobs, waiting, station_state.blocked), discarded)
            for jobs, chance in begun.items()
        ]

    def _begin(self, serving: list[Job], options: dict[int, int]) -> dict[tuple[Job, ...], float]:
        """Draw the first phase of each service that begins."""
        fresh = next((n for n, job in enumerate(serving) if job.phase == NOT_BEGUN), len(serving))
        outcomes, work = {tuple(serving[:fresh]): 1.0}, 0
        for job in serving[fresh:]:
            entries = self._entries[job.place, options.get(job.place, 0)]
            drawn = entries if job.phase == NOT_BEGUN else [(job.phase, 1.0)]
            if (work := work + len(outcomes) * len(drawn)) > _BEGINNINGS:
                raise NoAnswer(f"the services at {self._station.name} can begin in too many ways")
            previous, outcomes = outcomes, {}
            for (jobs, chance), (phase, share) in itertools.product(previous.items(), drawn):
                joined = (*jobs, job._replace(phase=phase))
                key = joined if self._yielding else tuple(sorted(joined))
                outcomes[key] = outcomes.get(key, 0.0) + chance * share
        return outcomes

    def _priority(self, job: Job) -> int:
        return self._places[job.place].priority

    def _rank(self, job: Job) -> tuple[int, ...]:
        return (1, self._priority(job)) if job.place in self._yielding else (0, *job)

    def _is_aged(self, job: Job) -> bool:
        return job.phase != NOT_BEGUN and self._ages[job.phase]
