"""A sheet of a workbook as a table."""

import logging
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl

from tracesim.errors import InputError, listing, suggest
from tracesim.importers.read.kinds import other_kind, unreadable
from tracesim.importers.read.table import HEADER_ROWS, HeaderScore, Table
from tracesim.importers.summary import ImportSummary

MOST_BYTES = 2 * 10**9
# The reader holds every cell between a sheet's corners, at 32 bytes each. Past this many, most must be in use.
_MOST_SPARSE_CELLS = 2**24
_LEAST_SHARE_IN_USE = 0.25
_BLOCK_BYTES = 2**23
_FILLED_CELL = r"<(?:\w+:)?c [^<>]*[^/<>]>"
# A cell that holds only a time of day is read as that time on this day.
_DAY_ZERO = datetime(1899, 12, 31)
_ERRORS = {"Div0": "#DIV/0!", "NA": "#N/A", "Name": "#NAME?"}
_OTHER_ARCHIVES = {"word/": "a Word document", "ppt/": "a PowerPoint file", "Index/": "a Numbers or Pages file"}


def open_workbook(path: Path, sheet: str | None, score: HeaderScore, summary: ImportSummary) -> Table:
    import fastexcel

    # It would print a line for each empty column.
    logging.getLogger("fastexcel.types.dtype").setLevel(logging.ERROR)
    try:
        _check_archive(path)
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
        loaded = book.load_sheet(names[0], header_row=None, skip_rows=skipped + 1, schema_sample_rows=None)
        cells, errors = loaded.to_arrow_with_errors()
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise unreadable(str(path), error) from None
    if len(headers) > 1:
        summary.remarks.append(f"{path}: only the sheet '{names[0]}' was read.")
    summary.above_header(skipped)

    def batches(wanted: list[int]) -> Iterator[list[pl.Series]]:
        if errors:
            _refuse_errors(table, errors.errors, wanted)
        if len(cells):
            yield [_without_day_zero(pl.Series(cells.column(n))) for n in wanted]

    table = Table(str(path), header, batches, skipped + 2)
    return table


def _refuse_errors(table: Table, errors: list[Any], wanted: list[int]) -> None:
    """The reader leaves a cell with an error empty, and an empty cell has a meaning in a log."""
    for error in errors:
        row, column = error.offset_position
        if column in wanted and (kind := re.search(r"Error\((\w+)\)", error.detail)):
            raise InputError(
                f"{table.where(row)}, column '{table.header[column]}': it holds the error "
                f"{_ERRORS.get(kind[1], f'#{kind[1].upper()}!')}. Correct the formula, or empty the cell."
            )


def _without_day_zero(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.String:
        return cells.str.strip_prefix(f"{_DAY_ZERO:%Y-%m-%d} ")
    if cells.dtype == pl.Datetime and (cells.dt.year() <= _DAY_ZERO.year + 1).all():
        return cells - _DAY_ZERO
    return cells


def _check_archive(path: Path) -> None:
    """Refuse a zip file that is no workbook, or for which the reader would ask for too much memory and abort."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        if not any(name.startswith("xl/") or name == "content.xml" for name in names):
            for folder, kind in _OTHER_ARCHIVES.items():
                if any(name.startswith(folder) for name in names):
                    raise other_kind(path, kind)
            raise other_kind(path, f"a zip archive (of {listing(names, 3)})", "Unpack it, and import the log inside")
        if "xl/workbook.bin" in names:
            raise other_kind(path, "a binary workbook (xlsb)", "Save it as xlsx")
        if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
            raise InputError(f"{path}: it unpacks to more than the limit of {MOST_BYTES / 1e9:g} GB. Save it as CSV.")
        for name in names:
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                _check_extent(path, archive, name)


def _check_extent(path: Path, archive: zipfile.ZipFile, member: str) -> None:
    """Find the sheet's corner from its cells, since the size that it declares counts empty ones and may be wrong."""
    filled, lowest, rightmost, rest = 0, (0, ""), (0, ""), ""
    with archive.open(member) as file:
        while block := file.read(_BLOCK_BYTES):
            text, _, rest = (rest[-_BLOCK_BYTES:] + block.decode("latin-1")).rpartition(">")
            tags = pl.Series([text + ">"]).str.extract_all(_FILLED_CELL)[0]
            cells = tags.str.extract(r"""\sr=["']([A-Z]{1,7}\d{1,10})["']""").drop_nulls()
            if cells.is_empty():
                continue
            filled += len(cells)
            letters, rows = cells.str.extract("([A-Z]+)"), cells.str.extract(r"(\d+)").cast(pl.Int64)
            right = max(letters.unique(), key=_column_number)
            lowest = max(lowest, (rows.max(), cells[rows.arg_max()]))
            rightmost = max(rightmost, (_column_number(right), cells.filter(letters == right)[0]))
    if lowest[0] * rightmost[0] > max(_MOST_SPARSE_CELLS, filled / _LEAST_SHARE_IN_USE):
        corners = " and ".join(dict.fromkeys((lowest[1], rightmost[1])))
        raise InputError(
            f"{path}: a sheet ({Path(member).stem}) has {filled:,} cells in use, but reaches as far as {corners}, "
            "which is too large to read. Delete the stray cells, or save the log's sheet as CSV."
        )


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
