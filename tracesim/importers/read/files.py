"""Opening a log, whichever kind of file or frame it is."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from tracesim.errors import InputError
from tracesim.files.textfile import marked_encoding
from tracesim.importers.options import Options
from tracesim.importers.read.aligned import open_fixed_width, open_swf
from tracesim.importers.read.delimited import HEAD_BYTES, TextFile, open_delimited
from tracesim.importers.read.kinds import (
    READ_ERRORS,
    READABLE,
    is_xml,
    open_stream,
    refuse_binary,
    refuse_text,
    unreadable,
)
from tracesim.importers.read.number_table import open_numbers
from tracesim.importers.read.table import BATCH_ROWS, HeaderScore, Table
from tracesim.importers.read.workbook import open_workbook
from tracesim.importers.read.xes import open_xes
from tracesim.importers.summary import ImportSummary

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def open_table(
    log: Any, label: str, options: Options, score: HeaderScore, summary: ImportSummary, of_numbers: bool = False
) -> Table:
    """Open a path or a frame. `label` names a frame in messages. A text file `of_numbers` needs no header."""
    if isinstance(log, pl.LazyFrame):
        log = log.collect()
    if isinstance(log, pl.DataFrame):
        return _polars(label, log)
    if hasattr(log, "iloc") and hasattr(log, "columns"):
        return _pandas(label, log)
    if not isinstance(log, str | os.PathLike):
        raise InputError(f"{label}: a log is a path, or a polars or pandas frame, and not a {type(log).__name__}.")
    path = Path(log)
    if not os.path.isfile(path):
        found = "it is not an ordinary file" if os.path.exists(path) else "there is no such file"
        raise InputError(f"{path}: {found}. Name a {READABLE} file.")
    try:
        return _open_file(path, options, score, summary, of_numbers)
    except READ_ERRORS as error:
        raise unreadable(str(path), error) from None


def _open_file(path: Path, options: Options, score: HeaderScore, summary: ImportSummary, of_numbers: bool) -> Table:
    with path.open("rb") as file:
        mark = file.read(4)
    if mark == b"PAR1":
        return _parquet(path)
    if mark in _WORKBOOK_MARKS:
        return open_workbook(path, options.sheet, score, summary)
    with open_stream(path) as stream:
        head = stream.read(HEAD_BYTES)
    refuse_binary(path, head)
    text = head.decode(marked_encoding(head) or "utf-8", errors="replace").lstrip()
    if is_xml(text):
        return open_xes(path)
    refuse_text(path, text)
    source = TextFile(path, head, options.encoding, summary)
    if of_numbers:
        return open_numbers(source, options.decimal)
    return open_swf(source) or open_fixed_width(source, score, summary) or open_delimited(source, score, summary)


def _polars(name: str, frame: pl.DataFrame) -> Table:
    def batches(wanted: list[int]) -> Iterator[list[pl.Series]]:
        for batch in frame.iter_slices(BATCH_ROWS):
            yield [batch.to_series(n) for n in wanted]

    return Table(name, frame.columns, batches, 0)


def _pandas(name: str, frame: Any) -> Table:
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)

    def series(column: Any) -> pl.Series:
        try:
            return pl.Series(pa.array(column, from_pandas=True))
        except (pa.ArrowException, OverflowError):
            # Ciw mixes False with numbers in one column.
            return pl.Series(pa.array(column.astype(str), from_pandas=True))

    def batches(wanted: list[int]) -> Iterator[list[pl.Series]]:
        for start in range(0, len(frame), BATCH_ROWS):
            yield [series(frame.iloc[start : start + BATCH_ROWS, n]) for n in wanted]

    return Table(name, [str(column) for column in frame.columns], batches, 0)


def _parquet(path: Path) -> Table:
    header = pq.read_schema(path).names

    def batches(wanted: list[int]) -> Iterator[list[pl.Series]]:
        with pq.ParquetFile(path, page_checksum_verification=True, pre_buffer=False) as file:
            for batch in file.iter_batches(BATCH_ROWS, columns=list({header[n] for n in wanted})):
                yield [pl.Series(batch.column(header[n])) for n in wanted]

    return Table(str(path), header, batches, 1)
