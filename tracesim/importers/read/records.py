"""A log's columns as arrays, by their role in its layout."""

import bisect
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from tracesim.errors import InputError
from tracesim.importers.read.resolution import Resolution
from tracesim.importers.read.table import Table, plain

# What stands for an empty cell in a column of names, and in a column of ids.
MISSING = -1
NO_ID = np.iinfo(np.int64).min


class Field(NamedTuple):
    """A column that a layout reads, with its headings in order of preference.

    A "time" is an instant, and a "date" is the day that goes with a time of day. A "match" is read as the position of
    the first of `patterns` that the cell's text matches.
    """

    kind: Literal["time", "duration", "date", "number", "id", "name", "match"]
    headings: str
    required: bool = True
    patterns: tuple[str, ...] = ()


@dataclass
class Records:
    """Arrays of one length. "row" says where each entry came from, and a column of names holds positions in `names`."""

    columns: dict[str, np.ndarray]
    names: dict[str, list[str]] = field(default_factory=dict)
    # For each table, the value of "row" at which it begins.
    tables: list[tuple[int, Table]] = field(default_factory=list)
    # Whether the times were dates or times of day, which do not show when the system started.
    dated: bool = False
    # How finely each column of times or durations was written.
    resolutions: dict[str, Resolution] = field(default_factory=dict)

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
        return table.where(row - start)

    def first(self, marked: np.ndarray) -> int:
        """Return the marked entry that stands first in the log."""
        entries = np.flatnonzero(marked)
        return int(entries[self["row"][entries].argmin()])

    def where_first(self, marked: np.ndarray) -> str:
        return self.where(self.first(marked))

    def refuse(self, marked: np.ndarray, problem: str) -> None:
        if marked.any():
            others = int(marked.sum()) - 1
            more = f" The same holds for {others:,} more." if others else ""
            raise InputError(f"{self.where_first(marked)}: {problem}{more}")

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
