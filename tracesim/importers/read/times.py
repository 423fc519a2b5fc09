"""Columns as times, dates and durations. What could be read in two ways is an error."""

import re

import numpy as np
import polars as pl

from tracesim.importers.options import MICROSECONDS, PLAIN_NUMBERS, Options
from tracesim.importers.read.cells import NO_VALUE, BadCell, Numbers, as_text, not_a_number, without
from tracesim.importers.read.time_text import (
    CLOCK_PATTERN,
    DAY,
    HOUR,
    MINUTE,
    all_read,
    parse_clock,
    parse_dates,
    plain_clock,
    plain_iso,
    to_microseconds,
)

# The kinds of times. All but NUMBERS are read as microseconds, since 1970 or since midnight.
NUMBERS, DATES, CLOCK = "numbers", "dates", "times of day"

_ZONE = r"\d:\d\d(:\d\d(\.\d+)?)? ?(Z|UTC|[+-]\d\d(:?\d\d)?)$"
# What databases write for a time that has not come.
_NEVER = r"^(0000-00-00|9999-12-31).*"
_HOURS = (" %H:%M:%S%.f", " %H:%M", " %I:%M:%S%.f %p", " %I:%M %p", " %H:%M:%S%.f%#z", " %H:%M%#z", "")
_DAY_FIRST, _MONTH_FIRST = ("%d/%m/%Y", "%d-%m-%Y"), ("%m/%d/%Y", "%m-%d-%Y")
_PLAIN_DAYS = ("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d %b %Y", "%d-%b-%Y", "%b %d, %Y", "%B %d, %Y", "%d %B %Y")
_CLOCK_CODES, _DATE_CODES = r"%-?[HIklMSTRXrp]|%\.?\d?f", r"%-?[YyCmbBhdejDFxvcs+]"
# Saved as a number, 9.30 loses its last zero.
_POINT_CLOCK = "%H.%M"
# Whole numbers below this count days, as 1, 2, 3 or as a spreadsheet does. Larger ones are dates such as 20240131.
_MOST_DAYS = 80_000


class TimeReader:
    """Reads one table's times, which are all of one `kind`."""

    def __init__(self, options: Options, numbers: Numbers, kind: str | None = None) -> None:
        self.kind, self._numbers = kind, numbers
        self._format = "" if options.time_format == PLAIN_NUMBERS else (options.time_format or "")
        self._format = self._format.replace(".%f", "%.f")
        # With a column of dates beside times of day, each has its part of the format.
        self._clock_format, self._date_format = (_part(self._format, codes) for codes in (_CLOCK_CODES, _DATE_CODES))
        self._day_order: tuple[str, ...] = ()
        self._zoned: bool | None = None

    def times(self, cells: pl.Series) -> np.ndarray:
        if cells.dtype.is_temporal():
            return self._of_kind(to_microseconds(cells), CLOCK if cells.dtype in (pl.Time, pl.Duration) else DATES)
        numbers_fit = _is_digits(self._clock_format) or self._clock_format == _POINT_CLOCK or _is_digits(self._format)
        if self._format and (numbers_fit or not cells.dtype.is_numeric()):
            return self._formatted(without(as_text(cells), NO_VALUE))
        # The commonest forms are read quickly. Anything else takes the way below.
        if cells.dtype == pl.String and self.kind in (DATES, CLOCK):
            text = without(cells, NO_VALUE)
            if self.kind == CLOCK and (values := plain_clock(text)) is not None:
                return values.to_numpy()
            if self.kind == DATES:
                return self._dates(text.str.strip_chars().str.strip_prefix("'")).to_numpy()
        values, unread = self._numbers.parse(cells)
        if not unread.count():
            if values.is_infinite().any():
                raise BadCell(values.is_infinite(), "is not a finite time. Leave the cell empty if there is none")
            return self._of_kind(values, NUMBERS)
        if (
            values.is_finite().any()
            or not unread.str.contains(r"\d:\d|\d ?[APap]\.?[Mm]|\d[-/. ]\w+[-/., ]+\d|\d, \d").any()
        ):
            raise not_a_number(unread, "is not a time like the others. Correct it, or leave the cell empty")
        if unread.drop_nulls().head(1).str.contains(rf"{CLOCK_PATTERN}|^\d\d?\s?[ap]\.?m").all():
            return self._of_kind(parse_clock(unread, HOUR), CLOCK)
        return self._of_kind(self._dates(unread), DATES)

    def days(self, cells: pl.Series) -> np.ndarray:
        """Return the midnight at which each date begins."""
        if cells.dtype in (pl.Date, pl.Datetime):
            return to_microseconds(cells.dt.date()).to_numpy()
        # A batch has few different dates.
        cells = cells.cast(pl.String)
        different = cells.unique(maintain_order=True)
        try:
            days = self._days(different)
        except BadCell as bad:
            raise BadCell(cells == different[bad.index], bad.problem) from None
        return cells.replace_strict(different, days, default=None, return_dtype=pl.Float64).to_numpy()

    def _days(self, cells: pl.Series) -> pl.Series:
        text = without(as_text(cells), NO_VALUE).str.replace(r"[ T]\d\d?:\d\d.*", "")
        counts = text.cast(pl.Float64, strict=False)
        if self._date_format:
            return self._with_format(text, self._date_format)
        if counts.count() == text.count() and counts.is_between(0, _MOST_DAYS).all():
            return counts.floor() * DAY
        return self._dates(text.str.replace(r"^(\d{4})(\d\d)(\d\d)$", "$1-$2-$3"), check_zone=False)

    def durations(self, cells: pl.Series, unit: str | None) -> tuple[np.ndarray, str | None]:
        """Return durations and their unit. `unit` is that of the heading, or of the cells that were read before."""
        if cells.dtype in (pl.Duration, pl.Time):
            clock = to_microseconds(cells)
            return (clock / MICROSECONDS[unit or "seconds"]).to_numpy(), unit or "seconds"
        values, unread = self._numbers.parse(cells.cast(pl.String) if cells.dtype.is_temporal() else cells)
        if values.is_infinite().any():
            raise BadCell(values.is_infinite(), "is not a finite duration. Leave the cell empty if there is none")
        if not unread.count():
            return values.to_numpy(), unit
        if not unread.str.contains(CLOCK_PATTERN).any() or (not unit and (values != 0).any()):
            raise not_a_number(unread, "is not a duration like the others. Correct it, or leave the cell empty")
        short = unread.str.contains(r"^\d+:\d\d$")
        if short.any() and not unit and not unread.str.contains(r"^\d+:\d\d:\d\d").any():
            raise BadCell(
                short, "could be hours and minutes, or minutes and seconds. End the heading with (hh:mm) or (mm:ss)"
            )
        clock = parse_clock(unread, HOUR if unit == "hours" else MINUTE)
        return (clock / MICROSECONDS[unit or "seconds"]).fill_null(values).to_numpy(), unit or "seconds"

    def _formatted(self, text: pl.Series) -> np.ndarray:
        """Read times as --time-format says."""
        first = text.drop_nulls().head(1)
        if self._date_format and (_fits(first, self._format) or self.kind == DATES):
            return self._of_kind(self._with_format(text, self._format), DATES)
        if self._date_format and first.str.contains(CLOCK_PATTERN).all():
            return self._of_kind(parse_clock(text, HOUR), CLOCK)
        if _is_digits(self._clock_format):
            # Each code, such as %H, stands for two digits.
            text = text.str.zfill(len(self._clock_format))
        elif self._clock_format == _POINT_CLOCK:
            text = text.str.replace(r"^\d+$", "${0}.00").str.replace(r"\.\d$", "${0}0")
        # Any day will do for the parser. Some logs end theirs at 24:00.
        form = self._clock_format or self._format
        text = "1970-01-01 " + text
        if form.startswith("%H"):
            text = text.str.replace(r"-01 24([:.h]?00)", "-02 00$1")
        return self._of_kind(self._with_format(text, f"%Y-%m-%d {form}"), CLOCK)

    def _with_format(self, text: pl.Series, form: str) -> pl.Series:
        problem = f"cannot be read with '{self._format}'. Correct it or --time-format"
        try:
            values = parse_dates(text, [form])
        except pl.exceptions.PolarsError:
            raise BadCell(text.is_not_null(), problem) from None
        return all_read(text, values, problem)

    def _dates(self, text: pl.Series, check_zone: bool = True) -> pl.Series:
        values = plain_iso(text, zoned=bool(self._zoned))
        if values is not None and not text.str.starts_with("9999").any():
            if check_zone and text.count():
                self._zoned = bool(self._zoned)
            return values
        text = without(text.str.replace(_NEVER, ""), NO_VALUE)
        text = text.str.replace(r"(\d)[Tt](\d)", "$1 $2").str.replace(r" ?(UTC|[Zz])$", "+00:00")
        values = parse_dates(text, [day + hour for day in _PLAIN_DAYS for hour in _HOURS])
        if values.count() < text.count():
            values = values.fill_null(self._slashed(text.set(values.is_not_null(), None)))
        all_read(text, values, "is not a date or time that can be read. Correct it, or give --time-format")
        if check_zone and text.count():
            zoned = text.str.contains(_ZONE)
            self._zoned = zoned.drop_nulls()[0] if self._zoned is None else self._zoned
            if (zoned != self._zoned).any():
                has = "no time zone, though other times have" if self._zoned else "a time zone, unlike other times"
                raise BadCell(zoned != self._zoned, f"has {has}. Write all times in one way")
        return values

    def _slashed(self, text: pl.Series) -> pl.Series:
        """Read dates such as 01/02/2024 in the one order of day and month that fits them all."""
        text = text.str.replace(r"^(\d\d?/\d\d?/)(\d\d)\b", "${1}20$2")
        orders = [self._day_order] if self._day_order else [_DAY_FIRST, _MONTH_FIRST]
        readings = [parse_dates(text, [day + hour for day in days for hour in _HOURS]) for days in orders]
        best = min(range(len(orders)), key=lambda n: readings[n].null_count())
        if readings[0].null_count() != readings[-1].null_count():
            self._day_order = orders[best]
        elif (readings[0] != readings[-1]).any():
            raise BadCell(
                readings[0] != readings[-1],
                "could have the day or the month first. Say which, as in --time-format '%d/%m/%Y %H:%M:%S'",
            )
        return readings[best]

    def _of_kind(self, values: pl.Series, kind: str) -> np.ndarray:
        if values.is_finite().any():
            if self.kind not in (None, kind):
                raise BadCell(values.is_finite(), f"is not like the other times, which are {self.kind}. Correct it")
            self.kind = kind
        return values.to_numpy()


def _part(form: str, codes: str) -> str:
    """Return the stretch of a format from the first to the last of these codes."""
    found = list(re.finditer(codes, form))
    return form[found[0].start() : found[-1].end()] if found else ""


def _is_digits(form: str) -> bool:
    return bool(re.fullmatch(r"(%[YymdHMS])+", form))


def _fits(text: pl.Series, form: str) -> bool:
    try:
        return parse_dates(text, [form]).count() > 0
    except pl.exceptions.PolarsError:
        return False
