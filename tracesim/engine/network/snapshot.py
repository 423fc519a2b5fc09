"""The engine's state as JSON data, and back. The data is part of the run format, and the arrays are not."""

from typing import Any

import numpy as np

from tracesim.engine.network import state
from tracesim.engine.network.agenda import ABANDONMENT, ARRIVAL, COMPLETION, tie_break
from tracesim.engine.network.state import EngineState
from tracesim.engine.network.system_snapshot import add_systems, restore_systems
from tracesim.engine.network.systems import Systems
from tracesim.jit.linked import AFTER, BEFORE
from tracesim.trace.codebook import (
    BLOCKED,
    NONE,
    PAUSED,
    SERVING,
    STATUS_NAMES,
    WAITING,
)


def take_snapshot(
    engine: EngineState, systems: Systems | None, labels: dict[str, list[str]], place_names: list[str]
) -> dict[str, Any]:
    """Describe the state. Jobs are listed so that those of any one queue stand in its order."""
    core = engine.core[0]
    numbers = np.flatnonzero(engine.jobs["status"])
    numbers = numbers[np.argsort(engine.jobs["order"][numbers])]
    jobs = engine.jobs[numbers]
    stations = engine.stations[engine.places["station"][jobs["place"]]]
    speeds = np.minimum(1.0, stations["servers"] / np.maximum(stations["serving"], 1))
    shared_now = stations["virtual"] + (core["time"] - stations["updated"]) * speeds
    now = np.where(stations["shares"], shared_now, np.where(jobs["status"] == PAUSED, 0.0, core["time"]))
    timed = jobs["code"] > 0
    places = np.array([*place_names, ""], object)
    snapshot = {
        "time": float(core["time"]),
        "events": int(core["events"]),
        "variables": engine.values.tolist(),
        "sources": {
            "duration": engine.timers["duration"].tolist(),
            "remaining": (engine.timers["due"] - core["time"]).tolist(),
        },
        "jobs": {
            "job": numbers.tolist(),
            "place": places[jobs["place"]].tolist(),
            "status": np.array(STATUS_NAMES, object)[jobs["status"]].tolist(),
            "blocked_by": places[np.where(jobs["status"] == BLOCKED, jobs["target"], NONE)].tolist(),
            "clock": np.array(labels["clock"], object)[jobs["code"]].tolist(),
            "duration": np.where(timed, jobs["duration"], 0.0).tolist(),
            "remaining": np.where(timed, jobs["due"] - now, 0.0).tolist(),
        },
        # Subtracting the time loses bits, so the engine keeps its own exact figures.
        "engine": {
            "stamp": int(core["stamp"]),
            "same_time": int(core["same_time"]),
            "next_job": int(core["next_job"]),
            "free": engine.free[: core["free"]].tolist(),
            "job_order": jobs["order"].tolist(),
            "job_due": np.where(timed, jobs["due"], 0.0).tolist(),
            "source_due": engine.timers["due"].tolist(),
            "virtual": engine.stations["virtual"].tolist(),
            "updated": engine.stations["updated"].tolist(),
        },
    }
    if systems:
        add_systems(snapshot, engine, systems, labels["clock"])
    return snapshot


def restore(
    engine: EngineState,
    systems: Systems | None,
    snapshot: dict[str, Any],
    labels: dict[str, list[str]],
    place_names: list[str],
) -> None:
    """Bring an empty engine, with room for the snapshot's jobs, into its state."""
    listed, stored = snapshot["jobs"], snapshot["engine"]
    core = engine.core[0]
    core["started"], core["time"], core["events"] = True, snapshot["time"], snapshot["events"]
    core["stamp"], core["next_job"], core["free"] = stored["stamp"], stored["next_job"], len(stored["free"])
    core["same_time"] = stored["same_time"]
    engine.free[: core["free"]] = stored["free"]
    engine.timers["due"] = stored["source_due"]
    engine.timers["duration"] = (snapshot.get("clocks") or snapshot["sources"])["duration"]
    engine.stations["virtual"], engine.stations["updated"] = stored["virtual"], stored["updated"]

    engine.values[:] = engine.variables["written"] = snapshot.get("variables", [])

    numbers = np.array(listed["job"], np.int64)
    jobs = np.zeros(len(numbers), state.JOB)
    for field, column, names in (
        ("place", "place", place_names),
        ("target", "blocked_by", [*place_names, ""]),
        ("status", "status", STATUS_NAMES),
        ("code", "clock", labels["clock"]),
    ):
        codes = {name: code for code, name in enumerate(names)}
        jobs[field] = [codes[name] for name in listed[column]]
    jobs["order"], jobs["due"], jobs["duration"] = stored["job_order"], stored["job_due"], listed["duration"]
    jobs["left"] = jobs["right"] = NONE
    engine.jobs[numbers] = jobs
    on_failed_server = np.zeros(len(jobs), bool)
    if systems:
        restore_systems(engine, systems, snapshot)
        on_failed_server = (jobs["status"] == PAUSED) & (systems.ties["pool"][numbers] != NONE)
    _restore_counts(engine, jobs, on_failed_server)
    _restore_lists(engine, numbers[~on_failed_server])
    _restore_agenda(engine, systems, numbers)


def _restore_counts(engine: EngineState, jobs: np.ndarray, on_failed_server: np.ndarray) -> None:
    stations = engine.places["station"][jobs["place"]]
    serving, blocked = jobs["status"] == SERVING, jobs["status"] == BLOCKED
    engine.places["count"] = np.bincount(jobs["place"], minlength=len(engine.places))
    held = serving | blocked | on_failed_server
    for field, counted in (("count", stations), ("serving", stations[serving]), ("held", stations[held])):
        engine.stations[field] = np.bincount(counted, minlength=len(engine.stations))
    engine.core["blocked"] = blocked.sum()


def _restore_lists(engine: EngineState, numbers: np.ndarray) -> None:
    core = engine.core[0]
    for number, job in zip(numbers, engine.jobs[numbers], strict=True):
        place = engine.places[job["place"]]
        if job["status"] == BLOCKED:
            ends = core["blocked_lists"] + engine.places[job["target"]]["station"]
        elif job["status"] != SERVING:
            ends = place["queue"]
        elif place["preemption"] != state.NEVER:
            ends = core["running_lists"] + place["queue"]
        else:
            continue
        node, last = core["job_links"] + number, engine.links[ends, BEFORE]
        engine.links[node] = ends, last
        engine.links[last, AFTER] = engine.links[ends, BEFORE] = node


def _restore_agenda(engine: EngineState, systems: Systems | None, numbers: np.ndarray) -> None:
    timers = len(engine.timers)
    ranks = {n: (ARRIVAL, n) for n in range(timers)}
    if systems:
        ranks = {n: (t["rank"], t["owner"]) for n, t in enumerate(systems.timers) if t["is_set"] and t["speed"]}
    entries = [(tie_break(*rank, 0), n, engine.timers["due"][n]) for n, rank in ranks.items()]
    # From last to first, so that each sharing station's jobs end up as a sorted chain, which is a skew heap.
    for number in numbers[np.lexsort([engine.jobs[key][numbers] for key in ("order", "place", "due")])][::-1]:
        job = engine.jobs[number]
        station = engine.stations[engine.places[job["place"]]["station"]]
        if station["shares"] and job["status"] == SERVING:
            job["left"], station["leader"] = station["leader"], number
        elif job["code"] and job["status"] != PAUSED:
            kind = ABANDONMENT if job["status"] == WAITING else COMPLETION
            entries.append((tie_break(kind, job["place"], job["order"]), timers + number, job["due"]))
    for station in engine.stations[engine.stations["leader"] != NONE]:
        job = engine.jobs[station["leader"]]
        due = station["updated"] + max(0.0, job["due"] - station["virtual"]) / min(
            1.0, station["servers"] / station["serving"]
        )
        entries.append((tie_break(COMPLETION, job["place"], job["order"]), timers + station["leader"], due))
    # A sorted array is a binary heap.
    heap = np.sort(np.array(entries, state.PENDING), order=["due", "tie_break"])
    engine.pending[: len(heap)], engine.core["pending"] = heap, len(heap)
    engine.slots[heap["owner"]] = np.arange(len(heap))
