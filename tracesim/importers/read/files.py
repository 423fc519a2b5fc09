"""Opening a log, whichever kind of file or frame it is."""

import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from tracesim.errors import InputError, listing, suggest
from tracesim.importers.options import Options
from tracesim.importers.read.delimited import open_delimited
from tracesim.importers.read.table import BATCH_ROWS, HEADER_ROWS, HeaderScore, Table
from tracesim.importers.summary import ImportSummary

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def open_table(log: Any, label: str, options: Options, score: HeaderScore, summary: ImportSummary) -> Table:
    """Open a path or a frame. `label` names a frame in messages."""
    if isinstance(log, pl.LazyFrame):
        log = log.collect()
    if isinstance(log, pl.DataFrame):
        return _frame(label, log.columns, log, 0)
    if hasattr(log, "iloc") and hasattr(log, "columns"):
        return _pandas(label, log)
    if not isinstance(log, str | os.PathLike):
        raise InputError(f"{label}: a log is a path, or a polars or pandas frame, and not a {type(log).__name__}.")
    path = Path(log)
    if not os.path.isfile(path):
        found = "it is not an ordinary file" if os.path.exists(path) else "there is no such file"
        raise InputError(f"{path}: {found}. Name a CSV, Parquet or xlsx file.")
    try:
        with path.open("rb") as file:
            mark = file.read(4)
        if mark == b"PAR1":
            return _parquet(path)
        if mark in _WORKBOOK_MARKS:
            return _workbook(path, options.sheet, score, summary)
        return open_delimited(path, options.encoding, score, summary)
    except (OSError, pa.ArrowException) as error:
        raise unreadable(str(path), error) from None


def unreadable(name: str, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or str(error).partition("\n")[0].rstrip(".")
    return InputError(f"{name}: cannot read it: {cause}. Check the file, or export the log again.")


def _frame(name: str, header: list[str], frame: pl.DataFrame, first_row: int) -> Table:
    def batches(wanted: list[int]) -> Iterator[list[pl.Series]]:
        for batch in frame.iter_slices(BATCH_ROWS):
            yield [batch.to_series(n) for n in wanted]

    return Table(name, header, batches, first_row)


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


def _workbook(path: Path, sheet: str | None, score: HeaderScore, summary: ImportSummary) -> Table:
    import fastexcel

    # It would print a line for each empty column.
    logging.getLogger("fastexcel.types.dtype").setLevel(logging.ERROR)
    try:
        book = fastexcel.read_excel(path.read_bytes())
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f"{path}: it has no sheet '{sheet}'. {suggest(sheet, book.sheet_names)}")
        headers: dict[str, tuple[int, list[str]]] = {}
        for name in book.sheet_names if sheet is None else [sheet]:
            top = book.load_sheet(name, header_row=None, skip_rows=0, n_rows=HEADER_ROWS, dtypes="string")
            rows = [[cell or "" for cell in row] for row in top.to_polars().iter_rows()]
            if rows:
                headers[name] = max(enumerate(rows), key=lambda found: (score(found[1]), sum(map(bool, found[1]))))
        if not headers:
            raise InputError(f"{path}: the workbook is empty. Check that the simulation wrote its log.")
        best = max(score(header) for _, header in headers.values())
        names = [name for name, (_, header) in headers.items() if score(header) == best]
        if best and len(names) > 1:
            raise InputError(f"{path}: several sheets hold a log: {listing(names)}. Choose one with --sheet.")
        skipped, header = headers[names[0]]
        frame = book.load_sheet(names[0], header_row=None, skip_rows=skipped + 1, schema_sample_rows=None).to_polars()
    except fastexcel.FastExcelError as error:
        raise unreadable(str(path), error) from None
    if len(headers) > 1:
        summary.remarks.append(f"{path}: only the sheet '{names[0]}' was read.")
    summary.rows += skipped
    summary.leave_out("above the header", skipped)
    return _frame(str(path), header, frame, skipped + 2)
