"""What a snapshot holds for forks, regions, pools, failures and periods. Each count must agree with the jobs."""

import numpy as np

from tracesim.model.network import Network
from tracesim.model.period import part_starts
from tracesim.model.pools import has_plain_servers, pools_of
from tracesim.model.soundness.fields import LARGEST_COUNT, Fields
from tracesim.model.topology import task_places
from tracesim.trace.codebook import BLOCKED, NONE, PAUSED, SERVING, WAITING
from tracesim.trace.soundness.snapshots import ListedJobs


def check_systems(systems: Fields, network: Network, jobs: ListedJobs, next_job: int) -> np.ndarray:
    """Return, for each timer, whether it is running."""
    core, stations = systems.table("core"), network.stations
    core.wholes("part", 1, *((0, len(part_starts(network)) - 1) if network.period else (NONE, NONE)))
    core.wholes("cycle", 1, 0, LARGEST_COUNT)
    systems.wholes("may_serve", len(stations), 0, 1)
    in_line = np.array([bool(station.region) for station in stations])[jobs.station]
    _require_equal(core, "lined", [in_line.sum()])
    counts = np.bincount(jobs.place, minlength=len(network.places))
    _require_equal(systems.table("regions"), "inside", [counts[[*s.region.places]].sum() for s in stations if s.region])
    _check_families(systems.table("ties"), network, jobs, next_job)
    down = _check_servers(systems, network, jobs)

    # A server's failure is pending while it is up, and its repair while it is down.
    is_set = [*[1] * len(network.sources), *np.column_stack([1 - down, down]).flat, *[1] * bool(network.period)]
    timers = systems.table("timers")
    _require_equal(timers, "is_set", is_set)
    timers.reals("remaining", len(is_set), 0)
    return timers.reals("speed", len(is_set), 0) * is_set > 0


def _require_equal(fields: Fields, key: str, expected: np.ndarray | list[int]) -> None:
    fields.require(fields.wholes(key, len(expected)) == expected, key, "as the jobs and servers show")


def _check_servers(systems: Fields, network: Network, jobs: ListedJobs) -> np.ndarray:
    """Return, for each server that can fail, whether it is down."""
    ties, size = systems.table("ties"), len(jobs.number)
    listed = [each for each in pools_of(network) if not has_plain_servers(network.stations[each.station])]
    failing = np.array([(e.pool.servers or 0) * bool(network.stations[e.station].failure) for e in listed], np.int64)
    pool_of = np.repeat(np.arange(len(listed)), failing)
    pools, servers = (
        ties.wholes("pool", size, NONE, len(listed) - 1),
        ties.wholes("server", size, NONE, len(pool_of) - 1),
    )
    down = systems.table("servers").wholes("down", len(pool_of), 0, 1)
    held, named, is_down = pools != NONE, servers != NONE, np.append(down, 0)[servers] == 1

    width = len(network.places)
    skills = [n * width + place for n, each in enumerate(listed) for place in each.pool.serves]
    is_pooled = np.isin(jobs.station, [each.station for each in listed])
    preemptible = np.array([bool(place.preemption) for place in network.places])[jobs.place]
    fits = np.select(
        [jobs.status == WAITING, jobs.status == PAUSED],
        [~held, np.where(held, is_down, preemptible)],
        (held == is_pooled) & ~(is_down & (jobs.status == SERVING)),
    )
    ties.require(fits & (np.isin(pools * width + jobs.place, skills) | ~held), "pool", "one that can hold each job")
    fits = np.where(named, np.append(pool_of, NONE)[servers] == pools, np.append(failing, 0)[pools] == 0)
    ties.require(fits.all() and np.bincount(servers[named]) <= 1, "server", "one of its pool's, for each job")
    holders = np.zeros(len(pool_of), np.int64)
    holders[servers[named]] = jobs.number[named]
    _require_equal(systems.table("servers"), "job", holders)

    def by_pool(members: np.ndarray) -> np.ndarray:
        return np.bincount(members, minlength=len(listed))

    stored, blocked = systems.table("pools"), held & (jobs.status == BLOCKED)
    _require_equal(stored, "taken", by_pool(pools[held]) + by_pool(pool_of[(down == 1) & (holders == 0)]))
    _require_equal(stored, "blocked", by_pool(pools[blocked]))
    _require_equal(stored, "held_up", by_pool(pools[blocked & ~is_down]))
    _require_equal(stored, "down", by_pool(pool_of[down == 1]))
    most = [each.pool.servers or LARGEST_COUNT for each in listed]
    stored.require(stored.wholes("allowed", len(listed), 0) <= most, "allowed", "at most the pool's servers")
    return down


def _check_families(ties: Fields, network: Network, jobs: ListedJobs, next_job: int) -> None:
    """A job at a fork waits for its tasks, which form a doubly linked list. Job 0 stands for none."""
    size = len(jobs.number)

    def by_number(values: np.ndarray) -> np.ndarray:
        table = np.zeros(next_job, values.dtype)
        table[jobs.number] = values
        return table

    parent, first, after, before = (
        by_number(ties.wholes(key, size, 0, next_job - 1))
        for key in ("parent", "first_task", "next_task", "previous_task")
    )
    ties.wholes("forking", size, 0, 0)
    forked = by_number(np.array([bool(place.tasks) for place in network.places])[jobs.place])
    joins = by_number(np.array([task_places(network).get(n, NONE) for n in range(len(network.places))])[jobs.place])
    tasks = np.flatnonzero(parent)
    parents = parent[tasks]
    ties.require(forked[parents] & (joins[tasks] == by_number(jobs.station)[parents]), "parent", "a job at its join")
    alive, needs = (by_number(ties.wholes(key, size, -(2**31), 2**31 - 1))[forked] for key in ("alive", "needs"))
    ties.require(alive == np.bincount(parents, minlength=next_job)[forked], "alive", "the number of a job's tasks")
    ties.require((needs > 0) & (needs <= alive), "needs", "from 1 to the number of a job's tasks")

    ties.require(np.where(forked, parent[first] == np.arange(next_job), first == 0), "first_task", "a task of the job")
    following, preceding = after[tasks], before[tasks]
    linked = (following == 0) | ((parent[following] == parents) & (before[following] == tasks))
    linked &= np.where(preceding, (parent[preceding] == parents) & (after[preceding] == tasks), first[parents] == tasks)
    ties.require(linked.all() and before[first[forked]] == 0, "next_task", "a list of each job's tasks")
