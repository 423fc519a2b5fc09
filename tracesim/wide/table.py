"""A stretch of a run's events as batches of plain columns.

A row is the state just after an event. The initial state is not a row, so a run has as many rows as events.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from tracesim.errors import InputError
from tracesim.trace.codebook import codebook_of
from tracesim.trace.parts import Snapshot
from tracesim.trace.reading import sound_rows, sound_snapshot
from tracesim.trace.rows import START, Rows, slice_rows
from tracesim.trace.run import Run, manifest_of, model_of
from tracesim.wide.columns import Column, ColumnReplay
from tracesim.wide.kernel import EMPTY

COLUMN_LIMIT = 25_000
_BATCH_CELLS = 2**22
_LEADING = [("shard", pa.int64()), ("event", pa.int64()), ("time", pa.float64()), ("trigger", pa.string())]


class Piece(NamedTuple):
    """Whole events from one part. `before` counts the shard's earlier events, and `heads` are their first rows."""

    shard: int
    part: int
    before: int
    rows: Rows
    heads: np.ndarray


def row_range(run: Run, start: int | None, stop: int | None) -> range:
    """Check a range of rows. It is read like a Python slice, so negative numbers count from the end."""
    wanted = range(run.events)[start:stop]
    if wanted.start >= run.events > 0:
        raise InputError(f"{run.path}: there is no row {start:,}. The rows are numbered from 0 to {run.events - 1:,}.")
    if wanted.stop < wanted.start:
        raise InputError(f"the rows {start}:{stop} end before they begin. Give the first row first, as in 100:120.")
    return wanted


class EventTable:
    """Making one reads the wanted rows once, to find the columns that they need.

    More than `most` columns are an error, unless it `may_cut` them; `cut_short` then says whether it did.
    """

    def __init__(
        self, run: Run, wanted: range, most: int = COLUMN_LIMIT, *, may_cut: bool = False, details: bool = True
    ) -> None:
        model = model_of(run)
        self._run, self._wanted = run, wanted
        self._names = {column: _text_array(names) for column, names in codebook_of(model).labels.items()}
        self._replay = ColumnReplay(model)
        self._events_in_piece = _BATCH_CELLS
        for piece in self.pieces():
            self.pass_over(piece)
        self._replay.settle()
        cells_in_event = sum(array.size for array in self._replay.new_cells(1))
        self._events_in_piece = max(1, _BATCH_CELLS // (cells_in_event + len(_LEADING)))

        columns = (column for column in self._replay.columns() if details or not column.detail)
        self._columns = list(itertools.islice(columns, most - len(_LEADING)))
        self.cut_short = next(columns, None) is not None
        if self.cut_short and not may_cut:
            raise InputError(
                f"{run.path}: its jobs and clocks need more than the limit of {most:,} plain columns. Query "
                "the run's Parquet parts instead, which have the same facts in a few columns."
            )
        self.schema = pa.schema(_LEADING + [(column.name, _arrow_type(column)) for column in self._columns])

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Yield the table: at least one batch, which may be empty."""
        if not self._wanted:
            yield pa.RecordBatch.from_arrays([pa.nulls(0, kind) for kind in self.schema.types], schema=self.schema)
        yield from map(self.tabulate, self.pieces())

    def pieces(self) -> Iterator[Piece]:
        """Yield the wanted events. Each piece must go to `tabulate` or `pass_over` before the next is taken."""
        earlier = 0
        for number, shard in enumerate(manifest_of(self._run).shards):
            first, end = max(0, self._wanted.start - earlier), min(shard.events, self._wanted.stop - earlier)
            if first < end:
                yield from self._shard_pieces(number, first, end)
            earlier += shard.events

    def pass_over(self, piece: Piece) -> None:
        self._replay.follow(piece.rows)

    def tabulate(self, piece: Piece) -> pa.RecordBatch:
        size = len(piece.heads)
        cells = self._replay.new_cells(size)
        self._replay.follow(piece.rows, cells)
        arrays = [
            _array(np.full(size, piece.shard, np.int64)),
            _array(np.arange(size, dtype=np.int64) + piece.before + 1),
            _array(piece.rows.time[piece.heads]),
            self._names["trigger"].take(_array(piece.rows.trigger[piece.heads])),
        ]
        for column in self._columns:
            array = _array(getattr(cells, column.array)[column.position], column.may_be_empty)
            arrays.append(self._names[column.labels].take(array) if column.labels else array)
        return pa.RecordBatch.from_arrays(arrays, schema=self.schema)

    def _shard_pieces(self, shard: int, first: int, end: int) -> Iterator[Piece]:
        model, parts = model_of(self._run), manifest_of(self._run).shards[shard].parts
        before = [0, *itertools.accumulate(part.events for part in parts)]
        number = max(n for n in range(len(parts)) if before[n] <= first)
        snapshot: Snapshot = {}
        while number and not (snapshot := sound_snapshot(self._run.path, parts[number - 1], model)):
            number -= 1
        self._replay.restart(snapshot)
        done = before[number]
        for part in range(number, len(parts)):
            for rows in sound_rows(self._run.path, parts[part], model):
                edges = np.append(np.flatnonzero(rows.trigger > START), len(rows.time))
                size = len(edges) - 1
                skipped = min(size, max(0, first - done))
                self._replay.follow(slice_rows(rows, 0, edges[skipped]))
                for low in range(skipped, min(size, end - done), self._events_in_piece):
                    if done + low == first:
                        self._replay.begin()
                    high = min(size, end - done, low + self._events_in_piece)
                    heads = edges[low:high] - edges[low]
                    yield Piece(shard, part, done + low, slice_rows(rows, edges[low], edges[high]), heads)
                done += size
                if done >= end:
                    return


def _arrow_type(column: Column) -> pa.DataType:
    return pa.string() if column.labels else pa.float64() if column.is_real else pa.int64()


def _array(values: np.ndarray, may_be_empty: bool = False) -> pa.Array:
    # `pa.array` would import pandas where it is installed.
    present = pa.py_buffer(np.packbits(values != EMPTY, bitorder="little")) if may_be_empty else None
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [present, pa.py_buffer(values)])


def _text_array(names: list[str]) -> pa.Array:
    encoded = [name.encode() for name in names]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.Array.from_buffers(
        pa.string(), len(names), [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    )
