"""One part of a run: rows to Parquet, and back."""

import io
import os
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import xxhash

from tracesim.errors import InputError, typed
from tracesim.model.kinds import Model
from tracesim.trace.codebook import codebook_of
from tracesim.trace.manifest import Part, checksum
from tracesim.trace.rows import DTYPES, Rows, blank_rows, count_events, read_only
from tracesim.trace.spool import json_pieces

Snapshot = dict[str, Any]
_SNAPSHOT_KEY = b"tracesim.snapshot"
_FOOTER_BYTES = 2**30
_NO_ROWS = read_only(blank_rows((), 0))
# Each thread keeps the memory of the last part that it wrote, since fresh memory costs more than filling it does.
_spare = threading.local()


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

    def row_groups(self, data: pa.Buffer, wanted: list[str]) -> Iterator[dict[str, np.ndarray]]:
        """Yield those columns of each row group of a file."""
        # It loads numba, which a command that only checks parts does not need.
        from tracesim.trace.pages import PageReader

        pages = PageReader(memoryview(data).cast("B").toreadonly(), self._codebook)
        if pages.is_own:
            yield from pages.row_groups(wanted)
            return
        # The parts of format version 1 were written by pyarrow.
        file = _parquet_file(data)
        for group in range(file.num_row_groups):
            table = file.read_row_group(group, wanted, use_threads=False)
            yield {column: self._from_arrow(column, table[column].combine_chunks()) for column in wanted}

    def _from_arrow(self, column: str, array: pa.Array) -> np.ndarray:
        dtype = DTYPES[column]
        values: np.ndarray = np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * dtype.itemsize)
        return self._codebook.codes(column, array.dictionary.to_pylist())[values] if column in self.names else values


class PartWriter:
    """Gathers one part in memory. Each batch of whole events becomes a row group."""

    def __init__(self, layout: Layout) -> None:
        from tracesim.trace.parquet import ParquetWriter

        self._sink = vars(_spare).pop("sink", None) or io.BytesIO()
        self._writer = ParquetWriter(layout.schema, layout.labels, self._sink)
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
        digest, size = xxhash.xxh3_64(), 0
        try:
            with path.open("wb") as file:
                for piece in self._writer.finish(_SNAPSHOT_KEY, lambda: json_pieces(snapshot)):
                    digest.update(piece)
                    size += file.write(piece)
        except OSError:
            # On a full disk, half a part would only take up the room that is left.
            path.unlink(missing_ok=True)
            raise
        _spare.sink = self._sink
        return Part(path.name, self.rows, self._events, self._end_time, size, digest.hexdigest())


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
    return _parquet_file(_checked_bytes(folder, part))


def _checked_bytes(folder: Path, part: Part) -> pa.Buffer:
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
    return data


def _parquet_file(data: pa.Buffer) -> Any:
    # It loads every remote file system that Arrow knows, which most commands do not need.
    from pyarrow.parquet import ParquetFile

    return ParquetFile(data, thrift_string_size_limit=_FOOTER_BYTES)


def read_rows(folder: Path, part: Part, layout: Layout, skip: tuple[str, ...] = ()) -> Iterator[Rows]:
    """Yield a part's rows, read-only and unchecked: see `reading.sound_rows`. Columns in `skip` come back empty."""
    data = _checked_bytes(folder, part)
    for columns in layout.row_groups(data, [column for column in layout.schema.names if column not in skip]):
        for values in columns.values():
            values.flags.writeable = False
        yield _NO_ROWS._replace(**columns)


def read_snapshot(folder: Path, part: Part) -> Snapshot:
    """Return the state after a part's last row."""
    return msgspec.json.decode(open_part(folder, part).metadata.metadata[_SNAPSHOT_KEY])
