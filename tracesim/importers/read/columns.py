"""Reading the wanted columns of some tables into records."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from tracesim.errors import InputError
from tracesim.importers.options import MICROSECONDS, Options
from tracesim.importers.read.cells import BadCell, Numbers
from tracesim.importers.read.kinds import READ_ERRORS, unreadable
from tracesim.importers.read.names import NameCoder, read_ids, read_matches
from tracesim.importers.read.records import Field, Records, absent
from tracesim.importers.read.table import Table, plain, split_unit
from tracesim.importers.read.timeline import settle_times
from tracesim.importers.read.times import CLOCK, DATES, TimeReader
from tracesim.importers.summary import ImportSummary

_DTYPES = {"id": np.int64, "name": np.int16, "match": np.int16}
_TOTALS = ("total", "totals", "grandtotal")


def read_records(
    tables: list[tuple[Table, dict[str, int]]], fields: Mapping[str, Field], options: Options, summary: ImportSummary
) -> Records:
    """Read tables, each with the positions of its columns by role, leaving out blank rows and repeated headers."""
    roles = [role for role in fields if any(role in positions for _, positions in tables)]
    columns = {role: np.empty(0, _DTYPES.get(fields[role].kind, np.float64)) for role in roles}
    records, reader, read = Records(columns | {"row": np.empty(0, np.uint32)}), _CellReader(fields, roles, options), 0
    for table, positions in tables:
        records.tables.append((read, table))
        reader.begin(table, positions)
        first, before = read, len(records)
        try:
            for batch in table.batches(list(positions.values())):
                rows = np.arange(read, read + len(batch[0]), dtype=np.uint32)
                read += len(rows)
                cells, rows = _data_rows(table, positions, dict(zip(positions, batch, strict=True)), rows, summary)
                arrays = reader.convert(cells, rows - first)
                blank = np.logical_and.reduce([absent(values) for values in arrays.values()])
                summary.leave_out("blank", blank.sum())
                _append(records, arrays | {"row": rows}, ~blank)
        except (*READ_ERRORS, pl.exceptions.PolarsError) as error:
            raise unreadable(table.name, error) from None
        if len(records) == before:
            raise InputError(f"{table.name}: it has a header but no rows. Check that the simulation wrote its log.")
    summary.rows += read
    for role, coder in reader.names.items():
        records[role], records.names[role] = coder.finish(records[role], summary)
    settle_times(records, fields, reader.times.kind, reader.units, options, summary)
    return records


class _CellReader:
    """Turns batches of cells into arrays. Names, units and the kind of times carry over from table to table."""

    def __init__(self, fields: Mapping[str, Field], roles: list[str], options: Options) -> None:
        # How dates are read depends on the times, so they come last.
        self._fields, self._roles = fields, sorted(roles, key=lambda role: fields[role].kind == "date")
        self._options, self._numbers = options, Numbers(options, None)
        self.times = TimeReader(options, self._numbers)
        self.names = {role: NameCoder() for role in roles if fields[role].kind == "name"}
        self.units: dict[str, str | None] = {}

    def begin(self, table: Table, positions: dict[str, int]) -> None:
        self._table, self._headings = table, {role: table.header[n] for role, n in positions.items()}
        self._numbers = Numbers(self._options, table.separator)
        self.times = TimeReader(self._options, self._numbers, self.times.kind)
        self._table_units = {role: split_unit(heading)[1] for role, heading in self._headings.items()}

    def convert(self, cells: dict[str, pl.Series], rows: np.ndarray) -> dict[str, np.ndarray]:
        """`rows` has the position of each of the batch's rows in its table."""
        self._numbers.learn(
            [cells[role] for role in cells if self._fields[role].kind in ("time", "duration", "number")]
        )
        arrays = {}
        for role in self._roles:
            column = cells.get(role, pl.repeat(None, len(rows), dtype=pl.String, eager=True))
            try:
                arrays[role] = self._column(role, column)
            except BadCell as bad:
                raise InputError(
                    f"{self._table.where(int(rows[bad.index]))}, column '{self._headings[role]}': "
                    f"'{str(column[bad.index])[:80]}' {bad.problem}."
                ) from None
        return arrays

    def _column(self, role: str, cells: pl.Series) -> np.ndarray:
        match self._fields[role].kind:
            case "name":
                return self.names[role].codes(cells)
            case "id":
                return read_ids(cells)
            case "match":
                return read_matches(cells, self._fields[role].patterns)
            case "number":
                return self._numbers.numbers(cells)
            case "date":
                return self._days(cells)
            case "duration":
                values, self._table_units[role] = self.times.durations(cells, self._table_units.get(role))
                return self._in_first_unit(role, values)
        values = self.times.times(cells)
        return values if self.times.kind in (CLOCK, DATES) else self._in_first_unit(role, values)

    def _in_first_unit(self, role: str, values: np.ndarray) -> np.ndarray:
        own = self._table_units.get(role)
        first = self.units[role] = self.units.get(role) or own
        return values * (MICROSECONDS[own] / MICROSECONDS[first]) if own and first and own != first else values

    def _days(self, cells: pl.Series) -> np.ndarray:
        """Only times of day need their dates, so beside other times a column of dates may hold anything."""
        try:
            if self.times.kind != DATES:
                return self.times.days(cells)
        except BadCell as bad:
            if self.times.kind == CLOCK:
                bad.problem += ". To do without this column, give --date none"
                raise
        return np.full(len(cells), np.nan)


def _data_rows(
    table: Table, positions: dict[str, int], cells: dict[str, pl.Series], rows: np.ndarray, summary: ImportSummary
) -> tuple[dict[str, pl.Series], np.ndarray]:
    """Leave out the headers of files that were joined end to end, and a last row of totals."""
    skipped = np.ones(len(rows), bool)
    for role in list(cells)[-2:]:
        column = cells[role]
        skipped &= column.eq_missing(table.header[positions[role]]).to_numpy() if column.dtype == pl.String else False
    summary.leave_out("repeating the header", skipped.sum())
    if any(
        len(column) and plain(str(column[-1])) in _TOTALS and (column == column[-1]).sum() == 1
        for column in cells.values()
    ):
        summary.leave_out("of totals", 1)
        skipped[-1] = True
    if skipped.any():
        return {role: column.filter(~skipped) for role, column in cells.items()}, rows[~skipped]
    return cells, rows


def _append(records: Records, arrays: dict[str, np.ndarray], kept: np.ndarray) -> None:
    size, more = len(records), int(kept.sum())
    for role, values in arrays.items():
        # Growing in place lets the system move pages, where joining the batches would need the memory twice.
        records[role].resize(size + more, refcheck=False)
        records[role][size:] = values[kept]
