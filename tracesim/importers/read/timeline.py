"""Putting a log's times and durations on one axis, in one unit."""

from collections.abc import Mapping

import numpy as np

from tracesim.importers.options import MICROSECONDS, Options
from tracesim.importers.read import days, resolution
from tracesim.importers.read.records import Field, Records
from tracesim.importers.read.resolution import Resolution
from tracesim.importers.read.times import CLOCK, DATES, NUMBERS
from tracesim.importers.summary import ImportSummary

# In microseconds. Numbers in this range are Unix times, whose size shows their unit.
_UNIX_2001, _UNIX_2100 = 1e15, 4.1e15


def settle_times(
    records: Records,
    fields: Mapping[str, Field],
    kind: str | None,
    units: Mapping[str, str | None],
    options: Options,
    summary: ImportSummary,
) -> None:
    """Convert the times, which are of this `kind`, and the durations. `units` has those that the columns state."""
    times, durations, dates = (
        [role for role in fields if role in records and fields[role].kind == wanted]
        for wanted in ("time", "duration", "date")
    )
    # Only a table that may have a column of dates may have times of day without a colon.
    unclear = kind == NUMBERS and "date" in fields and not options.time_format and not any(map(units.get, times))
    if unclear and (form := days.read_digits_as_clock([records[role] for role in times])):
        kind = CLOCK
        summary.notes.append(
            f"No time in the log ends in 60 to 99, so all were read as times of day, as by --time-format '{form}'. "
            "If they are plain numbers, give --time-format number."
        )
    elif kind == NUMBERS and not options.time_format and days.are_serial_dates([records[role] for role in times]):
        units = {**units, **dict.fromkeys(times, "days")}
        summary.notes.append(
            "The log's times look like a spreadsheet's serial numbers of dates, so results are in days. For another "
            "unit, format those cells as dates."
        )
    elif kind == NUMBERS and any(map(units.get, durations)) and not any(map(units.get, times)):
        latest = np.fmax.reduce(records[times[0]])
        for tick in ("seconds", "milliseconds"):
            if _UNIX_2001 < latest * MICROSECONDS[tick] < _UNIX_2100:
                units = {**units, **dict.fromkeys(times, tick)}
    if kind == NUMBERS and "date" in records:
        days.refuse_overlaid_dates(records, times[0])
    elif kind == CLOCK:
        days.add_days(records, times, summary)
    for role in dates:
        del records.columns[role]

    records.dated = kind in (CLOCK, DATES)
    stated = {role: units.get(role) for role in (durations if records.dated else times + durations)}
    unit = _common_unit(stated, records.dated, times, options, summary)
    summary.time_unit = unit or next(filter(None, stated.values()), None)
    for role, own in stated.items():
        records.resolutions[role] = found = _coarsest(records, role)
        if unit and own and own != unit:
            factor = MICROSECONDS[own] / MICROSECONDS[unit]
            records[role] *= factor
            records.resolutions[role] = Resolution(found.step * factor)
    if records.dated:
        origin = np.fmin.reduce([np.fmin.reduce(records[role]) for role in times])
        for role in times:
            step = resolution.of_clock(records[role]).step
            records.resolutions[role] = Resolution(step / MICROSECONDS[options.time_unit])
            records[role] -= origin
            records[role] /= MICROSECONDS[options.time_unit]
        summary.remarks.append(f"The times are {kind}, so results are in {options.time_unit}.")


def _common_unit(
    stated: dict[str, str | None], dated: bool, times: list[str], options: Options, summary: ImportSummary
) -> str | None:
    """Return the unit of the results, or None if the columns are taken as they stand."""
    known = [unit for unit in stated.values() if unit]
    if not dated and times and (own := next(filter(None, map(stated.get, times)), None)):
        if len(set(known)) > 1:
            summary.remarks.append(f"The columns have different units, and results are in {own}.")
        return own
    if not dated and len(set(known)) < 2:
        if known and times:
            summary.remarks.append(f"The times are taken to be in {known[0]}, like the durations.")
        return None
    if unstated := [role for role, unit in stated.items() if not unit]:
        summary.notes.append(
            f"The log does not give the unit of its {' and '.join(unstated)}, which was read in {options.time_unit}. "
            "If that is wrong, give --time-unit, or end the heading with the unit, as in 'wait (min)'."
        )
    return options.time_unit


def _coarsest(records: Records, role: str) -> Resolution:
    """Each file may have been written in its own way."""
    bounds = np.searchsorted(records["row"], [start for start, _ in records.tables[1:]])
    found = [resolution.of_numbers(values) for values in np.split(records[role], bounds)]
    return Resolution(max(each.step for each in found), min(each.digits for each in found))
