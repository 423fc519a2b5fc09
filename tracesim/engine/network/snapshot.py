"""The engine's state as JSON data, and back. The data is part of the run format, and the arrays are not."""

from typing import Any

import numpy as np

from tracesim.engine.network import state
from tracesim.engine.network.agenda import ABANDONMENT, ARRIVAL, COMPLETION, tie_break
from tracesim.engine.network.state import EngineState
from tracesim.engine.network.tables import with_room
from tracesim.jit.linked import AFTER, BEFORE
from tracesim.trace.codebook import (
    BLOCKED,
    NONE,
    PAUSED,
    SERVING,
    STATUS_NAMES,
    WAITING,
)


def take_snapshot(engine: EngineState, labels: dict[str, list[str]], place_names: list[str]) -> dict[str, Any]:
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
    return {
        "time": float(core["time"]),
        "events": int(core["events"]),
        "variables": engine.values.tolist(),
        "sources": {
            "duration": engine.sources["duration"].tolist(),
            "remaining": (engine.sources["due"] - core["time"]).tolist(),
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
            "source_due": engine.sources["due"].tolist(),
            "virtual": engine.stations["virtual"].tolist(),
            "updated": engine.stations["updated"].tolist(),
        },
    }


def restore(
    empty: EngineState, snapshot: dict[str, Any], labels: dict[str, list[str]], place_names: list[str]
) -> EngineState:
    """Return the engine in the state of a snapshot."""
    listed, stored = snapshot["jobs"], snapshot["engine"]
    engine = with_room(empty, stored["next_job"])
    core = engine.core[0]
    core["started"], core["time"], core["events"] = True, snapshot["time"], snapshot["events"]
    core["stamp"], core["next_job"], core["free"] = stored["stamp"], stored["next_job"], len(stored["free"])
    core["same_time"] = stored["same_time"]
    engine.free[: core["free"]] = stored["free"]
    engine.sources["due"], engine.sources["duration"] = stored["source_due"], snapshot["sources"]["duration"]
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
    _restore_counts(engine, jobs)
    _restore_lists(engine, numbers)
    _restore_agenda(engine, numbers)
    return engine


def _restore_counts(engine: EngineState, jobs: np.ndarray) -> None:
    stations = engine.places["station"][jobs["place"]]
    serving, blocked = jobs["status"] == SERVING, jobs["status"] == BLOCKED
    engine.places["count"] = np.bincount(jobs["place"], minlength=len(engine.places))
    for field, counted in (("count", stations), ("serving", stations[serving]), ("held", stations[serving | blocked])):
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


def _restore_agenda(engine: EngineState, numbers: np.ndarray) -> None:
    sources = len(engine.sources)
    entries = [(tie_break(ARRIVAL, n, 0), n, due) for n, due in enumerate(engine.sources["due"])]
    # From last to first, so that each sharing station's jobs end up as a sorted chain, which is a skew heap.
    for number in numbers[np.lexsort([engine.jobs[key][numbers] for key in ("order", "place", "due")])][::-1]:
        job = engine.jobs[number]
        station = engine.stations[engine.places[job["place"]]["station"]]
        if station["shares"] and job["status"] == SERVING:
            job["left"], station["leader"] = station["leader"], number
        elif job["code"] and job["status"] != PAUSED:
            kind = ABANDONMENT if job["status"] == WAITING else COMPLETION
            entries.append((tie_break(kind, job["place"], job["order"]), sources + number, job["due"]))
    for station in engine.stations[engine.stations["leader"] != NONE]:
        job = engine.jobs[station["leader"]]
        due = station["updated"] + max(0.0, job["due"] - station["virtual"]) / min(
            1.0, station["servers"] / station["serving"]
        )
        entries.append((tie_break(COMPLETION, job["place"], job["order"]), sources + station["leader"], due))
    # A sorted array is a binary heap.
    heap = np.sort(np.array(entries, state.PENDING), order=["due", "tie_break"])
    engine.pending[: len(heap)], engine.core["pending"] = heap, len(heap)
    engine.slots[heap["owner"]] = np.arange(len(heap))
