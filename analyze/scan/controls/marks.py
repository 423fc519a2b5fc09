"""The totals of the controls at the ends of a bounded number of groups of segments."""

import numpy as np


class Marks:
    """One shard under one segmentation. Groups have `size` segments, which doubles whenever the `room` runs out.

    There is a mark where the first segment begins, and at the end of each group, of which the last may be unfinished.
    `events` has their events, and `totals` a row for each.
    """

    def __init__(self, room: int, controls: int) -> None:
        self.room, self.size = room, 1
        self._numbers, self.events = np.zeros((2, 0), np.int64)
        self.totals = np.zeros((0, controls))

    def announce(self, ends: np.ndarray) -> None:
        """Take note of further events that begin or end a segment. `events` then runs ahead of `totals`."""
        if not len(ends):
            return
        first = self._numbers[-1] + 1 if len(self._numbers) else 0
        last = first + len(ends) - 1
        while last > self.room * self.size:
            self.size *= 2
        kept = self._numbers % self.size == 0
        new = np.append(np.arange(-(-first // self.size) * self.size, last, self.size), last)
        self._numbers = np.append(self._numbers[kept], new)
        self.events = np.append(self.events[kept], ends[new - first])
        self.totals = self.totals[kept[: len(self.totals)]]

    @property
    def wanted(self) -> np.ndarray:
        """The events that have no totals yet."""
        return self.events[len(self.totals) :]

    def fill(self, totals: np.ndarray) -> None:
        self.totals = np.concatenate([self.totals, totals])

    def every(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the events and totals for groups of a multiple of the present size."""
        kept = (self._numbers % size == 0) | (self._numbers == self._numbers[-1:])
        return self.events[kept], self.totals[kept]
