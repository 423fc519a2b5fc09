"""Cells as text, as numbers and as times. What could be read in two ways is an error."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from tracesim.importers.options import Options

# Ciw writes False where a value does not apply.
_MISSING = ["", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "-", "–", "—", "\\n"]
_MISSING_NUMBER = [*_MISSING, "false"]
_CLOCK = r"^(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$"
_ZONE = r"\d:\d\d(:\d\d(\.\d+)?)? ?(Z|UTC|[+-]\d\d(:?\d\d)?)$"
_HOURS = (" %H:%M:%S%.f", " %H:%M", " %I:%M:%S%.f %p", " %I:%M %p", " %H:%M:%S%.f%#z", " %H:%M%#z", "")
_DAY_FIRST, _MONTH_FIRST = ("%d/%m/%Y", "%d-%m-%Y"), ("%m/%d/%Y", "%m-%d-%Y")
_PLAIN_DAYS = ("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d %b %Y", "%d-%b-%Y", "%b %d, %Y", "%B %d, %Y", "%d %B %Y")


class BadCell(Exception):
    """The first marked cell of a batch cannot be read. `problem` ends a sentence about its value."""

    def __init__(self, marked: pl.Series, problem: str) -> None:
        self.index = int(marked.arg_true()[0])
        self.problem = problem


def as_text(cells: pl.Series) -> pl.Series:
    """Return trimmed text, null where missing. A whole number reads the same whether or not it was saved as 7.0."""
    if cells.dtype.is_integer():
        return cells.cast(pl.String)
    text = cells.cast(pl.String)
    if text.str.contains(r"[^0-9A-Za-z_-]").any():
        text = text.str.normalize("NFC").str.replace_all("[\u200b\ufeff]", "").str.replace_all(r"\s\s+|[^\S ]", " ")
        text = text.str.strip_chars().str.strip_prefix("'").str.replace(r"^(-?\d+)[.,]0$", "$1")
    return _without(text, _MISSING)


def _without(text: pl.Series, words: list[str]) -> pl.Series:
    missing = text.str.contains(f"(?i)^(?:{'|'.join(map(re.escape, words))})$")
    return text.set(missing.fill_null(False), None) if missing.any() else text


class Numbers:
    """Reads one table's numbers and times, which all keep to one convention. Date-times become microseconds."""

    def __init__(self, options: Options, separator: str | None) -> None:
        self._decimal = options.decimal
        self._separator = separator
        self._format = options.time_format
        self._days: tuple[str, ...] = ()
        self.kind: str | None = None

    def learn(self, columns: Sequence[pl.Series]) -> None:
        """Settle the decimal mark from a batch of all the numeric columns, if they show it."""
        texts = [cells for cells in columns if cells.dtype == pl.String]
        if self._decimal or not texts:
            return
        text = pl.concat([cells.rename("") for cells in texts])
        text = text.filter(text.str.contains(r"^[^:]*[.,][^:]*$")).str.strip_chars()
        for mark, other in (".,", ",."):
            # Only 1,234 and its like could be read either way.
            marked = text.filter(text.str.contains(rf"^[-+−]?[\d{other} '’\xa0\u202f]*[{mark}]\d+([eE][-+]?\d+)?$"))
            if not marked.str.contains(rf"^[-+−]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$").all():
                self._decimal = mark
                return
        if self._separator == ";" and text.str.contains(r"^-?\d+,\d+$").any():
            self._decimal = ","

    def numbers(self, cells: pl.Series) -> np.ndarray:
        values, unread = self._numbers(cells)
        if unread.is_not_null().any():
            raise self._not_a_number(unread, "is not a number. Correct it")
        return values.to_numpy()

    def times(self, cells: pl.Series) -> np.ndarray:
        if cells.dtype.is_temporal():
            return self._agree(
                _microseconds(cells), "clock times" if cells.dtype in (pl.Time, pl.Duration) else "dates"
            )
        if self._format and not cells.dtype.is_numeric():
            return self._dates(_without(as_text(cells), _MISSING_NUMBER))
        values, unread = self._numbers(cells)
        if not unread.is_not_null().any():
            if values.is_infinite().any():
                raise BadCell(values.is_infinite(), "is not a finite time. Leave the cell empty if there is none")
            return self._agree(values, "numbers")
        if values.is_finite().any() or not unread.str.contains(r"\d:\d|\d[-/. ]\w+[-/., ]+\d|\d, \d").any():
            raise self._not_a_number(unread, "is not a time like the others. Correct it, or leave the cell empty")
        if unread.str.contains(_CLOCK).all():
            hours, minutes, seconds = (unread.str.extract(_CLOCK, n).cast(pl.Float64) for n in (1, 2, 3))
            return self._agree(((hours * 3600 + minutes * 60 + seconds.fill_null(0)) * 1e6).round(), "clock times")
        return self._dates(unread)

    def _numbers(self, cells: pl.Series) -> tuple[pl.Series, pl.Series]:
        """Return the values, and the text of the cells that are neither numbers nor missing."""
        nothing = pl.Series([], dtype=pl.String)
        if cells.dtype == pl.Boolean:
            cells = cells.cast(pl.String)
        if cells.dtype.is_numeric() or cells.dtype == pl.Null:
            return cells.cast(pl.Float64), nothing
        text = cells.cast(pl.String)
        if self._decimal != ",":
            values = text.cast(pl.Float64, strict=False)
            if not values.has_nulls() or not _without(text.filter(values.is_null()), _MISSING_NUMBER).count():
                return values, nothing
        text = _without(text.str.strip_chars().str.strip_prefix("'"), _MISSING_NUMBER)
        digits = text.str.replace("−", "-", literal=True)
        if self._decimal:
            group = "[, '’\xa0\u202f]" if self._decimal == "." else "[. '’\xa0\u202f]"
            grouped = digits.str.contains(rf"^[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+([{self._decimal}]\d*)?$")
            if grouped.any():
                digits = digits.str.replace_all(group, "").zip_with(grouped.fill_null(False), digits)
        if self._decimal == ",":
            digits = digits.str.replace(".", "?", literal=True).str.replace(",", ".", literal=True)
        values = digits.cast(pl.Float64, strict=False)
        return values, text.set(values.is_not_null(), None)

    def _not_a_number(self, unread: pl.Series, problem: str) -> BadCell:
        if unread.drop_nulls().head(1).str.contains(r"^-?\d[\d.,]*$").all():
            problem = "has an unclear decimal mark. Use one mark throughout, and name it with --decimal"
        return BadCell(unread.is_not_null(), problem)

    def _dates(self, text: pl.Series) -> np.ndarray:
        present = text.is_not_null()
        if self._format:
            try:
                values = _parse(text, [self._format.replace(".%f", "%.f")])
            except pl.exceptions.PolarsError:
                raise BadCell(present, f"cannot be read with '{self._format}'. Correct --time-format") from None
        else:
            text = text.str.replace(r"(\d)[Tt](\d)", "$1 $2").str.replace(r" ?(UTC|[Zz])$", "+00:00")
            values = _parse(text, [day + hour for day in _PLAIN_DAYS for hour in _HOURS])
            if (present & values.is_null()).any():
                values = values.fill_null(self._slashed(text.set(values.is_not_null(), None)))
        if (present & values.is_null()).any():
            raise BadCell(
                present & values.is_null(), "is not a date-time that can be read. Correct it, or give --time-format"
            )
        zoned = text.str.contains(_ZONE)
        if zoned.any() and not zoned.all():
            raise BadCell(~zoned, "has no time zone, though other times have. Write all times in one way")
        return self._agree(values, "dates")

    def _slashed(self, text: pl.Series) -> pl.Series:
        """Read dates such as 01/02/2024 in the one order of day and month that fits them all."""
        text = text.str.replace(r"^(\d\d?/\d\d?/)(\d\d)\b", "${1}20$2")
        orders = [self._days] if self._days else [_DAY_FIRST, _MONTH_FIRST]
        readings = [_parse(text, [day + hour for day in days for hour in _HOURS]) for days in orders]
        best = min(range(len(orders)), key=lambda n: readings[n].null_count())
        if readings[0].null_count() != readings[-1].null_count():
            self._days = orders[best]
        elif (readings[0] != readings[-1]).any():
            raise BadCell(
                readings[0] != readings[-1],
                "could have the day or the month first. Say which, as in --time-format '%d/%m/%Y %H:%M:%S'",
            )
        return readings[best]

    def _agree(self, values: pl.Series, kind: str) -> np.ndarray:
        if values.is_finite().any():
            if self.kind not in (None, kind):
                raise BadCell(values.is_finite(), f"is not like the other times, which are {self.kind}. Correct it")
            self.kind = kind
        return values.to_numpy()


def _parse(text: pl.Series, formats: list[str]) -> pl.Series:
    """Read each cell with the first format that fits some cell which is still unread."""
    values = pl.repeat(None, len(text), dtype=pl.Float64, eager=True)
    for form in formats:
        pending = text.filter(values.is_null()).drop_nulls()
        if pending.is_empty():
            break
        if len(formats) == 1 or pending.head(50).str.to_datetime(form, time_unit="us", strict=False).count():
            read = text.str.to_datetime(form, time_unit="us", strict=False)
            # Polars would take 01/02/24 for a day of the year 1.
            values = values.fill_null(_microseconds(read).set((read.dt.year() < 1000).fill_null(False), None))
    return values


def _microseconds(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.Time:
        return cells.cast(pl.Int64) / 1000
    if cells.dtype == pl.Duration:
        return cells.dt.total_microseconds().cast(pl.Float64)
    return cells.dt.epoch("us").cast(pl.Float64)
