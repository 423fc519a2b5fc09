"""The rows of a trace in memory, and the codes in them.

An event is a row with a trigger, and the rows without one that follow it. Each row has two halves, either of which may
be empty: a change of state, and then a change of one clock. Columns of names hold codes, which are positions in the
lists that `labels` returns. Code 0 is the empty name.
"""

from typing import NamedTuple

import numpy as np

from tracesim.model.kinds import Model
from tracesim.model.network import Network
from tracesim.model.process import Process

NOTHING = 0
# Jobs are numbered from 1. In an open network a job takes a number that a departed job has freed, if there is one.
NO_JOB = 0

# Codes of `trigger`. START sets up the initial state and is no event. OTHER is a log's event that no clock explains.
START, OTHER, FIRST_TRIGGER = 1, 2, 3
# Codes of a network's `to`. Three blocks follow, with a code for each place: enters, is dropped at, is blocked by.
LEAVES, FIRST_TARGET = 1, 2
# Codes of a network's `clock`. Those of `Network.laws` follow, and each of these sets a clock.
PAUSE, RESUME, RESTART, CANCEL, FIRST_LAW = 1, 2, 3, 4, 5
# Codes of a GSMP's `variable` follow the order of the variables. Those of its `clock` are three blocks: one code for
# each of `Process.laws`, then one for each event to cancel its clock, then one for each event to change its speed.
FIRST_NAME = 1


class NetworkRows(NamedTuple):
    time: np.ndarray
    trigger: np.ndarray
    job: np.ndarray
    to: np.ndarray
    clock: np.ndarray
    clock_job: np.ndarray
    duration: np.ndarray


class ProcessRows(NamedTuple):
    time: np.ndarray
    trigger: np.ndarray
    variable: np.ndarray
    value: np.ndarray
    clock: np.ndarray
    duration: np.ndarray
    speed: np.ndarray


Rows = NetworkRows | ProcessRows
DTYPES = {name: np.dtype(np.int32) for name in NetworkRows._fields + ProcessRows._fields} | {
    "time": np.dtype(np.float64),
    "duration": np.dtype(np.float64),
    "speed": np.dtype(np.float64),
    "value": np.dtype(np.int64),
}


def rows_type(model: Model) -> type[NetworkRows] | type[ProcessRows]:
    return NetworkRows if isinstance(model, Network) else ProcessRows


def blank_rows(model: Model, size: int) -> Rows:
    kind = rows_type(model)
    return kind(*(np.zeros(size, DTYPES[name]) for name in kind._fields))


def slice_rows(rows: Rows, start: int, stop: int) -> Rows:
    return type(rows)(*(column[start:stop] for column in rows))


def count_events(rows: Rows) -> int:
    return int(np.count_nonzero(rows.trigger > START))


def labels(model: Model) -> dict[str, list[str]]:
    """Return, for each column of names, the name of every code."""
    fixed = ["", "(start)", "(other)"]
    if isinstance(model, Process):
        events = [event.name for event in model.events]
        return {
            "trigger": fixed + events,
            "variable": ["", *model.variables],
            "clock": ["", *model.laws(), *(f"{name}:{change}" for change in ("cancel", "speed") for name in events)],
        }
    places = [place.name for place in model.places]
    return {
        "trigger": [
            *fixed,
            *(source.name for source in model.sources),
            *places,
            *(f"{name}:patience" for name in places),
        ],
        "to": ["", "exit", *(name + outcome for outcome in ("", ":dropped", ":blocked") for name in places)],
        "clock": ["", "(pause)", "(resume)", "(restart)", "(cancel)", *model.laws()],
    }
