"""The keys of a snapshot from which an engine goes on."""

import numpy as np

from tracesim import limits
from tracesim.jit.records import record
from tracesim.model.features import needs_systems
from tracesim.model.network import Network
from tracesim.model.pools import has_plain_servers
from tracesim.model.routing.registry import ROUTING_RULES
from tracesim.model.soundness.fields import LARGEST_COUNT, Fields
from tracesim.trace.codebook import BLOCKED, PAUSED, SERVING, WAITING
from tracesim.trace.soundness.snapshots import ListedJobs, highest_job_number
from tracesim.trace.soundness.system_state import check_systems

# The engine packs a stamp into the low bits of a clock's rank.
_LAST_STAMP = 2**46 - 1
_ROUNDING = 1e-9


def check_draws(snapshot: Fields, timers: int, jobs: int | None, paired: bool) -> None:
    """Check the generator's state, and in a paired run the counts of its draws."""
    words, bits = snapshot.get("random", list[int]), (64, 64, 64, 64, 1, 32)
    fits = len(words) == len(bits) and all(0 <= word < 2**size for word, size in zip(words, bits, strict=True))
    snapshot.require(fits, "random", "a state of SFC64")
    snapshot.require(("keys" in snapshot) == paired, "keys", "present in a paired run, and only there")
    if not paired:
        return
    keys = snapshot.table("keys")
    for field in ("set", "fired"):
        keys.wholes(field, timers, 0, LARGEST_COUNT)
    drawn = keys.get("drawn", dict[str, int]).values()
    keys.require(all(0 <= count <= LARGEST_COUNT for count in drawn), "drawn", "counts")
    if jobs is not None:
        rows = keys.get("jobs", list[list[int]])
        fits = len(rows) == jobs and len(set(map(len, rows))) <= 1 and all(rows)
        fits = fits and -(2**63) <= min(map(min, rows), default=0) <= max(map(max, rows), default=0) < 2**63
        keys.require(fits, "jobs", "a row of 64-bit numbers for each job")


def check_process_engine(snapshot: Fields) -> None:
    engine, clocks, time = snapshot.table("engine"), snapshot.table("clocks"), snapshot.get("time", float)
    engine.number("started", int, 1, 1)
    engine.number("same_time", int)
    engine.number("carry", float, -_ROUNDING * time, _ROUNDING * time)
    clocks.require(min(clocks.get("remaining", list[float])) >= 0, "remaining", "at least 0")


def check_network_engine(snapshot: Fields, network: Network, jobs: ListedJobs) -> None:
    engine, time, size = snapshot.table("engine"), snapshot.get("time", float), len(jobs.number)
    stamp = engine.number("stamp", int, 0, _LAST_STAMP)
    engine.number("same_time", int)
    engine.wholes("job_order", size, -stamp, stamp)
    next_job = engine.number("next_job", int, 1, highest_job_number(network) + 1)
    numbers = np.sort(np.append(jobs.number, engine.wholes("free", next_job - 1 - size)))
    engine.require(numbers == np.arange(1, next_job), "free", "the numbers below next_job that no job has")
    _check_stations(snapshot.table("jobs"), network, jobs)
    _check_due(engine, network, jobs, time)
    _check_rules(snapshot, network)
    running = np.ones(len(network.timers()), bool)
    if needs_systems(network):
        running = check_systems(engine.table("systems"), network, jobs, next_job)
    due = engine.reals("source_due", len(running))
    engine.require(due[running] >= time * (1 - _ROUNDING), "source_due", "still to come")


def _check_stations(listed: Fields, network: Network, jobs: ListedJobs) -> None:
    """The engine's room for the rows of one event rests on the servers having taken every job that they could."""
    stations, places = network.stations, network.places
    capacity = np.array([station.capacity or limits.EVENTS for station in stations])
    listed.require(np.bincount(jobs.station, minlength=len(stations)) <= capacity, "place", "within each capacity")
    serves = np.array([station.serves for station in stations])
    listed.require((serves[jobs.station]) | (jobs.status == WAITING), "status", "waiting where there is no server")
    preemptible = np.array([bool(place.preemption) for place in places])[jobs.place]
    fails = np.array([bool(station.failure) for station in stations])[jobs.station]
    listed.require((jobs.status != PAUSED) | preemptible | fails, "status", "paused only where service can be")
    blocks = np.array([stations[place.station].when_full == "block" for place in places])
    listed.require(blocks[jobs.target[jobs.status == BLOCKED]], "blocked_by", "a place that blocks")

    queued = np.isin(jobs.status, (WAITING, PAUSED))
    held = np.bincount(jobs.station[~queued], minlength=len(stations))
    servers = np.array([limits.EVENTS if s.discipline == "ps" else s.servers or limits.EVENTS for s in stations])
    listed.require(held <= servers, "status", "such that no more jobs hold a server than there are servers")
    priorities, yielding = np.array([place.priority for place in places])[jobs.place], np.full(len(stations), -1)
    may_yield = preemptible & (jobs.status == SERVING)
    np.maximum.at(yielding, jobs.station[may_yield], priorities[may_yield])
    must_wait = (held == servers)[jobs.station] & (priorities >= yielding[jobs.station])
    is_plain = serves & [has_plain_servers(station) for station in stations]
    listed.require(must_wait[queued & is_plain[jobs.station]], "status", "such that no job waits for a free server")


def _check_due(engine: Fields, network: Network, jobs: ListedJobs, time: float) -> None:
    """No clock may have run out already, or time would go back."""
    size = len(network.stations)
    virtual, updated = engine.reals("virtual", size, 0), engine.reals("updated", size, 0)
    engine.require(updated <= time, "updated", "in the past")
    serving = np.bincount(jobs.station[jobs.status == SERVING], minlength=size)
    speeds = np.minimum(1, [station.servers or np.inf for station in network.stations] / np.maximum(serving, 1))
    shares = [station.discipline == "ps" for station in network.stations]
    now = np.where(shares, virtual + (time - updated) * speeds, time)[jobs.station] * (jobs.status != PAUSED)
    due = engine.reals("job_due", len(jobs.number))
    engine.require((due >= now - _ROUNDING * time) | (jobs.clock == 0), "job_due", "still to come")


def _check_rules(snapshot: Fields, network: Network) -> None:
    """Only a routing rule knows what its variables mean. So one that sees nothing else is asked for its next choice."""
    first = 0
    for sender in (sender for sender in network.senders() if sender.variables):
        rule, size = ROUTING_RULES[sender.route.rule or ""], sender.route.choices or len(sender.route.targets)
        values = np.array(snapshot.get("variables", list)[first : first + len(rule.variables)], np.int64)
        first += len(values)
        if not rule.reads_stations:
            targets = np.zeros(size, record("target station free")).view(np.recarray)
            with np.errstate(all="ignore"):
                chosen = rule.choose(targets, np.zeros(0), values, np.random.default_rng(0))
            snapshot.require(0 <= chosen < size, "variables", f"such that {sender.name} chooses one of its targets")
