"""A run's plain columns in files."""

import itertools
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from tracesim.errors import InputError
from tracesim.files.durable import make_folder
from tracesim.files.run_folder import PARTS
from tracesim.files.tablefile import ROW_GROUP_BYTES, check_table_path, write_table
from tracesim.trace.run import Run, manifest_of
from tracesim.trace.writer import WIDE_FOLDER
from tracesim.wide.table import EventTable

WIDE_COLUMN_LIMIT = 1_000
# Parquet's writer keeps about a kilobyte for each column of each row group until the file is closed.
_COLUMN_CHUNKS = 250_000
_SOURCE_KEY = b"tracesim.part"


class TooWide(InputError):
    """The run has too many plain columns to keep them beside its trace."""


def export(run: Run, path: Path, wanted: range, force: bool, progress: Callable[[float], None] | None = None) -> int:
    """Write the wanted rows to a Parquet or CSV file, and return the number of columns."""
    check_table_path(path, force)
    table = EventTable(run, wanted)
    columns = len(table.schema)
    most_rows = _COLUMN_CHUNKS * ROW_GROUP_BYTES // (8 * columns**2)
    if path.suffix.lower() == ".parquet" and len(wanted) > most_rows:
        raise InputError(
            f"{path}: a Parquet file of {columns:,} columns has a limit of {most_rows:,} rows, and {len(wanted):,} "
            "are asked for. Choose fewer with --rows, or write CSV."
        )

    def reported() -> Iterator[pa.RecordBatch]:
        done = 0
        for batch in table.batches():
            yield batch
            done += batch.num_rows
            if progress:
                progress(done / max(1, len(wanted)))

    write_table(path, reported(), force)
    return columns


def write_wide_parts(run: Run) -> None:
    """Bring RUN/wide up to date: a file for each part, all with the same columns. The caller holds the run's lock.

    A file is written again only if its part has changed, or if the run now needs other columns.
    """
    table = EventTable(run, range(run.events), WIDE_COLUMN_LIMIT, may_cut=True)
    if table.cut_short:
        raise TooWide(
            f"{run.path}: --wide has a limit of {WIDE_COLUMN_LIMIT:,} columns, and this run's jobs and clocks need "
            "more. The trace itself is kept; `tracesim export` with --rows gives the plain columns of a stretch."
        )
    folder, shards = run.path / WIDE_FOLDER, manifest_of(run).shards
    make_folder(folder)
    listed = {part.file for shard in shards for part in shard.parts if part.events}
    for file in [*folder.glob(PARTS), *folder.glob(".draft-*.tmp")]:
        if file.name not in listed:
            file.unlink()
    for (shard, number), pieces in itertools.groupby(table.pieces(), lambda piece: (piece.shard, piece.part)):
        part = shards[shard].parts[number]
        source = {_SOURCE_KEY: part.checksum.encode()}
        if _is_current(folder / part.file, table.schema, source):
            for piece in pieces:
                table.pass_over(piece)
        else:
            batches = (table.tabulate(piece).replace_schema_metadata(source) for piece in pieces)
            write_table(folder / part.file, batches, force=True)


def _is_current(path: Path, schema: pa.Schema, source: dict[bytes, bytes]) -> bool:
    try:
        with pa.OSFile(os.fsencode(path)) as file:
            found = pq.read_schema(file)
    except (OSError, pa.ArrowException):
        return False
    return found.equals(schema) and found.metadata == source
