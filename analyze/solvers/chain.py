"""Enumerating the recurrent states of a closed network, and expressing measures as rewards on them."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from analyze.solvers.averages import Undefined, counted_places, ends, server_share, servers_of, starts
from analyze.solvers.dynamics import Dynamics, State, Transition, underway_bit
from analyze.solvers.markov import Jumps, RewardRatio
from analyze.solvers.station_state import Job, StationState
from tracesim.errors import NoAnswer
from tracesim.language import nodes
from tracesim.language.evaluate import evaluate
from tracesim.language.nodes import Between, Mean, Stay, Term, passage_of

STATES = 20_000
JUMPS = 200_000
JOBS = 500
# Long queues and many stations make each state costly. This limits the jobs and stations' states copied in `explore`,
# and is checked once in so many states.
_COPIES = 20_000_000
_CHECK_EVERY = 64
# A mask that matches every marked job's label.
_ANY_MARK = -1


@dataclass(frozen=True)
class PassageCounts:
    """Weighted counts of the marked jobs on one passage.

    For each state, `underway` counts the jobs on it, and `running` those whose time accrues (a wait does not accrue in
    service). For each jump, `begun` and `ended` count the jobs that start and finish it.
    """

    underway: np.ndarray
    running: np.ndarray
    begun: np.ndarray
    ended: np.ndarray


@dataclass(frozen=True)
class Chain:
    """A closed communicating class of states.

    `kinds` has each jump's index in `events`. `share` is the fraction of the initial states that lead to this class.
    """

    dynamics: Dynamics
    passages: tuple[Between, ...]
    states: list[State]
    jumps: Jumps
    events: list[Transition]
    kinds: np.ndarray
    share: float

    def by_state(self, count: Callable[[int, StationState], float], places: Iterable[int]) -> np.ndarray:
        """For each state, sum `count(station, its state)` over the stations of these places."""
        total = np.zeros(len(self.states))
        for station in {self.dynamics.network.places[place].station for place in places}:
            column = [station_states[station] for station_states, _ in self.states]
            values = {local: count(station, local) for local in set(column)}
            total += [values[local] for local in column]
        return total

    def by_jump(self, count: Callable[[Transition], float]) -> np.ndarray:
        return np.array([count(event) for event in self.events], dtype=float)[self.kinds]

    def level(self, level: nodes.Level | nodes.Passage) -> np.ndarray:
        if isinstance(level, nodes.ServerShare):
            share = server_share(self.dynamics.network, level, self._busy, self._blocked)
            return np.broadcast_to(share, len(self.states))
        assert isinstance(level, nodes.Number | nodes.Utilization)
        places = level.places
        if isinstance(level, nodes.Number):
            return self.by_state(lambda _, local: sum(job.place in places for job in local.jobs()), places)
        return self._busy(places) / servers_of(self.dynamics.network, places)

    def _busy(self, places: frozenset[int]) -> np.ndarray:
        stations = self.dynamics.stations
        busy = self.by_state(
            lambda n, local: stations[n].speed(local) * sum(j.place in places for j in local.serving), places
        )
        # Shares of a server must add up to a whole one, for comparisons such as utilization(cpu) == 1.
        return np.round(busy, 13)

    def _blocked(self, places: frozenset[int]) -> np.ndarray:
        if any(self.dynamics.network.station_of(place).discipline == "ps" for place in places) and any(
            blocked for _, blocked in self.states
        ):
            raise NoAnswer("it does not give idle or blocked under processor sharing, in a network that blocks")
        return self.by_state(lambda _, local: sum(job.place in places for job, _ in local.blocked), places)

    def count_passages(self, passage: Stay | Between, weights: dict[int, float]) -> PassageCounts:
        """Count the marked jobs on a passage. Each counts for its place's weight, or for 0 if that has none."""
        if isinstance(passage, Stay):
            inside, bit = counted_places(self.dynamics.network, passage) & set(weights), _ANY_MARK
        else:
            inside, bit = frozenset(weights), underway_bit(self.passages.index(passage))

        def weight(place: int, label: int) -> float:
            return weights[place] if label & bit and place in inside else 0.0

        def total(jobs: Sequence[Job]) -> float:
            return sum(weight(job.place, job.label) for job in jobs if job.label)

        def begun(origin: int, target: int, label: int) -> float:
            goes_on = weight(origin, label) and not ends(passage, origin, target)
            return weights.get(target, 0.0) if label and starts(passage, origin, target) and not goes_on else 0.0

        underway = running = self.by_state(lambda _, local: total(local.jobs()), inside)
        if isinstance(passage, Stay) and passage.kind == "wait":
            running = self.by_state(lambda _, local: total(local.jobs()[len(local.serving) :]), inside)
        return PassageCounts(
            underway,
            running,
            self.by_jump(lambda event: sum(begun(*move) for move in event.moves)),
            self.by_jump(lambda event: sum(weight(a, label) for a, b, label in event.moves if ends(passage, a, b))),
        )

    def ratio(self, term: Term, weights: dict[int, float]) -> RewardRatio | None:
        """Return a term as a ratio of sums along the path, unless it is a quantile or a function of a passage time."""
        match term:
            case nodes.Rate(members=places):
                return RewardRatio(gain=self.by_jump(lambda event: event.finished in places))
            case nodes.Share(places=places):
                return RewardRatio(count=self.by_jump(lambda event: sum(move[1] in places for move in event.moves)))
            case Mean(of=Stay() | Between() as passage):
                counts = self.count_passages(passage, weights)
                return RewardRatio(counts.running, count=counts.ended)
            case Mean(of=function) if not passage_of(term):
                return RewardRatio(evaluate(function, self.level))
        return None

    def memoryless_jumps(self) -> np.ndarray:
        """Return, for each jump, whether every service that continues past it is exponential."""
        return self.by_jump(lambda event: event.memoryless) > 0


def explore(dynamics: Dynamics, first: Iterable[State], passages: tuple[Between, ...] = ()) -> list[Chain]:
    """Return the closed classes that can be reached from the states `first`, or raise NoAnswer if they are too large.

    `Chain.share` is valid only if each of those states leads to a single class.
    """
    numbers: dict[State, int] = {}
    entries = []
    for state in first:
        entries.append(numbers.setdefault(state, len(numbers)))
        _check_size(len(numbers), 0)
    states = list(numbers)
    events: dict[Transition, int] = {}
    rows = []
    budget = _COPIES + sum(station.copied for station in dynamics.stations)
    for origin, state in enumerate(states):
        for rate, following, event in dynamics.jumps(state, passages):
            target = numbers.setdefault(following, len(states))
            if target == len(states):
                states.append(following)
            rows.append((origin, target, events.setdefault(event, len(events)), rate))
        if not rows or rows[-1][0] != origin:
            raise deadlock()
        _check_size(len(states), len(rows))
        if origin % _CHECK_EVERY == 0 and sum(station.copied + len(rows) for station in dynamics.stations) > budget:
            raise NoAnswer(f"with so many jobs or stations it stops at {len(states):,} states, and there are more")
    table = np.array(rows)
    origins, targets, kinds = table[:, :3].astype(np.int64).T
    graph = sparse.csr_array((np.ones(len(rows)), (origins, targets)), shape=(len(states), len(states)))
    count, classes = connected_components(graph, connection="strong")
    basins = connected_components(graph, connection="weak")[1]
    shares = Counter(basins[entries].tolist())
    chains = []
    for closed in np.setdiff1d(np.arange(count), classes[origins[classes[origins] != classes[targets]]]):
        members, own = np.flatnonzero(classes == closed), classes[origins] == closed
        jumps = Jumps(np.searchsorted(members, origins[own]), np.searchsorted(members, targets[own]), table[own, 3])
        share = shares[basins[members[0]]] / len(entries)
        chains.append(Chain(dynamics, passages, [states[n] for n in members], jumps, list(events), kinds[own], share))
    return chains


def deadlock() -> Undefined:
    return Undefined(
        "blocked jobs come to wait for each other for ever, so there is no steady state. Raise a capacity, or use "
        "fewer jobs."
    )


def _check_size(states: int, jumps: int) -> None:
    if states > STATES or jumps > JUMPS:
        raise NoAnswer(f"it passes the limit of {STATES:,} states or {JUMPS:,} jumps between them")
