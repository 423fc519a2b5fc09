"""Writing a table to a Parquet or CSV file: atomically, and in bounded memory."""

import itertools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from tracesim.files.output import check_output, drafting

ROW_GROUP_BYTES = 2**26
# A spreadsheet reads a cell that begins with one of these as a formula, even in quotes.
_FORMULA_MARKS = "=+-@\t\r"


def check_table_path(path: Path, force: bool) -> None:
    """Refuse a path that `write_table` would refuse. Call it before long work."""
    check_output(path, (".parquet", ".csv"), force)


def write_table(path: Path, batches: Iterable[pa.RecordBatch], force: bool) -> int:
    """Write Parquet or CSV, as the name's ending says, and return the number of rows.

    The first batch gives the columns, so a table without rows needs one empty batch. In CSV, a heading or text that a
    spreadsheet would run as a formula gets an apostrophe in front.
    """
    check_table_path(path, force)
    remaining = iter(batches)
    first = next(remaining, None)
    if first is None:
        first = pa.RecordBatch.from_arrays([], names=[])
    write = _write_csv if path.suffix.lower() == ".csv" else _write_parquet
    with drafting(path, force) as draft, pa.OSFile(os.fsencode(draft), "wb") as file:
        return write(file, first.schema, itertools.chain([first], remaining))


def _write_parquet(file: pa.NativeFile, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> int:
    floats = [field.name for field in schema if pa.types.is_floating(field.type)]
    others = [field.name for field in schema if not pa.types.is_floating(field.type)]
    rows = 0
    with pq.ParquetWriter(
        file, schema, compression="lz4", use_dictionary=others, use_byte_stream_split=floats, write_page_checksum=True
    ) as writer:
        for group in _row_groups(batches):
            writer.write_table(group)
            rows += group.num_rows
            del group  # Otherwise two groups are held while the next is gathered.
    return rows


def _row_groups(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    """Join small batches, because the writer keeps a description of every row group in memory."""
    held, size = [], 0
    for batch in batches:
        held.append(batch)
        size += batch.nbytes
        if size >= ROW_GROUP_BYTES:
            yield pa.Table.from_batches(held)
            held, size = [], 0
    if held:
        yield pa.Table.from_batches(held)


def _write_csv(file: pa.NativeFile, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> int:
    from pyarrow import csv

    names = [f"'{name}" if name.startswith(tuple(_FORMULA_MARKS)) else name for name in schema.names]
    rows = 0
    for number, batch in enumerate(batches):
        safe = pa.RecordBatch.from_arrays([_escape_formulas(column) for column in batch.columns], names=names)
        csv.write_csv(safe, file, csv.WriteOptions(include_header=number == 0))
        rows += batch.num_rows
    return rows


def _escape_formulas(column: pa.Array) -> pa.Array:
    """Put an apostrophe before each text that a spreadsheet would run as a formula."""
    import pyarrow.compute as pc

    if pa.types.is_dictionary(column.type):
        return _escape_formulas(column.dictionary).take(column.indices)
    if pa.types.is_string_view(column.type):
        column = column.cast(pa.large_string())
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        marks = _FORMULA_MARKS.replace("-", r"\-")
        return pc.replace_substring_regex(column, f"^([{marks}])", r"'\1")
    return column
