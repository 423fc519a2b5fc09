"""One part of a run: rows to Parquet, and back."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from tracesim import limits
from tracesim.errors import InputError, typed
from tracesim.model.kinds import Model
from tracesim.trace.codebook import codebook_of
from tracesim.trace.manifest import Part, checksum
from tracesim.trace.rows import DTYPES, Rows, blank_rows, count_events, read_only

Snapshot = dict[str, Any]
_SNAPSHOT_KEY = b"tracesim.snapshot"
_FOOTER_BYTES = 2**30
_NO_ROWS = read_only(blank_rows((), 0))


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
        self.labels = {column: names for column, names in codebook.labels.items() if column in codebook.columns}
        self.names = {column: _text_array(names) for column, names in self.labels.items()}
        types = {column: pa.from_numpy_dtype(DTYPES[column]) for column in codebook.columns}
        types |= dict.fromkeys(self.names, pa.dictionary(pa.int32(), pa.string()))
        self.schema = pa.schema([pa.field(column, kind, nullable=False) for column, kind in types.items()])

    def from_arrow(self, table: pa.Table) -> Rows:
        """Return the rows without copying, and read-only. A column that was not read is empty."""
        columns = {}
        for column, chunks in zip(table.column_names, table.itercolumns(), strict=True):
            array, dtype = chunks.chunk(0) if chunks.num_chunks == 1 else chunks.combine_chunks(), DTYPES[column]
            values: np.ndarray = np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * dtype.itemsize)
            if column in self.names and not array.dictionary.equals(self.names[column]):
                values = self._codebook.codes(column, array.dictionary.to_pylist())[values]
            values.flags.writeable = False
            columns[column] = values
        return _NO_ROWS._replace(**columns)


class PartWriter:
    """Gathers one part in memory. Each batch of whole events becomes a row group."""

    def __init__(self, layout: Layout) -> None:
        # It loads numba, which a command that only reads parts may not need.
        from tracesim.trace.parquet import ParquetWriter

        self._writer = ParquetWriter(layout.schema, layout.labels)
        self.rows = self._events = 0
        self._end_time = 0.0

    def add(self, rows: Rows) -> None:
        size = len(rows.time)
        if size:
            self._writer.add_row_group(rows)
            self.rows += size
            self._events += count_events(rows)
            self._end_time = float(rows.time[-1])

    def save(self, path: Path, snapshot: Snapshot) -> Part:
        """Write the file under a draft's name, which the caller publishes. `snapshot` is the state at its end."""
        data = self._writer.finish({_SNAPSHOT_KEY: msgspec.json.encode(snapshot)})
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


def open_part(folder: Path, part: Part) -> Any:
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
    # It loads every remote file system that Arrow knows, which a command that only writes does not need.
    from pyarrow.parquet import ParquetFile

    return ParquetFile(data, thrift_string_size_limit=_FOOTER_BYTES)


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
