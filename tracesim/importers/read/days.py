"""Finding the day of each time of day: from a column of dates, or else from the order of the rows."""

import numpy as np

from tracesim.importers.read.records import Records
from tracesim.importers.read.time_text import DAY, HOUR, MINUTE, SECOND
from tracesim.importers.summary import ImportSummary

# Among this many different plain numbers, all end in 00 to 59 only once in 25,000 logs.
_FEWEST_DIGIT_TIMES = 20
_FEWEST_DIFFERENT_MINUTES = 13
_FEWEST_PLACEHOLDERS = 3
_SERIAL_1970, _SERIAL_2100, _TRIAL_ROWS = 25_569, 73_051, 1000
# Rows count as being in order of time if at most this share of them step back, or if most steps are this short beside
# the range of the times. Shuffled rows step back half the time, by about a third of the range.
_MOST_BACKWARD_STEPS, _SHORT_STEP = 1 / 3, 0.05


def date_role(role: str) -> str:
    """Return the role of the column that holds the dates of one column of times. "date" is for all of them."""
    return f"{role} date"


def read_digits_as_clock(times: list[np.ndarray]) -> str | None:
    """Convert numbers such as 930 or 93015 to times of day, if that is clearly what they are. Return their format."""
    if not all(
        np.fmin.reduce(values, initial=0) >= 0 and np.fmax.reduce(values, initial=0) <= 240_000 for values in times
    ):
        return None
    if any((values % 1 > 0).any() for values in times):
        return None
    seen = np.unique(np.concatenate(times))
    seen = seen[~np.isnan(seen)]
    if len(seen) < _FEWEST_DIGIT_TIMES or len(np.unique(seen % 100)) < _FEWEST_DIFFERENT_MINUTES:
        return None
    # 1 stands for a minute in HHMM, and 100 in HHMMSS.
    minute = 1 if seen[-1] <= 2400 else 100
    hours = seen // (100 * minute)
    if (
        (seen % 100 >= 60).any()
        or (seen // minute % 100 >= 60).any()
        or np.count_nonzero(np.bincount(hours.astype(int)) >= 3) < 3
    ):
        return None
    for values in times:
        values[:] = values // (100 * minute) * HOUR + values // minute % 100 * MINUTE + values % minute * SECOND
    return "%H%M" if minute == 1 else "%H%M%S"


def are_serial_dates(times: list[np.ndarray]) -> bool:
    """Whether numbers are days since 1900 that fall on whole seconds, as a spreadsheet keeps date-times."""
    sample = np.concatenate([values[:_TRIAL_ROWS] for values in times])
    sample = np.unique(sample[~np.isnan(sample)])
    if len(sample) < _FEWEST_DIGIT_TIMES or not _SERIAL_1970 <= sample[0] <= sample[-1] <= _SERIAL_2100:
        return False
    seconds, hundredths = sample * DAY / SECOND, sample * 100
    # Any number with two decimals falls on a whole second.
    return np.abs(seconds - seconds.round()).max() < 0.05 and not np.allclose(hundredths, hundredths.round(), 0, 1e-6)


def refuse_overlaid_dates(records: Records, role: str) -> None:
    """Refuse plain numbers that start again on each date, since the days would be laid over one another."""
    known = np.flatnonzero(~np.isnan(records["date"] + records[role]))
    order = known[np.lexsort((records[role][known], records["date"][known], _replications(records)[known]))]
    new_date = (np.diff(records["date"][order]) > 0) & (np.diff(_replications(records)[order]) == 0)
    back = new_date & (np.diff(records[role][order]) < 0)
    if back.sum() > new_date.sum() / 2:
        records.refuse(
            np.arange(len(records)) == order[back.argmax() + 1],
            "its time is a plain number that is below those of the date before. Give --time-format '%H%M' if 930 is "
            "9:30, --replication with the column of dates if each day starts afresh, or else --date none.",
        )


def add_days(records: Records, roles: list[str], summary: ImportSummary) -> None:
    """Add its day to each time of day. `roles` are the columns of times, in the order in which a visit has them."""
    first = records[roles[0]]
    # A clock that passes 24:00 counts the days itself.
    wraps = all(np.fmax.reduce(records[role], initial=0) <= DAY for role in roles)
    for role in roles[1:]:
        _drop_placeholders(records, role, first, summary)
    latest = first.copy()
    for role in roles[1:]:
        if wraps and date_role(role) not in records:
            # A time that is only a little too early is a mistake, and not a stay of nearly a day.
            stay = records[role] - latest
            records[role][(stay < 0) & (stay + DAY < max(DAY / 2, 2 * np.fmax.reduce(stay, initial=0)))] += DAY
            latest = np.fmax(latest, records[role])
    if "date" in records:
        records.refuse(np.isnan(records["date"]) & ~np.isnan(first), "its date is missing. Fill it in.")
        days = records["date"]
    elif wraps:
        days = _days_from_order(records, first, float(np.fmax.reduce(latest - first, initial=0)), summary) * DAY
    else:
        return
    for role in roles:
        own = records.columns.get(date_role(role), days) if "date" in records else days
        records.refuse(np.isnan(own) & ~np.isnan(records[role]), f"the date of its {role} is missing. Fill it in.")
        records[role] += own


def _drop_placeholders(records: Records, role: str, first: np.ndarray, summary: ImportSummary) -> None:
    """Call centres write 00:00:00 for a time that never came, which would pass for the next midnight."""
    values = records[role]
    zeros = (values == 0) & (first > 0)
    if zeros.sum() >= _FEWEST_PLACEHOLDERS:
        commonest = np.unique(values[values > 0], return_counts=True)[1].max(initial=0)
        # A stay that truly ends at midnight is not far longer than all the others.
        too_long = DAY - first[zeros] > 2 * np.fmax.reduce(((values - first) % DAY)[values > 0], initial=0)
        if zeros.sum() > 3 * commonest or too_long.mean() > 0.5:
            summary.notes.append(
                f"{zeros.sum():,} of the log's rows have a {role} of exactly midnight, which was read as no {role} "
                f"(see {records.where_first(zeros)})."
            )
            values[zeros] = np.nan


def _replications(records: Records) -> np.ndarray:
    """Return a number that differs between tables and between replications."""
    return (records.table_numbers().astype(np.int64) << 16) + records.columns.get("replication", 0)


def _days_from_order(records: Records, clock: np.ndarray, longest_stay: float, summary: ImportSummary) -> np.ndarray:
    """Start a new day wherever the clock goes far back from one row to the next."""
    days, group = np.zeros(len(records)), _replications(records)
    if "station" in records:
        # A log may list one station after another, each from the first day.
        by_station = (group << 16) + records["station"]
        if np.count_nonzero(np.diff(by_station)) < len(np.unique(by_station)):
            group = by_station
    order = np.flatnonzero(~np.isnan(clock))
    order = order[np.argsort(group[order], kind="stable")]
    within = np.diff(group[order]) == 0
    steps = np.diff(clock[order]) * within
    if not steps.any():
        return days
    if np.count_nonzero(steps > 0) < _MOST_BACKWARD_STEPS * np.count_nonzero(steps):
        # The newest row is at the top.
        order, within, steps = order[::-1], within[::-1], -steps[::-1]
    spread = np.ptp(clock[order])
    backward = np.count_nonzero(steps < 0) / np.count_nonzero(steps)
    if backward > _MOST_BACKWARD_STEPS and np.median(np.abs(steps[within])) > _SHORT_STEP * spread:
        summary.notes.append(
            "The log has times of day, no dates, and rows that are not in order of time, so all arrivals count as "
            "being of one day. If they are not, name a column of dates with --date."
        )
        return days
    # Rows that are written as jobs leave can be out of order by as much as a stay.
    slack = np.clip(longest_stay, spread / 4, spread / 2)
    turns = (steps < -slack).astype(np.int64) - (steps > DAY - slack)
    passed = np.append(0, np.cumsum(turns))
    group_start = np.maximum.accumulate(np.arange(len(order)) * np.append(True, ~within))
    days[order] = passed - passed[group_start]
    if turns.any():
        summary.notes.append(
            "The log has times of day and no dates, so a new day begins wherever the clock goes back (first at "
            f"{records.where(order[np.flatnonzero(turns)[0] + 1])}). If all rows are of one day, sort them by time."
        )
    return days
