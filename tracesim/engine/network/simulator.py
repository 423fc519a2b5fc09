"""One shard of a network."""

from typing import Any, ClassVar

import numpy as np

from tracesim import limits
from tracesim.engine.network import state
from tracesim.engine.network.crowds import spooled_snapshot
from tracesim.engine.network.job_keys import JobKeys
from tracesim.engine.network.loop import run_events
from tracesim.engine.network.snapshot import restore, take_snapshot
from tracesim.engine.network.system_tables import build_systems, with_ties
from tracesim.engine.network.tables import build_engine_state, lengthened, most_moves, needs_extras, with_room
from tracesim.engine.protocol import BATCH_ROWS, generator_state, shard_generator
from tracesim.errors import NoAnswer, TracesimError, listing
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, SYSTEMS, needs_systems
from tracesim.model.network import Network
from tracesim.trace.codebook import (
    codebook_of,
)
from tracesim.trace.rows import Rows, blank_rows, clear_rows, slice_rows

# A move takes a row, and may bring a preemption, a start of service and a patience clock.
_ROWS_PER_MOVE = 4


class NetworkSimulator:
    """A `Simulator` for networks."""

    features: ClassVar[frozenset[str]] = CLASSIC_NETWORKS | ANY_ROUTING_RULE | SYSTEMS

    def __init__(self, network: Network, seed: int, shard: int, snapshot: dict[str, Any] | None, paired: bool) -> None:
        self._network = network
        self._names = codebook_of(network).labels, [place.name for place in network.places]
        self._first_places = np.array(network.first_places(), np.int64)
        self._rng = shard_generator(seed, shard, snapshot["random"] if snapshot else None)
        self._engine = build_engine_state(network)
        self._systems = build_systems(network, self._engine) if needs_systems(network) else None
        self._keyed = JobKeys(network, self._rng, seed, shard) if paired else None
        # Each variant of the loop takes seconds to compile, so only the plainest has a simple form.
        if not (self._systems or paired or needs_extras(self._engine)):
            self._engine = self._engine._replace(extras=None)
        self._make_room(snapshot["engine"]["next_job"] if snapshot else len(self._first_places) + 1)
        if snapshot:
            restore(self._engine, self._systems, snapshot, *self._names)
        if snapshot and self._keyed:
            self._keyed.restore(snapshot["keys"], snapshot["jobs"]["job"])
        rows_per_move = _ROWS_PER_MOVE + max(len(sender.variables) for sender in network.senders())
        largest_event = rows_per_move * (most_moves(network) + len(self._first_places) + 1)
        largest_event += 2 * len(self._engine.timers) + len(self._engine.variables)
        self._rows = blank_rows(codebook_of(network).columns, BATCH_ROWS + largest_event)
        self.halted: TracesimError | None = None

    @staticmethod
    def check_resumable(network: Network) -> None:
        """A run holds all of its network, so nothing can have changed."""

    @property
    def events(self) -> int:
        return int(self._engine.core[0]["events"])

    @property
    def time(self) -> float:
        return float(self._engine.core[0]["time"])

    def advance(self, events: int, time: float) -> Rows:
        clear_rows(self._rows, self._engine.core[0]["row"] + 1)
        self._engine.core["row"] = -1
        while not self.halted:
            reason, stuck = run_events(
                self._engine,
                self._systems,
                self._rows,
                self._rng,
                self._keyed.keys if self._keyed else None,
                self._first_places,
                BATCH_ROWS - 1,
                int(events),
                float(time),
            )
            if reason == state.BATCH_DONE:
                break
            room, most = len(self._engine.jobs), limits.JOBS + limits.BATCH
            if reason == state.NEEDS_ROOM and room < most:
                self._make_room(min(most, 2 * room + 64))
            elif reason == state.NEEDS_ROWS:
                self._double_rows()
            else:
                self.halted = NoAnswer(f"at time {self.time:.6g} {self._explain(reason, stuck)}")
        return slice_rows(self._rows, 0, self._engine.core[0]["row"] + 1)

    def snapshot(self) -> dict[str, Any]:
        numbers = np.flatnonzero(self._engine.jobs["status"])
        numbers = numbers[np.argsort(self._engine.jobs["order"][numbers])]
        taken = spooled_snapshot(self._describe, numbers)
        if self._keyed:
            taken["keys"] = self._keyed.snapshot(numbers)
        return taken | {"random": generator_state(self._rng)}

    def _describe(self, numbers: np.ndarray) -> dict[str, Any]:
        """Take a snapshot that lists only these jobs, which are in order."""
        engine = self._engine._replace(jobs=self._engine.jobs[numbers])
        systems = self._systems and self._systems._replace(ties=self._systems.ties[numbers])
        taken = take_snapshot(engine, systems, *self._names)
        taken["jobs"]["job"] = numbers.tolist()
        return taken

    def _make_room(self, jobs: int) -> None:
        self._engine = with_room(self._engine, jobs)
        self._systems = self._systems and with_ties(self._systems, jobs)
        if self._keyed:
            self._keyed.make_room(jobs)

    def _double_rows(self) -> None:
        written = self._engine.core[0]["row"] + 1
        self._rows = Rows(*(lengthened(column[:written], 2 * len(column)) for column in self._rows))

    def _explain(self, reason: int, stuck: int) -> str:
        stations = self._network.stations
        if reason == state.DEADLOCK:
            names = listing(stations[n].name for n in sorted(self._engine.deadlocked[:stuck]))
            return (
                f"there is a deadlock: stations {names} each hold jobs that are blocked by another of them. Raise a "
                'capacity, or let one of them use when_full = "drop".'
            )
        if reason == state.NO_CLOCK:
            return "the last job had left, and there is no source. Add a source, or keep jobs from leaving."
        fullest = stations[int(self._engine.stations["count"].argmax())].name
        if reason == state.NEEDS_ROOM:
            tasks = " and tasks, those to come included" if any(station.join for station in stations) else ""
            limit = f"{limits.JOBS:,} jobs{tasks}"
            return f"the network passed the limit of {limit}, most of them at {fullest}. Lower its load."
        return f"time stopped advancing, with most jobs at {fullest}. Check for service times of 0 in a loop."
