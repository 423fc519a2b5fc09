"""What `Systems` adds to a snapshot."""

from typing import Any

import numpy as np

from tracesim.engine.network.state import EngineState
from tracesim.engine.network.systems import FORK, TIES, Systems
from tracesim.model.network import NEEDS, POOL, SERVER, TASK_OF
from tracesim.trace.codebook import BLOCKED, NONE

# The fields that change, and that last from one event to the next.
_LASTING = {
    "core": ("lined", "part", "cycle"),
    "timers": ("is_set", "speed", "remaining"),
    "regions": ("inside",),
    "pools": ("allowed", "taken", "blocked", "held_up", "down"),
    "servers": ("job", "down"),
}


def add_systems(snapshot: dict[str, Any], engine: EngineState, systems: Systems, clock_labels: list[str]) -> None:
    numbers = np.array(snapshot["jobs"]["job"], np.int64)
    snapshot["engine"]["systems"] = {
        name: {field: getattr(systems, name)[field].tolist() for field in fields} for name, fields in _LASTING.items()
    } | {
        "ties": {field: systems.ties[field][numbers].tolist() for field in TIES.names or ()},
        "may_serve": engine.stations["may_serve"].tolist(),
    }
    snapshot["jobs"] |= {
        name: values.tolist()
        for name, values in _job_variables(engine, systems, numbers).items()
        if systems.core[0][name]
    }
    if len(engine.timers) > systems.core[0]["sources"]:
        state, listed = systems.timers, snapshot.pop("sources")
        left = np.where(state["speed"] > 0, listed["remaining"] * state["speed"], state["remaining"])
        readings = {"duration": engine.timers["duration"], "remaining": left, "speed": state["speed"]}
        snapshot["clocks"] = {"clock": [clock_labels[code] for code in engine.timers["code"] * state["is_set"]]} | {
            name: np.where(state["is_set"], values, 0.0).tolist() for name, values in readings.items()
        }


def _job_variables(engine: EngineState, systems: Systems, numbers: np.ndarray) -> dict[str, np.ndarray]:
    """Return the values that the trace has given to these jobs."""
    jobs, ties = engine.jobs[numbers], systems.ties[numbers]
    roles, staff = systems.roles[jobs["place"]], systems.staff[engine.places["station"][jobs["place"]]]
    names_pool = (jobs["status"] == BLOCKED) & (ties["server"] == NONE) & (staff["end_pool"] - staff["first_pool"] > 1)
    return {
        TASK_OF: ties["parent"],
        NEEDS: ties["needs"] * ((roles["kind"] == FORK) & (roles["quorum"] > 0)),
        SERVER: np.append(systems.servers["number"], 0)[ties["server"]] * staff["names_servers"],
        POOL: (ties["pool"] - staff["first_pool"] + 1) * names_pool,
    }


def restore_systems(engine: EngineState, systems: Systems, snapshot: dict[str, Any]) -> None:
    stored = snapshot["engine"]["systems"]
    for name, fields in _LASTING.items():
        for field in fields:
            getattr(systems, name)[field] = stored[name][field]
    for field, values in stored["ties"].items():
        systems.ties[field][np.array(snapshot["jobs"]["job"], np.int64)] = values
    engine.stations["may_serve"] = stored["may_serve"]
