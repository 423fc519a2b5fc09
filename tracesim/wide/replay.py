"""What the replays of networks and of GSMPs have in common."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from tracesim.trace.parts import Snapshot
from tracesim.trace.rows import Rows

# Stands for an empty cell, in columns whose values are never negative.
EMPTY = -1


class Cells(NamedTuple):
    """A stretch of the table, as two matrices. Each has a line for every column and an entry for every event."""

    whole: np.ndarray
    real: np.ndarray


class Column(NamedTuple):
    """A line of `Cells`. `labels` is the trace's column whose names its codes stand for. `show` leaves out details."""

    name: str
    line: int
    real: bool = False
    labels: str | None = None
    may_be_empty: bool = True
    detail: bool = False


class Replay(Protocol):
    """Follows a shard's rows, and so knows its state.

    A replay that has been shown all wanted rows knows which columns they need, and `settle` fixes those.
    """

    def restart(self, snapshot: Snapshot) -> None:
        """Go to the state of a snapshot or, if it is empty, to the state before a shard's first row."""

    def begin(self) -> None:
        """Note that the wanted rows begin here."""

    def follow(self, rows: Rows, cells: Cells) -> None:
        """Apply whole events. Unless `cells` has no room at all, write the state after each one into it."""

    def settle(self) -> tuple[int, int]:
        """Fix the columns, and return the numbers of lines of whole and of real numbers."""

    def columns(self) -> Iterator[Column]: ...
