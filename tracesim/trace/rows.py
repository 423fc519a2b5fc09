"""The rows of a trace in memory.

An event is a row with a trigger, and the rows without one that follow it. A row can hold three changes, which apply in
this order: a job moves, a variable gets a value, and a clock changes. Columns of names hold the codes of `codebook.py`.
"""

from typing import NamedTuple

import numpy as np

# The code of an empty cell, in every column of names.
NOTHING = 0
# Jobs are numbered from 1. In an open network a job takes a number that a departed job has freed, if there is one.
NO_JOB = 0
# Triggers that every model has. START sets up the initial state, and is no event. OTHER is a log's event that no clock
# explains.
START, OTHER = 1, 2
_STAGGER = 48


class Rows(NamedTuple):
    """A column that the model has no use for, or that was not read, has length 0."""

    time: np.ndarray
    trigger: np.ndarray
    job: np.ndarray
    to: np.ndarray
    variable: np.ndarray
    value: np.ndarray
    clock: np.ndarray
    clock_job: np.ndarray
    duration: np.ndarray
    speed: np.ndarray


DTYPES = dict.fromkeys(Rows._fields, np.dtype(np.int32)) | {
    "time": np.dtype(np.float64),
    "duration": np.dtype(np.float64),
    "speed": np.dtype(np.float64),
    "value": np.dtype(np.int64),
}


def blank_rows(columns: tuple[str, ...], size: int) -> Rows:
    return Rows(*(_zeros(size * (name in columns), dtype, n) for n, (name, dtype) in enumerate(DTYPES.items())))


def _zeros(size: int, dtype: np.dtype, column: int) -> np.ndarray:
    # Large arrays all begin at the same place in a page, so the cells of a row would compete for one set of the cache.
    return np.zeros(size + _STAGGER * column, dtype)[_STAGGER * column :]


def clear_rows(rows: Rows, stop: int) -> None:
    """Empty the cells that `open_row` does not set. That is quicker in bulk than row by row."""
    for column in rows[Rows._fields.index("trigger") + 1 :]:
        column[:stop].view(np.uint8).fill(0)


def slice_rows(rows: Rows, start: int, stop: int) -> Rows:
    return Rows(*(column[start:stop] for column in rows))


def read_only(rows: Rows) -> Rows:
    """Return views that cannot be written. Code is compiled for that flag too, so all rows that are read have it."""
    views = Rows(*(column.view() for column in rows))
    for column in views:
        column.flags.writeable = False
    return views


def count_events(rows: Rows) -> int:
    return int(np.count_nonzero(rows.trigger > START))


def highest_job(rows: Rows) -> int:
    return int(max(rows.job.max(initial=NO_JOB), rows.clock_job.max(initial=NO_JOB)))
