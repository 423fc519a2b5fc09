"""Keyed draws in a network: the same job gets the same numbers for its n-th draw of each kind at each place.

A job's key comes from its source and its turn there, a task's from its job's, and an initial job's from its place.
"""

import re
from typing import Any

import numpy as np
from numpy.random import Generator

from tracesim.engine.keys import (
    MOST_COUNTERS,
    STREAM,
    Keys,
    hashed,
    restore_timer_counts,
    timer_counts,
    timer_keys,
    use_key,
)
from tracesim.engine.network.crowds import spooled_snapshot
from tracesim.jit.compiler import inline
from tracesim.jit.mixing import mix
from tracesim.model.interface import without_copy
from tracesim.model.network import Network
from tracesim.trace.rows import NO_JOB

_PURPOSES = ("service", "patience", "task", "order")
SERVICE, PATIENCE, TASK, ORDER = range(len(_PURPOSES))
# A job's row begins with its key, and its counters follow.
_KEY = 0
_JOBS_TOLD = 16


class JobKeys:
    """A shard's `keys`, and what a snapshot keeps of them."""

    def __init__(self, network: Network, generator: Generator, seed: int, shard: int) -> None:
        # A station's only server draws as the first of several would.
        self._timers = [re.sub(r"(:failure|:repair)\[1\]$", r"\1", timer.name) for timer in network.timers()]
        at_places, of_routes = _stream_names(network)
        self._streams = list(dict.fromkeys(filter(None, at_places + of_routes)))
        counters = {name: 1 + n % MOST_COUNTERS for n, name in enumerate(self._streams)}

        def streams(names: list[str]) -> np.ndarray:
            return np.array(list(zip(hashed(names), (counters.get(name, 0) for name in names), strict=True)), STREAM)

        self.keys = timer_keys(generator, seed, shard, self._timers)._replace(
            place_streams=streams(at_places).reshape(-1, len(_PURPOSES)),
            route_streams=streams(of_routes),
            first_jobs=hashed(f"{seed} {shard} job {n} {p.name}" for p in network.places for n in range(p.jobs)),
            jobs=np.zeros((0, 1 + min(len(self._streams), MOST_COUNTERS)), np.int64),
        )

    def make_room(self, jobs: int) -> None:
        self.keys = self.keys._replace(jobs=np.pad(self.keys.jobs, ((0, jobs - len(self.keys.jobs)), (0, 0))))

    def snapshot(self, numbers: np.ndarray) -> dict[str, Any]:
        """`drawn` says how far each timer has got in its numbers, and each stream of a few jobs that stay for ever."""
        drawn = dict(zip(self._timers, self.keys.timers["set"].tolist(), strict=True))
        lasting = self.keys.jobs[numbers[np.isin(self.keys.jobs[numbers, _KEY], self.keys.first_jobs)]]
        for key, *counts in lasting[np.argsort(lasting[:, _KEY])][:_JOBS_TOLD].tolist():
            drawn |= {
                f"{stream} of {key}": count for stream, count in zip(self._streams, counts, strict=False) if count
            }
        rows = spooled_snapshot(lambda some: {"jobs": self.keys.jobs[some].tolist()}, numbers)
        return timer_counts(self.keys) | rows | {"drawn": drawn}

    def restore(self, stored: dict[str, Any], numbers: list[int]) -> None:
        restore_timer_counts(self.keys, stored)
        self.keys.jobs[numbers] = np.reshape(stored["jobs"], (-1, self.keys.jobs.shape[1]))


def _stream_names(network: Network) -> tuple[list[str], list[str]]:
    """Name the stream of each place's purposes and of each route. It is empty where nothing is drawn."""
    tasks, at_places = {task for place in network.places for task in place.tasks}, []
    for number, place in enumerate(network.places):
        draws = place.services, place.patience, number in tasks, network.station_of(number).discipline == "random"
        names = (f"{without_copy(place.name)}:{purpose}" for purpose in _PURPOSES)
        at_places += [name if is_drawn else "" for name, is_drawn in zip(names, draws, strict=True)]
    return at_places, [f"{without_copy(s.name)}:next" * (len(s.route.targets) > 1) for s in network.senders()]


@inline
def _next_key(keys: Keys, job: int, stream: Any) -> int:
    keys.jobs[job, stream.counter] += 1
    return mix(keys.jobs[job, _KEY] ^ stream.salt) ^ mix(keys.jobs[job, stream.counter])


@inline
def key_at_place(keys: Keys | None, job: int, place: int, purpose: int) -> None:
    if keys is not None:
        use_key(keys, _next_key(keys, job, keys.place_streams[place, purpose]))


@inline
def key_route(keys: Keys | None, job: int, route: int) -> None:
    if keys is not None and keys.route_streams[route].counter:
        use_key(keys, _next_key(keys, job, keys.route_streams[route]))


@inline
def _begin_job(keys: Keys, key: int) -> None:
    for n in range(keys.jobs.shape[1]):
        keys.jobs[NO_JOB, n] = 0
    keys.jobs[NO_JOB, _KEY] = key


@inline
def key_arrival(keys: Keys | None, started: bool, source: int, rank: int) -> None:
    """Begin the job with that rank in a source's batch, or else among the initial jobs."""
    if keys is not None:
        if started:
            _begin_job(keys, mix(mix(keys.timers[source].key + keys.timers[source].set) + rank))
        else:
            _begin_job(keys, keys.first_jobs[rank])


@inline
def key_task(keys: Keys | None, parent: int, place: int) -> None:
    if keys is not None:
        _begin_job(keys, _next_key(keys, parent, keys.place_streams[place, TASK]))


@inline
def keep_key(keys: Keys | None, job: int) -> None:
    """The new job has been given a number."""
    if keys is not None:
        for n in range(keys.jobs.shape[1]):
            keys.jobs[job, n] = keys.jobs[NO_JOB, n]
