"""A log's columns as arrays, by their role in its layout."""

import bisect
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from tracesim import limits
from tracesim.errors import InputError
from tracesim.importers.options import MICROSECONDS, Options
from tracesim.importers.read.cells import BadCell, Numbers, as_text
from tracesim.importers.read.files import unreadable
from tracesim.importers.read.table import Table, plain
from tracesim.importers.summary import ImportSummary

MISSING = -1
NO_ID = np.iinfo(np.int64).min
_MOST_NAMES = max(limits.PLACES, limits.SHARDS)


class Field(NamedTuple):
    """A column that a layout reads, with its headings in order of preference."""

    kind: Literal["time", "number", "id", "name"]
    headings: str
    required: bool = True


_DTYPES = {"time": np.float64, "number": np.float64, "id": np.int64, "name": np.int16}


@dataclass
class Records:
    """Arrays of one length. "row" says where each entry came from, and a column of names holds positions in `names`."""

    columns: dict[str, np.ndarray]
    names: dict[str, list[str]] = field(default_factory=dict)
    # For each table, the value of "row" at which it begins.
    tables: list[tuple[int, Table]] = field(default_factory=list)
    dated: bool = False

    def __getitem__(self, role: str) -> np.ndarray:
        return self.columns[role]

    def __setitem__(self, role: str, values: np.ndarray) -> None:
        self.columns[role] = values

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def keep(self, which: np.ndarray) -> None:
        """Select or reorder entries, a column at a time so that memory is not doubled."""
        if which.dtype != bool or not which.all():
            for role in self.columns:
                self[role] = self[role][which]

    def table_numbers(self) -> np.ndarray:
        return (np.searchsorted([start for start, _ in self.tables], self["row"], "right") - 1).astype(np.int32)

    def where(self, entry: int | np.integer) -> str:
        row = int(self["row"][entry])
        start, table = self.tables[bisect.bisect_right(self.tables, row, key=lambda found: found[0]) - 1]
        return f"{table.name}, row {row - start + table.first_row}"

    def first(self, marked: np.ndarray) -> int:
        """Return the marked entry that stands first in the log."""
        entries = np.flatnonzero(marked)
        return int(entries[self["row"][entries].argmin()])

    def refuse(self, marked: np.ndarray, problem: str) -> None:
        if marked.any():
            others = int(marked.sum()) - 1
            more = f" The same holds for {others:,} more." if others else ""
            raise InputError(f"{self.where(self.first(marked))}: {problem}{more}")

    def require(self, *roles: str) -> None:
        for role in roles:
            self.refuse(absent(self[role]), f"its {role} is missing. Fill it in, or remove the row.")

    def coded(self, role: str, meanings: Mapping[str, int], default: int) -> np.ndarray:
        """Translate a column of names, whatever their letter case and punctuation."""
        return np.array([*(meanings.get(plain(name), default) for name in self.names[role]), default], np.int8)[
            self[role]
        ]


def absent(values: np.ndarray) -> np.ndarray:
    return np.isnan(values) if values.dtype.kind == "f" else values == (NO_ID if values.itemsize == 8 else MISSING)


def natural(name: str) -> list[tuple[int, str]]:
    """A key that sorts node2 before node10."""
    return [(len(piece) * piece.isdigit(), piece) for piece in re.split(r"(\d+)", name.casefold())]


class _Names:
    """Numbers the names of a column. Spellings that differ only in letter case or a last full stop are one name."""

    def __init__(self) -> None:
        self._codes: dict[str, int] = {}
        self._spellings: list[Counter[str]] = []

    def codes(self, cells: pl.Series) -> np.ndarray:
        cells = cells.cast(pl.String).fill_null("").rename("cell")
        seen = cells.value_counts()
        codes = []
        for name, count in zip(as_text(seen["cell"]), seen["count"], strict=True):
            if name is None:
                codes.append(MISSING)
                continue
            key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
            codes.append(self._codes.setdefault(key, len(self._codes)))
            if len(self._codes) > _MOST_NAMES:
                raise BadCell(cells.is_not_null(), f"is one of over {_MOST_NAMES:,} names, the limit. Check the column")
            if codes[-1] == len(self._spellings):
                self._spellings.append(Counter())
            self._spellings[codes[-1]][name] += count
        return cells.replace_strict(seen["cell"], codes, return_dtype=pl.Int16).to_numpy()

    def finish(self, codes: np.ndarray, summary: ImportSummary) -> tuple[np.ndarray, list[str]]:
        """Renumber in the order of the names, so that the order of the rows does not matter."""
        names = [max(sorted(spellings), key=spellings.__getitem__) for spellings in self._spellings]
        for name, spellings in zip(names, self._spellings, strict=True):
            if len(spellings) > 1:
                summary.remarks.append(f"The spellings {' and '.join(sorted(spellings))} were all read as {name}.")
        order = sorted(range(len(names)), key=lambda n: natural(names[n]))
        return np.append(np.argsort(order), MISSING).astype(np.int16)[codes], [names[n] for n in order]


def _ids(cells: pl.Series) -> np.ndarray:
    """Keep whole numbers and hash other text, since ten million strings would not fit in memory."""
    if cells.dtype.is_signed_integer():
        return cells.cast(pl.Int64).fill_null(NO_ID).to_numpy()
    if cells.dtype == pl.String and cells.str.contains(r"^[1-9][0-9]{0,17}$").all():
        return _ids(cells.cast(pl.Int64))
    text = as_text(cells)
    whole = text.cast(pl.Int64, strict=False)
    hashed = text.hash().reinterpret(signed=True).set(text.is_null(), NO_ID)
    return whole.zip_with((whole.cast(pl.String) == text).fill_null(False), hashed).to_numpy()


def read_records(
    tables: list[tuple[Table, dict[str, int]]], fields: Mapping[str, Field], options: Options, summary: ImportSummary
) -> Records:
    """Read tables, each with the positions of its columns by role, leaving out blank rows and repeated headers."""
    roles = [role for role in fields if any(role in positions for _, positions in tables)]
    records = Records(
        {role: np.empty(0, _DTYPES[fields[role].kind]) for role in roles} | {"row": np.empty(0, np.uint32)}
    )
    names = {role: _Names() for role in roles if fields[role].kind == "name"}
    read, kind = 0, None
    for table, positions in tables:
        records.tables.append((read, table))
        numbers = Numbers(options, table.separator)
        numbers.kind, before = kind, len(records)
        try:
            for batch in table.batches(list(positions.values())):
                cells = dict(zip(positions, batch, strict=True))
                rows = np.arange(read, read + len(batch[0]), dtype=np.uint32)
                read += len(rows)
                repeats = _repeated_headers(table, positions, cells)
                summary.leave_out("repeating the header", repeats.sum())
                if _ends_in_totals(cells):
                    summary.leave_out("of totals", 1)
                    repeats[-1] = True
                if repeats.any():
                    cells, rows = {role: column.filter(~repeats) for role, column in cells.items()}, rows[~repeats]
                numbers.learn([cells[role] for role in cells if fields[role].kind in ("time", "number")])
                arrays = {}
                for role in roles:
                    column = cells.get(role, pl.repeat(None, len(rows), dtype=pl.String, eager=True))
                    readers = {"time": numbers.times, "number": numbers.numbers, "id": _ids}
                    try:
                        arrays[role] = (names[role].codes if role in names else readers[fields[role].kind])(column)
                    except BadCell as bad:
                        row = int(rows[bad.index]) - records.tables[-1][0] + table.first_row
                        raise InputError(
                            f"{table.name}, row {row}, column '{table.header[positions[role]]}': "
                            f"'{str(column[bad.index])[:80]}' {bad.problem}."
                        ) from None
                blank = np.logical_and.reduce([absent(values) for values in arrays.values()])
                summary.leave_out("blank", blank.sum())
                _append(records, arrays | {"row": rows}, ~blank)
        except (OSError, pa.ArrowException, pl.exceptions.PolarsError) as error:
            raise unreadable(table.name, error) from None
        if len(records) == before:
            raise InputError(f"{table.name}: it has a header but no rows. Check that the simulation wrote its log.")
        kind = numbers.kind
    summary.rows += read
    for role, coder in names.items():
        records[role], records.names[role] = coder.finish(records[role], summary)
    if kind not in (None, "numbers"):
        _count_from_first([records[role] for role in roles if fields[role].kind == "time"], options.time_unit)
        records.dated = True
        summary.remarks.append(f"The times are {kind}, so results are in {options.time_unit}.")
    return records


def _repeated_headers(table: Table, positions: dict[str, int], cells: dict[str, pl.Series]) -> np.ndarray:
    """Mark the headers of files that were joined end to end."""
    same = np.ones(len(next(iter(cells.values()))), bool)
    for role in list(cells)[-2:]:
        column = cells[role]
        same &= column.eq_missing(table.header[positions[role]]).to_numpy() if column.dtype == pl.String else False
    return same


def _ends_in_totals(cells: dict[str, pl.Series]) -> bool:
    return any(
        len(column)
        and plain(str(column[-1])) in ("total", "totals", "grandtotal")
        and (column == column[-1]).sum() == 1
        for column in cells.values()
    )


def _append(records: Records, arrays: dict[str, np.ndarray], kept: np.ndarray) -> None:
    size, more = len(records), int(kept.sum())
    for role, values in arrays.items():
        # Growing in place lets the system move pages, where joining the batches would need the memory twice.
        records[role].resize(size + more, refcheck=False)
        records[role][size:] = values[kept]


def _count_from_first(times: list[np.ndarray], unit: str) -> None:
    first = np.fmin.reduce([np.fmin.reduce(values) for values in times])
    for values in times:
        values -= first
        values /= MICROSECONDS[unit]
