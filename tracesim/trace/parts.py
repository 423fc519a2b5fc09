"""One part of a run: rows to Parquet, and back."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tracesim import limits
from tracesim.errors import InputError, typed
from tracesim.model.kinds import Model
from tracesim.trace.codebook import codebook_of
from tracesim.trace.manifest import Part, checksum
from tracesim.trace.rows import DTYPES, Rows, count_events, read_only

Snapshot = dict[str, Any]
_SNAPSHOT_KEY = b"tracesim.snapshot"
_FOOTER_BYTES = 2**30


def _text_array(names: list[str]) -> pa.Array:
    # `pa.array` would import pandas where it is installed, which costs more than a small run.
    encoded = [name.encode() for name in names]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.Array.from_buffers(
        pa.string(), len(names), [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    )


class Layout:
    """The Parquet schema of one model's trace."""

    def __init__(self, model: Model) -> None:
        self._codebook = codebook = codebook_of(model)
        self.names = {c: _text_array(names) for c, names in codebook.labels.items() if c in codebook.columns}
        types = {column: pa.from_numpy_dtype(DTYPES[column]) for column in codebook.columns}
        types |= dict.fromkeys(self.names, pa.dictionary(pa.int32(), pa.string()))
        self.schema = pa.schema([pa.field(column, kind, nullable=False) for column, kind in types.items()])

    def to_arrow(self, rows: Rows) -> pa.RecordBatch:
        arrays = []
        for column in self._codebook.columns:
            values = getattr(rows, column)
            buffer = pa.py_buffer(np.ascontiguousarray(values, DTYPES[column]))
            array = pa.Array.from_buffers(pa.from_numpy_dtype(DTYPES[column]), len(values), [None, buffer])
            named = column in self.names
            arrays.append(pa.DictionaryArray.from_arrays(array, self.names[column], safe=False) if named else array)
        return pa.RecordBatch.from_arrays(arrays, schema=self.schema)

    def from_arrow(self, table: pa.Table) -> Rows:
        """Return the rows without copying. A column that was not read is empty."""
        columns = []
        for column in Rows._fields:
            values: np.ndarray = np.empty(0, DTYPES[column])
            if column in table.schema.names:
                chunks = table.column(column)
                array = chunks.chunk(0) if chunks.num_chunks == 1 else chunks.combine_chunks()
                values = np.frombuffer(array.buffers()[1], DTYPES[column], len(array), array.offset * values.itemsize)
                if column in self.names and not array.dictionary.equals(self.names[column]):
                    values = self._codebook.codes(column, array.dictionary.to_pylist())[values]
            columns.append(values)
        return read_only(Rows(*columns))


class PartWriter:
    """Gathers one part in memory. Each batch of whole events becomes a row group."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._sink = pa.BufferOutputStream()
        numbers = [column for column in layout.schema.names if column not in layout.names]
        self._writer = pq.ParquetWriter(
            self._sink,
            layout.schema,
            use_dictionary=list(layout.names),
            column_encoding=dict.fromkeys(numbers, "BYTE_STREAM_SPLIT"),
            compression=dict.fromkeys(numbers, "lz4") | dict.fromkeys(layout.names, "none"),
            write_statistics=False,
            write_page_checksum=True,
            write_batch_size=2**17,
            max_rows_per_page=2**17,
        )
        self.rows = self._events = 0
        self._end_time = 0.0

    def add(self, rows: Rows) -> None:
        size = len(rows.time)
        if size:
            self._writer.write_batch(self._layout.to_arrow(rows), row_group_size=size)
            self.rows += size
            self._events += count_events(rows)
            self._end_time = float(rows.time[-1])

    def save(self, path: Path, snapshot: Snapshot) -> Part:
        """Write the file under a draft's name, which the caller publishes. `snapshot` is the state at its end."""
        self._writer.add_key_value_metadata({_SNAPSHOT_KEY: msgspec.json.encode(snapshot)})
        self._writer.close()
        data = self._sink.getvalue()
        try:
            path.write_bytes(data)
        except OSError:
            # On a full disk, half a part would only take up the room that is left.
            path.unlink(missing_ok=True)
            raise
        return Part(path.name, self.rows, self._events, self._end_time, len(data), checksum(data))


def part_fault(folder: Path, part: Part) -> str | None:
    """Say what is wrong with a part's presence or size, without reading it."""
    path = folder / part.file
    if path.is_symlink() and path.resolve().parent != folder.resolve():
        return "it is a link to a file outside the run's folder"
    if not path.is_file():
        return "it is missing"
    size = path.stat().st_size
    if size != part.bytes:
        return f"it has {size:,} bytes and not {part.bytes:,}, so it was cut short or belongs to another run"
    return None


def damage(folder: Path, part: Part, fault: str) -> InputError:
    return InputError(
        f"{folder / part.file}: {fault}. Restore the file from a copy, or run `tracesim verify {typed(folder)} "
        "--repair` to go on with the sound parts."
    )


def open_part(folder: Path, part: Part) -> pq.ParquetFile:
    """Read a part into memory and check every byte, so that what is decoded is what was checked."""
    if fault := part_fault(folder, part):
        raise damage(folder, part, fault)
    try:
        with pa.OSFile(os.fsencode(folder / part.file)) as file:
            data = file.read_buffer()
    except OSError as error:
        raise damage(folder, part, f"it cannot be read ({error})") from None
    if checksum(data) != part.checksum:
        raise damage(folder, part, "its checksum does not match, so it is damaged or belongs to another run")
    return pq.ParquetFile(data, thrift_string_size_limit=_FOOTER_BYTES)


def read_rows(folder: Path, part: Part, layout: Layout, skip: tuple[str, ...] = ()) -> Iterator[Rows]:
    """Yield a part's rows in batches of whole events. Columns in `skip` come back empty."""
    file = open_part(folder, part)
    wanted = [column for column in layout.schema.names if column not in skip]
    for group in range(file.num_row_groups):
        rows = layout.from_arrow(file.read_row_group(group, wanted, use_threads=False))
        # Compiled code uses job numbers as positions, without checking them.
        for column in ("job", "clock_job"):
            jobs = getattr(rows, column)
            if len(jobs) and jobs.view(np.uint32).max() > limits.JOBS + limits.BATCH:
                raise damage(folder, part, f"its column '{column}' is out of range")
        yield rows


def read_snapshot(folder: Path, part: Part) -> Snapshot:
    """Return the state after a part's last row."""
    return msgspec.json.decode(open_part(folder, part).metadata.metadata[_SNAPSHOT_KEY])
