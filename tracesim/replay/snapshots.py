"""Starting a replay in the middle of a shard. A snapshot becomes rows, so that the usual steps rebuild its state."""

import numpy as np

from tracesim.model.kinds import Model
from tracesim.replay.state import ReplayState
from tracesim.trace.codebook import BLOCKED, CANCEL, PAUSE, PAUSED, STATUS_NAMES, WAITING, codebook_of
from tracesim.trace.parts import Snapshot
from tracesim.trace.rows import DTYPES, START, Rows, read_only

_Columns = dict[str, np.ndarray]


def snapshot_rows(model: Model, snapshot: Snapshot) -> Rows:
    """Return one event that builds the snapshot's state from nothing. Afterwards call `restore_durations`."""
    codebook = codebook_of(model)
    blocks: list[_Columns] = [{"trigger": np.array([START])}, _timer_rows(model, snapshot)]
    if len(codebook.of_variables):
        blocks.append({"variable": codebook.of_variables, "value": np.array(snapshot["variables"])})
    if "jobs" in snapshot:
        blocks += _job_rows(model, snapshot["jobs"])
    sizes = [len(next(iter(block.values()))) for block in blocks]

    def column(name: str) -> np.ndarray:
        parts = [block.get(name, np.zeros(size)) for block, size in zip(blocks, sizes, strict=True)]
        return np.concatenate(parts).astype(DTYPES[name]) if name in codebook.columns else np.zeros(0, DTYPES[name])

    rows = Rows(*map(column, Rows._fields))
    rows.time[:] = snapshot["time"]
    return read_only(rows)


def restore_durations(state: ReplayState, snapshot: Snapshot) -> None:
    """The rows set each clock to what was left of it. Give it back its whole duration."""
    state.timers["duration"] = _timers(snapshot)["duration"]
    if "jobs" in snapshot:
        state.jobs["duration"][np.array(snapshot["jobs"]["job"], np.int64)] = snapshot["jobs"]["duration"]


def _timers(snapshot: Snapshot) -> Snapshot:
    return snapshot.get("clocks") or snapshot["sources"]


def _timer_rows(model: Model, snapshot: Snapshot) -> _Columns:
    codebook, listed = codebook_of(model), _timers(snapshot)
    return {
        "clock": codebook.codes("clock", listed["clock"]) if "clock" in listed else codebook.of_timers["sets"],
        "duration": np.array(listed["remaining"], float),
        "speed": np.array(listed.get("speed", np.ones(len(codebook.of_timers)))),
    }


def _job_rows(model: Model, listed: Snapshot) -> list[_Columns]:
    codebook = codebook_of(model)
    jobs, remaining = np.array(listed["job"], np.int64), np.array(listed["remaining"], float)
    clocks = codebook.codes("clock", listed["clock"])
    status = np.array([STATUS_NAMES.index(name) for name in listed["status"]], np.int64)
    blocked, waiting = status == BLOCKED, status == WAITING
    blockers = codebook.codes("to", [f"{name}:blocked" for name in listed["blocked_by"] if name])
    variables = [
        {"job": jobs[values != 0], "variable": np.full(np.count_nonzero(values), code), "value": values[values != 0]}
        for variable, code in zip(model.state_variables(), codebook.of_variables, strict=True)
        if not variable.is_level and (values := np.array(listed[variable.name], np.int64)).any()
    ]
    # An interruption puts a job at the head of its queue, so interrupting from last to first gives each queue's order.
    queued = np.flatnonzero(waiting | (status == PAUSED))[::-1]
    return [
        {
            "job": jobs,
            "to": codebook.codes("to", listed["place"]),
            "clock": clocks * ~waiting,
            "clock_job": jobs,
            "duration": remaining,
        },
        {"job": jobs[blocked], "to": blockers},
        {"clock": np.where(waiting, CANCEL, PAUSE)[queued], "clock_job": jobs[queued], "duration": remaining[queued]},
        {"clock": clocks[waiting], "clock_job": jobs[waiting], "duration": remaining[waiting]},
        *variables,
    ]
