"""A stored snapshot, as far as the trace format describes it to all readers."""

from typing import NamedTuple

import numpy as np

from tracesim import limits
from tracesim.model.kinds import Model
from tracesim.model.soundness.fields import Fields
from tracesim.trace.codebook import BLOCKED, NONE, PAUSED, SERVING, STATUS_NAMES, WAITING, codebook_of
from tracesim.trace.manifest import Part


class ListedJobs(NamedTuple):
    """A snapshot's jobs, with codes for names. `target` is the place that blocks one, or NONE."""

    number: np.ndarray
    place: np.ndarray
    station: np.ndarray
    status: np.ndarray
    target: np.ndarray
    clock: np.ndarray


def highest_job_number(model: Model) -> int:
    is_closed = not (model.sources or model.log or any(place.tasks for place in model.places))
    return sum(place.jobs for place in model.places) if is_closed else limits.JOBS + limits.BATCH


def check_state(snapshot: Fields, model: Model, part: Part) -> ListedJobs | None:
    """Check what a replay starts from, and return the jobs if the model has any."""
    snapshot.require(snapshot.get("time", float) == part.end_time, "time", "that of the part's last row")
    snapshot.number("events", int, part.events)
    if (variables := model.state_variables()) or "variables" in snapshot:
        values = snapshot.wholes("variables", len(variables))
        snapshot.require(values[[not v.is_level for v in variables]] == 0, "variables", "0 for those of jobs")
    _check_timers(snapshot, model)
    snapshot.require(("jobs" in snapshot) == bool(model.places), "jobs", "present in a network, and only there")
    return _check_jobs(snapshot.table("jobs"), model) if model.places else None


def _check_timers(snapshot: Fields, model: Model) -> None:
    codebook, is_log = codebook_of(model), bool(model.log)
    size = len(codebook.of_timers)
    timers = snapshot.table("clocks" if "clocks" in snapshot or size > len(model.sources) else "sources")
    timers.reals("duration", size, 0, is_log)
    timers.reals("remaining", size, may_be_unknown=is_log)
    if "clocks" in snapshot:
        speeds, clocks = timers.reals("speed", size, 0), timers.codes("clock", size, codebook.labels["clock"])
        changes = codebook.clock_changes[clocks]
        is_own = (changes["timer"] == np.arange(size)) & (changes["law"] != NONE)
        timers.require(np.where(clocks, is_own, speeds == 0), "clock", "for each timer one of its laws, or none")
    else:
        timers.require("clock" not in timers and "speed" not in timers, "clock", "absent")


def _check_jobs(listed: Fields, model: Model) -> ListedJobs:
    codebook, names, is_log = codebook_of(model), [place.name for place in model.places], bool(model.log)
    numbers = listed.wholes("job", None, 1, highest_job_number(model))
    size = len(numbers)
    listed.require(np.bincount(numbers) <= 1, "job", "different numbers")
    places, status = listed.codes("place", size, names), listed.codes("status", size, STATUS_NAMES[1:]) + 1
    targets = listed.codes("blocked_by", size, ["", *names]) - 1
    clocks = listed.codes("clock", size, codebook.labels["clock"])
    listed.reals("duration", size, 0, is_log)
    listed.reals("remaining", size, may_be_unknown=is_log)
    holds_jobs = np.array([not model.ends_tasks(n) for n in range(len(names))])
    listed.require(holds_jobs[places], "place", "where jobs can stay")
    listed.require((targets != NONE) == (status == BLOCKED), "blocked_by", "given for the blocked jobs, and only those")

    # By code, the place whose service it starts.
    serves_at = np.full(len(codebook.clock_changes), NONE)
    serves_at[codebook.of_laws] = [NONE if c.patience or c.place is None else c.place for c in model.clock_laws()]
    is_patience = (status == WAITING) & (clocks == codebook.of_places["patience"][places])
    fits = np.where(np.isin(status, (SERVING, PAUSED)), serves_at[clocks] == places, is_patience | (clocks == 0))
    listed.require(fits, "clock", "one that a job of that place and status can have")
    for variable in model.state_variables():
        if variable.of_tasks:
            listed.require(np.isin(listed.wholes(variable.name, size), np.append(numbers, 0)), variable.name, "jobs")
        elif variable.of_jobs:
            listed.wholes(variable.name, size, 0, limits.SERVERS)
    stations = np.array([place.station for place in model.places])[places]
    return ListedJobs(numbers, places, stations, status, targets, clocks)
