"""Text as microseconds: since 1970 for a date, and since midnight for a time of day."""

import polars as pl
import pyarrow as pa

from tracesim.importers.options import MICROSECONDS
from tracesim.importers.read.cells import BadCell

DAY, HOUR, MINUTE, SECOND = (MICROSECONDS[unit] for unit in ("days", "hours", "minutes", "seconds"))

# As in 9:30, 9:30:15.5 and 9:30 PM. Slurm writes days as in 2-09:30:15, and pandas as in 2 days 09:30:15.
CLOCK_PATTERN = (
    r"(?i)^(?:(?<days>\d+)(?:-|d | days?,? ))?(?<first>\d+):(?<second>[0-5]\d)(?::(?<third>[0-5]\d))?"
    r"(?:[.,](?<fraction>\d+))?(?:\s?(?<half>[ap])\.?\s?m\.?)?$"
)
_TRIAL_CELLS = 50


def all_read(text: pl.Series, values: pl.Series, problem: str) -> pl.Series:
    if values.count() < text.count():
        raise BadCell(text.is_not_null() & values.is_null(), problem)
    return values


def plain_clock(text: pl.Series) -> pl.Series | None:
    """Read times such as 9:30:15 quickly. Return None if any has another form."""
    if not text.str.contains(r"^[0-9]{1,6}:[0-5][0-9]:[0-5][0-9]$").all():
        return None
    digits = text.str.replace_all(":", "", literal=True).cast(pl.Int64)
    return digits // 10_000 * HOUR + digits // 100 % 100 * MINUTE + digits % 100 * SECOND


def plain_iso(text: pl.Series, zoned: bool) -> pl.Series | None:
    """Read ISO 8601 date-times quickly. Return None unless all are such, and all have a time zone or none, as asked."""
    try:
        for cells in (text.drop_nulls().head(1), text):
            read = cells.to_arrow().cast(pa.large_string()).cast(pa.timestamp("us", "UTC" if zoned else None))
    except pa.ArrowInvalid:
        return None
    return pl.Series(read.cast(pa.int64())).cast(pl.Float64)


def parse_clock(text: pl.Series, short_unit: float) -> pl.Series:
    """Read times with colons. `short_unit` is the unit of the first of only two numbers, as in 9:30."""
    if (values := plain_clock(text)) is not None:
        return values
    text = text.str.replace(r"(?i)^(\d\d?)(\s?[ap]\.?m)", "${1}:00$2")
    half = pl.col("half").str.to_lowercase()
    days, first, second, third = (pl.col(name).cast(pl.Float64) for name in ("days", "first", "second", "third"))
    fraction = ("0." + pl.col("fraction")).cast(pl.Float64)
    first = pl.when(half.is_null()).then(first).when(first <= 12).then(first % 12 + 12 * (half == "p"))
    # Only seconds have a fraction, so 9:30.5 is in minutes.
    unit = pl.when(third.is_not_null()).then(HOUR).when(fraction.is_not_null()).then(MINUTE).otherwise(short_unit)
    total = (
        days.fill_null(0) * DAY + (first + second / 60) * unit + (third.fill_null(0) + fraction.fill_null(0)) * SECOND
    )
    values = text.str.extract_groups(CLOCK_PATTERN).struct.unnest().select(total.round()).to_series()
    return all_read(text, values, "is not a time like the others. Correct it, or leave the cell empty")


def parse_dates(text: pl.Series, formats: list[str]) -> pl.Series:
    """Try the formats in turn on the cells that are still unread."""
    values = pl.repeat(None, len(text), dtype=pl.Float64, eager=True)
    for form in formats:
        if values.count() == text.count():
            break
        trial = text.filter(values.is_null()).drop_nulls().head(_TRIAL_CELLS)
        if len(formats) == 1 or trial.str.to_datetime(form, time_unit="us", strict=False).count():
            read = text.str.to_datetime(form, time_unit="us", strict=False, cache=False)
            # Polars would take 01/02/24 for a day of the year 1.
            values = values.fill_null(to_microseconds(read).set((read.dt.year() < 1000).fill_null(False), None))
    return values


def to_microseconds(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.Time:
        return cells.cast(pl.Int64) / 1000
    if cells.dtype == pl.Duration:
        return cells.dt.total_microseconds().cast(pl.Float64)
    return cells.dt.epoch("us").cast(pl.Float64)
