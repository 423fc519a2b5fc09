"""Reading a plain series of numbers, with its times and replications: from a file, a frame, or arrays."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tracesim import limits
from tracesim.errors import InputError, counted, listing
from tracesim.importers.layouts.recognize import chosen_column, holds_durations
from tracesim.importers.options import Options
from tracesim.importers.read.columns import read_records
from tracesim.importers.read.files import open_table
from tracesim.importers.read.number_table import is_number
from tracesim.importers.read.records import Field, Records
from tracesim.importers.read.table import Table, plain
from tracesim.importers.summary import ImportSummary

_FIELDS = {"value": Field("number", ""), "time": Field("time", ""), "replication": Field("id", "")}


class Replication(NamedTuple):
    """Values in order. Each has the weight 1, or else the time for which it held."""

    values: np.ndarray
    weights: np.ndarray


class Series(NamedTuple):
    """`name` is the column's heading, if it had one. `notes` say what the user should know about the reading."""

    name: str | None
    replications: list[Replication]
    is_timed: bool
    notes: tuple[str, ...]


def read_series(source: Any, column: str | None, time: Any, replication: Any, options: Options) -> Series:
    """For a file or frame, `column`, `time` and `replication` are headings. Otherwise the last two are arrays."""
    summary, name = ImportSummary(), None
    if isinstance(source, str | os.PathLike) or hasattr(source, "columns"):
        records, name = _from_table(
            source, {"column": column, "time": time, "replication": replication}, options, summary
        )
    elif column is not None:
        raise InputError("column names a column of a file or frame, and the values are neither. Leave it out.")
    else:
        records = _from_arrays(source, time, replication)
    records.require(*(role for role in ("time", "replication") if role in records))
    records.refuse(np.isinf(records["value"]), "its value is infinite. Correct it, or remove the row.")
    if "time" in records:
        records.require("value")
        records.refuse(np.isinf(records["time"]), "its time is infinite. Correct it, or remove the row.")
    missing = np.isnan(records["value"])
    if count := int(missing.sum()) + summary.left_out["blank"] * (len(records.columns) == len(("value", "row"))):
        summary.notes.append(f"The series leaves out {counted(count, 'row')} without a value.")
    records.keep(~missing)
    replications = _replications(records)
    if not replications:
        raise InputError("the series has no values" + ", or no time passes in it" * ("time" in records) + ".")
    return Series(name, replications, "time" in records, (*summary.remarks, *summary.notes))


def _from_table(source: Any, headings: dict[str, Any], options: Options, summary: ImportSummary) -> tuple[Records, str]:
    named = {role: heading for role, heading in headings.items() if heading is not None}
    for role, heading in named.items():
        if not isinstance(heading, str):
            raise InputError(
                f"with a file or frame, {role} is the heading of a column, and not a {type(heading).__name__}."
            )

    def score(cells: Sequence[str]) -> int:
        """A header holds the named headings, and no number."""
        found = set(map(plain, named.values())) & set(map(plain, cells))
        return len(found) + (any(cells) and not any(map(is_number, cells)))

    table = open_table(source, "the frame", options, score, summary, of_numbers=True)
    positions = {role: chosen_column(table, role, heading) for role, heading in named.items()}
    value = positions.pop("column") if "column" in positions else _only_other_column(table, set(positions.values()))
    is_file = isinstance(source, str | os.PathLike)
    if is_file and table.separator is None and "column" not in named and is_number(table.header[value]):
        raise InputError(f"{table.name}: '{table.header[value]}' would be lost as a heading. Put a heading above it.")
    return read_records([(table, {"value": value} | positions)], _FIELDS, options, summary), table.header[value]


def _only_other_column(table: Table, taken: set[int]) -> int:
    others = [n for n, heading in enumerate(table.header) if n not in taken and heading.strip()]
    if len(others) > 1:
        others = [n for n in others if holds_durations(table, n)]
    if len(others) != 1:
        raise InputError(
            f"{table.name}: say with --column which column holds the values. It has: "
            f"{listing((heading[:40] for heading in table.header if heading.strip()), 20)}."
        )
    return others[0]


def _from_arrays(values: Any, time: Any, replication: Any) -> Records:
    values, lengths = _flattened(values, "values")
    columns = {"value": values, "row": np.arange(len(values))}
    if lengths is not None:
        if replication is not None:
            raise InputError("the values are already a list of replications. Leave out replication.")
        columns["replication"] = np.repeat(np.arange(len(lengths)), lengths)
    elif replication is not None:
        labels = np.asarray(replication)
        columns["replication"] = np.unique(
            labels.astype(str) if labels.dtype == object else labels, return_inverse=True
        )[1]
    if time is not None:
        columns["time"] = _flattened(time, "time")[0]
    for role, array in columns.items():
        if array.shape != values.shape:
            raise InputError(
                f"{role} must have one item for each of the {len(values):,} values, and has {array.size:,}."
            )
    return Records(columns, tables=[(0, Table("the series", [], lambda _: iter(()), 0, row_word="item"))])


def _flattened(given: Any, name: str) -> tuple[np.ndarray, list[int] | None]:
    """Return the numbers, and the lengths of the inner lists if there are any."""
    try:
        items = given if hasattr(given, "__len__") else list(given)
        is_nested = len(items) > 0 and np.ndim(next(iter(items))) > 0
        parts = [np.asarray(part) for part in (items if is_nested else [items])]
        if any(part.ndim != 1 or part.dtype.kind in "mMUSc" for part in parts):
            raise TypeError
        return np.concatenate(parts).astype(float), [len(part) for part in parts] if is_nested else None
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list or array of numbers, or a list of such lists.") from None


def _replications(records: Records) -> list[Replication]:
    starts = np.zeros(0, np.int64)
    if "replication" in records:
        records.keep(np.argsort(records["replication"], kind="stable"))
        starts = np.flatnonzero(records["replication"][1:] != records["replication"][:-1]) + 1
    if len(starts) >= limits.SHARDS:
        raise InputError(f"the series has {len(starts) + 1:,} replications; the limit is {limits.SHARDS:,}.")
    values = np.split(records["value"], starts)
    if "time" not in records:
        return [Replication(part, np.ones(len(part))) for part in values if len(part)]
    backwards = np.diff(records["time"], prepend=-np.inf) < 0
    backwards[starts] = False
    records.refuse(
        backwards, "its time is before that of the row above. Sort the rows, or name the column of --replication."
    )
    # A value holds until the next row's time, so the last one only ends the series.
    timed = (
        Replication(part[:-1], np.diff(t)) for part, t in zip(values, np.split(records["time"], starts), strict=True)
    )
    return [replication for replication in timed if replication.weights.sum() > 0]
