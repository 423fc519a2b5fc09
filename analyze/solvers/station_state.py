"""One station's part of a Markov chain's state, and its transitions.

Many states of the network have the same state at a given station, so each station's transitions are cached.
"""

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
# Limit on the combinations of first phases for the services that begin at one instant.
_MOST_FIRST_PHASE_DRAWS = 20_000
# A job in service is sorted as well as copied, which costs about this many copies.
_SORTING_COST = 4


class Job(NamedTuple):
    """`phase` is an index into the phases of all its station's laws. `label` holds the marks that `dynamics` sets."""

    place: int
    phase: int = NOT_BEGUN
    label: int = 0


@dataclass(frozen=True, eq=False)
class StationState:
    """The jobs at a station. Make one with `StationDynamics.state_of`, since states are compared by identity.

    `waiting` is in the order in which jobs will be served. `blocked` has jobs with their targets, oldest first. `aged`
    counts the services that have begun and are not exponential, preempted ones included.
    """

    serving: tuple[Job, ...]
    waiting: tuple[Job, ...]
    blocked: tuple[tuple[Job, int], ...]
    size: int
    aged: int

    def jobs(self) -> list[Job]:
        return [*self.serving, *self.waiting, *(job for job, _ in self.blocked)]


class StationDynamics:
    """Computes the transitions of one station, of whose places only those in `used` ever hold a job."""

    def __init__(self, network: Network, number: int, used: Iterable[int]) -> None:
        self._station, self._places = network.stations[number], network.places
        self._phases: list[Phase] = []
        self._phase_is_aged: list[bool] = []
        self._first_phases: dict[tuple[int, int], list[tuple[int, float]]] = {}
        self._preemptible: set[int] = set()
        for place in used:
            self._add_place(network, place)
        # Jobs copied into states so far. `explore` uses this as its measure of work.
        self.copied = 0
        self._states: dict[tuple[object, ...], StationState] = {}
        self.phase_ends = functools.cache(self._phase_ends)
        self.admit = functools.cache(self._admit)
        self.dispatch = functools.cache(self._dispatch)

    def _add_place(self, network: Network, number: int) -> None:
        place = network.places[number]
        if can_be_interrupted(network, place):
            if place.preemption == "restart":
                raise NoAnswer(f"{place.name} restarts the same duration, which phases cannot remember")
            self._preemptible.add(number)
        for option, service in enumerate(place.services):
            phases = phases_of(service.law, place.name)
            self._first_phases[number, option] = [
                (n, p.entry) for n, p in enumerate(phases, len(self._phases)) if p.entry
            ]
            self._phases += phases
            self._phase_is_aged += [not service.law.is_exponential] * len(phases)

    def state_of(
        self, serving: Iterable[Job], waiting: Iterable[Job], blocked: Iterable[tuple[Job, int]]
    ) -> StationState:
        """Return the shared state with these jobs. `serving` is sorted, unless its order decides preemption."""
        key = (
            tuple(sorted(serving, key=self._service_order) if self._preemptible else sorted(serving)),
            tuple(waiting),
            tuple(blocked),
        )
        self.copied += _SORTING_COST * len(key[0]) + len(key[1])
        if key not in self._states:
            begun = key[0] + key[1] if self._preemptible else key[0]
            aged = sum(map(self._is_aged, begun)) if any(self._phase_is_aged) else 0
            self._states[key] = StationState(*key, sum(map(len, key)), aged)
        return self._states[key]

    def speed(self, state: StationState) -> float:
        """Return the share of a server that each job in service has."""
        return min(1.0, (self._station.servers or math.inf) / max(len(state.serving), 1))

    def block(self, state: StationState, job: Job, target: int) -> StationState:
        return self.state_of(state.serving, state.waiting, (*state.blocked, (job, target)))

    def release(self, state: StationState, station: int) -> tuple[StationState, Job, int]:
        """Take out the job that has been blocked longest by this station, and return it with its target."""
        n = next(n for n, (_, target) in enumerate(state.blocked) if self._places[target].station == station)
        others = state.blocked[:n] + state.blocked[n + 1 :]
        return self.state_of(state.serving, state.waiting, others), *state.blocked[n]

    def _phase_ends(self, state: StationState) -> list[tuple[float, StationState, Job | None]]:
        """List the ways a phase can end, as (rate, next state, the job that is finished and removed, if any)."""
        found: list[tuple[float, StationState, Job | None]] = []
        speed = self.speed(state)
        alike = Counter(
            n if job.place in self._preemptible else state.serving.index(job) for n, job in enumerate(state.serving)
        )
        for n, count in alike.items():
            job, before, after = state.serving[n], state.serving[:n], state.serving[n + 1 :]
            phase = self._phases[job.phase]
            if phase.onward:
                later = self.state_of(
                    (*before, job._replace(phase=job.phase + 1), *after), state.waiting, state.blocked
                )
                found.append((count * speed * phase.onward, later, None))
            if phase.finish:
                later = self.state_of(before + after, state.waiting, state.blocked)
                found.append((count * speed * phase.finish, later, job._replace(phase=NOT_BEGUN)))
        return found

    def _admit(self, state: StationState, job: Job) -> StationState:
        return self.state_of(state.serving, self.enqueue(state.waiting, job), state.blocked)

    def enqueue(self, waiting: tuple[Job, ...], job: Job, at_head: bool = False) -> tuple[Job, ...]:
        """Insert a job among those of its priority: first with `at_head` or under LCFS, and otherwise last."""
        find = bisect.bisect_left if at_head or self._station.discipline == "lcfs" else bisect.bisect_right
        position = find(waiting, self._priority(job), key=self._priority)
        return (*waiting[:position], job, *waiting[position:])

    def _dispatch(
        self, state: StationState, options: tuple[tuple[int, int], ...]
    ) -> list[tuple[float, StationState, int]]:
        """Start and preempt services. List the outcomes as (probability, next state, aged services discarded).

        `options` pairs each place that has several service laws with the index of the one that now applies.
        """
        unlimited = self._station.servers is None or self._station.discipline == "ps"
        free = math.inf if unlimited else (self._station.servers or 0) - len(state.blocked)
        serving, waiting, discarded = list(state.serving), state.waiting, 0
        while waiting:
            chosen, rest = waiting[0], waiting[1:]
            if len(serving) >= free:
                victims = [(self._priority(job), n) for n, job in enumerate(serving) if job.place in self._preemptible]
                if not victims or max(victims)[0] <= self._priority(chosen):
                    break
                victim = serving.pop(max(victims)[1])
                place = self._places[victim.place]
                if place.preemption == "repeat" or not (self._is_aged(victim) or len(place.services) > 1):
                    discarded += self._is_aged(victim)
                    victim = victim._replace(phase=NOT_BEGUN)
                rest = self.enqueue(rest, victim, at_head=True)
            serving.append(chosen)
            waiting = rest
        begun = self._begin(serving, dict(options))
        return [(chance, self.state_of(jobs, waiting, state.blocked), discarded) for jobs, chance in begun.items()]

    def _begin(self, serving: list[Job], options: dict[int, int]) -> dict[tuple[Job, ...], float]:
        """Give each new service a first phase in every possible way, and return each outcome's probability."""
        fresh = next((n for n, job in enumerate(serving) if job.phase == NOT_BEGUN), len(serving))
        outcomes, work = {tuple(serving[:fresh]): 1.0}, 0
        for job in serving[fresh:]:
            entries = self._first_phases[job.place, options.get(job.place, 0)]
            drawn = entries if job.phase == NOT_BEGUN else [(job.phase, 1.0)]
            if (work := work + len(outcomes) * len(drawn)) > _MOST_FIRST_PHASE_DRAWS:
                raise NoAnswer(f"the services at {self._station.name} can begin in too many ways")
            previous, outcomes = outcomes, {}
            for (jobs, chance), (phase, share) in itertools.product(previous.items(), drawn):
                joined = (*jobs, job._replace(phase=phase))
                key = joined if self._preemptible else tuple(sorted(joined))
                outcomes[key] = outcomes.get(key, 0.0) + chance * share
        return outcomes

    def _priority(self, job: Job) -> int:
        return self._places[job.place].priority

    def _service_order(self, job: Job) -> tuple[int, ...]:
        return (1, self._priority(job)) if job.place in self._preemptible else (0, *job)

    def _is_aged(self, job: Job) -> bool:
        return job.phase != NOT_BEGUN and self._phase_is_aged[job.phase]
