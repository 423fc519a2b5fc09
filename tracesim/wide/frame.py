"""A run's plain columns in memory."""

import os
from collections.abc import Sequence

import numpy as np
import polars as pl
import pyarrow as pa

from tracesim.errors import InputError, suggest
from tracesim.trace.run import Run, open_run
from tracesim.wide.table import EventTable, row_range


def events_frame(
    run: str | os.PathLike[str] | Run,
    start: int = 0,
    stop: int | None = None,
    *,
    columns: str | Sequence[str] | None = None,
) -> pl.DataFrame:
    """Give a run's events with the state and the clocks as plain columns, as `tracesim export` does.

    Parameters
    ----------
    run
        A `Run` or its folder.
    start, stop
        The rows from `start` up to `stop`. They count from 0 over all shards, or if negative from the end.
    columns
        The columns to keep, in this order. A cell takes about 8 bytes, so on a long run a choice saves much memory.

    Returns
    -------
    A polars frame with a row for each event, which holds the state just after it.

    Examples
    --------
    >>> run = tracesim.generate("mm1", events=1000, seed=1)
    >>> tracesim.events_frame(run, 0, 5, columns=["time", "trigger"]).shape
    (5, 2)
    """
    opened = open_run(run)
    table = EventTable(opened, row_range(opened, start, stop))
    names = table.schema.names
    wanted = list(dict.fromkeys([columns] if isinstance(columns, str) else columns or names))
    for name in sorted(set(wanted) - set(names)):
        raise InputError(f"columns: these rows have no column '{name}'. {suggest(name, names)}")
    # The columns of a batch share their memory, so only a copy lets the others go.
    batches = (batch.select(wanted).take(np.arange(len(batch))) if columns else batch for batch in table.batches())
    return pl.DataFrame(pa.Table.from_batches(batches))
