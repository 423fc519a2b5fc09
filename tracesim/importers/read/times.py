"""Cells as times, dates and durations. What could be read in two ways is an error."""

import re

import numpy as np
import polars as pl

from tracesim.importers.options import MICROSECONDS, PLAIN_NUMBERS, Options
from tracesim.importers.read.cells import NO_VALUE, BadCell, Numbers, as_text, not_a_number, without

# The kinds of times. All but NUMBERS are read as microseconds, since 1970 or since midnight.
NUMBERS, DATES, CLOCK = "numbers", "dates", "times of day"
DAY, HOUR, MINUTE, SECOND = (MICROSECONDS[unit] for unit in ("days", "hours", "minutes", "seconds"))

# As in 9:30, 9:30:15.5 and 9:30 PM. Slurm writes days as in 2-09:30:15, and pandas as in 2 days 09:30:15.
_CLOCK = (
    r"(?i)^(?:(?<days>\d+)(?:-|d | days?,? ))?(?<first>\d+):(?<second>[0-5]\d)(?::(?<third>[0-5]\d))?"
    r"(?:[.,](?<fraction>\d+))?(?:\s?(?<half>[ap])\.?\s?m\.?)?$"
)
_ZONE = r"\d:\d\d(:\d\d(\.\d+)?)? ?(Z|UTC|[+-]\d\d(:?\d\d)?)$"
# What databases write for a time that has not come.
_NEVER = r"^(0000-00-00|9999-12-31).*"
_ISO = ("%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%dT%H:%M:%S%.f%#z", "%Y-%m-%d %H:%M:%S%.f%#z")
_HOURS = (" %H:%M:%S%.f", " %H:%M", " %I:%M:%S%.f %p", " %I:%M %p", " %H:%M:%S%.f%#z", " %H:%M%#z", "")
_DAY_FIRST, _MONTH_FIRST = ("%d/%m/%Y", "%d-%m-%Y"), ("%m/%d/%Y", "%m-%d-%Y")
_PLAIN_DAYS = ("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d %b %Y", "%d-%b-%Y", "%b %d, %Y", "%B %d, %Y", "%d %B %Y")
_CLOCK_CODES, _DATE_CODES = r"%-?[HIklMSTRXrp]|%\.?\d?f", r"%-?[YyCmbBhdejDFxvcs+]"
# Saved as a number, 9.30 loses its last zero.
_POINT_CLOCK = "%H.%M"
# Whole numbers below this count days, as 1, 2, 3 or as a spreadsheet does. Larger ones are dates such as 20240131.
_MOST_DAYS = 80_000
_TRIAL_CELLS = 50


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
            return self._of_kind(_microseconds(cells), CLOCK if cells.dtype in (pl.Time, pl.Duration) else DATES)
        numbers_fit = _is_digits(self._clock_format) or self._clock_format == _POINT_CLOCK or _is_digits(self._format)
        if self._format and (numbers_fit or not cells.dtype.is_numeric()):
            return self._formatted(without(as_text(cells), NO_VALUE))
        if self.kind == DATES and cells.dtype == pl.String:
            return self._of_kind(self._dates(without(cells.str.strip_chars().str.strip_prefix("'"), NO_VALUE)), DATES)
        values, unread = self._numbers.parse(cells)
        if not unread.count():
            if values.is_infinite().any():
                raise BadCell(values.is_infinite(), "is not a finite time. Leave the cell empty if there is none")
            return self._of_kind(values, NUMBERS)
        if values.is_finite().any() or not unread.str.contains(r"\d:\d|\d[-/. ]\w+[-/., ]+\d|\d, \d").any():
            raise not_a_number(unread, "is not a time like the others. Correct it, or leave the cell empty")
        if unread.drop_nulls().head(1).str.contains(_CLOCK).all():
            return self._of_kind(_clock(unread, HOUR), CLOCK)
        return self._of_kind(self._dates(unread), DATES)

    def days(self, cells: pl.Series) -> np.ndarray:
        """Return the midnight at which each date begins."""
        if cells.dtype in (pl.Date, pl.Datetime):
            return _microseconds(cells.dt.date()).to_numpy()
        text = without(as_text(cells), NO_VALUE).str.replace(r"[ T]\d\d?:\d\d.*", "")
        counts = text.cast(pl.Float64, strict=False)
        if self._date_format:
            values = self._with_format(text, self._date_format)
        elif counts.count() == text.count() and counts.is_between(0, _MOST_DAYS).all():
            values = counts.floor() * DAY
        else:
            values = self._dates(text.str.replace(r"^(\d{4})(\d\d)(\d\d)$", "$1-$2-$3"), check_zone=False)
        return values.to_numpy()

    def durations(self, cells: pl.Series, unit: str | None) -> tuple[np.ndarray, str | None]:
        """Return durations and their unit. `unit` is that of the heading, or of the cells that were read before."""
        if cells.dtype in (pl.Duration, pl.Time):
            clock = _microseconds(cells)
            return (clock / MICROSECONDS[unit or "seconds"]).to_numpy(), unit or "seconds"
        values, unread = self._numbers.parse(cells.cast(pl.String) if cells.dtype.is_temporal() else cells)
        if values.is_infinite().any():
            raise BadCell(values.is_infinite(), "is not a finite duration. Leave the cell empty if there is none")
        if not unread.count():
            return values.to_numpy(), unit
        if not unread.str.contains(_CLOCK).any() or (not unit and (values != 0).any()):
            raise not_a_number(unread, "is not a duration like the others. Correct it, or leave the cell empty")
        short = unread.str.contains(r"^\d+:\d\d$")
        if short.any() and not unit and not unread.str.contains(r"^\d+:\d\d:\d\d").any():
            raise BadCell(
                short, "could be hours and minutes, or minutes and seconds. End the heading with (hh:mm) or (mm:ss)"
            )
        clock = _clock(unread, HOUR if unit == "hours" else MINUTE)
        return (clock / MICROSECONDS[unit or "seconds"]).fill_null(values).to_numpy(), unit or "seconds"

    def _formatted(self, text: pl.Series) -> np.ndarray:
        """Read times as --time-format says."""
        first = text.drop_nulls().head(1)
        if self._date_format and (_fits(first, self._format) or self.kind == DATES):
            return self._of_kind(self._with_format(text, self._format), DATES)
        if self._date_format and first.str.contains(_CLOCK).all():
            return self._of_kind(_clock(text, HOUR), CLOCK)
        if _is_digits(self._clock_format):
            # Each code, such as %H, stands for two digits.
            text = text.str.zfill(len(self._clock_format))
        elif self._clock_format == _POINT_CLOCK:
            text = text.str.replace(r"^\d+$", "${0}.00").str.replace(r"\.\d$", "${0}0")
        # Any day will do for the parser. Some logs end theirs at 24:00.
        text = "1970-01-01 " + text.str.replace(r"^24([:.h]?00)", "00$1")
        form = self._clock_format or self._format
        return self._of_kind(self._with_format(text, f"%Y-%m-%d {form}"), CLOCK)

    def _with_format(self, text: pl.Series, form: str) -> pl.Series:
        problem = f"cannot be read with '{self._format}'. Correct it or --time-format"
        try:
            values = _parse(text, [form])
        except pl.exceptions.PolarsError:
            raise BadCell(text.is_not_null(), problem) from None
        return _all_read(text, values, problem)

    def _dates(self, text: pl.Series, check_zone: bool = True) -> pl.Series:
        values = _parse(text, list(_ISO))
        if values.count() < text.count() or text.str.starts_with("9999").any():
            text = without(text.str.replace(_NEVER, ""), NO_VALUE)
            text = text.str.replace(r"(\d)[Tt](\d)", "$1 $2").str.replace(r" ?(UTC|[Zz])$", "+00:00")
            values = _parse(text, [day + hour for day in _PLAIN_DAYS for hour in _HOURS])
        if values.count() < text.count():
            values = values.fill_null(self._slashed(text.set(values.is_not_null(), None)))
        _all_read(text, values, "is not a date or time that can be read. Correct it, or give --time-format")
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
        readings = [_parse(text, [day + hour for day in days for hour in _HOURS]) for days in orders]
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
        return _parse(text, [form]).count() > 0
    except pl.exceptions.PolarsError:
        return False


def _all_read(text: pl.Series, values: pl.Series, problem: str) -> pl.Series:
    if values.count() < text.count():
        raise BadCell(text.is_not_null() & values.is_null(), problem)
    return values


def _clock(text: pl.Series, short_unit: float) -> pl.Series:
    """Read times with colons. `short_unit` is the unit of the first of only two numbers, as in 9:30."""
    half = pl.col("half").str.to_lowercase()
    days, first, second, third = (pl.col(name).cast(pl.Float64) for name in ("days", "first", "second", "third"))
    fraction = ("0." + pl.col("fraction")).cast(pl.Float64)
    first = pl.when(half.is_null()).then(first).when(first <= 12).then(first % 12 + 12 * (half == "p"))
    # Only seconds have a fraction, so 9:30.5 is in minutes.
    unit = pl.when(third.is_not_null()).then(HOUR).when(fraction.is_not_null()).then(MINUTE).otherwise(short_unit)
    total = (
        days.fill_null(0) * DAY + (first + second / 60) * unit + (third.fill_null(0) + fraction.fill_null(0)) * SECOND
    )
    values = text.str.extract_groups(_CLOCK).struct.unnest().select(total.round()).to_series()
    return _all_read(text, values, "is not a time like the others. Correct it, or leave the cell empty")


def _parse(text: pl.Series, formats: list[str]) -> pl.Series:
    """Try the formats in turn on the cells that are still unread."""
    values = pl.repeat(None, len(text), dtype=pl.Float64, eager=True)
    for form in formats:
        if values.count() == text.count():
            break
        trial = text.filter(values.is_null()).drop_nulls().head(_TRIAL_CELLS)
        if len(formats) == 1 or trial.str.to_datetime(form, time_unit="us", strict=False).count():
            read = text.str.to_datetime(form, time_unit="us", strict=False, cache=False)
            # Polars would take 01/02/24 for a day of the year 1.
            values = values.fill_null(_microseconds(read).set((read.dt.year() < 1000).fill_null(False), None))
    return values


def _microseconds(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.Time:
        return cells.cast(pl.Int64) / 1000
    if cells.dtype == pl.Duration:
        return cells.dt.total_microseconds().cast(pl.Float64)
    return cells.dt.epoch("us").cast(pl.Float64)
