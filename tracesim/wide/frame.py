"""A run's plain columns in memory."""

import os

import polars as pl
import pyarrow as pa

from tracesim.trace.run import Run, open_run
from tracesim.wide.table import EventTable, row_range


def events_frame(run: str | os.PathLike[str] | Run, start: int = 0, stop: int | None = None) -> pl.DataFrame:
    """Return the rows from `start` up to `stop`, one for each event, with the columns of `tracesim export`.

    Rows count from 0 over all shards in order, and negative numbers count from the end. A cell takes about 8 bytes.
    """
    opened = open_run(run)
    return pl.DataFrame(pa.Table.from_batches(EventTable(opened, row_range(opened, start, stop)).batches()))
